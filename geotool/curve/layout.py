"""Carries per-point values between the caller's order and the curve's, across ranks."""

from collections.abc import Iterable, Iterator
from copy import copy

import numpy as np

from geotool.base.arrays import Array, Bytes, Floats, Int32s, Ints, Labels, TwoD, UInt16s, UInt32s
from geotool.base.communicator import Communicator, on_any_rank
from geotool.base.jit import lean_kernel
from geotool.base.lanes import prefetch
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.box import Box
from geotool.curve.hilbert import Curve, curve_through, first_words
from geotool.curve.rows import empty_rows, pad
from geotool.curve.sort import sort_columns
from geotool.curve.splitters import route

_LOOKAHEAD = 32
# With so many points for each pair of ranks, the latency of more exchanges does not matter.
_LONG_MESSAGE = 65_536

Values = TwoD[Floats | Labels]
NarrowLabels = Bytes | UInt16s | UInt32s  # counted from 1, so that 0 stands for none


def largest_stride(n: int) -> int:
    """Return the most points that one sample point may stand for: a power of two.

    Ranks start at multiples of it, so no sample point has its points on two ranks.
    """
    return min(1024, 1 << max((n // 64).bit_length() - 1, 0))


class Layout:
    """The global sort. Afterwards each rank holds one stretch of the curve, of about equal size.

    Attributes
    ----------
    coordinates : ndarray of shape (dim, padded count)
        The points of this rank's stretch.
    first, count : int
        Where the stretch starts on the curve, and its length.
    """

    def __init__(self, points: Floats, n: int, box: Box, comm: Communicator, threads: int) -> None:
        self._comm, self.first = comm, 0
        if comm.size == 1 and np.array_equal(*box):  # on one spot, as a bare graph's points may be
            self.count, self._threads = n, useful_threads(n, threads)
            self._order = np.arange(n, dtype=np.uint32)
            self.coordinates = self._sorted_rows(points)
            return
        curve, dim = curve_through(box), points.shape[1]
        words = first_words(curve, points, threads)
        columns: Iterable[Floats] = [points]
        if comm.size > 1:
            stride = largest_stride(n)
            starts = n * np.arange(comm.size) // comm.size // stride * stride
            self.first = int(starts[comm.rank])
            self._slots, self._sent = route(curve, points, words, starts[1:], comm, threads)
            words, columns = self._arrivals(curve, points, words, n, threads)
        self._order, self.coordinates = sort_columns(curve, words, dim, columns, threads)
        self.count = len(self._order)
        self._threads = useful_threads(self.count, threads)

    def on(self, comm: Communicator, threads: int) -> "Layout":
        """Return the same sort, for another run on the same ranks and points."""
        layout = copy(self)
        vars(layout).update(_comm=comm, _threads=useful_threads(self.count, threads))
        return layout

    def to_curve(self, values: Array) -> Array:
        """Turn (input points, c) values into (c, padded count) rows in curve order."""
        return self._sorted_rows(self._send(values))

    def labels_to_curve(self, labels: Labels) -> Labels:
        """Turn the labels of the caller's points into padded labels in curve order."""
        return self.to_curve(np.ascontiguousarray(labels, np.int32)[:, None])[0]

    def to_input(self, labels: Labels, k: int) -> Labels:
        """Turn labels from -1 to k - 1 in curve order into those of the caller's points."""
        # Scattered writes are three times as fast into an array that fits the cache.
        narrow, order = np.empty(self.count, np.min_scalar_type(k)), self._order
        threads = self._threads
        over_ranges(lambda a, b: _scatter(labels[a:b], order[a:b], narrow), self.count, threads)
        if self._comm.size == 1:
            own = np.empty(self.count, np.int32)
            over_ranges(lambda a, b: _widen(narrow[a:b], own[a:b]), self.count, threads)
        else:
            narrow, _ = self._comm.exchange(narrow, self._received)
            own = np.empty(len(narrow), np.int32)
            _take(narrow, self._slots, own)
        return own

    def differences(self, labels: Labels, others: Labels) -> Ints:
        """Return the indices of the caller's points on which two labellings of the curve differ."""
        compared = 0 if labels is others else self.count
        differ = labels[:compared] != others[:compared]
        if self._comm.size == 1:
            return np.sort(self._order[:compared][differ]).astype(np.int64)
        if not on_any_rank(differ.any(), self._comm):
            return np.empty(0, np.int64)
        return np.flatnonzero(self.to_input((labels != others).astype(np.int32), 2))

    def input_indices(self, first_input: int, places: slice) -> Ints:
        """Return the global input indices of some points of this rank's stretch."""
        if self._comm.size == 1:
            return self._order[places].astype(np.int64)
        indices = np.arange(first_input, first_input + len(self._slots), dtype=np.float64)
        return self._send(indices[:, None])[self._order[places], 0].astype(np.int64)

    def _arrivals(
        self, curve: Curve, points: Floats, words: UInt32s, n: int, threads: int
    ) -> tuple[UInt32s, Iterator[Floats]]:
        """Send the points. Return the first words of those that come, and batches of their axes."""
        if n // self._comm.size**2 < _LONG_MESSAGE:
            arrived = self._send(points)
            return first_words(curve, arrived, threads), iter([arrived])
        # An axis at a time, so that no rank holds a second copy of its points.
        words = self._send(words.view(np.int32)[:, None]).reshape(-1).view(np.uint32)
        return words, (self._send(points, range(a, a + 1)) for a in range(points.shape[1]))

    def _send(self, values: Array, columns: range | None = None) -> Array:
        if self._comm.size == 1:
            return values
        # Points with equal keys arrive in input order, so places break ties as indices would.
        columns = columns or range(values.shape[1])
        outgoing = np.empty((len(values), len(columns)), values.dtype)
        _place_rows(values, columns.start, self._slots, outgoing)
        incoming, self._received = self._comm.exchange(outgoing, self._sent)
        return incoming

    def _sorted_rows(self, values: Array) -> Array:
        rows = empty_rows(values.shape[1], self.count, values.dtype)
        over_ranges(
            lambda start, stop: _gather_rows(values, self._order, start, stop, rows),
            self.count,
            self._threads,
        )
        return pad(rows, self.count)


# A loop over two or three columns costs more than the copying, so both kernels spell them out.
@lean_kernel
def _place_rows(values: Values, first_column: int, slots: Int32s, placed: Values) -> None:
    width = placed.shape[1]
    for a in range(0, width, 3):
        b, c = min(a + 1, width - 1), min(a + 2, width - 1)
        for point in range(len(values)):
            slot, row = np.uint64(slots[point]), values[point, first_column:]
            placed[slot, a] = row[a]
            if b > a:
                placed[slot, b], placed[slot, c] = row[b], row[c]


@lean_kernel
def _gather_rows(values: Values, order: UInt32s, start: int, stop: int, rows: Values) -> None:
    width = values.shape[1]
    for a in range(0, width, 3):
        b, c = min(a + 1, width - 1), min(a + 2, width - 1)
        for place in range(start, stop):
            ahead = order[np.uint64(min(place + _LOOKAHEAD, stop - 1))] * width
            prefetch(values, ahead + a)
            point, column = np.uint64(order[np.uint64(place)]), np.uint64(place)
            rows[a, column] = values[point, a]
            if b > a:
                rows[b, column] = values[point, b]
            if c > b:
                prefetch(values, ahead + c)  # three values may lie in two cache lines
                rows[c, column] = values[point, c]


@lean_kernel
def _scatter(labels: Labels, order: UInt32s, scattered: NarrowLabels) -> None:
    for place in range(len(order)):
        prefetch(scattered, order[np.uint64(min(place + _LOOKAHEAD, len(order) - 1))])
        scattered[np.uint64(order[place])] = labels[place] + 1


@lean_kernel
def _widen(scattered: NarrowLabels, labels: Labels) -> None:
    for point in range(len(labels)):
        labels[point] = np.int64(scattered[point]) - 1


@lean_kernel
def _take(labels: NarrowLabels, slots: Int32s, taken: Labels) -> None:
    for point in range(len(slots)):
        taken[point] = np.int64(labels[np.uint32(slots[point])]) - 1
