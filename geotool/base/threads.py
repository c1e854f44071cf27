"""Runs a kernel's shares of the work on threads.

Kernels release the GIL, so a plain thread pool does what numba's `prange` would. It compiles
several times faster, survives `fork`, and lets several runs share a process.
"""

import functools
import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from itertools import pairwise
from typing import Any, TypeVar

import numba
from numba.np.ufunc import parallel

from geotool.base.abandoning import abandonable
from geotool.base.cpu_quota import cpu_quotas

T = TypeVar("T")

# Waking a thread costs about as much as handling this many points.
_POINTS_PER_THREAD = 16_384


def available_threads() -> int:
    """Return numba's thread count if the user has set one, and otherwise the cores' number."""
    return chosen_threads() or min(_numba_threads(), usable_core_count())


def chosen_threads() -> int | None:
    """Return what NUMBA_NUM_THREADS or `numba.set_num_threads` has set, if anything."""
    count = _numba_threads()
    is_default = count == vars(numba.config)["NUMBA_DEFAULT_NUM_THREADS"]
    return None if is_default and "NUMBA_NUM_THREADS" not in os.environ else count


def _numba_threads() -> int:
    # Asking would start numba's threading layer, which fixes the caller's start method and
    # breaks `prange` in a forked child. Until it has started, nobody can have set a count.
    is_started = parallel._is_initialized  # noqa: SLF001
    return numba.get_num_threads() if is_started else vars(numba.config)["NUMBA_NUM_THREADS"]


def useful_threads(points: int, threads: int) -> int:
    """Return how many of `threads` are worth waking for one pass over `points` points."""
    return max(1, min(threads, points // _POINTS_PER_THREAD))


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(os.cpu_count() or 1, 4), thread_name_prefix="geotool")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def on_threads(work: Callable[[int], T], threads: int) -> list[T]:
    """Call `work(0)` to `work(threads - 1)` side by side and return their results.

    `work` must not call this function again: the pool could run out of threads.
    """
    if threads == 1:
        return [work(0)]
    with abandonable() as abandoned:
        others = [_pool().submit(copy_context().run, work, each) for each in range(1, threads)]
        try:
            first = work(0)
            wait(others)
        except BaseException:
            abandoned.set()
            wait(others)
            raise
    return [first, *(other.result() for other in others)]


def even_ranges(count: int, parts: int) -> list[tuple[int, int]]:
    """Cut `range(count)` into `parts` ranges of nearly equal length."""
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def over_ranges(work: Callable[[int, int], T], count: int, threads: int) -> list[T]:
    """Call `work(start, stop)` on `threads` even shares of `range(count)`."""
    if threads == 1:
        return [work(0, count)]
    ranges = even_ranges(count, threads)
    return on_threads(lambda thread: work(*ranges[thread]), threads)


def each_on_a_thread(work: Callable[[int], T], count: int, threads: int) -> list[T]:
    """Return `work(0)` to `work(count - 1)`, computed on up to `threads` threads."""
    turns, results = iter(range(count)), {}

    def take_turns(thread: int) -> None:
        try:
            for number in turns:
                results[number] = work(number)
        finally:
            deque(turns, maxlen=0)  # after an error or an interrupt, the others stop too

    on_threads(take_turns, max(min(count, threads), 1))
    return [results[number] for number in range(count)]


def side_by_side(threads: int, *works: Callable[[], Any]) -> list[Any]:
    """Return the results of different `works`, computed on up to `threads` threads."""
    return each_on_a_thread(lambda number: works[number](), len(works), threads)


def usable_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def usable_core_count() -> int:
    """Return how many of the `usable_cores` a container's CPU quota can keep busy."""
    return min([len(usable_cores()), *map(math.ceil, cpu_quotas().values())])
