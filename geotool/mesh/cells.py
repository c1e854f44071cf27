"""A mesh's cells, of any mix of shapes, in the order in which they were given."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Array, Ints, offsets_of, spans
from geotool.errors import InputError
from geotool.mesh import shapes

# The order that swaps a wedge's two triangles.
_MIRRORED_WEDGE = {shapes.WEDGE: (3, 4, 5, 0, 1, 2)} | {
    shapes.QUADRATIC[shapes.WEDGE, size]: (3, 4, 5, 0, 1, 2, 9, 10, 11, 6, 7, 8)
    for size in (12, 15, 18)
}


class Group(NamedTuple):
    """The cells of one type and size: their numbers (c,) and their nodes (c, size)."""

    code: int
    shape: shapes.Shape
    numbers: Ints
    nodes: Array

    @property
    def corners(self) -> Array:
        return self.nodes[:, : self.shape.corners]

    @property
    def extras(self) -> Array:
        """The nodes on the cells' edges and faces, and within them."""
        return self.nodes[:, self.shape.corners :]


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """Cells as VTK stores them: cell i has the nodes ``nodes[offsets[i]:offsets[i + 1]]``.

    Attributes
    ----------
    types : ndarray of shape (c,)
        VTK type codes. Corners come first among a cell's nodes; any others are mid-side nodes.
    offsets : ndarray of shape (c + 1,)
    nodes : ndarray of shape (offsets[-1],)
    faces, face_owners : Cells and ndarray of shape (f,), or None
        The faces of polyhedra as polygons, and the cell of each, in ascending order.
    """

    types: Array
    offsets: Ints
    nodes: Array
    faces: "Cells | None" = None
    face_owners: Ints | None = None

    def __len__(self) -> int:
        return len(self.types)

    def __repr__(self) -> str:
        return f"Cells({', '.join(f'{count} {name}' for name, count in self.counts().items())})"

    def counts(self) -> dict[str, int]:
        """Return the number of cells of each shape, such as ``{"tetra10": 500}``."""
        counts: Counter[str] = Counter()
        for _, shape, numbers, nodes in groups(self):
            suffix = nodes.shape[1] if nodes.shape[1] > shape.corners else ""
            counts[f"{shape.name}{suffix}"] += len(numbers)
        return dict(counts)

    @cached_property
    def kinds(self) -> list[tuple[int, int]]:
        """The distinct (type, size) pairs."""
        keys = np.diff(self.offsets) * 256 + self.types
        keys = np.r_[keys[:1], keys[1:][keys[1:] != keys[:-1]]]
        return [(int(key % 256), int(key // 256)) for key in np.unique(keys)]


def groups(cells: Cells) -> Iterator[Group]:
    """Split the cells into rectangular arrays, one for each type and size."""
    for code, size in cells.kinds:
        if len(cells.kinds) == 1:
            numbers, nodes = np.arange(len(cells)), cells.nodes.reshape(len(cells), size)
        else:
            numbers = np.flatnonzero((cells.types == code) & (np.diff(cells.offsets) == size))
            nodes = cells.nodes[cells.offsets[numbers, None] + np.arange(size)]
        yield Group(code, shapes.shape_of(code, size), numbers, nodes)


def uniform_cells(code: int, nodes: Array) -> Cells:
    """Wrap a (c, size) array of cells of one type."""
    count, size = nodes.shape
    return Cells(np.full(count, code, np.uint8), np.arange(count + 1) * size, nodes.reshape(-1))


def polygon_cells(sizes: Array, nodes: Array) -> Cells:
    """Wrap faces of any sizes, calling them triangles or quads where they are."""
    codes = [shapes.EMPTY, shapes.VERTEX, shapes.LINE, shapes.TRIANGLE, shapes.QUAD, shapes.POLYGON]
    return Cells(np.array(codes, np.uint8)[np.minimum(sizes, 5)], offsets_of(sizes), nodes)


def join_cells(parts: Iterable[Cells]) -> Cells:
    """Concatenate cells that number the same points."""
    parts = list(parts)
    if len(parts) == 1:
        return parts[0]
    nothing = np.empty(0, np.int64)
    firsts = offsets_of(np.array([len(part) for part in parts], np.int64))
    faces = [part.faces for part in parts if part.faces is not None]
    owners = [
        part.face_owners + first
        for part, first in zip(parts, firsts, strict=False)
        if part.face_owners is not None
    ]
    return Cells(
        np.concatenate([nothing.astype(np.uint8), *(part.types for part in parts)]),
        offsets_of(np.concatenate([nothing, *(np.diff(part.offsets) for part in parts)])),
        np.concatenate([nothing, *(part.nodes for part in parts)]),
        join_cells(faces) if faces else None,
        np.concatenate(owners) if faces else None,
    )


def select_cells(cells: Cells, numbers: Ints) -> Cells:
    """Return the cells with the given numbers, in that order."""
    starts = cells.offsets[numbers]
    sizes = cells.offsets[numbers + 1] - starts
    faces = owners = None
    if cells.faces is not None and cells.face_owners is not None:
        first = np.searchsorted(cells.face_owners, numbers)
        counts = np.searchsorted(cells.face_owners, numbers, "right") - first
        faces = select_cells(cells.faces, spans(first, counts))
        owners = np.repeat(np.arange(len(numbers)), counts)
    nodes = cells.nodes[spans(starts, sizes)]
    return Cells(cells.types[numbers], offsets_of(sizes), nodes, faces, owners)


def dimensions_of(cells: Cells) -> Array:
    """Return each cell's dimension: 3 for solids, 2 for faces and shells, 1 for edges and beams."""
    dims = np.zeros(len(cells), np.int8)
    for group in groups(cells):
        dims[group.numbers] = group.shape.dim
    return dims


def are_maximal(cells: Cells) -> Array:
    """Flag the points of the dual: the cells that are no face, edge or corner of another."""
    from geotool.mesh.incidence import containing, node_sets, uniform_sets

    dims, n = dimensions_of(cells), int(cells.nodes.max(initial=0)) + 1
    is_maximal = dims == dims.max()
    for dim in range(dims.max() - 1, 0, -1):
        if not (dims == dim).any():
            continue
        higher = select_cells(cells, np.flatnonzero(is_maximal))
        wholes = node_sets(higher.offsets, higher.nodes, n)
        for group in (group for group in groups(cells) if group.shape.dim == dim):
            # A curve of several segments may run along several cells.
            columns = group.shape.edges if group.code == shapes.POLY_LINE else [slice(None)]
            parts = np.concatenate([group.corners[:, each] for each in columns])
            part, whole = containing(uniform_sets(parts, n), wholes).nonzero()
            if parts.shape[1] == 2:  # a brace across a face is none of its edges
                part = part[_are_edges(parts[part], select_cells(higher, whole))]
            is_free = np.bincount(part, minlength=len(parts)) == 0
            is_maximal[group.numbers] = is_free.reshape(len(columns), -1).any(axis=0)
    return is_maximal


def _are_edges(ends: Array, cells: Cells) -> Array:
    """Tell for each of the (c, 2) nodes of the cells whether it is no diagonal of its cell."""
    is_edge = np.ones(len(cells), bool)
    for group in groups(cells):
        tails, heads = (group.corners == end[group.numbers, None] for end in ends.T)
        is_along = ~(tails.any(axis=1) & heads.any(axis=1)) | (not group.shape.edges)
        for a, b in group.shape.edges:
            is_along |= tails[:, a] & heads[:, b] | tails[:, b] & heads[:, a]
        is_edge[group.numbers] = is_along
    return is_edge


def count_maximal(cells: Cells) -> int:
    return int(np.count_nonzero(are_maximal(cells)))


def renumbered_cells(cells: Cells, new_numbers: Callable[[Array], Array]) -> Cells:
    faces = None if cells.faces is None else renumbered_cells(cells.faces, new_numbers)
    return Cells(cells.types, cells.offsets, new_numbers(cells.nodes), faces, cells.face_owners)


def orient_wedges(cells: Cells, points: Array) -> Cells:
    """Give wedges positive volume in VTK's sense; formats and their writers wind them both ways."""
    for group in groups(cells):
        if group.code not in _MIRRORED_WEDGE:
            continue
        low, high = points[group.nodes[:, :3]], points[group.nodes[:, 3:6]]
        middle = low + high
        normals = np.cross(middle[:, 1] - middle[:, 0], middle[:, 2] - middle[:, 0])
        inverted = np.einsum("ij,ij->i", normals, (high - low).sum(axis=1)) < 0
        if inverted.any():
            order, nodes = np.array(_MIRRORED_WEDGE[group.code]), cells.nodes.copy()
            firsts = cells.offsets[group.numbers[inverted], None]
            nodes[firsts + np.arange(len(order))] = cells.nodes[firsts + order]
            cells = replace(cells, nodes=nodes)
    return cells


def as_cells(cells: Any, n: int, dim: int) -> Cells:
    """Check the caller's cells against `n` points in `dim` dimensions."""
    if not isinstance(cells, Cells):
        cells = join_cells(_block(name, nodes, dim) for name, nodes in _named_blocks(cells))
    nodes = cells.nodes
    if nodes.size and (nodes.min() < 0 or nodes.max() >= n):
        place = np.flatnonzero((nodes < 0) | (nodes >= n))[0]
        cell = np.searchsorted(cells.offsets, place, "right") - 1
        raise InputError(
            f"cell {cell} names point {nodes[place]}, out of range for points 0 to {n - 1}"
        )
    for code, size in cells.kinds:
        shapes.shape_of(code, size)
    if cells.faces is not None:
        as_cells(cells.faces, n, dim)
    return cells


def _named_blocks(cells: Any) -> list[tuple[str | None, Any]]:
    if isinstance(cells, Mapping):
        return list(cells.items())
    if isinstance(cells, list | tuple) and cells:
        blocks = [(item.type, item.data) if hasattr(item, "type") else item for item in cells]
        if all(
            isinstance(block, list | tuple) and len(block) == 2 and isinstance(block[0], str)
            for block in blocks
        ):
            return blocks
    return [(None, cells)]


def _block(name: str | None, nodes: Any, dim: int) -> Cells:
    if name is not None and str(name).startswith("polyhedron"):
        return _polyhedra(nodes)
    try:
        array = np.asarray(nodes)
    except ValueError:
        raise InputError(
            'cells of several sizes must be given by type, as {"triangle": ..., "quad": ...}'
        ) from None
    if array.size == 0:
        return join_cells([])
    if array.ndim != 2 or array.dtype.kind not in "iu":
        raise InputError(
            "cells must be integers of shape (cells, nodes of a cell); "
            f"got {array.dtype} of shape {array.shape}"
        )
    size = array.shape[1]
    name = name or {2: "line", 3: "triangle", 4: "quad" if dim == 2 else "tetra"}.get(size)
    if name is None:
        raise InputError(f'name the type of cells with {size} nodes, as {{"hexahedron": cells}}')
    if array.dtype not in (np.int32, np.int64):
        array = array.astype(np.int64)
    return uniform_cells(shapes.code_of(name, size), array)


def _polyhedra(polyhedra: Any) -> Cells:
    """Convert meshio's form: a list of faces for each cell."""
    faces = [np.asarray(face, np.int64) for cell in polyhedra for face in cell]
    nodes = [np.unique(np.concatenate(cell)).astype(np.int64) for cell in polyhedra]
    return Cells(
        np.full(len(nodes), shapes.POLYHEDRON, np.uint8),
        offsets_of(np.array([len(cell) for cell in nodes])),
        np.concatenate(nodes),
        polygon_cells(np.array([len(face) for face in faces]), np.concatenate(faces)),
        np.repeat(np.arange(len(nodes)), [len(cell) for cell in polyhedra]),
    )
