"""Links the two sides of an interface whose faces do not match, where those overlap."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, TwoD
from geotool.base.jit import inlined, lean_kernel
from geotool.io.parsing.faces import measure
from geotool.mesh.cells import Cells, polygon_cells, select_cells

_LEAST_SHARE = 1e-6  # of the smaller face's area; OpenFOAM has the same figure
# The smaller face is shrunk to this, so that rounding leaves no slivers along a common edge.
_SHRUNK = 1 - 2e-4
_FACING = 0.5  # the least cosine between one normal and the reverse of the other
_FACES_AT_ONCE = 2**12


class Side(NamedTuple):
    """Faces in space, with the place of each entry of `faces.nodes`. In 2D they are lines."""

    faces: Cells
    corners: Floats

    @classmethod
    def of(cls, points: Floats, faces: Cells, numbers: Ints) -> "Side":
        chosen = select_cells(faces, numbers)
        return cls(chosen, points[chosen.nodes])

    def moved(self, motion: Floats) -> "Side":
        """Apply a 4 by 4 matrix."""
        return Side(self.faces, self.corners @ motion[:3, :3].T + motion[:3, 3])


class _Outlines(NamedTuple):
    """A `Side` as a kernel takes it."""

    offsets: Ints
    corners: TwoD[Floats]


class _Polygons(NamedTuple):
    offsets: Ints
    spokes: TwoD[Floats]  # from its face's centre to each corner
    centres: TwoD[Floats]
    normals: TwoD[Floats]  # of unit length
    areas: Floats
    reaches: Floats  # how far from its plane the other side may lie
    boxes: TwoD[Floats]  # the low corner, and the negated high one


def overlapping(near: Side, far: Side, gap: float) -> Ints:
    """Return the (p, 2) faces that look at each other, and overlap when seen along their normals.

    Besides what curvature explains, each may stand off by `gap` times its width.
    """
    from scipy.spatial import KDTree

    found = [np.empty((0, 2), np.int64)]
    if len(near.faces) and len(far.faces):
        here, there = _polygons(near, gap), _polygons(far, gap)
        order = KDTree(there.centres).indices
        tree = _box_tree(there.boxes[order])
        for first in range(0, len(near.faces), _FACES_AT_ONCE):
            faces, leaves = _meeting(here.boxes[first : first + _FACES_AT_ONCE], tree)
            pairs, shares = np.column_stack([first + faces, order[leaves]]), np.zeros(len(faces))
            _measure_shares(here, there, pairs, np.eye(3), shares)
            found.append(pairs[shares > _LEAST_SHARE])
    return np.concatenate(found)


def nearest_nodes(near: Side, far: Side, pairs: Ints) -> Ints:
    """Pair each node of the (p, 2) faces with the nearest corner of the faces opposite."""
    forth, back = _nearest(near, far, pairs), _nearest(far, near, pairs[:, ::-1])
    return np.unique(np.concatenate([forth, back[:, ::-1]]), axis=0)


def _nearest(near: Side, far: Side, pairs: Ints) -> Ints:
    nodes, rows = np.unique(near.faces.nodes, return_inverse=True)
    nearest = np.full(len(nodes), -1)
    sides = _Outlines(near.faces.offsets, near.corners), _Outlines(far.faces.offsets, far.corners)
    _find_nearest(*sides, pairs.copy(), rows, np.full(len(nodes), np.inf), nearest)
    return np.column_stack([nodes[nearest >= 0], far.faces.nodes[nearest[nearest >= 0]]])


@lean_kernel
def _find_nearest(
    near: _Outlines, far: _Outlines, pairs: TwoD[Ints], rows: Ints, least: Floats, nearest: Ints
) -> None:
    (offsets, corners), (far_offsets, far_corners) = near, far
    for face, opposite in pairs:
        for own in range(offsets[face], offsets[face + 1]):
            for other in range(far_offsets[opposite], far_offsets[opposite + 1]):
                distance = 0.0
                for axis in range(3):
                    distance += (corners[own, axis] - far_corners[other, axis]) ** 2
                if distance < least[rows[own]]:
                    least[rows[own]], nearest[rows[own]] = distance, other


def _polygons(side: Side, gap: float) -> _Polygons:
    faces, corners = _as_walls(side) if side.faces.offsets[1] == 2 else side
    starts, sizes = faces.offsets[:-1], np.diff(faces.offsets)
    centres, normals = measure(corners, polygon_cells(sizes, np.arange(len(corners))))
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= np.maximum(2 * areas, 1e-300)[:, None]
    spokes = corners - centres.repeat(sizes, 0)
    lengths = 2 * np.maximum.reduceat(np.linalg.norm(spokes, axis=1), starts)
    bulges = np.maximum.reduceat(_bulges(faces.nodes, spokes, normals.repeat(sizes, 0)), starts)
    reaches = bulges + gap * areas / np.maximum(lengths, 1e-300)
    boxes = np.minimum.reduceat(np.hstack([corners, -corners]), starts)
    boxes -= np.tile(reaches[:, None] * np.abs(normals), 2)
    return _Polygons(faces.offsets, spokes, centres, normals, areas, reaches, boxes)


def _as_walls(lines: Side) -> Side:
    """Raise lines in the plane to rectangles."""
    rings = np.add.outer(lines.faces.offsets[:-1], [0, 1, 1, 0])
    corners = lines.corners[rings]
    corners[:, :, 2] = np.array([-1, -1, 1, 1]) * np.abs(np.diff(corners, axis=1)).max()
    walls = polygon_cells(np.full(len(rings), 4), lines.faces.nodes[rings.ravel()])
    return Side(walls, corners.reshape(-1, 3))


def _bulges(nodes: Ints, spokes: Floats, normals: Floats) -> Floats:
    """Return how far a face's centre lies off the planes of the faces at each of its corners."""
    rows, squares = np.unique(nodes, return_inverse=True)[1], np.zeros(len(nodes))
    for u, v in np.ndindex(3, 3):
        means = np.bincount(rows, normals[:, u] * normals[:, v]) / np.bincount(rows)
        squares += spokes[:, u] * means[rows] * spokes[:, v]
    return np.sqrt(np.abs(squares))


