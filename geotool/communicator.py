"""The few collective operations that the algorithm needs from its ranks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from geotool.arrays import Array, Ints
from geotool.errors import BackendError, InputError

T = TypeVar("T")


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

    def sum_before(self, values: Array) -> Array:
        """Return the element-wise sum over lower ranks. Override it if there is a native scan."""
        return sum(self.gather(values)[: self.rank], np.zeros_like(values))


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
    if not comm.max(np.array([failure is not None], np.int64))[0]:
        return
    report: tuple[type[Exception], str] | None = None
    if isinstance(failure, InputError):
        report = InputError, str(failure)
    elif failure is not None:
        report = BackendError, f"{type(failure).__name__}: {failure}"
    rank, (kind, message) = next((r, found) for r, found in enumerate(comm.gather(report)) if found)
    raise kind(f"on rank {rank}: {message}") from failure
