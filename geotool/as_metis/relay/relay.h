/* The relay hands a solver's calls of METIS and ParMETIS to a helper process that runs geotool.
 *
 * It knows nothing of the arguments but their addresses. The helper asks for the memory behind
 * them and for collective operations; host.py is the other end of these messages.
 */
#ifndef GEOTOOL_RELAY_H
#define GEOTOOL_RELAY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define EXPORTED __attribute__((visibility("default")))
#define MOST_ARGUMENTS 17

enum { METIS_OK = 1, METIS_ERROR_INPUT = -2, METIS_ERROR_MEMORY = -3, METIS_ERROR = -4 };

/* How a METIS library was built. 0 stands for unknown. */
struct dialect {
    uint64_t index_bits, real_bits;
    uint64_t numbering_option; /* the place of METIS_OPTION_NUMBERING */
};

/* The releases after 5.1.0 have one or two more options before it. */
enum { NUMBERING_OF_5_1 = 17, LATEST_NUMBERING = 19 };

/* What the helper is told first. */
struct call {
    char name[32];
    struct dialect dialect;
    uint64_t rank, ranks;
    uint64_t began; /* in nanoseconds of the monotonic clock */
    uint64_t arguments[MOST_ARGUMENTS];
};

enum kind {
    RETURN, READ, WRITE, ALLOCATE,
    /* The collective operations. */
    SUM, MAX, SUM_BEFORE, GATHER, COUNT, EXCHANGE
};

/* What the helper asks for. `sent` bytes follow it, and the answer has `wanted` bytes. */
struct request {
    uint64_t kind;
    uint64_t subject; /* an address, a return code, or whether numbers are reals */
    uint64_t sent, wanted;
};

struct outcome {
    int code;
    char line[2044];
};

/* The ranks that make a call together. */
struct group {
    int rank, size;
    uint64_t communicator;
    /* Tell whether all ranks are well and have the same intent. If not, all get one failure. */
    bool (*agree)(const struct group *, int64_t intent, struct outcome *);
    void (*perform)(const struct group *, const struct request *, char *sent, char *wanted);
};

/* ranks.c is a library of its own, so that only a host that calls ParMETIS loads MPI. */
enum joining { JOINED, OTHER_MPI, NO_COMMUNICATOR };
typedef enum joining join_function(const void *communicator, bool is_fortran, struct group *);

/* serving.c */
void fail(struct outcome *, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void serve(const struct call *, const struct group *, struct outcome *);

/* helper.c */
int helper_socket(struct outcome *);
void end_helper(char *fate, size_t size);

/* real.c */
extern _Thread_local int depth_in_real;
void *linked_function(const char *symbol, const void *caller);
void *real_function(const char *symbol, const void *caller);
bool is_relay(const void *function);
struct dialect dialect_of(const void *function);
int call_real(void *function, void *const *arguments);

/* watcher.c */
void tell_of_call(void);

#endif
