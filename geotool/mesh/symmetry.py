"""Gives a graph whose rows are spread over ranks the form that `Mesh` gives a whole one."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats, Indices, Ints, as_kind, index_type
from geotool.base.checksums import arc_checksum
from geotool.base.communicator import Communicator, together
from geotool.base.halo import count_by_rank, rank_starts
from geotool.base.jit import lean_kernel
from geotool.errors import InputError
from geotool.mesh.adjacency import drop_loops
from geotool.mesh.mesh import Mesh, graph_for

# The ranks' checksums are added modulo this, which leaves room for millions of them.
_MODULUS = 2**40


def spread_graph_for(purpose: str, mesh: Mesh, comm: Communicator) -> sparse.csr_array:
    """Return this rank's rows of the mesh's graph, as from `symmetric_rows`. All ranks call it."""
    starts = rank_starts(len(mesh), comm)
    with together(comm):
        rows = graph_for(purpose, mesh, int(starts[-1]))
    return symmetric_rows(rows, starts, comm)


def symmetric_rows(
    rows: sparse.csr_array, starts: Ints, comm: Communicator, *, refuse_one_way: bool = False
) -> sparse.csr_array:
    """Drop the loops, and give each edge in both directions the larger of its two weights."""
    if comm.size == 1:
        return rows
    first = int(starts[comm.rank])
    loops, is_symmetric = _surveyed(rows, as_kind(rows.data, np.float64), first, comm)
    if refuse_one_way and not is_symmetric and _has_one_way_edges(rows, first, comm):
        raise InputError(
            "the distributed graph is not symmetric: list each edge in the rows of both its "
            "ends, with global column numbers that follow the ranks' order"
        )
    if is_symmetric and not loops:
        return rows
    rows = rows.copy()
    drop_loops(rows, first)
    if not is_symmetric:
        tails = np.repeat(np.arange(first, first + rows.shape[0]), np.diff(rows.indptr))
        order = np.argsort(rows.indices)
        counts = count_by_rank(rows.indices[order], starts)
        weights, heads, tails = (
            comm.exchange(each[order], counts)[0]
            for each in (rows.data, rows.indices.astype(np.int64), tails)
        )
        rows = rows.maximum(sparse.csr_array((weights, (heads - first, tails)), rows.shape))
    index = index_type(max(rows.nnz, rows.shape[1]))
    arrays = rows.data, as_kind(rows.indices, index), as_kind(rows.indptr, index)
    return sparse.csr_array(arrays, rows.shape)


def _has_one_way_edges(rows: sparse.csr_array, first: int, comm: Communicator) -> bool:
    """Tell whether any rank lists an edge that is not listed from its other end."""
    return not _surveyed(rows, np.empty(0), first, comm)[1]


def _surveyed(
    rows: sparse.csr_array, weights: Floats, first: int, comm: Communicator
) -> tuple[int, bool]:
    """Return the number of this rank's loops, and whether the whole graph is symmetric."""
    loops, checksum = _survey(as_kind(rows.indptr, np.int64), rows.indices, weights, first)
    total = comm.sum(np.array([int(checksum) % _MODULUS], np.int64))[0]
    return loops, not total % _MODULUS


@lean_kernel
def _survey(indptr: Ints, heads: Indices, weights: Floats, first: int) -> tuple[int, np.uint64]:
    loops, checksum = 0, np.uint64(0)
    for row in range(len(indptr) - 1):
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            loops += heads[arc] == first + row
            checksum += arc_checksum(first + row, heads[arc], weights[arc] if len(weights) else 1.0)
    return loops, checksum
