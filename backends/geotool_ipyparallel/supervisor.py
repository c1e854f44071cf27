"""Runs a controller and its engines, and ends them all when their owner or any of them ends.

This is a script: a process of its own is the only thing that can clean up after `kill -9` of the
notebook's kernel. It reads one line of JSON from its standard input, and stops at the next line or
when that closes. Windows has neither `select` on pipes nor a signal that can be caught.
"""

import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

_POLL_SECONDS = 0.2
_GRACE_SECONDS = 1.0
_ENDING_SIGNALS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]


def main() -> None:
    for number in _ENDING_SIGNALS:
        signal.signal(number, lambda *_: sys.exit())
    orders = open(0, "rb", buffering=0)  # noqa: SIM115 (a buffer's lock would block the exit)
    plan = json.loads(orders.readline())
    listener = threading.Thread(target=orders.readline, daemon=True)
    listener.start()
    descendants: set[psutil.Process] = set()
    try:
        owner = psutil.Process(plan["owner"])
        children = [
            subprocess.Popen(command, stdin=subprocess.DEVNULL) for command in plan["commands"]
        ]
        # A forked copy of the owner can hold the pipe open, so ask the system too.
        while listener.is_alive() and _lives(owner):
            listener.join(_POLL_SECONDS)
            if any(child.poll() is not None for child in children):
                time.sleep(_GRACE_SECONDS)  # for the controller to tell its clients
                break
            # Remembered now, because the children of a dead process can no longer be found.
            descendants.update(psutil.Process().children(recursive=True))
    finally:
        for number in _ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        _end(descendants | set(psutil.Process().children(recursive=True)))
        shutil.rmtree(plan["folder"], ignore_errors=True)


def _lives(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _end(processes: set[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    _, survivors = psutil.wait_procs(list(processes), timeout=_GRACE_SECONDS)
    for process in survivors:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(survivors, timeout=_GRACE_SECONDS)


if __name__ == "__main__":
    main()
