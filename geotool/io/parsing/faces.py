"""Rebuilds the cells of finite-volume meshes, which list only faces and the cells beside them."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import (
    Array,
    Bytes,
    Flags,
    Floats,
    Ints,
    TwoD,
    distinct,
    offsets_of,
    stable_order,
)
from geotool.base.jit import inlined, lean_kernel
from geotool.errors import InputError
from geotool.mesh.cells import Cells, polygon_cells, select_cells
from geotool.mesh.shapes import HEXAHEDRON, POLYHEDRON, PYRAMID, TETRA, WEDGE


def cells_of_faces(faces: Cells, owners: Ints, neighbours: Ints, count: int) -> Cells:
    """Return the `count` cells that `faces` bound, as standard shapes where they make one.

    A face's normal points out of its owner; in 2D the faces are lines with their owner on the
    left. A boundary face has the neighbour -1. The caller has checked the range of the nodes.
    """
    if count > 2 * len(faces):
        raise InputError(f"{len(faces):,} faces cannot bound {count:,} cells")
    beside = np.column_stack([owners, neighbours]).astype(np.int64, copy=False).ravel()
    if len(faces) and (owners.min() < 0 or beside.max() >= count):
        raise InputError(f"a face names a cell that is not among the {count:,} cells")
    sizes = np.diff(faces.offsets)
    is_planar = bool((sizes == 2).all())
    if not is_planar and sizes.min() < 3:
        raise InputError(f"face {sizes.argmin()} has only {sizes.min()} nodes")
    # Face f is side 2f of its owner and side 2f + 1 of its neighbour.
    sides = np.flatnonzero(beside >= 0)
    sides = sides[stable_order(beside[sides])]
    counts = np.bincount(beside[sides], minlength=count)
    if count and counts.min() < (3 if is_planar else 2):
        raise InputError(f"cell {counts.argmin()} is not closed: it has {counts.min()} face(s)")
    if is_planar:
        return _polygons(faces.nodes.astype(np.int64).reshape(-1, 2), sides, counts)
    return _solids(faces, sides, counts)


def turned(faces: Cells, flags: Array) -> Cells:
    """Reverse the normals of the flagged faces."""
    nodes = faces.nodes.astype(np.int64)
    _reverse(faces.offsets, flags, nodes)
    return Cells(faces.types, faces.offsets, nodes)


@lean_kernel
def _reverse(offsets: Ints, flags: Flags, nodes: Ints) -> None:
    for face in range(len(flags)):
        first, last = offsets[face], offsets[face + 1] - 1
        while flags[face] and first < last:
            nodes[first], nodes[last] = nodes[last], nodes[first]
            first, last = first + 1, last - 1


def nodes_of(faces: Cells, numbers: Ints) -> Ints:
    """Return the distinct nodes of some faces."""
    return distinct(select_cells(faces, numbers).nodes)


class Measures(NamedTuple):
    """The (f, 3) centres of faces, and their normals, whose lengths follow their areas."""

    centres: TwoD[Floats]
    normals: TwoD[Floats]


def measure(points: Floats, faces: Cells) -> Measures:
    measures = Measures(np.zeros((len(faces), 3)), np.zeros((len(faces), 3)))
    _measure(points, faces.offsets, faces.nodes, *measures)
    return measures


@lean_kernel
def _measure(
    points: TwoD[Floats], offsets: Ints, nodes: Ints, centres: TwoD[Floats], normals: TwoD[Floats]
) -> None:
    for face in range(len(offsets) - 1):
        ring = nodes[offsets[face] : offsets[face + 1]]
        origin = points[ring[0]]
        for corner in range(len(ring)):
            a, b = points[ring[corner - 1]], points[ring[corner]]
            for axis in range(3):
                u, v = (axis + 1) % 3, (axis + 2) % 3
                centres[face, axis] += b[axis] / len(ring)
                normals[face, axis] += (a[u] - origin[u]) * (b[v] - origin[v])
                normals[face, axis] -= (a[v] - origin[v]) * (b[u] - origin[u])
        if len(ring) == 2:
            end = points[ring[1]]
            normals[face, 0], normals[face, 1] = end[1] - origin[1], origin[0] - end[0]


def _polygons(lines: Ints, sides: Ints, counts: Ints) -> Cells:
    starts, ends = lines.ravel()[sides], lines.ravel()[sides ^ 1]
    following = np.full(lines.max(initial=0) + 1, -1)
    broken = _walk_outlines(offsets_of(counts), starts, ends, following)
    if broken >= 0:
        raise InputError(f"the faces of cell {broken} do not form one closed outline")
    return polygon_cells(counts, starts)


@lean_kernel
def _walk_outlines(firsts: Ints, starts: Ints, ends: Ints, following: Ints) -> int:
    """Put each cell's `starts` in the order of its outline; return a cell that has none, or -1."""
    for cell in range(len(firsts) - 1):
        for side in range(firsts[cell], firsts[cell + 1]):
            following[starts[side]] = ends[side]
        node = starts[firsts[cell]]
        for side in range(firsts[cell], firsts[cell + 1]):
            starts[side] = node
            node = following[node]
            following[starts[side]] = -1
            if node < 0:
                return cell
        if node != starts[firsts[cell]]:
            return cell
    return -1


