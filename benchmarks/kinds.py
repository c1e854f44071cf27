"""Generated graphs of the kinds on which a geometric start misleads."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import ConvexHull

from geotool import Mesh
from geotool.base.arrays import Array


def river(side: int, seed: int = 0) -> Mesh:
    """Return a tree: each cell of a square drains to the west or to the south."""
    cells = np.arange(1, side * side)
    x, y = np.divmod(cells, side)
    westward = (y == 0) | ((x > 0) & (np.random.default_rng(seed).random(len(cells)) < 0.5))
    points = np.indices((side, side), float).reshape(2, -1).T
    return Mesh(points, _linked(cells, np.where(westward, cells - side, cells - 1), side * side))


def lattice(*shape: int) -> Mesh:
    numbers = np.arange(np.prod(shape)).reshape(shape)
    tails, heads = (
        np.concatenate([np.delete(numbers, end, axis).ravel() for axis in range(len(shape))])
        for end in (-1, 0)
    )
    points = np.indices(shape, float).reshape(len(shape), -1).T
    return Mesh(points, _linked(tails, heads, numbers.size))


def global_ocean(n: int, seed: int = 0) -> Mesh:
    """Return about `n` points on a sphere, a third of which is continents with straits between."""
    rng = np.random.default_rng(seed)
    steps = np.arange(3 * n // 2)
    heights, turns = 1 - (2 * steps + 1) / len(steps), np.pi * (1 + 5**0.5) * steps
    radii = np.sqrt(1 - heights**2)
    points = np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])
    waves = rng.normal(size=(60, 3)) * np.geomspace(1.5, 12, 60)[:, None]
    ground = np.sin(points @ waves.T + rng.uniform(0, 7, 60)) @ (1 / np.linalg.norm(waves, axis=1))
    triangles = ConvexHull(points).simplices
    wet = triangles[(ground < np.quantile(ground, 2 / 3))[triangles].all(axis=1)]
    graph = Mesh(points, cells={"triangle": wet}).graph
    assert graph is not None
    seas = csgraph.connected_components(graph, directed=False)[1]
    kept = np.flatnonzero(seas == np.bincount(seas).argmax())
    return Mesh(points[kept], graph[kept][:, kept])


def with_hubs(n: int, hubs: int) -> Mesh:
    """Return a graph without coordinates, in which the first vertices are linked to all others."""
    return Mesh(
        None, _linked(np.tile(np.arange(hubs, n), hubs), np.arange(hubs).repeat(n - hubs), n)
    )


def power_law(n: int) -> Mesh:
    """Return a graph without coordinates, in which each vertex picks three mostly early ones."""
    picked = n * np.random.default_rng(0).random(3 * n) ** 4
    return Mesh(None, _linked(np.arange(n).repeat(3), picked.astype(int), n).astype(bool))


def second_order(mesh: Mesh) -> Mesh:
    """Put a node in the middle of each edge of a mesh of triangles or tetrahedra."""
    assert mesh.cells is not None and mesh.points is not None
    corners = mesh.cells.nodes.reshape(len(mesh.cells), -1)
    shape, count = {3: ("triangle6", 3), 4: ("tetra10", 6)}[corners.shape[1]]
    ends = corners[:, [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)][:count]]
    edges, middles = np.unique(np.sort(ends).reshape(-1, 2), axis=0, return_inverse=True)
    points = np.concatenate([mesh.points, mesh.points[edges].mean(axis=1)])
    return Mesh(points, cells={shape: np.hstack([corners, len(mesh) + middles.reshape(-1, count)])})


def _linked(tails: Array, heads: Array, n: int) -> sparse.csr_array:
    one_way = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(n, n))
    return (one_way + one_way.T).tocsr()