def _box_tree(boxes: Floats) -> list[Floats]:
    """Return the levels of a binary tree of boxes, from its root down."""
    leaves = 1 << (len(boxes) - 1).bit_length()
    levels = [np.pad(boxes, ((0, leaves - len(boxes)), (0, 0)), constant_values=np.inf)]
    while len(levels[0]) > 1:
        levels.insert(0, np.minimum(levels[0][::2], levels[0][1::2]))
    return levels


def _meeting(boxes: Floats, tree: list[Floats]) -> tuple[Ints, Ints]:
    """Return the boxes, and the leaves that they meet."""
    highs = -np.roll(boxes, 3, axis=1)
    rows, branches = np.arange(len(boxes)), np.zeros(len(boxes), np.int64)
    for depth, level in enumerate(tree):
        if depth:
            rows, branches = rows.repeat(2), np.add.outer(2 * branches, [0, 1]).ravel()
        meets = (level[branches] <= highs[rows]).all(axis=1)
        rows, branches = rows[meets], branches[meets]
    return rows, branches


@lean_kernel
def _measure_shares(
    here: _Polygons, there: _Polygons, pairs: TwoD[Ints], frame: TwoD[Floats], shares: Floats
) -> None:
    """Find how much of the smaller face of each pair the other covers.

    That area is half a signed sum, over all pairs of sides, of the area between the two sides.
    Unlike clipping, this holds for concave faces too.
    """
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if _dot(here.normals[a], there.normals[b]) > -_FACING:
            continue
        _look_along(here.normals[a], there.normals[b], frame)
        x, y, height = _way(here.centres[a], there.centres[b], frame)
        if abs(height) > here.reaches[a] + there.reaches[b]:
            continue
        own = here.spokes[here.offsets[a] : here.offsets[a + 1]]
        other = there.spokes[there.offsets[b] : there.offsets[b + 1]]
        own_scale, scale = (_SHRUNK, 1.0) if here.areas[a] < there.areas[b] else (1.0, _SHRUNK)
        for i in range(len(own)):
            side = _seen(own[i - 1], own[i], frame, own_scale, 0.0, 0.0)
            for j in range(len(other)):
                shares[pair] += _between(side, _seen(other[j - 1], other[j], frame, scale, x, y))
        shares[pair] /= 2 * min(here.areas[a], there.areas[b])


_Segment = tuple[float, float, float, float]  # x and y of its start, then of its end


@inlined
def _look_along(normal: Floats, opposite: Floats, frame: Floats) -> None:
    """Fill in three perpendicular unit vectors; the last is the mean of the two faces' axes."""
    length = np.sqrt(2 - 2 * _dot(normal, opposite))
    for axis in range(3):
        frame[2, axis] = (normal[axis] - opposite[axis]) / length
    x, y, z = frame[2, 0], frame[2, 1], frame[2, 2]
    u, v, w = (-y, x, 0.0) if abs(x) > abs(z) else (0.0, -z, y)
    length = np.sqrt(u * u + v * v + w * w)
    u, v, w = u / length, v / length, w / length
    frame[0, 0], frame[0, 1], frame[0, 2] = u, v, w
    frame[1, 0], frame[1, 1], frame[1, 2] = y * w - z * v, z * u - x * w, x * v - y * u


@inlined
def _way(start: Floats, end: Floats, frame: Floats) -> tuple[float, float, float]:
    way = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    return _dot(frame[0], way), _dot(frame[1], way), _dot(frame[2], way)


@inlined
def _seen(start: Floats, end: Floats, frame: Floats, scale: float, x: float, y: float) -> _Segment:
    return (
        x + scale * _dot(frame[0], start),
        y + scale * _dot(frame[1], start),
        x + scale * _dot(frame[0], end),
        y + scale * _dot(frame[1], end),
    )


@inlined
def _between(a: _Segment, b: _Segment) -> float:
    """Return the area between two segments where both span x; negative if they run opposite."""
    low, high = max(min(a[0], a[2]), min(b[0], b[2])), min(max(a[0], a[2]), max(b[0], b[2]))
    if low >= high:
        return 0.0
    left, right = _y_at(a, low) - _y_at(b, low), _y_at(a, high) - _y_at(b, high)
    heights = abs(left) + abs(right)
    if left * right < 0:  # they cross, and enclose two triangles
        heights = (left * left + right * right) / heights
    return (high - low) * heights / (2 if (a[0] < a[2]) == (b[0] < b[2]) else -2)


@inlined
def _y_at(segment: _Segment, x: float) -> float:
    return segment[1] + (segment[3] - segment[1]) * (x - segment[0]) / (segment[2] - segment[0])


@inlined
def _dot(a: Floats, b: Floats | tuple[float, float, float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
