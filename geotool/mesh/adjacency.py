"""Builds a mesh's graph: from the caller's matrix, or from its cells' edges."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Ints, index_type, offsets_of, spans
from geotool.errors import InputError
from geotool.mesh.cells import Cells, Group, groups
from geotool.mesh.collapsed import are_first, collapsed_rows, with_true_tetrahedra
from geotool.mesh.linking import linked
from geotool.mesh.shapes import shape_of


class Checked(NamedTuple):
    """A graph that is already in the form that `Mesh.graph` promises."""

    graph: sparse.csr_array


def as_graph(matrix: Any, n: int | None) -> sparse.csr_array:
    """Make the caller's matrix symmetric and sorted, without loops; it is left untouched.

    A wide matrix is one rank's rows of a larger graph, which `symmetric_rows` must finish.
    """
    if isinstance(matrix, Checked):
        return matrix.graph
    if not sparse.issparse(matrix) or matrix.ndim != 2:
        raise InputError(f"graph must be a scipy sparse matrix; got {type(matrix).__name__}")
    rows, columns = matrix.shape
    if rows > columns or (n is not None and rows != n):
        size = max(rows, columns) if n is None else n
        raise InputError(
            f"graph must have shape ({size}, {size}), a row for each point; got {matrix.shape}"
        )
    graph = _weighted_copy(matrix)
    if rows == columns:
        if graph.diagonal().any():
            drop_loops(graph)
        graph = graph.maximum(graph.T.tocsr())
    index = index_type(max(graph.nnz, columns))
    return sparse.csr_array(
        (graph.data, graph.indices.astype(index, copy=False), graph.indptr.astype(index)),
        shape=graph.shape,
    )


def drop_loops(rows: sparse.csr_array, first: int = 0) -> None:
    """Remove the loops, in place, from the rows of the vertices that start at `first`."""
    tails = np.repeat(np.arange(first, first + rows.shape[0]), np.diff(rows.indptr))
    rows.data[rows.indices == tails] = 0
    rows.eliminate_zeros()


def _weighted_copy(matrix: Any) -> sparse.csr_array:
    try:
        graph = sparse.csr_array(matrix, copy=True)
        graph.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"graph is not a valid sparse matrix: {error}") from None
    graph.sum_duplicates()
    graph.eliminate_zeros()
    finite = np.isfinite(graph.data)
    if not finite.all():
        row = np.searchsorted(graph.indptr, finite.argmin(), "right") - 1
        raise InputError(f"graph must be finite; row {row} holds {graph.data[finite.argmin()]}")
    # Negative or complex entries mark a system matrix, of which only the pattern says anything.
    is_system = graph.dtype.kind == "c" or (graph.data < 0).any()
    graph.data = np.ones(graph.nnz) if is_system else graph.data.astype(np.float64, copy=False)
    return graph


def graph_of_pairs(first: Array, second: Array, n: int) -> sparse.csr_array:
    """Link `first[i]` with `second[i]`, at weight 1. Repeats and loops are dropped."""
    return linked([(np.column_stack([first, second]).astype(np.int64, copy=False), ((0, 1),))], n)


def with_links(graph: sparse.csr_array | None, pairs: Ints, n: int) -> sparse.csr_array:
    """Return the graph with an edge, of weight 1 at least, for each of the (p, 2) points."""
    links = graph_of_pairs(pairs[:, 0], pairs[:, 1], n)
    return links if graph is None else graph.maximum(links)


def nodal_graph(cells: Cells, n: int) -> sparse.csr_array | None:
    """Link the corners that a cell edge joins. Returns None if no cell has an edge."""
    cells = with_true_tetrahedra(cells)
    outlines = [*groups(cells), *(() if cells.faces is None else groups(cells.faces))]
    blocks = [(group.nodes, group.shape.edges) for group in outlines if group.shape.edges]
    return linked(blocks, n) if blocks else None


def graph_if_bare(points: Array | None, cells: Cells, n: int) -> Checked | None:
    """Return the graph that a mesh of these cells must be given if it has no coordinates."""
    if points is not None:
        return None
    graph = nodal_graph(cells, n)
    return Checked(sparse.csr_array((n, n)) if graph is None else graph)


def has_mid_side_nodes(cells: Cells) -> bool:
    kinds = ((shape_of(code, size), size) for code, size in cells.kinds)
    return any(shape.dim and size > shape.corners for shape, size in kinds)


def nearest_anchors(cells: Cells, points: Array) -> Ints | None:
    """Tie each mid-side node, if there are any, to the nearest corner that its cells share."""
    if not has_mid_side_nodes(cells):
        return None
    solid = [group for group in groups(cells) if group.shape.dim]
    anchors = np.arange(len(points))
    nearest = np.full(len(points), np.inf)
    for group in solid:
        for extra in group.extras.T:
            places = points[extra]
            for corner in group.corners.T:
                distance = np.linalg.norm(places - points[corner], axis=1)
                np.minimum.at(nearest, extra, distance)
                wins = distance == nearest[extra]
                anchors[extra[wins]] = corner[wins]
    _prefer_shared_corners(solid, points, anchors)
    for group in solid:  # one cell's mid-side node may be another's corner
        anchors[group.corners] = group.corners
    return anchors


def _prefer_shared_corners(solid: list[Group], points: Array, anchors: Ints) -> None:
    """In a flat cell, the nearest corner may lie across it. The cell next door lacks that one."""
    columns = [(each, group.corners) for group in solid for each in group.extras.T]
    is_astray = np.zeros(len(points), bool)
    for extra, corners in columns:
        is_astray[extra[(corners != anchors[extra, None]).all(axis=1)]] = True
    pairs = [
        (extra[is_astray[extra], None].astype(np.int64) * len(points) + corners[is_astray[extra]])
        for extra, corners in columns
    ]
    keys, shared_by = np.unique(np.concatenate(pairs, axis=None), return_counts=True)
    extra, corner = np.divmod(keys, len(points))
    order = np.lexsort((np.linalg.norm(points[extra] - points[corner], axis=1), -shared_by, extra))
    best = order[np.diff(extra[order], prepend=-1) > 0]
    anchors[extra[best]] = corner[best]


def corner_incidence(cells: Cells, n: int) -> sparse.csr_array:
    """Return the (c, n) matrix that averages a point field over each cell's corners."""
    counts, repeats = np.zeros(len(cells), np.int64), []
    for group in groups(cells):
        counts[group.numbers] = group.shape.corners
        if len(rows := collapsed_rows(group)):
            row, column = np.nonzero(~are_first(group.corners[rows]))
            repeats.append((group.numbers[rows[row]], column))
    corners = cells.nodes[spans(cells.offsets[:-1], counts)]
    if repeats:  # the others keep their order, so that no sum depends on the nodes' numbers
        cell, column = np.concatenate(repeats, axis=1)
        corners = np.delete(corners, offsets_of(counts)[cell] + column)
        counts -= np.bincount(cell, minlength=len(cells))
    entries = np.repeat(1 / np.maximum(counts, 1), counts), corners, offsets_of(counts)
    return sparse.csr_array(entries, shape=(len(cells), n))
