"""Shares independent pieces of work among ranks and threads. No result depends on who does it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from geotool.base.communicator import Alone, Communicator, together
from geotool.base.threads import each_on_a_thread

T = TypeVar("T")


class Workers(NamedTuple):
    """The ranks, and the threads of this one."""

    comm: Communicator = Alone()
    threads: int = 1

    def each(self, work: Callable[[int], T], count: int) -> list[T]:
        """Return `work(0)` to `work(count - 1)` on every rank. `work` must not communicate."""
        comm = self.comm
        own = range(comm.rank, count, comm.size)
        with together(comm):
            results = each_on_a_thread(lambda turn: work(own[turn]), len(own), self.threads)
        by_rank = comm.gather(results)
        return [by_rank[number % comm.size][number // comm.size] for number in range(count)]


def spawned(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Do what `rng.spawn` does from numpy 1.25 on."""
    bits: Any = rng.bit_generator
    return [np.random.default_rng(seed) for seed in bits._seed_seq.spawn(count)]  # noqa: SLF001