class _CellArrays(NamedTuple):
    """The arrays of `Cells`, as a kernel fills them in."""

    types: Bytes
    offsets: Ints
    nodes: Ints


def _solids(faces: Cells, sides: Ints, counts: Ints) -> Cells:
    types, offsets = np.empty(len(counts), np.uint8), np.zeros(len(counts) + 1, np.int64)
    nodes = np.empty(np.diff(faces.offsets)[sides // 2].sum(), np.int64)
    uses = np.zeros(faces.nodes.max() + 1, np.int64)
    given = faces.offsets, faces.nodes.astype(np.int64, copy=False)
    _list_corners(*given, offsets_of(counts), sides, uses, _CellArrays(types, offsets, nodes))
    nodes = nodes[: offsets[-1]].copy()
    polyhedra = np.flatnonzero(types == POLYHEDRON)
    if not len(polyhedra):
        return Cells(types, offsets, nodes)
    sides = sides[np.repeat(types == POLYHEDRON, counts)]
    outward = turned(select_cells(faces, sides // 2), sides % 2 == 1)
    return Cells(types, offsets, nodes, outward, np.repeat(polyhedra, counts[polyhedra]))


@lean_kernel
def _list_corners(
    face_offsets: Ints, face_nodes: Ints, firsts: Ints, sides: Ints, uses: Ints, cells: _CellArrays
) -> None:
    """Fill in the `cells`. `uses` is a zero for each node."""
    types, offsets, nodes = cells
    for cell in range(len(types)):
        own, end = sides[firsts[cell] : firsts[cell + 1]], offsets[cell]
        triangles = quads = 0
        for side in own:
            face = face_nodes[face_offsets[side // 2] : face_offsets[side // 2 + 1]]
            triangles += len(face) == 3
            quads += len(face) == 4
            for node in face:
                if not uses[node]:
                    nodes[end] = node
                    end += 1
                uses[node] += 1
        corners = nodes[offsets[cell] : end]
        is_standard = triangles + quads == len(own)
        for node in corners:
            is_standard &= uses[node] >= 3  # which leaves one solid for each count of faces
            uses[node] = 0
        code = _shape(triangles, quads, len(corners)) if is_standard else POLYHEDRON
        if code != POLYHEDRON:
            base = 3 if code in (TETRA, WEDGE) else 4
            _order_corners(face_offsets, face_nodes, own, base, corners)
        types[cell], offsets[cell + 1] = code, end


@inlined
def _shape(triangles: int, quads: int, corners: int) -> int:
    counts = (triangles, quads, corners)
    if counts == (4, 0, 4):
        return TETRA
    if counts == (4, 1, 5):
        return PYRAMID
    if counts == (2, 3, 6):
        return WEDGE
    return HEXAHEDRON if counts == (0, 6, 8) else POLYHEDRON


@inlined
def _order_corners(offsets: Ints, nodes: Ints, sides: Ints, base: int, corners: Ints) -> None:
    """List a face of `base` nodes with its normal inwards, then the nodes above each of them."""
    for side in sides:
        face = nodes[offsets[side // 2] : offsets[side // 2 + 1]]
        if len(face) == base:
            for corner in range(base):
                corners[corner] = face[corner if side % 2 else base - 1 - corner]
            break
    for side in sides:
        face = nodes[offsets[side // 2] : offsets[side // 2 + 1]]
        before = _place(corners[:base], face[-1])
        for at in range(len(face)):
            here = _place(corners[:base], face[at])
            if (before < 0) != (here < 0):
                above = min(base + max(before, here), len(corners) - 1)
                corners[above] = face[at] if here < 0 else face[at - 1]
            before = here


@inlined
def _place(nodes: Ints, node: int) -> int:
    for place in range(len(nodes)):
        if nodes[place] == node:
            return place
    return -1
