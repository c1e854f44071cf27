"""Measures facets, and how one lies on another."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Floats, Ints, TwoD
from geotool.base.jit import inlined, lean_kernel
from geotool.base.threads import available_threads, over_ranges, useful_threads
from geotool.mesh.cells import Cells

# Nodes are at one place within this share of a facet's width.
COINCIDENT = 1e-3
_PARALLEL = 0.7  # the least cosine

Vector = tuple[float, float, float]


class Facets(NamedTuple):
    """All lines or all polygons. Facet i has the rows `offsets[i]` to `offsets[i + 1]`."""

    offsets: Ints
    nodes: Ints
    corners: TwoD[Floats]
    middles: TwoD[Floats]
    normals: TwoD[Floats]  # of unit length; 0 for a line
    sizes: Floats  # length or area
    widths: Floats  # a line's length; a polygon's area over its longest side
    inwards: TwoD[Floats]  # from its middle to the center of its cell


class Contact(NamedTuple):
    """How the smaller facet of each pair lies on the larger."""

    overlap: Floats  # as a share of the smaller
    gap: Floats  # its greatest distance from the larger's plane or line
    warp: Floats  # the same for the larger's own corners
    depth: Floats  # how far it reaches past that plane or line, into the larger's cell
    faces_it: Flags  # whether their cells lie on opposite sides
    has_copy: Flags  # whether they have separate nodes at one place


def measure_facets(cells: Cells, corners: Floats, centers: Floats) -> Facets:
    starts, counts = cells.offsets[:-1], np.diff(cells.offsets)
    middles = np.add.reduceat(corners, starts) / counts[:, None]
    spokes, following = corners - np.repeat(middles, counts, axis=0), np.arange(len(corners)) + 1
    following[starts + counts - 1] = starts
    sizes = widths = np.maximum.reduceat(np.linalg.norm(spokes[following] - spokes, axis=1), starts)
    normals = np.zeros(middles.shape)
    if (counts > 2).any():
        normals = np.add.reduceat(np.cross(spokes, spokes[following]), starts) / 2
        sizes = np.linalg.norm(normals, axis=1)
        normals, widths = normals / sizes[:, None], sizes / widths
    nodes = cells.nodes.astype(np.int64, copy=False)
    return Facets(cells.offsets, nodes, corners, middles, normals, sizes, widths, centers - middles)


def measure_contacts(facets: Facets, pairs: Ints) -> Contact:
    """Compare the (large, small) pairs of facets."""
    count = len(pairs)
    contact = Contact(*(np.zeros(count, kind) for kind in [float] * 4 + [bool] * 2))
    threads = useful_threads(count, available_threads())
    over_ranges(lambda start, stop: _compare(facets, pairs, start, stop, contact), count, threads)
    return contact


@lean_kernel
def _compare(facets: Facets, pairs: TwoD[Ints], start: int, stop: int, contact: Contact) -> None:
    offsets, corners = facets.offsets, facets.corners
    for pair in range(start, stop):
        large, small = pairs[pair, 0], pairs[pair, 1]
        is_line = offsets[large + 1] - offsets[large] == 2
        middle, axis = _row(facets.middles, large), _axis(facets, large)
        if abs(_dot(axis, _axis(facets, small))) > _PARALLEL:
            contact.overlap[pair] = _overlap(facets, large, small, axis, is_line)
        for facet, farthest in ((small, contact.gap), (large, contact.warp)):
            for corner in range(offsets[facet], offsets[facet + 1]):
                off = _standing_off(_minus(_row(corners, corner), middle), axis, is_line)
                farthest[pair] = max(farthest[pair], np.sqrt(_dot(off, off)))
        near = _standing_off(_row(facets.inwards, large), axis, is_line)
        _, deepest = _extent(facets, small, near, middle)
        contact.depth[pair] = deepest / max(np.sqrt(_dot(near, near)), 1e-300)
        contact.faces_it[pair] = _dot(near, _row(facets.inwards, small)) < 0
        reach = (COINCIDENT * facets.widths[small]) ** 2
        for own in range(offsets[small], offsets[small + 1]):
            for other in range(offsets[large], offsets[large + 1]):
                way = _minus(_row(corners, own), _row(corners, other))
                is_separate = facets.nodes[own] != facets.nodes[other]
                contact.has_copy[pair] |= is_separate and _dot(way, way) <= reach


@inlined
def _axis(facets: Facets, facet: int) -> Vector:
    """Return a line's direction or a polygon's normal, of unit length."""
    first = facets.offsets[facet]
    if facets.offsets[facet + 1] - first > 2:
        return _row(facets.normals, facet)
    way = _minus(_row(facets.corners, first + 1), _row(facets.corners, first))
    return _times(way, 1 / facets.sizes[facet])


@inlined
def _standing_off(vector: Vector, axis: Vector, is_line: bool) -> Vector:
    """Return the part of `vector` that leaves the line along `axis`, or the plane normal to it."""
    along = _times(axis, _dot(vector, axis))
    return _minus(vector, along) if is_line else along


@inlined
def _overlap(facets: Facets, large: int, small: int, axis: Vector, is_line: bool) -> float:
    """Convex polygons overlap unless the normal of a side separates them."""
    least = np.inf
    for facet in (large, small):
        first, stop = facets.offsets[facet], facets.offsets[facet + 1]
        for corner in range(first, stop):
            before = corner - 1 if corner > first else stop - 1
            side = _minus(_row(facets.corners, corner), _row(facets.corners, before))
            across = axis if is_line else _cross(axis, side)
            low, high = _extent(facets, large, across, _row(facets.middles, large))
            own_low, own_high = _extent(facets, small, across, _row(facets.middles, large))
            if own_high > own_low:
                least = min(least, (min(high, own_high) - max(low, own_low)) / (own_high - own_low))
    return least if least < np.inf else 0.0


@inlined
def _extent(facets: Facets, facet: int, direction: Vector, origin: Vector) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for corner in range(facets.offsets[facet], facets.offsets[facet + 1]):
        height = _dot(_minus(_row(facets.corners, corner), origin), direction)
        low, high = min(low, height), max(high, height)
    return low, high


@inlined
def _row(vectors: Floats, row: int) -> Vector:
    return vectors[row, 0], vectors[row, 1], vectors[row, 2]


@inlined
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
