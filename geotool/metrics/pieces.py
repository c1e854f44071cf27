"""Counts the connected pieces of each block."""

from functools import partial

import numpy as np

from geotool.base.arrays import Array, Indices, Int32s, Ints, Labels
from geotool.base.communicator import on_any_rank
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges
from geotool.base.union_find import find_root
from geotool.mesh.rows import Rows


def count_pieces(rows: Rows, labels: Labels, counted: Array, k: int, threads: int) -> Ints:
    """Return each block's number of pieces, of those that hold a `counted` point.

    `labels` covers the ghosts too. A piece is counted at its lowest-numbered point.
    """
    roots = np.arange(len(labels), dtype=np.int32)
    over_ranges(partial(_join_neighbours, rows.indptr, rows.indices, labels, roots), k, threads)
    is_lowest = roots[: rows.count] == np.arange(rows.count, dtype=np.int32)
    if rows.comm.size > 1:
        is_lowest &= _lowest_numbers(rows, roots) == rows.first + np.arange(rows.count)
    return rows.comm.sum(np.bincount(labels[: rows.count][is_lowest & counted], minlength=k))


def _lowest_numbers(rows: Rows, roots: Int32s) -> Ints:
    """Spread the lowest global number of each piece over its fragments on all ranks."""
    own_roots, ghost_roots = roots[: rows.count], roots[rows.count :]
    lowest = np.concatenate([rows.first + np.arange(rows.count), rows.ghosts])
    while True:
        heard = rows.with_ghosts(lowest[own_roots])[rows.count :]
        is_news = (heard < lowest[ghost_roots]) & (ghost_roots < rows.count)
        if not on_any_rank(is_news.any(), rows.comm):
            return lowest[own_roots]
        np.minimum.at(lowest, ghost_roots[is_news], heard[is_news])


@lean_kernel
def _join_neighbours(
    indptr: Indices, indices: Indices, labels: Labels, roots: Int32s, low: int, high: int
) -> None:
    """Point each point of the blocks `low` to `high` at the lowest of its piece, by union-find."""
    count = len(indptr) - 1
    for point in range(count):
        root, block = point, labels[point]
        if not low <= block < high:
            continue
        for edge in range(np.uint64(indptr[point]), np.uint64(indptr[point + 1])):
            other = np.int64(indices[edge])
            # An edge between own points comes up twice; one to a ghost only here.
            is_new = (other < point or other >= count) and roots[np.uint64(other)] != root
            if is_new and labels[np.uint64(other)] == block:
                other_root = find_root(roots, other)
                roots[np.uint64(max(root, other_root))] = min(root, other_root)
                root = min(root, other_root)
    for point in range(len(roots)):
        if low <= labels[point] < high:
            roots[point] = roots[roots[point]]
