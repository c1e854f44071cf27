"""The helper's process. It lives as long as its host, and shares nothing with it but stderr."""

import gc
import os
import select
import signal
import socket
import threading
from contextlib import suppress

from geotool.base.packages import start_quickly

_SOCKET = 3  # see relay/helper.c


def main() -> None:
    _let_go_of_the_host()
    threading.Thread(target=_end_with_the_host, daemon=True).start()
    start_quickly()
    from geotool.as_metis.answering import answer
    from geotool.as_metis.host import Host, HostEnded

    host = Host(socket.socket(fileno=_SOCKET))
    with suppress(HostEnded):
        while True:
            host.finish(*answer(host, host.next_call()))
            gc.collect(1)  # the host needs the memory of a run's circular references


def _let_go_of_the_host() -> None:
    for name in os.listdir("/proc/self/fd"):  # such as its files, and its line to mpiexec
        if int(name) > _SOCKET:
            with suppress(OSError):
                os.close(int(name))
    os.set_inheritable(_SOCKET, False)
    # A batch system sends these to every process of a job, to ask for a checkpoint.
    for number in (signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    # The host may be another Python, and the processes that compile kernels must be this one.
    os.environ.pop("PYTHONHOME", None)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


def _end_with_the_host() -> None:
    """A host that was killed could not end the helper, which may be deep in a computation."""
    hanging_up = select.poll()
    hanging_up.register(_SOCKET, select.POLLHUP)
    hanging_up.poll()
    os.killpg(0, signal.SIGTERM)
