"""Finds out whether all ranks have begun the same call, without committing any to wait for ever.

Engines get a notebook's `%px` cell and an explorer's step in any order. An engine that began the
step would wait for one that began the cell, and that one for the first. So the first rank calls
the roll. Until another rank has answered, it is free to leave; after that it waits for the verdict,
which comes within the first rank's patience.
"""

import math
import time

import numpy as np
from mpi4py import MPI

from geotool_mpi.waiting import Waiter

_TAG = 0  # `Post` has another


def all_are_present(comm: MPI.Intracomm, call: int, patience: float, wait: Waiter) -> bool:
    """Return the same on all ranks, after `patience` seconds at most if one is missing."""
    deadline, others = time.monotonic() + patience, range(1, comm.size)

    def tell(rank: int, word: bool = True) -> None:
        comm.Send(np.array([call, word], np.int64), rank, _TAG)  # too short to block

    def hear(rank: int, until: float) -> bool:
        """Return the next word about this call, or False if none comes. Others are stale."""
        message = np.full(2, -1, np.int64)
        while message[0] != call:
            if not wait.until(lambda: comm.Iprobe(rank, _TAG), lambda: time.monotonic() > until):
                return False
            comm.Recv(message, rank, _TAG)
        return bool(message[1])

    if comm.rank:
        if not hear(0, deadline):
            return False
        tell(0)
        return hear(0, math.inf)
    for rank in others:
        tell(rank)
    verdict = False
    try:
        verdict = all(hear(rank, deadline) for rank in others)
    finally:
        for rank in others:
            tell(rank, verdict)
    return verdict
