"""Finds the arcs between blocks, which are few, without an array as long as all arcs."""

import numpy as np

from geotool.base.arrays import Indices, Ints, Labels, TwoD
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads


def crossings(
    indptr: Indices, heads: Indices, labels: Labels, threads: int, first: int = 0
) -> tuple[Ints, Ints]:
    """Return the row and the place of each arc whose head has another label than its row, or none.

    `labels[0]` is that of the first row, whose vertex has the number `first` among the `heads`.
    """

    def search(start: int, stop: int) -> Ints:
        # The system backs only the pages that are written.
        found = np.empty((indptr[stop] - indptr[start], 2), np.int64)
        return found[: _list_crossings(indptr, heads, labels, first, start, stop, found)]

    count = len(indptr) - 1
    rows, arcs = np.concatenate(over_ranges(search, count, useful_threads(count, threads))).T
    return rows, arcs


@lean_kernel
def _list_crossings(
    indptr: Indices,
    heads: Indices,
    labels: Labels,
    first: int,
    start: int,
    stop: int,
    found: TwoD[Ints],
) -> int:
    count, known = 0, np.uint64(len(labels))
    for row in range(start, stop):
        own = labels[row]
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            head = np.uint64(heads[arc] - first)
            if head >= known or labels[head] != own:
                found[count, 0], found[count, 1] = row, arc
                count += 1
    return count
