"""Runs a kernel's shares of the work on threads.

Kernels release the GIL, so a plain thread pool does what numba's `prange` would. It compiles
several times faster, survives `fork`, and lets several runs share a process.
"""

import functools
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise
from typing import TypeVar

import numba
from numba.np.ufunc import parallel

T = TypeVar("T")

# Waking a thread costs about as much as handling this many points.
_POINTS_PER_THREAD = 16_384


def available_threads() -> int:
    """Return numba's thread count, which NUMBA_NUM_THREADS and `numba.set_num_threads` set."""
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
    others = [_pool().submit(work, thread) for thread in range(1, threads)]
    try:
        first = work(0)
    finally:
        wait(others)
    return [first, *(other.result() for other in others)]


def even_ranges(count: int, parts: int) -> list[tuple[int, int]]:
    """Cut `range(count)` into `parts` ranges of nearly equal length."""
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def over_ranges(work: Callable[[int, int], T], count: int, threads: int) -> list[T]:
    """Call `work(start, stop)` on `threads` even shares of `range(count)`."""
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


def usable_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))
