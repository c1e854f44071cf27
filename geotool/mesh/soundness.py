"""Tells whether a graph still has the form that the kernels rely on without checking."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats, Indices, Ints
from geotool.base.checksums import arc_checksum
from geotool.base.jit import inlined, lean_kernel
from geotool.base.threads import available_threads, over_ranges, useful_threads

# Rows are too short for vector instructions, so their arcs are looked at in batches of this size.
_BATCH = 2048
_SHORT_ROW = 16


class Survey(NamedTuple):
    """What one pass over some rows of a graph finds."""

    faults: int  # unless 0, some columns are out of order or range, or weights are not positive
    loops: int
    asymmetry: int  # a checksum; over all rows, it is 0 modulo 2**64 if every edge is mutual

    @classmethod
    def of(cls, rows: sparse.csr_array, first: int, threads: int) -> "Survey":
        """Survey the rows of the vertices from `first` on."""
        arrays, (count, columns) = (rows.indices, rows.data), rows.shape

        def survey(start: int, stop: int) -> tuple[int, int, np.uint64]:
            tails = np.empty(_BATCH + _SHORT_ROW + 1, np.int64)
            return _survey(rows.indptr[start : stop + 1], *arrays, first + start, columns, tails)

        shares = over_ranges(survey, count, useful_threads(count, threads))
        return cls(*(sum(map(int, each)) % 2**64 for each in zip(*shares, strict=True)))


def is_sound(graph: Any, n: int | None) -> bool:
    """Tell whether `graph` is as `as_graph` would leave it, for `n` points if they are known."""
    if not isinstance(graph, sparse.csr_array) or graph.ndim != 2:
        return False
    (rows, columns), arrays = graph.shape, (graph.indptr, graph.indices, graph.data)
    indptr, indices, data = arrays
    if not (
        all(each.ndim == 1 and each.flags.c_contiguous and each.flags.aligned for each in arrays)
        and indptr.dtype == indices.dtype in (np.int32, np.int64)
        and data.dtype == np.float64
        and len(indptr) - 1 == rows <= columns
        and n in (None, rows)
        and indptr[0] == 0
        and indptr[-1] == len(indices) == len(data)
    ):
        return False
    faults, loops, asymmetry = Survey.of(graph, 0, available_threads())
    # One rank's rows may have loops, and their reverse edges lie elsewhere.
    return not faults and (rows < columns or not (loops or asymmetry))


@lean_kernel
def _survey(
    indptr: Indices, heads: Indices, weights: Floats, first: int, columns: int, tails: Ints
) -> tuple[int, int, np.uint64]:
    faults, loops, asymmetry = (indptr[0] < 0) + (indptr[-1] > len(heads)), 0, np.uint64(0)
    for each in range(len(indptr) - 1):
        faults += indptr[each] > indptr[each + 1]
    if faults:
        return faults, loops, asymmetry
    row, tails[0] = 0, -1
    for begin in range(indptr[0], indptr[-1], _BATCH):
        size = min(_BATCH, indptr[-1] - begin)
        row = _list_tails(indptr, row, begin, size, tails[1:])
        for turn in range(np.uint64(size)):
            arc = np.uint64(begin) + turn
            tail, head, weight = tails[turn + np.uint64(1)], np.int64(heads[arc]), weights[arc]
            faults += not ((head >= 0) & (head < columns) & (weight > 0) & (weight < np.inf))
            loops += head == first + tail
            asymmetry += arc_checksum(first + tail, head, weight)
        for turn in range(np.uint64(begin == 0), np.uint64(size)):
            arc, is_in_row = np.uint64(begin) + turn, tails[turn] == tails[turn + np.uint64(1)]
            faults += is_in_row & (heads[arc - np.uint64(1)] >= heads[arc])
        tails[0] = tails[size]
    return faults, loops, asymmetry


@inlined
def _list_tails(indptr: Indices, row: int, begin: int, size: int, tails: Ints) -> int:
    """Write the row of each of `size` arcs from `begin` on, and return the last one's."""
    place = 0
    while True:
        end = min(indptr[np.uint64(row + 1)] - begin, size)
        while place < end:  # what is written beyond the end, the next rows write over
            for lane in range(_SHORT_ROW):
                tails[np.uint64(place + lane)] = row
            place += _SHORT_ROW
        if end == size:
            return row
        row, place = row + 1, end
