"""Stops the threads whose results nobody waits for any longer. Only the main one hears Ctrl-C."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar

# One for each piece of work that the current one is a part of. Threads need a copy of the context.
_flags: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())


@contextmanager
def abandonable() -> Iterator[threading.Event]:
    """Yield the flag that abandons the work which the body starts."""
    flag = threading.Event()
    token = _flags.set((*_flags.get(), flag))
    try:
        yield flag
    finally:
        _flags.reset(token)


def stop_if_abandoned() -> None:
    """Long work calls this between its kernels."""
    if any(flag.is_set() for flag in _flags.get()):
        raise CancelledError
