/* The functions that a host calls, and which of them go to geotool. */
#include "relay.h"
#include "build.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define OPTIONS 40

struct entry {
    const char *symbol, *name; /* as the host called it, and as C does */
    bool is_fortran;
    int count;
    void *arguments[MOST_ARGUMENTS];
    const void *caller;
};

static int said(const struct entry *entry, int code, const char *line)
{
    if (*line)
        dprintf(2, "geotool: %s%s: %s\n", entry->name, code == METIS_OK ? "" : " failed", line);
    return code;
}

/* Leave a call that geotool cannot take to the real library, but never silently. */
static int declined(const struct entry *entry, void *real, const char *reason)
{
    if (!real)
        return said(entry, METIS_ERROR, reason);
    dprintf(2, "geotool: %s goes to the real library: %s\n", entry->name, reason);
    return call_real(real, entry->arguments);
}

static uint64_t stated_bits(const char *variable)
{
    const char *text = getenv(variable);
    return !text ? 0 : !strcmp(text, "32") ? 32 : !strcmp(text, "64") ? 64 : 0;
}

static bool contradicts(struct dialect stated, struct dialect found)
{
    return (stated.index_bits && found.index_bits && stated.index_bits != found.index_bits)
        || (stated.real_bits && found.real_bits && stated.real_bits != found.real_bits);
}

/* Find out what the host was compiled for, or else return why that is unknown. */
static const char *find_dialect(void *real, const void *caller, struct dialect *dialect)
{
    *dialect = (struct dialect){INDEX_BITS, REAL_BITS, NUMBERING_OF_5_1};
    if (IS_INSTALLED)
        return NULL;
    dialect->index_bits = stated_bits("GEOTOOL_METIS_INDEX_BITS");
    dialect->real_bits = stated_bits("GEOTOOL_METIS_REAL_BITS");
    struct dialect found = dialect_of(real);
    if (!found.index_bits && caller) /* a ParMETIS need not name its METIS, as Scotch's does not */
        found = dialect_of(linked_function("METIS_SetDefaultOptions", caller));
    if (contradicts(*dialect, found))
        return "the program's own METIS has other widths than --index-bits and --real-bits say";
    if (found.numbering_option)
        *dialect = found;
    if (dialect->index_bits && dialect->real_bits)
        return NULL;
    return "the program has no METIS 5 that tells the widths of idx_t and real_t; "
           "if it makes the calls of METIS 5 or ParMETIS 4, give --index-bits and --real-bits";
}

static join_function *load_join(void)
{
    void *library = *RANKS_LIBRARY ? dlopen(RANKS_LIBRARY, RTLD_NOW | RTLD_LOCAL) : NULL;
    return library ? (join_function *)dlsym(library, "geotool_join") : NULL;
}

/* A linked host has chosen geotool, so only an ordering's inner calls have another library. */
static void *replaced_function(const struct entry *entry)
{
    return IS_INSTALLED && !depth_in_real ? NULL : real_function(entry->symbol, entry->caller);
}

static int caught(const struct entry *entry, bool is_parallel)
{
    void *real = replaced_function(entry);
    if (real && (depth_in_real || is_relay(real)))
        return call_real(real, entry->arguments);
    tell_of_call();

    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    struct call call = {.ranks = 1, .began = (uint64_t)(now.tv_sec * 1000000000LL + now.tv_nsec)};
    const char *obstacle = find_dialect(real, is_parallel ? entry->caller : NULL, &call.dialect);
    if (obstacle)
        return declined(entry, real, obstacle);

    struct group group;
    if (is_parallel) {
        join_function *join = load_join();
        if (!join)
            return declined(entry, real, WITHOUT_RANKS);
        enum joining joining = join(entry->arguments[entry->count - 1], entry->is_fortran, &group);
        if (joining == OTHER_MPI)
            return declined(entry, real, WITH_OTHER_MPI);
        if (joining == NO_COMMUNICATOR)
            return said(entry, METIS_ERROR, "comm is null, or an intercommunicator");
        call.rank = (uint64_t)group.rank;
        call.ranks = (uint64_t)group.size;
    }
    snprintf(call.name, sizeof call.name, "%s", entry->name);
    for (int place = 0; place < entry->count; place++)
        call.arguments[place] = (uintptr_t)entry->arguments[place];

    struct outcome outcome = {.code = METIS_OK};
    serve(&call, is_parallel ? &group : NULL, &outcome);
    /* ParMETIS has only one code for failure. */
    return said(entry, is_parallel && outcome.code != METIS_OK ? METIS_ERROR : outcome.code,
                outcome.line);
}

static int serial(const struct entry *entry) { return caught(entry, false); }

static int parallel(const struct entry *entry) { return caught(entry, true); }

static int ordering(const struct entry *entry)
{
    void *real = real_function(entry->symbol, entry->caller);
    if (!real)
        return said(entry, METIS_ERROR, "geotool computes no orderings, and has no real library "
                                        "to pass this on to; name one in GEOTOOL_METIS_REAL");
    if (IS_INSTALLED && contradicts((struct dialect){INDEX_BITS, REAL_BITS, 0}, dialect_of(real)))
        return said(entry, METIS_ERROR, "the real library has other widths of idx_t or real_t; "
                                        "name one that fits in GEOTOOL_METIS_REAL");
    return call_real(real, entry->arguments);
}

