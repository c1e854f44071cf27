"""The graph of a mesh's cells."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Flags, Floats, Ints
from geotool.errors import InputWarning, warn
from geotool.mesh.adjacency import as_graph, corner_incidence, graph_of_pairs
from geotool.mesh.cells import Cells, are_maximal, dimensions_of, renumbered_cells
from geotool.mesh.couplings import NO_PAIRS, Couplings
from geotool.mesh.facets import match_facets, periodic_pairs
from geotool.mesh.hanging import hanging_pairs
from geotool.mesh.incidence import node_sets, pattern
from geotool.mesh.seams import tied_cells

NO_CELLS = "this mesh has no cells, so it has no dual; partition its points"
_ROWS_AT_ONCE = 2**14


def are_in_dual(cells: Cells, dimensions: str) -> Flags:
    if dimensions == "maximal":
        return are_maximal(cells)
    dims = dimensions_of(cells)
    return (dims == dims.max()) | (dimensions == "all")


def nodes_in_common(common: int | None, are_shapes_unknown: bool) -> int | None:
    """Return how many shared nodes link two cells, or None if their facets do."""
    if common is not None or not are_shapes_unknown:
        return common
    warn(
        "the cells' shapes are unknown, so any two that share a node are linked, as in "
        "mpmetis; common=N (--common) asks for N nodes",
        InputWarning,
    )
    return 1


def dual_graph(
    cells: Cells, n: int, points: Floats | None, couplings: Couplings, common: int | None
) -> sparse.csr_array:
    """Link the cells that touch, or with `common` those that share so many of the `n` nodes."""
    if couplings.are_unlisted:
        warn(
            "this is a piece of a mesh whose file couples or lists cells, and its dual lacks that; "
            "cut the pieces from the dual of the whole mesh instead",
            InputWarning,
        )
    merged, listed, seams = couplings.representatives, couplings.neighbours, couplings.seams
    across = [seam.cells for seam in seams if seam.cells is not None]
    if listed is not None and common is None and merged is None and len(across) == len(seams):
        return _graph_of_faces(np.concatenate([listed, *across]), len(cells))
    joined = cells if merged is None else renumbered_cells(cells, merged.__getitem__)
    pairs, boundary = match_facets(joined)
    if common is not None:
        links = [sharing_nodes(joined, n, common)]
    else:
        links = [pairs, across_dimensions(joined, n)]
        if points is not None:
            links.append(hanging_pairs(boundary, cells, points, joins_bodies=merged is not None))
    numbers = np.arange(n) if merged is None else merged
    if maps := [numbers[seam.nodes] for seam in seams if seam.cells is None and not seam.is_tie]:
        links.append(periodic_pairs(boundary, maps, n))
    if len(ties := couplings.ties()):
        links.append(tied_cells(numbers[ties], joined, n))
    tails, heads = np.concatenate(links + across).T
    return graph_of_pairs(tails, heads, len(cells))


def _graph_of_faces(pairs: Ints, count: int) -> sparse.csr_array:
    """Weigh each edge by its number of faces, as finite-volume codes count their cut."""
    one_way = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return as_graph(one_way + one_way.T, count)


def across_dimensions(cells: Cells, n: int) -> Ints:
    """Link a cell to the higher ones that it lies on, or failing those, that it is attached to."""
    dims, pairs = dimensions_of(cells), [NO_PAIRS]
    for dim in np.unique(dims)[:-1]:
        lower, higher = np.flatnonzero(dims == dim), np.flatnonzero(dims > dim)
        corners = pattern(corner_incidence(cells, n)[lower])
        shared = (corners @ node_sets(cells.offsets, cells.nodes, n)[higher].T).tocoo()
        lies_on = shared.data == np.diff(corners.indptr)[shared.row]
        is_free = np.bincount(shared.row, lies_on, len(lower)) == 0
        linked = lies_on | is_free[shared.row] & (shared.data >= dim)
        pairs.append(np.column_stack([lower[shared.row], higher[shared.col]])[linked])
    return np.concatenate(pairs)


def sharing_nodes(cells: Cells, n: int, common: int) -> Ints:
    """Follow METIS, which also links two cells if all but one of either's nodes are shared."""
    nodes = node_sets(cells.offsets, cells.nodes, n)
    enough, users = np.minimum(np.diff(cells.offsets) - 1, common), nodes.T.tocsr()
    pairs = [NO_PAIRS]
    for first in range(0, len(cells), _ROWS_AT_ONCE):
        shared = (nodes[first : first + _ROWS_AT_ONCE] @ users).tocoo()
        is_linked = shared.data >= enough[first + shared.row]
        pairs.append(np.column_stack([first + shared.row, shared.col])[is_linked])
    return np.concatenate(pairs)
