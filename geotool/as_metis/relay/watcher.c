/* Keeps watcher.py informed, which speaks up if the host ends without a call. */
#include "relay.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

/* The variable holds the host's process id, and then the rest of an abstract socket's name. */
#define VARIABLE "GEOTOOL_METIS_WATCHER"

static atomic_flag has_told = ATOMIC_FLAG_INIT;

static void tell(char news)
{
    const char *name = getenv(VARIABLE);
    if (!name || atomic_flag_test_and_set(&has_told))
        return;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int length = snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "%.100s", name);
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + (size_t)length);
    int line = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct timeval patience = {.tv_sec = 2};
    setsockopt(line, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(line, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (!connect(line, (struct sockaddr *)&address, size) && send(line, &news, 1, MSG_NOSIGNAL) > 0)
        recv(line, &news, 1, 0); /* until it has ended */
    close(line);
}

void tell_of_call(void) { tell('c'); }

__attribute__((destructor)) static void on_ending(void)
{
    const char *name = getenv(VARIABLE);
    if (name && atol(name) == getpid())
        tell('e');
}
