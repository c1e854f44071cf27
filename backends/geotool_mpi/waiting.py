"""Waits for MPI requests without starving the rank that is waited for.

MPI's own wait spins, which costs a time slice per message when ranks outnumber free cores.
"""

import os
import time
from collections.abc import Callable

from mpi4py import MPI

_SPIN_SECONDS = 1e-3
_LONGEST_NAP = 1e-3
_SHORTEST_NAP = 1e-6
# A yield that lasts this long gave the core to a busy process.
_SLOW_YIELD = 1e-3
_BUSY_SECONDS = 0.05

_yield = getattr(os, "sched_yield", lambda: time.sleep(0))


class Waiter:
    """Polls, yielding the core in between. On a busy core it naps, since sleepers wake first."""

    def __init__(self) -> None:
        self._busy_until = 0.0

    def for_ranks(self, request: MPI.Request, give_up: Callable[[], bool] = lambda: False) -> bool:
        """Wait for ranks that may be far behind, napping ever longer. Return whether they came."""
        return self.until(request.Test, give_up)

    def until(self, has_come: Callable[[], bool], give_up: Callable[[], bool]) -> bool:
        began = time.perf_counter()
        while not has_come():
            waited = time.perf_counter() - began
            if waited < _SPIN_SECONDS:
                self._give_way()
            elif give_up():
                return False
            else:
                time.sleep(min(waited / 50, _LONGEST_NAP))
        return True

    def for_data(self, request: MPI.Request) -> None:
        """Wait for an operation that all ranks have joined. Data moves only while they poll."""
        while not request.Test():
            self._give_way()

    def _give_way(self) -> None:
        before = time.perf_counter()
        if before < self._busy_until:
            time.sleep(_SHORTEST_NAP)
            return
        _yield()
        after = time.perf_counter()
        if after - before > _SLOW_YIELD:
            self._busy_until = after + _BUSY_SECONDS
