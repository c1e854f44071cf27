"""Letters between neighbouring ranks, in which the other ranks have no part."""

from collections import Counter
from functools import partial
from typing import TypeVar

from mpi4py import MPI

from geotool.errors import BackendError
from geotool_mpi.waiting import Waiter

T = TypeVar("T")

_TAG = 1  # the roll call has another


class Post:
    """Numbers the letters between any two ranks, as an interrupt may leave one undelivered."""

    def __init__(self, comm: MPI.Intracomm, wait: Waiter) -> None:
        self._comm, self._wait = comm, wait
        self._turns: Counter[int] = Counter()
        self._sending: list[MPI.Request] = []  # MPI may read their buffers even after an interrupt

    def swap(self, letters: dict[int, T]) -> dict[int, T]:
        comm, turns = self._comm, self._turns
        if not comm:
            raise BackendError("the MPI communicator of these pieces has been freed")
        for rank, letter in letters.items():
            turns[rank] += 1
            self._sending.append(comm.isend((turns[rank], letter), rank, _TAG))
        arrived = {}
        for rank in letters:
            self._wait.until(partial(comm.Iprobe, rank, _TAG), lambda: False)
            arrived[rank] = comm.recv(source=rank, tag=_TAG)
        while self._sending:
            self._wait.for_ranks(self._sending[-1])
            self._sending.pop()
        if any(turn != turns[rank] for rank, (turn, _) in arrived.items()):
            raise BackendError(
                "an interrupted exchange left the ranks out of step; distribute anew"
            )
        return {rank: letter for rank, (_, letter) in arrived.items()}

    def start_afresh(self) -> None:
        """Drop what an interrupt has left. No rank may be swapping."""
        while self._comm.Iprobe(MPI.ANY_SOURCE, _TAG):
            self._comm.recv(tag=_TAG)
        self._turns.clear()
