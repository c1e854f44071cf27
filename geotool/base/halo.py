"""Items that are numbered over all ranks, and the exchange that fetches other ranks' values."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Indices, Int32s, Ints, UInt64s, as_kind, offsets_of
from geotool.base.communicator import Communicator
from geotool.base.jit import lean_kernel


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
        return self.comm.exchange(values.take(self.shared, axis=0), self._shared_counts)[0]

    def numbers(self) -> Ints:
        """Return the global numbers of the own items and the ghosts."""
        return np.concatenate([np.arange(self.first, self.first + self.count), self.ghosts])


class References(NamedTuple):
    """Global numbers, turned into places among a rank's own items and ghosts."""

    places: Int32s
    halo: Halo

    @classmethod
    def to(cls, numbers: Array, starts: Ints, comm: Communicator) -> "References":
        if comm.size == 1:
            return cls(as_kind(numbers, np.int32), Halo(np.empty(0, np.int64), starts, comm))
        first, stop = starts[comm.rank : comm.rank + 2].tolist()
        # Sorting each number with its place in the low bits is much faster than `np.unique`.
        places, keys = np.empty(len(numbers), np.int32), np.empty(len(numbers), np.uint64)
        bits = len(numbers).bit_length()
        keys = keys[: _place_own(np.ascontiguousarray(numbers), first, stop, bits, places, keys)]
        keys.sort()
        ghosts = keys[: _place_ghosts(keys, bits, stop - first, places)].astype(np.int64)
        del keys
        return cls(places, Halo(ghosts, starts, comm))

    def fetch(self, values: Array) -> Array:
        """Return the value of each item referred to, given those of the own. All ranks call it."""
        return self.halo.with_ghosts(values).take(self.places, axis=0)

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
    for place, number in enumerate(numbers):
        places[place] = number - first
        keys[foreign] = np.uint64(number) << np.uint64(bits) | np.uint64(place)
        foreign += (number < first) | (number >= stop)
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
