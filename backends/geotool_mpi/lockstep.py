"""Keeps the ranks of a communicator in step through errors and interrupts.

Each operation starts with a handshake, a reduction of a few integers that is the same for all of
them. A rank that has raised answers the handshake too, whatever the others were about to do, so
they raise instead of waiting for ever, and the communicator stays usable.
"""

import functools
import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py import MPI

from geotool.base.arrays import Array, Ints, offsets_of
from geotool.base.communicator import error_report
from geotool.base.interrupts import HeldInterrupt, on_cancel
from geotool.errors import BackendError
from geotool_mpi.cores import core_share
from geotool_mpi.post import Post
from geotool_mpi.waiting import Waiter

# Before MPI 4, counts and displacements are 32-bit.
MESSAGE_BYTES = 2**30
# How long an interrupted rank waits for ranks that have not begun the same call.
_PATIENCE_SECONDS = 2.0


class Operation(IntEnum):
    SUM = 1
    MAX = 2
    SUM_BEFORE = 3
    GATHER = 4
    GATHER_ROWS = 5
    COUNT = 6
    EXCHANGE = 7
    FINISH = 8


class Lockstep:
    """geotool's private copy of a communicator, which the caller's messages cannot reach."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.wait = Waiter()
        self.comm, request = comm.Idup()
        self.wait.for_ranks(request)
        self.post = Post(self.comm, self.wait)
        self.cores = core_share(self.comm)
        self._interrupt: HeldInterrupt | None = None
        self._arrival: MPI.Request | None = None
        self._agreed: BaseException | None = None
        self._is_cancelled = False

    @staticmethod
    def of(comm: MPI.Intracomm) -> "Lockstep":
        """Return the lockstep of `comm`. The first call is collective; freeing `comm` frees it."""
        lockstep = comm.Get_attr(_attribute_key())
        if not isinstance(lockstep, Lockstep):
            lockstep = Lockstep(comm)
            comm.Set_attr(_attribute_key(), lockstep)
        return lockstep

    @property
    def is_guarded(self) -> bool:
        return self._interrupt is not None

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Raise on every rank if the body, which may communicate, raises on any."""
        if not self.comm:
            raise BackendError("the MPI communicator of this run has been freed")
        if self.comm.size == 1:
            yield
        elif self.is_guarded:
            with self._sharing_errors():
                yield
        else:
            with HeldInterrupt() as self._interrupt:
                try:
                    self._arrive(self._interrupt)
                    self.post.start_afresh()
                    with self._sharing_errors():
                        yield
                finally:
                    self._interrupt = self._agreed = None

    @contextmanager
    def cancellable(self) -> Iterator[None]:
        """Let `CANCEL_SIGNAL`, on any rank, interrupt all at their next handshake."""

        def note() -> None:
            if self.comm.size == 1:
                raise KeyboardInterrupt
            self._is_cancelled = True

        try:
            with on_cancel(note):
                yield
        finally:
            self._is_cancelled = False

    def handshake(self, operation: Operation, same: int = 0, *, most: int = 0) -> int:
        """Check that all ranks are well, and agree on `operation` and `same`.

        Returns the largest `most`.
        """
        is_held = self._interrupt is not None and self._interrupt.since is not None
        interrupted = is_held or self._is_cancelled
        return self._answer(
            len(Operation) * same + operation, most, KeyboardInterrupt() if interrupted else None
        )

    def join(self, own: Array, message_bytes: int = MESSAGE_BYTES) -> tuple[Array, Ints]:
        """Return all ranks' bytes and their numbers, after a handshake has brought all here."""
        sizes = np.empty(self.comm.size, np.int64)
        self.wait.for_data(self.comm.Iallgather(np.array([own.size], np.int64), sizes))
        joined = np.empty(sizes.sum(), np.uint8)
        bounds, sent = offsets_of(sizes), 0
        for start in range(0, joined.size, message_bytes):
            counts = np.diff(bounds.clip(start, start + message_bytes))
            mine, window = own[sent:][: counts[self.comm.rank]], joined[start:][:message_bytes]
            self.wait.for_data(self.comm.Iallgatherv(mine, [window, counts]))
            sent += mine.size
        return joined, sizes

    def gather(self, pickled: bytes, message_bytes: int = MESSAGE_BYTES) -> list[Any]:
        """Like `join`, for pickled values."""
        joined, sizes = self.join(np.frombuffer(pickled, np.uint8), message_bytes)
        bounds = [0, *np.cumsum(sizes).tolist()]
        return [pickle.loads(joined.data[start:stop]) for start, stop in pairwise(bounds)]

    def _arrive(self, interrupt: HeldInterrupt) -> None:
        """Wait until all ranks have begun the call; one that was interrupted first never will.

        A barrier cannot be cancelled, so an abandoned one serves as the next call's.
        """
        if self._arrival is None:
            self._arrival = self.comm.Ibarrier()

        def impatient() -> bool:
            since = interrupt.since
            return since is not None and time.monotonic() - since > _PATIENCE_SECONDS

        if not self.wait.for_ranks(self._arrival, give_up=impatient):
            raise KeyboardInterrupt
        self._arrival = None

    @contextmanager
    def _sharing_errors(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if error is not self._agreed:
                self._answer(Operation.FINISH, 0, error)
            raise
        self.handshake(Operation.FINISH)

    def _answer(self, intent: int, most: int, failure: BaseException | None) -> int:
        failed = 0 if failure is None else self.comm.size - self.comm.rank
        mine = np.array([failed, intent, -intent, most], np.int64)
        largest = np.empty_like(mine)
        self.wait.for_ranks(self.comm.Iallreduce(mine, largest, MPI.MAX))
        any_failed, highest, minus_lowest, most = largest.tolist()
        if any_failed:
            self._agreed = self._common_error(self.comm.size - any_failed, failure)
        elif highest != -minus_lowest:
            self._agreed = BackendError(
                "the ranks are out of step: every rank must make the same geotool calls in the "
                "same order, so none of them may stand under `if rank == 0`"
            )
        else:
            return most
        raise self._agreed

    def _common_error(self, rank: int, failure: BaseException | None) -> BaseException:
        """Return the error of `rank`, saying where it came from unless all ranks had it."""
        reports = self.gather(pickle.dumps(None if failure is None else error_report(failure)))
        if failure is not None and len(set(reports)) == 1:
            return failure
        kind, message = reports[rank]
        error = kind(f"on rank {rank}: {message}")
        error.__cause__ = failure
        return error


@functools.cache
def _attribute_key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, lockstep: lockstep.comm.Free())