static int default_options(const struct entry *entry)
{
    void *real = replaced_function(entry);
    if (real)
        return call_real(real, entry->arguments);
    struct dialect dialect;
    const char *obstacle = find_dialect(NULL, NULL, &dialect);
    if (obstacle || !entry->arguments[0])
        return said(entry, METIS_ERROR_INPUT, obstacle ? obstacle : "options is NULL");
    memset(entry->arguments[0], 0xFF, OPTIONS * dialect.index_bits / 8); /* all -1 */
    return METIS_OK;
}

static int release(const struct entry *entry)
{
    free(entry->arguments[0]); /* the real libraries use malloc too */
    return METIS_OK;
}

/* Every argument is one word, whatever the widths are. */
#define EACH_1(f) f(1)
#define EACH_5(f) EACH_1(f), f(2), f(3), f(4), f(5)
#define EACH_7(f) EACH_5(f), f(6), f(7)
#define EACH_8(f) EACH_7(f), f(8)
#define EACH_9(f) EACH_8(f), f(9)
#define EACH_12(f) EACH_9(f), f(10), f(11), f(12)
#define EACH_13(f) EACH_12(f), f(13)
#define EACH_15(f) EACH_13(f), f(14), f(15)
#define EACH_17(f) EACH_15(f), f(16), f(17)
#define PARAMETER(place) void *argument_##place
#define ARGUMENT(place) argument_##place

#define DEFINE(handler, count, symbol, name, is_fortran)                                         \
    EXPORTED int symbol(EACH_##count(PARAMETER))                                                 \
    {                                                                                            \
        return handler(&(struct entry){#symbol, #name, is_fortran, count,                        \
                                       {EACH_##count(ARGUMENT)}, __builtin_return_address(0)});  \
    }
#define C_ONLY(handler, count, name) DEFINE(handler, count, name, name, false)
#define ENTRY(handler, count, name, lower, upper)                                                \
    C_ONLY(handler, count, name)                                                                 \
    DEFINE(handler, count, upper, name, true)                                                    \
    DEFINE(handler, count, lower, name, true)                                                    \
    DEFINE(handler, count, lower##_, name, true)                                                 \
    DEFINE(handler, count, lower##__, name, true)

ENTRY(serial, 13, METIS_PartGraphKway, metis_partgraphkway, METIS_PARTGRAPHKWAY)
ENTRY(serial, 13, METIS_PartGraphRecursive, metis_partgraphrecursive, METIS_PARTGRAPHRECURSIVE)
ENTRY(serial, 13, METIS_PartMeshDual, metis_partmeshdual, METIS_PARTMESHDUAL)
ENTRY(serial, 12, METIS_PartMeshNodal, metis_partmeshnodal, METIS_PARTMESHNODAL)
ENTRY(serial, 8, METIS_MeshToDual, metis_meshtodual, METIS_MESHTODUAL)
ENTRY(serial, 7, METIS_MeshToNodal, metis_meshtonodal, METIS_MESHTONODAL)
ENTRY(default_options, 1, METIS_SetDefaultOptions, metis_setdefaultoptions, METIS_SETDEFAULTOPTIONS)
ENTRY(release, 1, METIS_Free, metis_free, METIS_FREE)

ENTRY(parallel, 15, ParMETIS_V3_PartKway, parmetis_v3_partkway, PARMETIS_V3_PARTKWAY)
ENTRY(parallel, 17, ParMETIS_V3_PartGeomKway, parmetis_v3_partgeomkway, PARMETIS_V3_PARTGEOMKWAY)
ENTRY(parallel, 5, ParMETIS_V3_PartGeom, parmetis_v3_partgeom, PARMETIS_V3_PARTGEOM)
ENTRY(parallel, 15, ParMETIS_V3_PartMeshKway, parmetis_v3_partmeshkway, PARMETIS_V3_PARTMESHKWAY)
ENTRY(parallel, 8, ParMETIS_V3_Mesh2Dual, parmetis_v3_mesh2dual, PARMETIS_V3_MESH2DUAL)
ENTRY(parallel, 15, ParMETIS_V3_RefineKway, parmetis_v3_refinekway, PARMETIS_V3_REFINEKWAY)
ENTRY(parallel, 17, ParMETIS_V3_AdaptiveRepart, parmetis_v3_adaptiverepart,
      PARMETIS_V3_ADAPTIVEREPART)

ENTRY(ordering, 7, METIS_NodeND, metis_nodend, METIS_NODEND)
C_ONLY(ordering, 9, METIS_NodeNDP)
C_ONLY(ordering, 7, METIS_ComputeVertexSeparator)
ENTRY(ordering, 8, ParMETIS_V3_NodeND, parmetis_v3_nodend, PARMETIS_V3_NODEND)
C_ONLY(ordering, 15, ParMETIS_V32_NodeND)
C_ONLY(ordering, 8, ParMETIS_SerialNodeND)
