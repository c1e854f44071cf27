"""The borders of the weighted Voronoi regions, from centers and influences alone.

A point belongs to the center with the least distance / influence. Borders are therefore arcs of
circles, or pieces of spheres, and a region may lie inside another. They are traced over a grid or
a surface: wherever an edge joins two regions, the exact crossing is solved for.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, TwoD
from geotool.base.jit import lean_kernel
from geotool.view.scene.surface import CellFaces

_NEXT = np.array([1, 2, 0])
_QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])


@dataclass(frozen=True, eq=False)
class Diagram:
    """The regions of `centers` (k, 3) with `influences` (k,)."""

    centers: Floats
    influences: Floats

    def owners(self, points: Floats) -> Ints:
        """Return the region that each of `points` (..., 3) lies in."""
        flat = np.array(points.reshape(-1, 3), order="C")
        owners = np.empty(len(flat), dtype=np.int64)
        blocks = np.flatnonzero(self.influences)
        _find_owners(flat, self.centers[blocks], self.influences[blocks] ** -2.0, owners)
        owners = blocks.take(owners) if len(blocks) < len(self.centers) else owners
        return owners.reshape(points.shape[:-1])

    def borders(self, points: Floats, triangles: Array, splits: int = 2) -> Floats:
        """Return the borders across a surface as segments (s, 2, 3).

        Triangles that a border crosses are quartered `splits` times first, for smoothness.
        """
        owners = self.owners(points).take(triangles)
        mixed = np.flatnonzero(_mixed(owners))
        corners, owners = points.take(triangles.take(mixed, 0), 0), owners.take(mixed, 0)
        for _ in range(splits):
            middles = (corners + np.roll(corners, -1, axis=1)) / 2
            corners = np.hstack([corners, middles])[:, _QUARTERS].reshape(-1, 3, 3)
            owners = np.hstack([owners, self.owners(middles)])[:, _QUARTERS].reshape(-1, 3)
            mixed = _mixed(owners)
            corners, owners = corners[mixed], owners[mixed]
        following = owners[:, _NEXT]
        rows, sides = np.nonzero(owners != following)
        ends = corners[rows, sides], corners[rows, _NEXT[sides]]
        crossings = self._cross(*ends, owners[rows, sides], following[rows, sides])
        at_junction = np.bincount(rows)[rows] == 3
        spokes = crossings[at_junction]
        to_junctions = np.stack([spokes, _means(rows[at_junction], spokes)], axis=1)
        return np.concatenate([crossings[~at_junction].reshape(-1, 2, 3), to_junctions])

    def walls(self, solid: CellFaces) -> tuple[Floats, Ints, Floats]:
        """Return the surfaces between the Voronoi regions, within the cells of a mesh.

        Each crossing on an edge is joined to the mean of the crossings on a face, and to that
        of the crossings in a mesh cell, so the walls have no gaps and end where the mesh does.
        Returns triangles (t, 3, 3), their two Voronoi regions (t, 2), and normals (t, 3) that
        point into the second.
        """
        points, polygons = solid.points, solid.polygons
        owners = self.owners(points)
        at_corners = owners[polygons]
        faces, corners = np.nonzero(at_corners != np.roll(at_corners, -1, axis=1))
        tails, heads = polygons[faces, corners], polygons[faces, (corners + 1) % polygons.shape[1]]
        sides = np.column_stack([owners[tails], owners[heads]])
        crossings = self._cross(points[tails], points[heads], *sides.T)
        slopes = (crossings[:, None] - self.centers[sides]) / self.influences[sides, None] ** 2
        normals = slopes[:, 0] - slopes[:, 1]
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        cells = np.column_stack([solid.inner[faces], solid.outer[faces]])
        rows = np.nonzero(cells >= 0)[0]
        means = _means(faces, crossings)[rows], _means(cells[cells >= 0], crossings[rows])
        return np.stack([crossings[rows], *means], axis=1), sides[rows], normals[rows]

    def _cross(self, start: Floats, end: Floats, first: Ints, second: Ints) -> Floats:
        """Find where the two regions' effective distances agree between `start` and `end`."""

        def dot(left: Floats, right: Floats) -> Floats:
            return np.einsum("ij,ij->i", left, right)

        # The first region's lead is a parabola along the edge, and rises through zero once on it.
        ratio, along = (self.influences[first] / self.influences[second]) ** 2, end - start
        from_first, from_second = (start - self.centers.take(each, 0) for each in (first, second))
        at_start = dot(from_first, from_first) - ratio * dot(from_second, from_second)
        slope = 2 * (dot(from_first, along) - ratio * dot(from_second, along))
        bend = (1 - ratio) * dot(along, along)
        divisor = slope + np.sqrt(np.maximum(slope**2 - 4 * bend * at_start, 0))
        share = np.divide(-2 * at_start, divisor, out=np.zeros(len(start)), where=divisor > 0)
        return start + np.clip(share, 0, 1)[:, None] * along


def sheet(low: Floats, high: Floats, spacing: float) -> tuple[Floats, Ints]:
    """Return points and triangles that cover the rectangle from `low` to `high` in the xy plane."""
    columns, rows = (np.ceil((high - low)[:2] / spacing).astype(int) + 2).tolist()
    x, y = np.meshgrid(np.linspace(low[0], high[0], columns), np.linspace(low[1], high[1], rows))
    return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]), _triangles_of(rows, columns)


@lru_cache(maxsize=1)
def _triangles_of(rows: int, columns: int) -> Ints:
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1, 1)
    return (corner + np.array([[0, 1, columns + 1], [0, columns + 1, columns]])).reshape(-1, 3)


def _means(groups: Ints, points: Floats) -> Floats:
    """Return for each of `points` the mean of its group."""
    sums = np.column_stack([np.bincount(groups, column) for column in points.T])
    return sums[groups] / np.bincount(groups)[groups, None]


def _mixed(owners: Ints) -> Array:
    return (owners[:, 0] != owners[:, 1]) | (owners[:, 0] != owners[:, 2])


@lean_kernel
def _find_owners(
    points: TwoD[Floats], centers: TwoD[Floats], factors: Floats, owners: Ints
) -> None:
    for point in range(len(points)):
        x, y, z = points[point, 0], points[point, 1], points[point, 2]
        least, owner = np.inf, 0
        for block in range(len(centers)):
            dx, dy, dz = x - centers[block, 0], y - centers[block, 1], z - centers[block, 2]
            effective = (dx * dx + dy * dy + dz * dz) * factors[block]
            if effective < least:
                least, owner = effective, block
        owners[point] = owner
