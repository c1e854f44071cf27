/* Finds the library that the host would have called, and asks it how it was built. */
#include "relay.h"
#include "build.h"

#include <dlfcn.h>
#include <fenv.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PROBED 16 /* vertices */

/* An ordering calls the partitioning functions itself, and must get the real ones. */
_Thread_local int depth_in_real;

#if IS_INSTALLED
EXPORTED const char geotool_is_installed = 1;
#endif

int call_real(void *function, void *const *a)
{
    /* A function ignores the arguments after its last. */
    typedef void *word;
    typedef int any(word, word, word, word, word, word, word, word, word, word, word, word, word,
                    word, word, word, word);
    depth_in_real++;
    int code = ((any *)function)(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10],
                                 a[11], a[12], a[13], a[14], a[15], a[16]);
    depth_in_real--;
    return code;
}

static Dl_info library_at(const void *address)
{
    Dl_info library;
    return address && dladdr(address, &library) ? library : (Dl_info){0};
}

/* Look in a library that is loaded, and in those that it needs, but not in the relay itself. */
static void *symbol_in(const char *path, const char *symbol)
{
    void *library = path && *path ? dlopen(path, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    if (!library)
        return NULL;
    void *found = dlsym(library, symbol);
    dlclose(library);
    return library_at(found).dli_fbase == library_at((void *)symbol_in).dli_fbase ? NULL : found;
}

struct search {
    int to_skip;
    char path[PATH_MAX];
};

static int copy_path(struct dl_phdr_info *library, size_t size, void *data)
{
    struct search *search = data;
    (void)size;
    if (search->to_skip--)
        return 0;
    snprintf(search->path, sizeof search->path, "%s", library->dlpi_name);
    return 1;
}

/* Do as the linker would. RTLD_NEXT does not see the libraries of a plug-in or Python module. */
void *linked_function(const char *symbol, const void *caller)
{
    void *found = dlsym(RTLD_NEXT, symbol);
    return found || IS_INSTALLED ? found : symbol_in(library_at(caller).dli_fname, symbol);
}

/* After a tail call, the caller that can be seen is another library. */
static void *symbol_anywhere(const char *symbol)
{
    void *found = NULL;
    struct search search;
    for (int turn = 0; !found; turn++) { /* dlopen must not be called while the list is locked */
        search.to_skip = turn;
        if (!dl_iterate_phdr(copy_path, &search))
            break;
        found = symbol_in(search.path, symbol);
    }
    return found;
}

static void *symbol_in_list(const char *paths, const char *symbol)
{
    void *found = NULL;
    while (paths && *paths && !found) {
        char path[PATH_MAX];
        size_t length = strcspn(paths, ":");
        snprintf(path, sizeof path, "%.*s", (int)length, paths);
        if (dlopen(path, RTLD_LAZY | RTLD_LOCAL))
            found = symbol_in(path, symbol);
        paths += length + (paths[length] == ':');
    }
    return found;
}

void *real_function(const char *symbol, const void *caller)
{
    void *found = linked_function(symbol, caller);
    if (!found && !IS_INSTALLED)
        found = symbol_anywhere(symbol);
    if (!found)
        found = symbol_in_list(getenv("GEOTOOL_METIS_REAL"), symbol);
    return found ? found : symbol_in_list(SYSTEM_LIBRARIES, symbol);
}

bool is_relay(const void *function)
{
    return symbol_in(library_at(function).dli_fname, "geotool_is_installed");
}

union indices {
    int32_t narrow[80];
    int64_t wide[40];
};

static void set(union indices *array, uint64_t bits, uint64_t place, int value)
{
    if (bits == 32)
        array->narrow[place] = value;
    else
        array->wide[place] = value;
}

/* Halve vertices without edges, and count those in `part`. `option`, unless 0, is set to 1. */
static int count_in_part(void *bisect, uint64_t bits, void *targets, uint64_t option, int part)
{
    union indices n, weights, k, starts, neighbours = {{0}}, options, cut, parts = {{0}};
    set(&n, bits, 0, PROBED);
    set(&weights, bits, 0, 1);
    set(&k, bits, 0, 2);
    for (uint64_t place = 0; place <= PROBED; place++)
        set(&starts, bits, place, option != 0); /* these rows are empty in either numbering */
    memset(&options, 0xFF, sizeof options);
    if (option)
        set(&options, bits, option, 1);
    void *arguments[MOST_ARGUMENTS] = {&n, &weights, &starts, &neighbours, NULL, NULL, NULL, &k,
                                       targets, NULL, &options, &cut, &parts};
    if (call_real(bisect, arguments) != METIS_OK)
        return -1;
    int count = 0;
    for (int vertex = 0; vertex < PROBED; vertex++)
        count += (bits == 32 ? parts.narrow[vertex] : parts.wide[vertex]) == part;
    return count;
}

static struct dialect probed(void *set_defaults, void *bisect)
{
    struct dialect found = {0};
    union indices options = {{0}};
    call_real(set_defaults, (void *[MOST_ARGUMENTS]){&options});
    if (options.narrow[39] != -1)
        return found;
    found.index_bits = options.narrow[79] == -1 ? 64 : 32;

    /* As floats these targets are two halves, and as doubles nearly 0 and nearly 1. */
    union { float narrow[4]; double wide[2]; } targets = {{0.5f, 0.5f}};
    targets.wide[1] = 1 - targets.wide[0];
    int first = count_in_part(bisect, found.index_bits, &targets, 0, 0);
    found.real_bits = abs(first - PROBED / 2) <= 1 ? 32 : first == 0 || first == 1 ? 64 : 0;

    /* Only a numbering from 1 has a part 2. */
    for (uint64_t place = NUMBERING_OF_5_1; place <= LATEST_NUMBERING && found.real_bits; place++)
        if (count_in_part(bisect, found.index_bits, NULL, place, 2) > 0)
            return (struct dialect){found.index_bits, found.real_bits, place};
    return found;
}

/* No METIS can be asked for its widths, but they show in what it does with a tiny graph. */
struct dialect dialect_of(const void *function)
{
    const char *library = library_at(function).dli_fname;
    void *set_defaults = symbol_in(library, "METIS_SetDefaultOptions");
    void *bisect = symbol_in(library, "METIS_PartGraphRecursive");
    if (!set_defaults || !bisect)
        return (struct dialect){0};
    fenv_t traps; /* a solver may stop at a division by zero */
    feholdexcept(&traps);
    struct dialect found = probed(set_defaults, bisect);
    fesetenv(&traps);
    return found;
}
