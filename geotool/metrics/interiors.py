"""The graph without its cut edges, renumbered block by block.

A search then stays within one short run of memory and, as a rule, on one rank.
"""

from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Array, Indices, Ints, Labels, offsets_of, spans, stable_order
from geotool.base.communicator import Communicator
from geotool.base.halo import count_by_rank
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


def extract_interiors(rows: Rows, labels: Labels, kept: Array, k: int, threads: int) -> Interiors:
    """Regroup the `kept` points, which have no edge to any other point of their blocks."""
    comm = rows.comm
    order = np.flatnonzero(kept)
    order = order[stable_order(labels[order])]
    sizes = np.bincount(labels[order], minlength=k)
    block_starts = offsets_of(comm.sum(sizes))
    new_numbers = spans(block_starts[:-1] + comm.sum_before(sizes), sizes)

    renumbering = np.zeros(rows.count, rows.indices.dtype)
    renumbering[order] = new_numbers
    degrees, columns = _inner_edges(rows, labels, rows.with_ghosts(renumbering), order, threads)
    rank_starts = _deal_blocks(block_starts, comm.size)
    if comm.size > 1:
        degrees, columns = _send_rows(new_numbers, degrees, columns, rank_starts, comm)
    return Interiors(block_starts, rank_starts, offsets_of(degrees), columns, comm)


def _deal_blocks(block_starts: Ints, ranks: int) -> Ints:
    """Share the points evenly, cutting only blocks that outweigh a rank's share."""
    total = block_starts[-1]
    even = total * np.arange(ranks + 1) // ranks
    above = block_starts[np.searchsorted(block_starts, even)]
    below = block_starts[np.searchsorted(block_starts, even, "right") - 1]
    nearest = np.where(above - even < even - below, above, below)
    return np.where(2 * ranks * abs(nearest - even) <= total, nearest, even)


def _inner_edges(
    rows: Rows, labels: Labels, renumbering: Array, order: Ints, threads: int
) -> tuple[Ints, Array]:
    """Return the degrees and renumbered columns of the rows in `order`, without cut edges."""
    degrees = np.empty(len(order), np.int64)

    def copy(start: int, stop: int) -> Array:
        points = order[start:stop]
        room = int((rows.indptr[points + 1] - rows.indptr[points]).sum())
        columns = np.empty(room, renumbering.dtype)
        graph = rows.indptr, rows.indices
        used = _copy_inner_edges(*graph, labels, renumbering, points, degrees[start:stop], columns)
        return columns[:used]

    return degrees, np.concatenate(over_ranges(copy, len(order), threads))


def _send_rows(
    numbers: Ints, degrees: Ints, columns: Array, rank_starts: Ints, comm: Communicator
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
def _copy_inner_edges(
    indptr: Indices,
    indices: Indices,
    labels: Labels,
    renumbering: Indices,
    points: Ints,
    degrees: Ints,
    columns: Indices,
) -> int:
    used = 0
    for row, point in enumerate(points):
        before = used
        # A block's points may lie anywhere.
        prefetch(indptr, points[min(row + 2 * _LOOKAHEAD, len(points) - 1)])
        prefetch(indices, indptr[points[min(row + _LOOKAHEAD, len(points) - 1)]])
        for edge in range(np.uint64(indptr[point]), np.uint64(indptr[point + 1])):
            other = np.uint64(indices[edge])
            if labels[other] == labels[point]:
                columns[np.uint64(used)] = renumbering[other]
                used += 1
        degrees[row] = used - before
    return used
