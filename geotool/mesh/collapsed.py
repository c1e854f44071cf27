"""Cells that name a corner twice, as a brick that stands for a wedge or a tetrahedron does.

Most of them have the right edges and faces once the repeats are dropped. Tetrahedra need not.
"""

import numpy as np

from geotool.base.arrays import Array, Flags, Indices, Ints, TwoD, as_kind
from geotool.base.jit import lean_kernel
from geotool.mesh import shapes
from geotool.mesh.cells import Cells, Group, groups, join_cells, select_cells, uniform_cells


def collapsed_rows(group: Group) -> Ints:
    """Return which of a group's cells have an edge from a node to itself."""
    if group.shape.corners <= group.shape.dim + 1 or not group.shape.edges:
        return np.empty(0, np.int64)
    is_collapsed = np.zeros(len(group.nodes), bool)
    nodes = as_kind(group.nodes, np.int32 if group.nodes.dtype == np.int32 else np.int64)
    _mark_collapsed(nodes, np.array(group.shape.edges, np.int64), is_collapsed)
    return np.flatnonzero(is_collapsed)


def with_true_tetrahedra(cells: Cells) -> Cells:
    """Replace each solid that has only four distinct corners by their tetrahedron."""
    parts, places, count = [cells], np.arange(0), len(cells)
    for group in groups(cells):
        if group.shape.dim < 3 or not len(rows := collapsed_rows(group)):
            continue
        corners = group.corners[rows]
        # With those four on two of its faces, it is a layer without thickness.
        quads = sum(are_first(corners[:, face]).sum(axis=1) == 4 for face in group.shape.facets)
        is_first = are_first(corners)
        chosen = (is_first.sum(axis=1) == 4) & (quads < 2)
        places = np.append(places, group.numbers[rows[chosen]])
        parts.append(uniform_cells(shapes.TETRA, corners[chosen][is_first[chosen]].reshape(-1, 4)))
    if not len(places):
        return cells
    order = np.arange(count)
    order[places] = count + np.arange(len(places))
    return select_cells(join_cells(parts), order)


def are_first(rows: Array) -> Flags:
    """Flag the nodes that their row has not named before."""
    is_first = np.ones(rows.shape, bool)
    for column in range(1, rows.shape[1]):
        is_first[:, column] = (rows[:, :column] != rows[:, column, None]).all(axis=1)
    return is_first


@lean_kernel
def _mark_collapsed(nodes: TwoD[Indices], edges: TwoD[Ints], is_collapsed: Flags) -> None:
    for cell in range(len(nodes)):
        for edge in range(len(edges)):
            if nodes[cell, edges[edge, 0]] == nodes[cell, edges[edge, 1]]:
                is_collapsed[cell] = True
