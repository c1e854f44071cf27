"""Lets SIGTERM and SIGHUP run the `finally` clauses before they end the process."""

import ctypes
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

_SIGNALS = () if sys.platform == "win32" else (signal.SIGTERM, signal.SIGHUP)
# Unlike `signal.getsignal`, it sees the handlers that C and Fortran code has set.
_handler_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))


@dataclass
class _Watch:
    """The handler. It raises for the first signal only, so that the clean-up is not cut short."""

    received: int | None = None
    is_put_off: bool = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.received is None:
            self.received = number
            if not self.is_put_off:
                raise SystemExit(128 + number)


@contextmanager
def unwinding_on_termination() -> Iterator[bool]:
    """Unwind the body on such a signal, and then die of it. Yield whether SIGTERM does that.

    The caller's own handlers stay, and only the main thread can have one.
    """
    is_main = threading.current_thread() is threading.main_thread()
    watch = _watch() or _Watch()
    taken = [number for number in _SIGNALS if is_main and not _handler_of(number)]
    try:
        for number in taken:
            signal.signal(number, watch)
        yield is_main and signal.getsignal(signal.SIGTERM) is watch
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if watch.received in taken:
            signal.raise_signal(watch.received)


@contextmanager
def termination_put_off() -> Iterator[None]:
    """Let a short body, within `unwinding_on_termination`, finish first."""
    watch = _watch() or _Watch()
    was_received, watch.is_put_off = watch.received is not None, True
    try:
        yield
    finally:
        watch.is_put_off = False
        if watch.received is not None and not was_received:
            raise SystemExit(128 + watch.received)


def _watch() -> _Watch | None:
    if threading.current_thread() is not threading.main_thread():
        return None
    return next(
        (each for each in map(signal.getsignal, _SIGNALS) if isinstance(each, _Watch)), None
    )
