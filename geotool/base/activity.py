"""Lets work deep within one long step tell a progress line what it is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]

# Threads get a copy of the context, so a listener may be called on any of them.
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass on what the body reports."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_activity(activity: str = "") -> None:
    """Say what begins now. Without an `activity`, say that the last one goes on."""
    if listener := _listener.get():
        listener(activity)
