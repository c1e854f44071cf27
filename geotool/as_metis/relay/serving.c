/* Hands one call to the helper, and does what it asks until it returns. */
#include "relay.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;

struct service {
    int socket;
    const struct group *group;
    struct outcome *outcome;
    bool has_parted; /* the ranks have agreed on a failure, and communicate no more */
};

/* Keep the first failure, which is the cause of the others. */
void fail(struct outcome *outcome, int code, const char *format, ...)
{
    if (outcome->code != METIS_OK)
        return;
    va_list values;
    va_start(values, format);
    vsnprintf(outcome->line, sizeof outcome->line, format, values);
    va_end(values);
    outcome->code = code;
}

enum direction { OUT, IN };

/* Return how many bytes did not go through; errno then says why. */
static size_t left_after(int socket, enum direction direction, void *bytes, size_t size)
{
    for (char *next = bytes; size;) {
        errno = 0;
        ssize_t count = direction == OUT ? send(socket, next, size, MSG_NOSIGNAL)
                                         : recv(socket, next, size, 0);
        if (count > 0)
            next += count, size -= (size_t)count;
        else if (errno != EINTR)
            break;
    }
    return size;
}

static bool passed(int socket, enum direction direction, void *bytes, size_t size)
{
    return !left_after(socket, direction, bytes, size);
}

static bool answered(int socket, uint64_t answer)
{
    return passed(socket, OUT, &answer, sizeof answer);
}

/* Only the system touches the host's arrays, so a bad pointer is an error and not a crash. */
static bool copied(int socket, enum direction direction, uint64_t address, size_t size)
{
    size_t left = left_after(socket, direction, (void *)(uintptr_t)address, size);
    if (left && errno != EFAULT)
        return false;
    bool is_whole = !left;
    for (size_t step; left; left -= step) {
        char filling[4096] = {0};
        step = left < sizeof filling ? left : sizeof filling;
        if (!passed(socket, direction, filling, step))
            return false;
    }
    return answered(socket, is_whole);
}

/* Whatever can fail on one rank comes before the ranks agree to go on. */
static bool performed(struct service *service, const struct request *request)
{
    const struct group *group = service->group;
    char *sent = malloc(request->sent + 1), *wanted = calloc(request->wanted + 1, 1);
    if (!sent || !wanted)
        fail(service->outcome, METIS_ERROR_MEMORY, "there is not enough memory for a message");
    bool is_alive = sent && wanted && passed(service->socket, IN, sent, request->sent);
    if (is_alive) {
        uint64_t intent = request->kind + 16 * (request->kind <= SUM_BEFORE ? request->sent : 0);
        if (!service->has_parted && group->agree(group, (int64_t)intent, service->outcome))
            group->perform(group, request, sent, wanted);
        else
            service->has_parted = true;
        is_alive = passed(service->socket, OUT, wanted, request->wanted)
                && answered(service->socket, !service->has_parted);
    }
    free(sent);
    free(wanted);
    return is_alive;
}

static bool returned(struct service *service, const struct request *request)
{
    struct outcome told = {.code = (int)(int64_t)request->subject};
    if (request->sent >= sizeof told.line || !passed(service->socket, IN, told.line, request->sent))
        return false;
    if (!service->has_parted)
        *service->outcome = told;
    return true;
}

/* Tell whether the helper lived to the end of the call. */
static bool conversed(struct service *service, const struct call *call)
{
    int socket = service->socket;
    struct request request;
    bool is_alive = passed(socket, OUT, (void *)call, sizeof *call);
    while (is_alive && passed(socket, IN, &request, sizeof request)) {
        switch (request.kind) {
        case RETURN:
            return returned(service, &request);
        case READ:
            is_alive = copied(socket, OUT, request.subject, request.wanted);
            break;
        case WRITE:
            is_alive = copied(socket, IN, request.subject, request.sent);
            break;
        case ALLOCATE:
            is_alive = answered(socket, (uintptr_t)malloc(request.subject + 1));
            break;
        default:
            is_alive = service->group && performed(service, &request);
        }
    }
    return false;
}

void serve(const struct call *call, const struct group *group, struct outcome *outcome)
{
    pthread_mutex_lock(&one_at_a_time);
    struct service service = {helper_socket(outcome), group, outcome, false};
    if (service.socket >= 0 && !conversed(&service, call)) {
        char fate[80] = "";
        end_helper(fate, sizeof fate);
        fail(outcome, METIS_ERROR, "the helper process died%s", fate);
    }
    if (group && !service.has_parted)
        group->agree(group, RETURN, outcome);
    pthread_mutex_unlock(&one_at_a_time);
}

static void unlock_in_child(void) { pthread_mutex_init(&one_at_a_time, NULL); }

__attribute__((constructor)) static void on_loading(void)
{
    pthread_atfork(NULL, NULL, unlock_in_child);
}
