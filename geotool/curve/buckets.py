"""Deals points into buckets: stretches of the curve with few enough points to fit the cache."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Bytes, Floats, Ints, TwoD, UInt32s, UInt64s, offsets_of
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import prefetch
from geotool.base.threads import even_ranges, on_threads, over_ranges

_BUCKET_SIZE = 32_768
_MOST_BUCKETS = 256  # writing to more places at once overruns the processor's address cache
_PROBES_PER_BUCKET = 32
_BIN_SHIFT = 20
_CACHE_LINE = 8  # in values of 64 bits


class _Finder(NamedTuple):
    """Finds a key word's bucket in two look-ups, however the points crowd together.

    The word's leading bits name a bin, which is cut into as many equal slices as it has probes.
    """

    first_slice: UInt32s  # by bin
    bucket_of_slice: Bytes


class Buckets:
    """Lays the buckets end to end, each with its points in their input order."""

    def __init__(self, words: UInt32s, threads: int) -> None:
        finder, self._ranges = _finder_for(words), even_ranges(len(words), threads)
        self._words, self._of_point = words, np.empty(len(words), np.uint8)

        def count(start: int, stop: int) -> Ints:
            sizes = np.zeros(int(finder.bucket_of_slice[-1]) + 1, np.int64)
            _find_buckets(words[start:stop], finder, self._of_point[start:stop], sizes)
            return sizes

        sizes = np.array(over_ranges(count, len(words), threads))
        self.edges = offsets_of(sizes.sum(axis=0))
        self._cursors = self.edges[:-1] + np.cumsum(sizes, axis=0) - sizes

    def fill(self, rows: Floats, columns: Floats) -> None:
        """Deal one to three columns of the points into as many rows."""
        self._deal(_deal_points, columns, rows)

    def pairs(self) -> UInt64s:
        """Return each point's first key word and its index, as halves of one number, by buckets."""
        return self._deal(_deal_words, self._words, np.empty(len(self._words), np.uint64))

    def _deal(self, kernel: Callable[..., None], values: Array, dealt: Array) -> Array:
        def deal(thread: int) -> None:
            cursors = self._cursors[thread].copy()
            kernel(values, self._of_point, *self._ranges[thread], cursors, dealt)

        on_threads(deal, len(self._ranges))
        return dealt


def _finder_for(words: UInt32s) -> _Finder:
    """Give each bucket about as many probes. They decide the speed, but never the order."""
    probes = max(min(len(words) // _BUCKET_SIZE, _MOST_BUCKETS) * _PROBES_PER_BUCKET - 1, 0)
    # Steps of the golden ratio fall in with no period of the input.
    chosen = (np.arange(probes) * 0.6180339887498949 % 1 * len(words)).astype(np.int64)
    bins, within = np.divmod(words[chosen].astype(np.int64), 1 << _BIN_SHIFT)
    slices = np.bincount(bins, minlength=1 << 32 - _BIN_SHIFT)
    firsts = offsets_of(slices)
    sizes = np.bincount(firsts[bins] + (within * slices[bins] >> _BIN_SHIFT), minlength=probes + 1)
    of_slice = (np.cumsum(sizes) - sizes) // _PROBES_PER_BUCKET
    return _Finder(firsts.astype(np.uint32), of_slice.astype(np.uint8))


@lean_kernel
def _find_buckets(words: UInt32s, finder: _Finder, buckets: Bytes, sizes: Ints) -> None:
    for point in range(len(words)):
        bin_, within = words[point] >> _BIN_SHIFT, words[point] & (1 << _BIN_SHIFT) - 1
        first, stop = np.int64(finder.first_slice[bin_]), np.int64(finder.first_slice[bin_ + 1])
        bucket = finder.bucket_of_slice[np.uint64(first + (within * (stop - first) >> _BIN_SHIFT))]
        buckets[point] = bucket
        sizes[bucket] += 1


# The processor foresees a few streams of writes, but not hundreds, so both kernels prefetch.
@lean_kernel
def _deal_points(
    points: TwoD[Floats], buckets: Bytes, start: int, stop: int, cursors: Ints, rows: TwoD[Floats]
) -> None:
    dim, length = rows.shape
    for point in range(np.uint64(start), np.uint64(stop)):
        slot = next_slot(cursors, buckets[point])
        ahead = np.int64(slot) + _CACHE_LINE
        prefetch(rows, ahead)
        rows[0, slot] = points[point, 0]
        if dim >= 2:
            prefetch(rows, length + ahead)
            rows[1, slot] = points[point, 1]
        if dim == 3:
            prefetch(rows, 2 * length + ahead)
            rows[2, slot] = points[point, 2]


@lean_kernel
def _deal_words(
    words: UInt32s, buckets: Bytes, start: int, stop: int, cursors: Ints, pairs: UInt64s
) -> None:
    for point in range(np.uint64(start), np.uint64(stop)):
        slot = next_slot(cursors, buckets[point])
        prefetch(pairs, np.int64(slot) + _CACHE_LINE)
        pairs[slot] = np.uint64(words[point]) << np.uint64(32) | point


@inlined
def next_slot(cursors: Ints, pile: int) -> np.uint64:
    slot = cursors[pile]
    cursors[pile] = slot + 1
    return np.uint64(slot)
