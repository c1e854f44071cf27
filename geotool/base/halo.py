"""Items that are numbered over all ranks, and the exchange that fetches other ranks' values."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Indices, Int32s, Ints, UInt64s, as_kind, offsets_of
from geotool.base.communicator import Communicator
from geotool.base.indexing import taken
from geotool.base.jit import lean_kernel

_BATCH = 256


class Halo:
    """A rank's own items, from 0 to `count` - 1, followed by the ghosts that it refers to.

    Attributes
    ----------
    starts : ndarray of shape (ranks + 1,)
        The global number of each rank's first item.
    ghosts : ndarray
        The ghosts' global numbers, in order.
    shared : ndarray
        The own items that are ghosts elsewhere, for one rank after the other.
    """

    def __init__(self, ghosts: Ints, starts: Ints, comm: Communicator) -> None:
        self.comm, self.starts, self.ghosts = comm, starts, ghosts
        self.first, self.total = int(starts[comm.rank]), int(starts[-1])
        self.count = int(starts[comm.rank + 1]) - self.first
        wanted, self._shared_counts = comm.exchange(ghosts, count_by_rank(ghosts, starts))
        self.shared = (wanted - self.first).astype(np.int32)

    def with_ghosts(self, values: Array) -> Array:
        """Return the own items' `values`, followed by the ghosts'. All ranks call it."""
        return np.concatenate([values, self.of_ghosts(values)]) if self.comm.size > 1 else values

    def of_ghosts(self, values: Array) -> Array:
        return self.of_shared(values.take(self.shared, axis=0))

    def of_shared(self, values: Array) -> Array:
        """Return the ghosts' values, given just those of the `shared` items."""
        return self.comm.exchange(values, self._shared_counts)[0]

    def numbers(self) -> Ints:
        """Return the global numbers of the own items and the ghosts."""
        return np.concatenate([np.arange(self.first, self.first + self.count), self.ghosts])


class References(NamedTuple):
    """Global numbers, turned into places among a rank's own items and ghosts."""

    places: Int32s
    halo: Halo

    @classmethod
    def to(
        cls, numbers: Array, starts: Ints, comm: Communicator, *, overwrite: bool = False
    ) -> "References":
        """With `overwrite`, the places may take the memory of the `numbers`."""
        if comm.size == 1:
            return cls(as_kind(numbers, np.int32), Halo(np.empty(0, np.int64), starts, comm))
        first, stop = starts[comm.rank : comm.rank + 2].tolist()
        is_reused = overwrite and numbers.dtype == np.int32
        places = numbers if is_reused else np.empty(len(numbers), np.int32)
        # Sorting each number with its place in the low bits is much faster than `np.unique`.
        keys, bits = np.empty(len(numbers), np.uint64), len(numbers).bit_length()
        keys = keys[: _place_own(np.ascontiguousarray(numbers), first, stop, bits, places, keys)]
        keys.sort()
        ghosts = keys[: _place_ghosts(keys, bits, stop - first, places)].astype(np.int64)
        del keys
        return cls(places, Halo(ghosts, starts, comm))

    def fetch(self, values: Array, threads: int = 1) -> Array:
        """Return the value of each item referred to, given those of the own. All ranks call it."""
        return taken(self.halo.with_ghosts(values), self.places, threads)

    def combined(self, values: Array, how: np.ufunc, initial: float) -> Array:
        """Combine a value for each reference into one for each own item. All ranks call it."""
        halo = self.halo
        items = np.full((halo.count + len(halo.ghosts), *values.shape[1:]), initial, values.dtype)
        how.at(items, self.places, values)
        arrived, _ = halo.comm.exchange(
            items[halo.count :], count_by_rank(halo.ghosts, halo.starts)
        )
        how.at(items, halo.shared, arrived)
        return items[: halo.count]


@lean_kernel
def _place_own(
    numbers: Indices, first: int, stop: int, bits: int, places: Int32s, keys: UInt64s
) -> int:
    foreign = 0
    for start in range(0, len(numbers), _BATCH):
        # Most batches have no ghost, and need only vector instructions.
        batch, outside = numbers[start : start + _BATCH], 0
        for turn in range(len(batch)):
            outside += (batch[turn] < first) | (batch[turn] >= stop)
        for turn in range(len(batch) if outside else 0):
            key = np.uint64(batch[turn]) << np.uint64(bits) | np.uint64(start + turn)
            keys[np.uint64(foreign)] = key
            foreign += (batch[turn] < first) | (batch[turn] >= stop)
    for place in range(len(numbers)):
        places[place] = numbers[place] - first
    return foreign


@lean_kernel
def _place_ghosts(keys: UInt64s, bits: int, count: int, places: Int32s) -> int:
    """Leave the distinct numbers at the front of `keys`, and return how many they are."""
    ghosts = 0
    for key in keys:
        number = key >> np.uint64(bits)
        ghosts += ghosts == 0 or number != keys[ghosts - 1]
        keys[ghosts - 1] = number
        places[key - (number << np.uint64(bits))] = count + ghosts - 1
    return ghosts


def rank_starts(count: int, comm: Communicator) -> Ints:
    """Return the `starts` for ranks that each have their own `count` of items."""
    return offsets_of(comm.gather_rows(np.array([count], np.int64)))


def count_by_rank(numbers: Array, starts: Ints) -> Ints:
    """Return how many of the sorted global `numbers` belong to each rank."""
    return np.diff(np.searchsorted(numbers, starts)).astype(np.int64)
