"""Says at the end if no call was caught. That takes a process, as a static host loads no relay.

It ends at the first call, of which relay/watcher.c tells it.
"""

import os
import secrets
import signal
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from geotool.as_metis.settings import PREFIX
from geotool.base.launched import has_fellow_ranks

_CALLED = b"c"
_GLANCE_SECONDS = 0.05
_CREDENTIALS = struct.Struct("3i")  # a process, its user and its group
_FOR_THE_HOST = "SIGINT SIGQUIT SIGHUP SIGTERM SIGUSR1 SIGUSR2 SIGTSTP SIGTTOU"


@contextmanager
def watching(program: str, *, is_needed: bool) -> Iterator[dict[str, str]]:
    """Yield the host's variables. The body ends only if the host could not start."""
    if not is_needed:
        yield {}
        return
    name, host = f"{os.getpid()}-geotool-{secrets.token_hex(8)}", psutil.Process()
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("\0" + name)  # an abstract name leaves no file behind
        listener.listen()
        if not (child := os.fork()):
            try:
                if not os.fork():  # a host may wait for all its children
                    _watch(listener, host, program)
            finally:
                os._exit(0)
        with suppress(ChildProcessError):
            os.waitpid(child, 0)
    try:
        yield {f"{PREFIX}WATCHER": name}
    finally:
        with socket.socket(socket.AF_UNIX) as line:
            line.connect("\0" + name)
            line.send(_CALLED)


def _watch(listener: socket.socket, host: psutil.Process, program: str) -> None:
    for name in _FOR_THE_HOST.split():
        signal.signal(signal.Signals[name], signal.SIG_IGN)
    for number in {*map(int, os.listdir("/proc/self/fd"))} - {2, listener.fileno()}:
        with suppress(OSError):
            os.close(number)
    listener.settimeout(_GLANCE_SECONDS)
    news, has_ended = b"", False
    while not (news or has_ended):
        has_ended = not _is_alive(host)
        with suppress(OSError):
            line, _ = listener.accept()  # it stays open, and so the host waits for the message
            peer = line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
            if _CREDENTIALS.unpack(peer)[1] == os.geteuid():
                news = line.recv(1)
    if news != _CALLED:
        message = (
            f"geotool: {program} made no partitioning call that could be caught"
            f"{' on its first rank' * has_fellow_ranks()}. If it links METIS statically, link it "
            "against `geotool as-metis --install PREFIX` instead.\n"
        )
        os.write(2, os.fsencode(message))
    os._exit(0)


def _is_alive(host: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return host.is_running() and host.status() != psutil.STATUS_ZOMBIE
    return False
