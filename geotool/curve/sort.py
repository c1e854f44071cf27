"""Sorts one rank's points along the Hilbert curve; ties keep their input order.

One threaded pass deals the points into buckets that fit the cache, and a radix sort finishes
each bucket in place. So no point is ever fetched from a random place in main memory.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, TwoD, UInt32s, UInt64s
from geotool.base.communicator import Alone
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import prefetch
from geotool.base.threads import on_threads, useful_threads
from geotool.curve.box import bounding_box
from geotool.curve.buckets import Buckets
from geotool.curve.hilbert import Curve, curve_through, first_words, second_word
from geotool.curve.rows import empty_rows, pad

_DIGIT_BITS = 12
_SHORT_RUN = 48
_LOOKAHEAD = 16
_HALF = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)


def curve_order(points: Floats, threads: int, *, aligned: bool = False) -> Ints:
    """Return the indices that sort `points` along k-means' curve, or one `aligned` to their box."""
    box, _ = bounding_box(points, 0, len(points), Alone(), threads)
    return sort_along(curve_through(box, aligned=aligned), points, threads)[0].astype(np.int64)


def sort_along(curve: Curve, points: Floats, threads: int) -> tuple[UInt32s, Floats]:
    """Return the indices that sort fewer than 2**32 points, and the sorted points as rows."""
    words = first_words(curve, points, threads)
    return sort_columns(curve, words, points.shape[1], [points], threads)


def sort_columns(
    curve: Curve, words: UInt32s, dim: int, columns: Iterable[Floats], threads: int
) -> tuple[UInt32s, Floats]:
    """Sort points whose axes come in batches of `columns`. The order overwrites their `words`."""
    count, threads = len(words), useful_threads(len(words) // 4, threads)
    buckets, rows, axis = Buckets(words, threads), empty_rows(dim, count), 0
    for batch in columns:
        buckets.fill(rows[axis : axis + batch.shape[1]], batch)
        axis += batch.shape[1]
        del batch  # if it came from other ranks, the next one takes its memory
    pairs, order = buckets.pairs(), words
    unsorted, largest = iter(list(pairwise(buckets.edges.tolist()))), np.diff(buckets.edges).max()

    def sort_buckets(thread: int) -> None:
        spare, tallies = np.empty(largest, np.uint64), np.empty(1 << _DIGIT_BITS, np.uint32)
        long_runs = np.empty((largest // _SHORT_RUN, 2), np.int64)
        for start, stop in unsorted:  # shared, so a thread that meets a large bucket takes fewer
            own = pairs[start:stop]
            _radix_sort(own, order[start:stop], spare, tallies)
            ties = spare.view(np.int64)[: _list_ties(own, spare.view(np.int64))]
            _give_second_words(curve, rows, start, ties, own)
            for first, last in long_runs[: _sort_short_runs(ties, own, long_runs)].tolist():
                own[first:last].sort()
            _permute(order[start:stop], own, spare.view(np.uint32))
            for row in rows:
                _permute(row[start:stop], own, spare.view(np.float64))

    on_threads(sort_buckets, threads)
    return order, pad(rows, count)


@lean_kernel
def _radix_sort(pairs: UInt64s, indices: UInt32s, spare: UInt64s, tallies: UInt32s) -> None:
    """Sort pairs by their words, stably, in as few passes as the span of the words allows.

    Each pair first leaves its index in `indices`, and takes its place there instead.
    """
    least, greatest = _LOW_HALF, np.uint64(0)
    for place in range(len(pairs)):
        word = pairs[place] >> _HALF
        indices[place], pairs[place] = pairs[place], word << _HALF | np.uint64(place)
        least, greatest = min(least, word), max(greatest, word)
    span = 0
    while len(pairs) and (greatest - least) >> np.uint64(span):
        span += 1
    passes = -(-span // _DIGIT_BITS)
    source, target = pairs, spare[: len(pairs)]
    for digit in range(passes):
        width = -(-span // passes)
        _counting_pass(source, target, least << _HALF, 32 + digit * width, tallies[: 1 << width])
        source, target = target, source
    for place in range(len(pairs) if passes % 2 else 0):
        pairs[place] = spare[place]


@inlined
def _counting_pass(source: Array, target: Array, base: int, shift: int, tallies: Array) -> None:
    mask, by = np.uint64(len(tallies) - 1), np.uint64(shift)
    for digit in range(len(tallies)):
        tallies[digit] = 0
    for place in range(len(source)):
        tallies[(source[place] - base) >> by & mask] += 1
    start = 0
    for digit in range(len(tallies)):
        tallies[digit], start = start, start + tallies[digit]
    for place in range(len(source)):
        pair = source[place]
        digit = (pair - base) >> by & mask
        slot = tallies[digit]
        target[slot], tallies[digit] = pair, slot + 1


@lean_kernel
def _list_ties(pairs: UInt64s, ties: Ints) -> int:
    """List each place whose word equals a neighbour's: doubled, plus 1 unless it begins a run."""
    listed, follows = 0, False
    for place in range(len(pairs) - 1):  # without a branch, since ties come at random
        leads = pairs[place] ^ pairs[place + 1] <= _LOW_HALF
        ties[np.uint64(listed)] = 2 * place + follows
        listed += leads | follows
        follows = leads
    if follows:
        ties[listed] = 2 * len(pairs) - 1
    return listed + follows


@lean_kernel
def _give_second_words(
    curve: Curve, rows: TwoD[Floats], first: int, ties: Ints, pairs: UInt64s
) -> None:
    dim, length = rows.shape
    for tie in range(len(ties)):
        later = ties[np.uint64(min(tie + _LOOKAHEAD, len(ties) - 1))]
        ahead = first + np.int64(pairs[np.uint64(later >> 1)] & _LOW_HALF)
        prefetch(rows, ahead)
        prefetch(rows, length + ahead)
        prefetch(rows, (dim - 1) * length + ahead)
        place = np.uint64(ties[tie] >> 1)
        origin = pairs[place] & _LOW_HALF
        pairs[place] = second_word(curve, rows, np.uint64(first) + origin) << _HALF | origin


@lean_kernel
def _sort_short_runs(ties: Ints, pairs: UInt64s, long_runs: TwoD[Ints]) -> int:
    """Sort each run of ties by insertion, or list it if it is too long for that."""
    listed = start = 0
    for tie in range(len(ties)):
        place = ties[tie] >> 1
        start = start if ties[tie] & 1 else place
        if place - start >= _SHORT_RUN:
            listed += place - start == _SHORT_RUN
            long_runs[listed - 1, 0], long_runs[listed - 1, 1] = start, place + 1
            continue
        pair = pairs[np.uint64(place)]
        if place - start > 3 and pairs[np.uint64(place - 1)] < pair:  # as duplicates always are
            continue
        # Every pair of the run is passed, since leaving early would be mispredicted.
        for earlier in range(np.uint64(start), np.uint64(place)):
            pairs[earlier], pair = min(pairs[earlier], pair), max(pairs[earlier], pair)
        pairs[np.uint64(place)] = pair
    return listed


@lean_kernel
def _permute(values: Floats | UInt32s, pairs: UInt64s, spare: Floats | UInt32s) -> None:
    """Put in each place the value from the place that its pair names."""
    for place in range(len(values)):
        spare[place] = values[place]
    for place in range(len(values)):
        values[place] = spare[pairs[place] & _LOW_HALF]
