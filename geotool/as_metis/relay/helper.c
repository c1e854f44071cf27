/* Starts and ends the helper. It is reached through a pair of sockets, which has no name. */
#include "relay.h"
#include "build.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define HELPERS_END 3 /* its descriptor there */

static struct {
    pid_t pid;
    int socket;
    ino_t inode;
} helper;

/* A host may close descriptors that it does not know, and use their numbers again. */
static bool has_socket(void)
{
    struct stat status;
    return helper.pid && !fstat(helper.socket, &status) && S_ISSOCK(status.st_mode)
        && status.st_ino == helper.inode;
}

static void forget_helper(void)
{
    if (has_socket())
        close(helper.socket);
    helper.pid = 0;
}

/* Say in `fate` how it ended, if that is still known. */
void end_helper(char *fate, size_t size)
{
    pid_t pid = helper.pid;
    int status = 0;
    pid_t ended = pid ? waitpid(pid, &status, WNOHANG) : -1;
    if (ended == 0) {
        kill(-pid, SIGKILL);
        while ((ended = waitpid(pid, &status, 0)) < 0 && errno == EINTR) {}
    }
    forget_helper();
    if (ended > 0 && WIFSIGNALED(status))
        snprintf(fate, size, " (%s)", strsignal(WTERMSIG(status)));
    else if (ended > 0)
        snprintf(fate, size, " (exit status %d)", WEXITSTATUS(status));
}

/* It gets a process group of its own, since signals for the host's are not meant for it. */
static int spawn(int socket, pid_t *pid)
{
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, socket, HELPERS_END);
    posix_spawn_file_actions_addopen(&files, 0, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, 1, "/dev/null", O_WRONLY, 0);

    posix_spawnattr_t manner;
    sigset_t none, all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_init(&manner);
    posix_spawnattr_setsigmask(&manner, &none);
    posix_spawnattr_setsigdefault(&manner, &all);
    posix_spawnattr_setflags(
        &manner, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

    char *words[] = {PYTHON, "-I", "-c", HELPER_SCRIPT, NULL};
    int error = posix_spawn(pid, PYTHON, &files, &manner, words, environ);
    posix_spawn_file_actions_destroy(&files);
    posix_spawnattr_destroy(&manner);
    return error;
}

static int start_helper(void)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
        return errno;
    for (int side = 0; side < 2; side++) { /* the host may have closed its standard streams */
        int low = ends[side];
        ends[side] = fcntl(low, F_DUPFD_CLOEXEC, HELPERS_END + 1);
        close(low);
    }
    struct stat status;
    pid_t pid;
    int error = ends[1] < 0 || fstat(ends[0], &status) ? EMFILE : spawn(ends[1], &pid);
    close(ends[1]);
    if (error) {
        close(ends[0]);
        return error;
    }
    helper.pid = pid;
    helper.socket = ends[0];
    helper.inode = status.st_ino;
    return 0;
}

/* Return the socket to a helper that waits for a call, or -1. One that has died is replaced. */
int helper_socket(struct outcome *outcome)
{
    if (has_socket() && poll(&(struct pollfd){helper.socket, POLLIN, 0}, 1, 0) <= 0)
        return helper.socket;
    end_helper(NULL, 0);
    int error = start_helper();
    if (error)
        fail(outcome, METIS_ERROR, "cannot start the helper with %s: %s", PYTHON, strerror(error));
    return error ? -1 : helper.socket;
}

__attribute__((constructor)) static void on_loading(void)
{
    pthread_atfork(NULL, NULL, forget_helper); /* a child starts its own */
}

__attribute__((destructor)) static void on_ending(void) { end_helper(NULL, 0); }
