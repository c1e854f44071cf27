"""Ranks as threads: many rank counts per second, for properties that real MPI tests sample."""

import threading
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import numpy as np

from geotool.base.communicator import Communicator


class Turns:
    """Lets the ranks run one at a time, since threads that fight for the GIL are far slower."""

    def __init__(self, size):
        self.size, self._posted, self._has_ended = size, [], False
        self._gates = [SimpleQueue() for _ in range(size)]
        self._gates[0].put(None)

    def wait(self, rank):
        self._gates[rank].get(timeout=120)

    def gather(self, rank, value):
        """Post a value, and return everyone's once the others have had their turn."""
        if not self._has_ended:
            posted = self._posted
            posted.append(value)
            if len(posted) == self.size:
                self._posted = []
            self._pass_on(rank)
            self.wait(rank)
            if len(posted) == self.size:
                return list(posted)
        raise threading.BrokenBarrierError("another rank has ended")

    def end(self, rank):
        self._has_ended = True
        self._pass_on(rank)

    def _pass_on(self, rank):
        self._gates[(rank + 1) % self.size].put(None)


class ThreadRank(Communicator):
    def __init__(self, rank, turns):
        self.rank, self.size, self._turns = rank, turns.size, turns
        self.most_received = self.most_bytes = self.most_gathered = 0

    def gather(self, value):
        return self._turns.gather(self.rank, value)

    def gather_rows(self, rows):
        rows = super().gather_rows(rows)
        self.most_gathered = max(self.most_gathered, len(rows))
        return rows

    def sum(self, values):
        assert values.dtype in (np.int64, np.float64)
        return np.sum(self.gather(values.copy())[::-1], axis=0)

    def max(self, values):
        assert values.dtype in (np.int64, np.float64)
        return np.max(self.gather(values.copy()), axis=0)

    def exchange(self, rows, counts):
        parts = [sent[self.rank] for sent in self.gather(np.split(rows, np.cumsum(counts)[:-1]))]
        assert len({part.dtype for part in parts}) == 1
        received = np.concatenate(parts)
        self.most_received = max(self.most_received, len(received))
        self.most_bytes = max(self.most_bytes, received.nbytes)
        self.gather(None)
        return received, np.array([len(part) for part in parts], np.int64)


def on_ranks(size, work):
    """Call work(comm) on each of `size` ranks."""
    turns = Turns(size)

    def rank(number):
        try:
            turns.wait(number)
            return work(ThreadRank(number, turns))
        finally:
            turns.end(number)

    with ThreadPoolExecutor(size) as pool:
        futures = [pool.submit(rank, number) for number in range(size)]
    errors = [future.exception() for future in futures if future.exception()]
    if errors:
        raise min(errors, key=lambda error: isinstance(error, threading.BrokenBarrierError))
    return [future.result() for future in futures]


def on_stretches(cuts, n, work):
    """Call work(comm, rows) on one rank for each stretch between the cuts of range(n)."""
    edges = [0, *sorted(cuts), n]
    return on_ranks(len(cuts) + 1, lambda comm: work(comm, slice(*edges[comm.rank :][:2])))
