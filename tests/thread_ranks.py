"""Ranks as threads: many rank counts per second, for properties that real MPI tests sample."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from geotool.base.communicator import Communicator


class ThreadRank(Communicator):
    def __init__(self, rank, board, barrier):
        self.rank, self.size, self._board, self._barrier = rank, len(board), board, barrier
        self.most_received = self.most_gathered = 0

    def gather(self, value):
        self._board[self.rank] = value
        self._barrier.wait(120)
        values = list(self._board)
        self._barrier.wait(120)
        return values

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
        self.gather(None)
        return received, np.array([len(part) for part in parts], np.int64)


def on_ranks(size, work):
    """Call work(comm) on each of `size` ranks."""
    board, barrier = [None] * size, threading.Barrier(size)

    def rank(number):
        try:
            return work(ThreadRank(number, board, barrier))
        except BaseException:
            barrier.abort()
            raise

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
