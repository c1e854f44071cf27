"""geotool's collective operations over an mpi4py communicator."""

import functools
import pickle
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar, cast

import numpy as np
from mpi4py import MPI

from geotool.base.arrays import Array, Ints, bytes_of, row_bytes
from geotool.base.communicator import Communicator
from geotool.base.threads import available_threads
from geotool.errors import InputError
from geotool_mpi import roll_call
from geotool_mpi.lockstep import MESSAGE_BYTES, Lockstep, Operation

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


def _guarded(method: Method) -> Method:
    """Make an operation safe from interrupts where the caller has no guard around it."""

    @functools.wraps(method)
    def call(self: "MpiCommunicator", *arguments: Any) -> Any:
        with nullcontext() if self._lockstep.is_guarded else self.guard():
            return method(self, *arguments)

    return cast(Method, call)


class MpiCommunicator(Communicator):
    """The ranks of an mpi4py intracommunicator. Making one is collective.

    Attributes
    ----------
    threads : int
        The threads this rank can run without taking cores from the other ranks on its machine.
    """

    def __init__(self, comm: MPI.Comm, *, message_bytes: int = MESSAGE_BYTES) -> None:
        if not comm:
            raise InputError("the communicator is MPI.COMM_NULL: freed, or without this rank")
        if comm.is_inter:
            raise InputError("an intercommunicator cannot partition; merge it with `comm.Merge()`")
        self.rank, self.size = comm.rank, comm.size
        self._lockstep = Lockstep.of(cast(MPI.Intracomm, comm))
        self._comm, self._wait = self._lockstep.comm, self._lockstep.wait.for_data
        self._message_bytes = message_bytes
        self.threads = max(1, min(int(self._lockstep.cores), available_threads()))

    @contextmanager
    def guard(self) -> Iterator[None]:
        with self._lockstep.guard():
            yield

    def all_are_present(self, call: int, patience: float) -> bool:
        """Tell whether all ranks have come to the call of this number; see `roll_call`."""
        return roll_call.all_are_present(self._comm, call, patience, self._lockstep.wait)

    def cancellable(self) -> AbstractContextManager[None]:
        """Return a context in which `CANCEL_SIGNAL` interrupts the work of all ranks."""
        return self._lockstep.cancellable()

    @_guarded
    def sum(self, values: Array) -> Array:
        return self._reduce(Operation.SUM, values, MPI.SUM)

    @_guarded
    def max(self, values: Array) -> Array:
        return self._reduce(Operation.MAX, values, MPI.MAX)

    @_guarded
    def sum_before(self, values: Array) -> Array:
        values = np.asarray(values, order="C")
        before = np.zeros_like(values)
        self._lockstep.handshake(Operation.SUM_BEFORE, values.nbytes)
        for mine, theirs in self._parts(values, before):
            self._wait(self._comm.Iexscan(mine, theirs, MPI.SUM))
        return before if self.rank else np.zeros_like(values)

    @_guarded
    def gather(self, value: T) -> list[T]:
        pickled = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._lockstep.handshake(Operation.GATHER)
        return self._lockstep.gather(pickled, self._message_bytes)

    @_guarded
    def gather_rows(self, rows: Array) -> Array:
        own = bytes_of(rows)
        self._lockstep.handshake(Operation.GATHER_ROWS, row_bytes(rows))
        joined, _ = self._lockstep.join(own, self._message_bytes)
        return joined.view(rows.dtype).reshape(-1, *rows.shape[1:])

    @_guarded
    def exchange(self, rows: Array, counts: Ints) -> tuple[Array, Ints]:
        rows = np.ascontiguousarray(rows)
        counts = np.ascontiguousarray(counts, np.int64)
        if counts.shape != (self.size,) or counts.min() < 0 or counts.sum() != len(rows):
            raise ValueError(f"cannot deal {len(rows)} rows to {self.size} ranks as {counts}")
        if self.size == 1:
            return rows, counts
        width = row_bytes(rows)
        arriving = np.empty_like(counts)
        self._lockstep.handshake(Operation.COUNT, width)
        self._wait(self._comm.Ialltoall(counts, arriving))

        received = np.empty((int(arriving.sum()), *rows.shape[1:]), rows.dtype)
        outgoing = bytes_of(rows), counts * width
        incoming = bytes_of(received), arriving * width
        largest = self._lockstep.handshake(
            Operation.EXCHANGE, most=max(rows.nbytes, received.nbytes)
        )
        if largest <= self._message_bytes:
            self._wait(self._comm.Ialltoallv(outgoing, incoming))
        else:
            for done in range(0, largest, self._message_bytes):
                self._exchange_part(outgoing, incoming, done)
        return received, arriving

    def swap(self, letters: dict[int, T]) -> dict[int, T]:
        return self._lockstep.post.swap(letters)

    def _reduce(self, operation: Operation, values: Array, how: MPI.Op) -> Array:
        if self.size == 1:
            return values
        values = np.asarray(values, order="C")
        result = np.empty_like(values)
        self._lockstep.handshake(operation, values.nbytes)
        for mine, everyones in self._parts(values, result):
            self._wait(self._comm.Iallreduce(mine, everyones, how))
        return result

    def _parts(self, values: Array, result: Array) -> Iterator[tuple[Array, Array]]:
        """Cut both arrays into the stretches that one message can hold."""
        values, result = values.reshape(-1), result.reshape(-1)
        step = self._message_bytes // values.itemsize
        for start in range(0, values.size, step):
            yield values[start : start + step], result[start : start + step]

    def _exchange_part(
        self, outgoing: tuple[Array, Ints], incoming: tuple[Array, Ints], done: int
    ) -> None:
        """Exchange each pair's next bytes. Datatypes carry the offsets, which may be 64-bit."""
        messages, made = [], []
        for buffer, sizes in (outgoing, incoming):
            starts = (np.cumsum(sizes) - sizes + done).tolist()
            lengths = np.clip(sizes - done, 0, self._message_bytes).tolist()
            types = [
                MPI.BYTE.Create_hindexed([length], [start]).Commit() if length else MPI.BYTE
                for start, length in zip(starts, lengths, strict=True)
            ]
            counts = [min(length, 1) for length in lengths]
            messages.append([buffer, counts, [0] * self.size, types])
            made += [datatype for datatype in types if datatype != MPI.BYTE]
        self._comm.Alltoallw(*messages)
        for datatype in made:
            datatype.Free()
