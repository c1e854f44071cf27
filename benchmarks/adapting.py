"""Meshes that are refined round after round, as an adaptive solver would."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool import Mesh
from geotool.base.arrays import Array, Flags, Floats, Ints, Labels
from geotool.mesh.cells import groups

_REFINED_SHARE = 0.05
_DEEPEST, _SHALLOWEST = 10, 6  # levels of the quadtree


class Round(NamedTuple):
    mesh: Mesh
    parents: Ints | None = None  # for each point, the one of the round before that it comes from


def nearest_share(points: Floats, center: Floats, share: float) -> Flags:
    distances = np.linalg.norm(points - center, axis=1)
    return distances < np.quantile(distances, share)


def excess(labels: Labels, weights: Floats) -> float:
    loads = np.bincount(labels, weights)
    return np.maximum(loads - 1.03 * loads.mean(), 0).sum()


def refined_surface(mesh: Mesh, rounds: int, seed: int = 0) -> Iterator[Round]:
    """Yield a surface mesh as triangles, and then with another twentieth refined each time.

    The refined patch wanders: the next lies around a point on the rim of the last.
    """
    assert mesh.cells is not None and mesh.points is not None
    corners = [each.corners for each in groups(mesh.cells) if each.corners.shape[1] > 2]
    fans = [each[:, [0, c - 1, c]] for each in corners for c in range(2, each.shape[1])]
    used, triangles = np.unique(np.concatenate(fans), return_inverse=True)
    points, triangles, rng = (
        mesh.points[used],
        triangles.reshape(-1, 3),
        np.random.default_rng(seed),
    )
    center, parents = rng.choice(points), None
    for _ in range(rounds + 1):
        yield Round(Mesh(points, Mesh(points, cells=triangles).graph), parents)
        is_marked = nearest_share(points, center, _REFINED_SHARE)
        rim = nearest_share(points, center, 1.2 * _REFINED_SHARE) & ~is_marked
        center = rng.choice(points[rim])
        points, triangles, parents = _split(points, triangles, is_marked)


def _split(points: Floats, triangles: Array, is_marked: Flags) -> tuple[Floats, Array, Ints]:
    """Halve the edges between marked points, which makes four triangles of one, or two."""
    n, ends = len(points), np.sort([triangles, np.roll(triangles, -1, axis=1)], axis=0)
    is_halved = is_marked[ends].all(axis=0)
    edges, numbers = np.unique(ends[0][is_halved] * n + ends[1][is_halved], return_inverse=True)
    middles = np.full(triangles.shape, -1)
    middles[is_halved] = n + numbers
    halved = is_halved.sum(axis=1)
    parts = [triangles[halved == 0], middles[halved == 3]]
    for side in range(3):
        (a, b, c), (ab, _, ca) = (np.roll(each, -side, axis=1).T for each in (triangles, middles))
        is_lone = (halved == 1) & is_halved[:, side]
        parts += [np.c_[a, ab, ca][halved == 3], np.c_[a, ab, c][is_lone], np.c_[ab, b, c][is_lone]]
    first, second = np.divmod(edges, n)
    points = np.r_[points, (points[first] + points[second]) / 2]
    return points, np.concatenate(parts), np.r_[np.arange(n), first]


def quadtree(rounds: int) -> Iterator[Round]:
    """Yield the cells of a quadtree that is finest along a growing circle, and coarsens behind."""
    side, before = 2**_DEEPEST, None
    for radius in 0.25 + 0.02 * np.arange(rounds + 1):
        names = np.empty((side, side), np.int64)  # each pixel's cell, by that cell's first pixel
        for level in range(_DEEPEST, _SHALLOWEST - 1, -1):
            width = side >> level
            x, y = np.indices(names.shape) // width * width
            middle_x, middle_y = ((each // (2 * width) * 2 + 1) * width / side for each in (x, y))
            distances = abs(np.hypot(middle_x - 0.3, middle_y - 0.35) - radius)
            is_split = (distances < 12 * width / side) | (level == _SHALLOWEST)
            if level == _DEEPEST:
                is_placed = np.zeros_like(is_split)
            names = np.where(is_split & ~is_placed, x * side + y, names)
            is_placed |= is_split
        firsts, cells, areas = np.unique(names.ravel(), return_inverse=True, return_counts=True)
        cells = cells.reshape(side, side)
        points = (np.column_stack(np.divmod(firsts, side)) + np.sqrt(areas)[:, None] / 2) / side
        tails = np.r_[cells[1:].ravel(), cells[:, 1:].ravel()]
        heads = np.r_[cells[:-1].ravel(), cells[:, :-1].ravel()]
        faces = sparse.csr_array((tails != heads, (tails, heads)), shape=(len(points),) * 2)
        faces.eliminate_zeros()
        parents = None if before is None else before.ravel()[firsts]
        yield Round(Mesh(points, (faces + faces.T).astype(float)), parents)
        before = cells
