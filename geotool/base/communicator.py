"""The few collective operations that the algorithm needs from its ranks."""

import pickle
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any, Generic, TypeVar

import numpy as np

from geotool.base.arrays import Array, Floats, Ints
from geotool.errors import BackendError, InputError

T = TypeVar("T")

# Keys below this many times their number are counted, which is faster than sorting them.
_DENSE_KEYS = 8


class Communicator(ABC):
    """A group of ranks. Every rank calls each method, in the same order.

    Attributes
    ----------
    rank, size : int
        This rank's number, and the number of ranks.
    """

    rank: int
    size: int

    @abstractmethod
    def sum(self, values: Array) -> Array:
        """Return the element-wise sum of every rank's float64 or int64 array."""

    @abstractmethod
    def max(self, values: Array) -> Array:
        """Return the element-wise maximum of every rank's float64 or int64 array."""

    @abstractmethod
    def gather(self, value: T) -> list[T]:
        """Return every rank's small, picklable `value`, in rank order, on every rank."""

    @abstractmethod
    def exchange(self, rows: Array, counts: Ints) -> tuple[Array, Ints]:
        """Send the first `counts[0]` rows to rank 0, the next `counts[1]` to rank 1, and so on.

        Returns the rows received, in the senders' order, and how many each rank sent.
        """

    def gather_rows(self, rows: Array) -> Array:
        """Return all ranks' rows, in rank order. Override it to spare a pickle per rank."""
        return np.concatenate(self.gather(rows))

    def sum_before(self, values: Array) -> Array:
        """Return the element-wise sum over lower ranks. Override it if there is a native scan."""
        return sum(self.gather(values)[: self.rank], np.zeros_like(values))

    def swap(self, letters: dict[int, T]) -> dict[int, T]:
        """Send a picklable letter to each of some ranks, and return the one that each sends back.

        Override it with messages between just those ranks, so that the others need not call.
        """
        ranks = sorted(letters)
        pickled = [pickle.dumps(letters[rank], pickle.HIGHEST_PROTOCOL) for rank in ranks]
        counts = np.zeros(self.size, np.int64)
        counts[ranks] = [len(each) for each in pickled]
        arrived, counts = self.exchange(np.frombuffer(b"".join(pickled), np.uint8), counts)
        parts = np.split(arrived, np.cumsum(counts)[:-1])
        return {rank: pickle.loads(part.data) for rank, part in enumerate(parts) if len(part)}

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Wrap code that communicates. Override it to free the other ranks when one raises."""
        yield


class Alone(Communicator):
    """The communicator of a single rank."""

    rank = 0
    size = 1

    def sum(self, values: Array) -> Array:
        return values

    def max(self, values: Array) -> Array:
        return values

    def gather(self, value: T) -> list[T]:
        return [value]

    def exchange(self, rows: Array, counts: Ints) -> tuple[Array, Ints]:
        return rows, counts


def _timed(name: str) -> Any:
    def call(self: "Timed", *arguments: Any) -> Any:
        start = perf_counter()
        result = getattr(self.inner, name)(*arguments)
        self.seconds += perf_counter() - start
        return result

    return call


class Timed(Communicator):
    """Passes each call on, and adds up the seconds that they take."""

    def __init__(self, inner: Communicator) -> None:
        self.inner, self.rank, self.size, self.seconds = inner, inner.rank, inner.size, 0.0

    sum, max, sum_before = _timed("sum"), _timed("max"), _timed("sum_before")
    gather, gather_rows, exchange = _timed("gather"), _timed("gather_rows"), _timed("exchange")

    def guard(self) -> Any:
        return self.inner.guard()


class collective_property(Generic[T]):
    """A cached property that communicates.

    Python 3.11's own holds one lock for all instances, on which ranks that are threads would hang.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: Any = None) -> T:
        vars(instance)[self._compute.__name__] = value = self._compute(instance)
        return value


def on_any_rank(condition: object, comm: Communicator) -> bool:
    return bool(comm.max(np.array([bool(condition)], np.int64))[0])


@contextmanager
def together(comm: Communicator) -> Iterator[None]:
    """Raise on every rank if the body, which must not communicate, raises on any."""
    if comm.size == 1:
        yield
        return
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    if not on_any_rank(failure is not None, comm):
        return
    report = None if failure is None else error_report(failure)
    rank, (kind, message) = next((r, found) for r, found in enumerate(comm.gather(report)) if found)
    raise kind(f"on rank {rank}: {message}") from failure


def error_report(error: BaseException) -> tuple[type[BaseException], str]:
    """Return the error that the other ranks raise in its place."""
    for kind in (InputError, BackendError):
        if isinstance(error, kind):
            return kind, str(error)
    if isinstance(error, KeyboardInterrupt):
        return KeyboardInterrupt, "interrupted"
    return BackendError, f"{type(error).__name__}: {error}"


def require_agreement(comm: Communicator, facts: dict[str, object]) -> None:
    """Raise on every rank unless all hold the same `facts`, compared by their reprs."""
    if comm.size == 1:
        return
    texts = {name: repr(value) for name, value in facts.items()}
    digest = zlib.crc32(repr(texts).encode())
    highest, negated_lowest = comm.max(np.array([digest, -digest], np.int64))
    if highest == -negated_lowest:
        return
    first, *others = comm.gather(texts)
    for rank, other in enumerate(others, 1):
        for name in first:
            if other[name] != first[name]:
                raise InputError(
                    f"the ranks disagree on {name}: rank 0 has {first[name]:.80}, "
                    f"rank {rank} has {other[name]:.80}"
                )


def summed_by_key(keys: Ints, rows: Floats, comm: Communicator) -> tuple[Ints, Floats]:
    """Add up all ranks' columns of whole numbers that have the same key."""

    def merged(keys: Ints, rows: Floats) -> tuple[Ints, Floats]:
        if keys.min(initial=0) >= 0 and keys.max(initial=0) < _DENSE_KEYS * len(keys):
            distinct = np.flatnonzero(np.bincount(keys))
            return distinct, np.array([np.bincount(keys, row)[distinct] for row in rows], float)
        # Keys come in runs, and summing those first leaves little to sort.
        runs = np.flatnonzero(np.diff(keys, prepend=-1))
        keys, rows = keys[runs], np.add.reduceat(rows, runs, axis=1) if len(runs) else rows
        distinct, inverse = np.unique(keys, return_inverse=True)
        return distinct, np.array([np.bincount(inverse, row, len(distinct)) for row in rows], float)

    if comm.size == 1:
        return merged(keys, rows)
    gathered = comm.gather_rows(np.ascontiguousarray(np.vstack(merged(keys, rows)).T))
    return merged(gathered[:, 0].astype(np.int64), gathered[:, 1:].T)


class Gathering:
    """Moves rows from the ranks, each with `count` points, to rank 0."""

    def __init__(self, comm: Communicator, count: int) -> None:
        self._comm = comm
        self.counts = comm.gather_rows(np.array([count], np.int64))

    def collect(self, rows: Array) -> Array:
        """Return all ranks' rows on rank 0, and none elsewhere."""
        counts = np.zeros(self._comm.size, np.int64)
        counts[0] = len(rows)
        return self._comm.exchange(np.ascontiguousarray(rows), counts)[0]
