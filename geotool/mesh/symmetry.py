"""Gives a graph whose rows are spread over ranks the form that `Mesh` gives a whole one."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Indices, Ints, as_kind, index_type
from geotool.base.checksums import stirred
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.halo import count_by_rank, rank_starts
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.errors import InputError
from geotool.mesh.adjacency import drop_loops
from geotool.mesh.mesh import Mesh, graph_for
from geotool.mesh.soundness import Survey

# The ranks' checksums are added modulo this, which leaves room for millions of them.
_MODULUS = 2**40


def spread_graph_for(purpose: str, mesh: Mesh, comm: Communicator) -> sparse.csr_array:
    """Return this rank's rows of the mesh's graph, as from `symmetric_rows`. All ranks call it."""
    starts = rank_starts(len(mesh), comm)
    with together(comm):
        rows = graph_for(purpose, mesh, int(starts[-1]))
    return symmetric_rows(rows, starts, comm)


def require_rank_order(mesh: Mesh, comm: Communicator) -> None:
    """If any rank passes rows of a larger graph, check them even though nothing may use them."""
    rows = vars(mesh).get("graph")  # one that cells would give is square
    if comm.size == 1 or not on_any_rank(rows is not None and 0 < len(mesh) < rows.shape[1], comm):
        return
    starts = rank_starts(len(mesh), comm)
    with together(comm):
        rows = graph_for("a distributed mesh", mesh, int(starts[-1]))
    _require_both_ends(rows, int(starts[comm.rank]), comm, refuse_one_way=False)


def edges_checksum(mesh: Mesh, comm: Communicator, threads: int = 1) -> int | None:
    """Return a checksum of which points are linked, or None unless the ranks hold one graph."""
    starts, rows = rank_starts(len(mesh), comm), mesh.graph
    if on_any_rank(len(mesh) and (rows is None or rows.shape[1] != starts[-1]), comm):
        return None
    rows = graph_for("a checksum", mesh, int(starts[-1]))
    first = int(starts[comm.rank])
    shares = over_ranges(
        lambda start, stop: _sum_arcs(rows.indptr[start : stop + 1], rows.indices, first + start),
        len(mesh),
        useful_threads(len(mesh), threads),
    )
    return _summed(sum(map(int, shares)), comm)


def symmetric_rows(
    rows: sparse.csr_array, starts: Ints, comm: Communicator, *, refuse_one_way: bool = False
) -> sparse.csr_array:
    """Drop the loops, and give each edge in both directions the larger of its two weights."""
    if comm.size == 1:
        return rows
    first = int(starts[comm.rank])
    loops, is_symmetric = _surveyed(rows, first, comm)
    if not is_symmetric:
        _require_both_ends(rows, first, comm, refuse_one_way)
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


def _require_both_ends(
    rows: sparse.csr_array, first: int, comm: Communicator, refuse_one_way: bool
) -> None:
    """Refuse edges that only one end lists, since columns in another order look just so.

    A whole diagonal or a triangular shape shows that the order is right all the same.
    """
    if _surveyed(rows, first, comm)[1]:
        return
    pattern = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), rows.shape)
    loops, is_symmetric = _surveyed(pattern, first, comm)
    if is_symmetric:
        return
    offsets = rows.indices - np.repeat(first + np.arange(rows.shape[0]), np.diff(rows.indptr))
    signs = [loops < rows.shape[0], (offsets < 0).any(), (offsets > 0).any()]
    if refuse_one_way or comm.max(np.array(signs, np.int64)).all():
        raise InputError(
            "the distributed graph is not symmetric: list each edge in the rows of both its "
            "ends, with global column numbers that follow the ranks' order; after points have "
            "changed their rank or row, the columns must be numbered anew"
        )


def _surveyed(rows: sparse.csr_array, first: int, comm: Communicator) -> tuple[int, bool]:
    """Return the number of this rank's loops, and whether the whole graph is symmetric."""
    survey = Survey.of(rows, first, threads=1)
    return survey.loops, not _summed(survey.asymmetry, comm)


def _summed(checksum: int, comm: Communicator) -> int:
    return int(comm.sum(np.array([checksum % _MODULUS], np.int64))[0] % _MODULUS)


@lean_kernel
def _sum_arcs(indptr: Indices, heads: Indices, first: int) -> np.uint64:
    checksum = np.uint64(0)
    for row in range(len(indptr) - 1):
        tail = stirred(np.uint64(first + row + 1))
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            checksum += stirred(tail + np.uint64(heads[arc])) * np.uint64(heads[arc] != first + row)
    return checksum
