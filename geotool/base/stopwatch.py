"""Times work without what a process pays only once: importing modules and loading kernels."""

import sys
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

from numba.core.event import install_recorder

T = TypeVar("T")

_MOST_TRIES = 3  # another thread may be the one that keeps loading


def timed_warm(work: Callable[[], T]) -> tuple[float, T]:
    """Return the seconds and the result of a call that loaded nothing, repeating it if need be.

    No trial run could load it all ahead: which kernels a run needs depends on how it goes.
    """
    for _ in range(_MOST_TRIES):
        modules = len(sys.modules)
        with install_recorder("numba:compiler_lock") as loads:
            start = perf_counter()
            result = work()
            seconds = perf_counter() - start
        if not loads.buffer and len(sys.modules) == modules:
            break
    return seconds, result
