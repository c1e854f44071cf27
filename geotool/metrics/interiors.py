"""The graph without its cut edges, renumbered block by block.

A search then stays within one short run of memory and, as a rule, on one rank.
"""

from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Array, Flags, Indices, Int32s, Ints, Labels, offsets_of, spans
from geotool.base.communicator import Alone, Communicator
from geotool.base.halo import count_by_rank
from geotool.base.indexing import counts_of
from geotool.base.jit import lean_kernel
from geotool.base.lanes import prefetch
from geotool.base.threads import over_ranges
from geotool.mesh.rows import Rows

_LOOKAHEAD = 8


@dataclass(frozen=True)
class Interiors:
    """One rank's share of the blocks' interiors. Within a block, points keep their order.

    Attributes
    ----------
    block_starts, rank_starts : ndarray of shape (k + 1,) and (ranks + 1,)
        The new number of each block's and each rank's first point.
    indptr, indices : ndarray
        This rank's rows. Columns count from its first point, so those outside its rows lie on
        another rank.
    """

    block_starts: Ints
    rank_starts: Ints
    indptr: Ints
    indices: Array
    comm: Communicator

    @property
    def first(self) -> int:
        return int(self.rank_starts[self.comm.rank])

    @property
    def count(self) -> int:
        return len(self.indptr) - 1

    @property
    def local_starts(self) -> Ints:
        """The first of this rank's rows in each block."""
        return np.clip(self.block_starts - self.first, 0, self.count)

    @property
    def blocks_are_whole(self) -> bool:
        """Whether each block lies on a single rank."""
        return bool(np.isin(self.rank_starts, self.block_starts).all())

    def of_blocks(self, blocks: slice) -> "Interiors":
        """Return just some blocks, as far as this rank has them."""
        starts = self.local_starts[blocks.start : blocks.stop + 1]
        indptr = self.indptr[starts[0] : starts[-1] + 1]
        indices = self.indices[indptr[0] : indptr[-1]] - int(starts[0])
        return _by_themselves(starts, indptr - indptr[0], indices)


def _by_themselves(starts: Ints, indptr: Ints, indices: Array) -> Interiors:
    starts = starts - starts[0]
    return Interiors(starts, starts[[0, -1]], indptr, indices, Alone())


class Regrouping:
    """New numbers for the `kept` points, which have no edge to any other point of their blocks."""

    def __init__(self, rows: Rows, labels: Labels, kept: Flags, k: int) -> None:
        comm, self._rows, self._labels = rows.comm, rows, labels
        blocks = np.where(kept, labels[: rows.count], np.int32(k))
        sizes = counts_of(blocks, k + 1)
        self.local_starts, self._block_starts = offsets_of(sizes), offsets_of(comm.sum(sizes))
        self._order = np.empty(rows.count, np.int32)
        self._numbers = np.empty(rows.count, rows.indices.dtype)
        shifts = self._block_starts[:-1] + comm.sum_before(sizes) - self.local_starts[:-1]
        _sort_by_block(blocks, self.local_starts.copy(), shifts, self._order, self._numbers)
        self.local_starts, self._block_starts = self.local_starts[:-1], self._block_starts[:-1]
        self._numbers = rows.with_ghosts(self._numbers)

    def of_blocks(self, blocks: slice) -> Interiors:
        """Return some blocks of a graph that one process has whole."""
        starts = self.local_starts[blocks.start : blocks.stop + 1]
        degrees, columns = self._inner_edges(self._order[starts[0] : starts[-1]], starts[0])
        return _by_themselves(starts, offsets_of(degrees), columns)

    def dealt(self, threads: int) -> Interiors:
        """Return this rank's share of all blocks. All ranks call it."""
        comm, order = self._rows.comm, self._order[: self.local_starts[-1]]
        shares = over_ranges(lambda a, b: self._inner_edges(order[a:b], 0), len(order), threads)
        degrees, columns = map(np.concatenate, zip(*shares, strict=True))
        del shares
        rank_starts = _deal_blocks(self._block_starts, comm.size)
        degrees, columns = _send_rows(self._numbers[order], degrees, columns, rank_starts, comm)
        return Interiors(self._block_starts, rank_starts, offsets_of(degrees), columns, comm)

    def _inner_edges(self, points: Int32s, first: int) -> tuple[Ints, Array]:
        """Return the degrees and the columns, counted from `first`, without the cut edges."""
        indptr, indices = graph = self._rows.indptr, self._rows.indices
        degrees = np.empty(len(points), np.int64)
        columns = np.empty((indptr[1:][points] - indptr[points]).sum(), indices.dtype)
        used = _copy_inner_edges(
            graph, self._labels, self._numbers, first, points, degrees, columns
        )
        return degrees, columns[:used]


def _deal_blocks(block_starts: Ints, ranks: int) -> Ints:
    """Share the points evenly, cutting only blocks that outweigh a rank's share."""
    total = block_starts[-1]
    even = total * np.arange(ranks + 1) // ranks
    above = block_starts[np.searchsorted(block_starts, even)]
    below = block_starts[np.searchsorted(block_starts, even, "right") - 1]
    nearest = np.where(above - even < even - below, above, below)
    return np.where(2 * ranks * abs(nearest - even) <= total, nearest, even)


def _send_rows(
    numbers: Array, degrees: Ints, columns: Array, rank_starts: Ints, comm: Communicator
) -> tuple[Ints, Array]:
    """Send rows, sorted by their new `numbers`, to their ranks, and sort those that arrive."""
    row_counts = count_by_rank(numbers, rank_starts)
    edge_counts = np.diff(offsets_of(degrees)[offsets_of(row_counts)])
    numbers, degrees = comm.exchange(np.column_stack([numbers, degrees]), row_counts)[0].T
    columns, _ = comm.exchange(columns, edge_counts)
    order = np.argsort(numbers)
    edges = spans(offsets_of(degrees)[order], degrees[order])
    return degrees[order], columns[edges] - int(rank_starts[comm.rank])


@lean_kernel
def _sort_by_block(
    blocks: Labels, next_places: Ints, shifts: Ints, order: Int32s, numbers: Indices
) -> None:
    for point in range(len(blocks)):
        block = np.uint32(blocks[point])
        order[np.uint64(next_places[block])] = point
        numbers[point] = next_places[block] + shifts[block]
        next_places[block] += 1


@lean_kernel
def _copy_inner_edges(
    graph: tuple[Indices, Indices],
    labels: Labels,
    numbers: Indices,
    first: int,
    points: Int32s,
    degrees: Ints,
    columns: Indices,
) -> int:
    (indptr, indices), used = graph, 0
    for row, point in enumerate(points):
        before = used
        # A block's points may lie anywhere.
        prefetch(indptr, points[min(row + 2 * _LOOKAHEAD, len(points) - 1)])
        prefetch(indices, indptr[points[min(row + _LOOKAHEAD, len(points) - 1)]])
        for edge in range(np.uint64(indptr[point]), np.uint64(indptr[point + 1])):
            other = np.uint64(indices[edge])
            if labels[other] == labels[point]:
                columns[np.uint64(used)] = numbers[other] - first
                used += 1
        degrees[row] = used - before
    return used
