"""Deals points into buckets: stretches of the curve with few enough points to fit the cache."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Bytes, Floats, Ints, TwoD, UInt32s, UInt64s
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import prefetch
from geotool.base.threads import even_ranges, on_threads
from geotool.curve.hilbert import Curve, fill_first_words

_BUCKET_SIZE = 32_768
_MOST_BUCKETS = 256  # writing to more places at once overruns the processor's address cache
_PROBES_PER_BUCKET = 32
_BIN_SHIFT = 20
_CACHE_LINE = 8  # in values of 64 bits


class _Buckets(NamedTuple):
    """Finds a key word's bucket in two look-ups, however the points crowd together.

    The word's leading bits name a bin, which is cut into as many equal slices as it has probes.
    """

    first_slice: UInt32s  # by bin
    of_slice: Bytes


def deal_out(
    curve: Curve, points: Floats, words: UInt32s, pairs: UInt64s, rows: Floats, threads: int
) -> Ints:
    """Fill `rows` and the (first word, index) `pairs` by buckets, and return the buckets' edges.

    A bucket keeps its points in their input order. `words` is working memory.
    """
    buckets, ranges = _buckets_for(curve, points), even_ranges(len(points), threads)

    def count(thread: int) -> Ints:
        own, sizes = slice(*ranges[thread]), np.zeros(int(buckets.of_slice[-1]) + 1, np.int64)
        fill_first_words(curve, points[own], words[own])
        _count(words[own], buckets, sizes)
        return sizes

    def deal(thread: int) -> None:
        _deal(points, words, *ranges[thread], buckets, cursors[thread].copy(), pairs, rows)

    sizes = np.array(on_threads(count, threads))
    edges = np.concatenate([[0], np.cumsum(sizes.sum(axis=0))])
    cursors = edges[:-1] + np.cumsum(sizes, axis=0) - sizes
    on_threads(deal, threads)
    return edges


def _buckets_for(curve: Curve, points: Floats) -> _Buckets:
    """Give each bucket about as many probes. They decide the speed, but never the order."""
    probes = max(min(len(points) // _BUCKET_SIZE, _MOST_BUCKETS) * _PROBES_PER_BUCKET - 1, 0)
    # Steps of the golden ratio fall in with no period of the input.
    chosen = (np.arange(probes) * 0.6180339887498949 % 1 * len(points)).astype(np.int64)
    words = np.empty(probes, np.uint32)
    fill_first_words(curve, points[chosen], words)
    bins, within = np.divmod(words.astype(np.int64), 1 << _BIN_SHIFT)
    slices = np.bincount(bins, minlength=1 << 32 - _BIN_SHIFT)
    firsts = np.concatenate([[0], np.cumsum(slices)])
    sizes = np.bincount(firsts[bins] + (within * slices[bins] >> _BIN_SHIFT), minlength=probes + 1)
    of_slice = (np.cumsum(sizes) - sizes) // _PROBES_PER_BUCKET
    return _Buckets(firsts.astype(np.uint32), of_slice.astype(np.uint8))


@inlined
def _bucket_of(buckets: _Buckets, word: np.uint32) -> np.uint8:
    bin_, within = word >> _BIN_SHIFT, word & (1 << _BIN_SHIFT) - 1
    first, stop = np.int64(buckets.first_slice[bin_]), np.int64(buckets.first_slice[bin_ + 1])
    return buckets.of_slice[np.uint64(first + (within * (stop - first) >> _BIN_SHIFT))]


@lean_kernel
def _count(words: UInt32s, buckets: _Buckets, sizes: Ints) -> None:
    for point in range(len(words)):
        sizes[_bucket_of(buckets, words[point])] += 1


@lean_kernel
def _deal(
    points: TwoD[Floats],
    words: UInt32s,
    start: int,
    stop: int,
    buckets: _Buckets,
    cursors: Ints,
    pairs: UInt64s,
    rows: TwoD[Floats],
) -> None:
    dim, length = rows.shape
    for point in range(np.uint64(start), np.uint64(stop)):
        word = words[point]
        bucket = _bucket_of(buckets, word)
        slot, ahead = np.uint64(cursors[bucket]), cursors[bucket] + _CACHE_LINE
        cursors[bucket] += 1
        # The processor foresees a few streams of writes, but not hundreds.
        prefetch(pairs, ahead)
        prefetch(rows, ahead)
        prefetch(rows, length + ahead)
        pairs[slot] = np.uint64(word) << np.uint64(32) | point
        rows[0, slot], rows[1, slot] = points[point, 0], points[point, 1]
        if dim == 3:
            prefetch(rows, 2 * length + ahead)
            rows[2, slot] = points[point, 2]
