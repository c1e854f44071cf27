"""Shares independent pieces of work among ranks and threads. No result depends on who does it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geotool.base.abandoning import abandonable
from geotool.base.communicator import Alone, Communicator, on_any_rank, together
from geotool.base.threads import each_on_a_thread

T = TypeVar("T")

_TALK_SECONDS = 0.1


class Workers(NamedTuple):
    """The ranks, and the threads of this one."""

    comm: Communicator = Alone()
    threads: int = 1

    def each(self, work: Callable[[int], T], count: int) -> list[T]:
        """Return `work(0)` to `work(count - 1)` on every rank. `work` must not communicate."""
        comm = self.comm
        own = range(comm.rank, count, comm.size)
        by_rank = comm.gather(self.each_here(lambda turn: work(own[turn]), len(own)))
        return [by_rank[number % comm.size][number // comm.size] for number in range(count)]

    def each_here(self, work: Callable[[int], T], count: int) -> list[T]:
        """Like `each`, where every rank has pieces of its own, and gets only their results."""
        if self.comm.size == 1:
            return each_on_a_thread(work, count, self.threads)
        with abandonable() as abandoned, ThreadPoolExecutor(1, "geotool") as aside:
            results = aside.submit(copy_context().run, each_on_a_thread, work, count, self.threads)
            try:
                # Ranks hear of an interrupt only when they communicate, so this thread keeps at it.
                while on_any_rank(wait([results], _TALK_SECONDS).not_done, self.comm):
                    pass
            finally:
                abandoned.set()
        with together(self.comm):
            return results.result()


def spawned(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Do what `rng.spawn` does from numpy 1.25 on."""
    bits: Any = rng.bit_generator
    return [np.random.default_rng(seed) for seed in bits._seed_seq.spawn(count)]  # noqa: SLF001
