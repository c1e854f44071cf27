"""geotool's collective operations over an mpi4py communicator.

Each operation starts with a roll call, a reduction of a few integers that is the same for all of
them. A rank that has raised answers the roll call too, whatever the others were about to do, so
that they raise instead of waiting for ever, and the communicator stays usable. Only collectives
are used: they cannot be confused with the caller's own messages.
"""

import math
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from geotool.arrays import Array, Ints
from geotool.communicator import Communicator
from geotool.errors import BackendError, InputError
from geotool.threads import available_threads
from geotool_mpi.cores import core_share
from geotool_mpi.waiting import Waiter

T = TypeVar("T")

# Before MPI 4, counts and displacements are 32-bit.
_MESSAGE_BYTES = 2**30


class _Operation(IntEnum):
    SUM = 1
    MAX = 2
    SUM_BEFORE = 3
    GATHER = 4
    COUNT = 5
    EXCHANGE = 6
    FINISH = 7


class MpiCommunicator(Communicator):
    """The ranks of an mpi4py intracommunicator. Making one is collective.

    Attributes
    ----------
    threads : int
        The threads this rank can run without taking cores from the other ranks on its machine.
    """

    def __init__(self, comm: MPI.Intracomm, *, message_bytes: int = _MESSAGE_BYTES) -> None:
        self.rank, self.size = comm.rank, comm.size
        self._comm = comm
        self._message_bytes = message_bytes
        self._agreed_error: BaseException | None = None
        self._wait = Waiter()
        self.threads = max(1, min(int(core_share(comm)), available_threads()))

    def sum(self, values: Array) -> Array:
        return self._reduce(_Operation.SUM, values, MPI.SUM)

    def max(self, values: Array) -> Array:
        return self._reduce(_Operation.MAX, values, MPI.MAX)

    def sum_before(self, values: Array) -> Array:
        values = np.asarray(values, order="C")
        before = np.zeros_like(values)
        self._roll_call(_Operation.SUM_BEFORE, values.nbytes)
        self._wait.for_data(self._comm.Iexscan(values, before, MPI.SUM))
        return before if self.rank else np.zeros_like(values)

    def gather(self, value: T) -> list[T]:
        pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._roll_call(_Operation.GATHER)
        return self._gather_pickled(pickled)

    def exchange(self, rows: Array, counts: Ints) -> tuple[Array, Ints]:
        rows = np.ascontiguousarray(rows)
        counts = np.ascontiguousarray(counts, np.int64)
        if counts.shape != (self.size,) or counts.min() < 0 or counts.sum() != len(rows):
            raise ValueError(f"cannot deal {len(rows)} rows to {self.size} ranks as {counts}")
        row_bytes = rows.itemsize * math.prod(rows.shape[1:])
        outgoing = rows.reshape(-1).view(np.uint8)
        arriving = np.empty_like(counts)
        self._roll_call(_Operation.COUNT, row_bytes)
        self._wait.for_data(self._comm.Ialltoall(counts, arriving))

        received = np.empty((int(arriving.sum()), *rows.shape[1:]), rows.dtype)
        incoming = received.reshape(-1).view(np.uint8)
        largest = self._roll_call(_Operation.EXCHANGE, most=max(rows.nbytes, received.nbytes))
        send, receive = counts * row_bytes, arriving * row_bytes
        if largest <= self._message_bytes:
            self._wait.for_data(self._comm.Ialltoallv([outgoing, send], [incoming, receive]))
        else:
            for done in range(0, largest, self._message_bytes):
                self._exchange_part(outgoing, send, incoming, receive, done)
        return received, arriving

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Raise on every rank if the body, which may communicate, raises on any."""
        try:
            yield
        except Exception as error:
            if self.size > 1 and error is not self._agreed_error:
                self._roll_call(_Operation.FINISH, failure=error)
            raise
        else:
            self._roll_call(_Operation.FINISH)

    def _reduce(self, operation: _Operation, values: Array, how: MPI.Op) -> Array:
        values = np.asarray(values, order="C")
        result = np.empty_like(values)
        self._roll_call(operation, values.nbytes)
        self._wait.for_data(self._comm.Iallreduce(values, result, how))
        return result

    def _gather_pickled(self, pickled: bytes) -> list[Any]:
        sizes = np.empty(self.size, np.int64)
        self._wait.for_data(self._comm.Iallgather(np.array([len(pickled)], np.int64), sizes))
        joined = np.empty(sizes.sum(), np.uint8)
        self._wait.for_data(self._comm.Iallgatherv([pickled, MPI.BYTE], [joined, sizes, MPI.BYTE]))
        bounds = [0, *np.cumsum(sizes).tolist()]
        return [pickle.loads(joined.data[start:stop]) for start, stop in pairwise(bounds)]

    def _exchange_part(
        self, outgoing: Array, send: Ints, incoming: Array, receive: Ints, done: int
    ) -> None:
        """Exchange each pair's next bytes. Datatypes carry the offsets, which may be 64-bit."""
        messages, made = [], []
        for buffer, sizes in ((outgoing, send), (incoming, receive)):
            starts = (np.cumsum(sizes) - sizes + done).tolist()
            lengths = np.clip(sizes - done, 0, self._message_bytes).tolist()
            types = [
                MPI.BYTE.Create_hindexed([length], [start]).Commit() if length else MPI.BYTE
                for start, length in zip(starts, lengths, strict=True)
            ]
            messages.append(
                [buffer, [min(length, 1) for length in lengths], [0] * self.size, types]
            )
            made += [datatype for datatype in types if datatype != MPI.BYTE]
        self._comm.Alltoallw(*messages)
        for datatype in made:
            datatype.Free()

    def _roll_call(
        self,
        operation: _Operation,
        same: int = 0,
        *,
        most: int = 0,
        failure: Exception | None = None,
    ) -> int:
        """Check that no rank failed and that all agree on `operation` and `same`.

        Returns the largest `most`.
        """
        intent = 8 * same + operation
        failed = 0 if failure is None else self.size - self.rank
        mine = np.array([failed, failure is None, intent, -intent, most], np.int64)
        largest = np.empty_like(mine)
        self._wait.for_ranks(self._comm.Iallreduce(mine, largest, MPI.MAX))
        any_failed, any_well, highest, minus_lowest, most = largest.tolist()
        if any_failed:
            self._share_failure(self.size - any_failed, failure, everywhere=not any_well)
        elif highest != -minus_lowest:
            self._agreed_error = BackendError(
                "the ranks are out of step: every rank must make the same geotool calls in the "
                "same order, so none of them may stand under `if rank == 0`"
            )
            raise self._agreed_error
        return most

    def _share_failure(self, rank: int, failure: Exception | None, *, everywhere: bool) -> None:
        """Raise the error of `rank`, unless every rank is already raising that very error."""
        mine = None if failure is None else (isinstance(failure, InputError), _describe(failure))
        reports = self._gather_pickled(pickle.dumps(mine))
        if failure is not None and everywhere and len(set(reports)) == 1:
            self._agreed_error = failure
            return
        is_input_error, message = reports[rank]
        kind = InputError if is_input_error else BackendError
        self._agreed_error = kind(f"on rank {rank}: {message}")
        raise self._agreed_error from failure


def _describe(error: Exception) -> str:
    if isinstance(error, InputError | BackendError):
        return str(error)
    return f"{type(error).__name__}: {error}"
