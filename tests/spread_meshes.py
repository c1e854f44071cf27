"""Whole meshes, and the parts of them that a solver's ranks would hold."""

from itertools import product

import numpy as np

from geotool import Mesh
from geotool.mesh.cells import as_cells, join_cells, renumbered_cells, select_cells

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def tree(dim, depth, rng, chance=0.45):
    """A quadtree or octree that is not graded, so that cells meet at any ratio of sizes."""
    leaves, open_boxes = [], [(np.zeros(dim, int), 2**depth)]
    while open_boxes:
        low, size = open_boxes.pop()
        if size > 1 and (size > 2 ** (depth - 1) or rng.random() < chance):
            steps = product((0, size // 2), repeat=dim)
            open_boxes += [(low + step, size // 2) for step in steps]
        else:
            unit = SQUARE if dim == 2 else [(*xy, z) for z in (0, 1) for xy in SQUARE]
            leaves.append(low + size * np.array(unit))
    points, nodes = np.unique(np.concatenate(leaves), axis=0, return_inverse=True)
    cells = {"quad" if dim == 2 else "hexahedron": nodes.reshape(len(leaves), -1)}
    return Mesh(points / 2**depth, cells=cells)


def plate(side, rng):
    """Quads and triangles, with lines along one boundary and a beam that sticks out."""
    at = np.arange(side**2).reshape(side, side)
    quads = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]], -1).reshape(-1, 4)
    is_cut = rng.random(len(quads)) < 0.4
    points = np.argwhere(at >= 0) + rng.uniform(-0.2, 0.2, (side**2, 2))
    cells = {
        "quad": quads[~is_cut],
        "triangle": np.r_[quads[is_cut][:, :3], quads[is_cut][:, [0, 2, 3]]],
        "line": np.r_[np.c_[at[0, :-1], at[0, 1:]], [[0, side**2]]],
    }
    return Mesh(np.r_[points, [[-1, -1]]], cells=cells)


def second_order(side):
    """Nine-node quads on a lattice, where a mid-side node is equally near to two corners."""
    at = np.arange((2 * side + 1) ** 2).reshape(2 * side + 1, -1)
    steps = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
    quads = np.stack([at[x:, y:][: 2 * side : 2, : 2 * side : 2].ravel() for x, y in steps], -1)
    return Mesh(np.argwhere(at >= 0), cells={"quad9": quads})


def polyhedra(rng):
    bricks = tree(3, 2, rng)
    faces = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
    nodes = bricks.cells.nodes.reshape(-1, 8)
    listed = [[cell[list(face)] for face in faces] for cell in nodes[::2]]
    kinds = {"polyhedron8": listed}, {"hexahedron": nodes[1::2]}
    return Mesh(bricks.points, cells=join_cells(as_cells(each, len(bricks), 3) for each in kinds))


def triangles(side, rng):
    mesh = plate(side, rng)
    at = np.arange(side**2).reshape(side, side)
    lower = np.stack([at[:-1, :-1], at[1:, :-1], at[1:, 1:]], -1).reshape(-1, 3)
    upper = np.stack([at[:-1, :-1], at[1:, 1:], at[:-1, 1:]], -1).reshape(-1, 3)
    return Mesh(mesh.points[:-1], cells=np.r_[lower, upper])


KINDS = {
    "quadtree": lambda rng: tree(2, 4, rng, 0.6),
    "octree": lambda rng: tree(3, 3, rng, 0.2),
    "mixed": lambda rng: plate(8, rng),
    "second order": lambda rng: second_order(5),
    "polyhedra": polyhedra,
    "triangles": lambda rng: triangles(9, rng),
}


def furnished(mesh, rng, **options):
    """Shuffle the cells, and add ids with gaps, weights, sizes, fields and sets."""
    n, c = len(mesh), len(mesh.cells)
    is_mixed_up = rng.random() < 0.5
    return Mesh(
        mesh.points,
        weights=rng.integers(1, 4, n),
        cells=select_cells(mesh.cells, rng.permutation(c) if is_mixed_up else np.arange(c)),
        point_data={"flow": rng.random((n, 2)).astype(np.float32), "wet": rng.random(n) < 0.5},
        cell_data={"cost": 1 + rng.random(c), "material": rng.integers(3, size=c)},
        point_sets={"inlet": rng.choice(n, 7), "probe": [n - 1]},
        cell_sets={"steel": rng.choice(c, 9)},
        sizes=rng.integers(1, 3, n),
        global_ids=rng.choice([0, 2**31, 2**60]) + np.cumsum(rng.integers(1, 50, n) ** 3),
        **options,
    )


def dealt(whole, size, rng):
    """Give each rank a run of the cells, perhaps none, with its nodes in any order.

    Returns the ranks' meshes, and the rows of the whole that their points are.
    """
    bounds = [0, *np.sort(rng.integers(len(whole.cells) + 1, size=size - 1)), len(whole.cells)]
    if size > 2 and rng.random() < 0.5:
        bounds[1] = bounds[2]
    parts = [part_of(whole, np.arange(*bounds[rank : rank + 2]), rng) for rank in range(size)]
    return tuple(zip(*parts, strict=True))


def part_of(whole, numbers, rng):
    cells = select_cells(whole.cells, numbers)
    rows, local = rng.permutation(np.unique(cells.nodes)), np.full(len(whole), -1)
    if not len(rows):
        return Mesh(np.empty((0, 2))), rows
    local[rows] = np.arange(len(rows))

    def among(sets, chosen):
        found = {name: np.flatnonzero(np.isin(chosen, each)) for name, each in sets.items()}
        return {name: each for name, each in found.items() if len(each)}

    mesh = Mesh(
        whole.points[rows],
        weights=None if whole.weights is None else whole.weights[rows],
        cells=renumbered_cells(cells, local.__getitem__),
        point_data={name: each[rows] for name, each in whole.point_data.items()},
        cell_data={name: each[numbers] for name, each in whole.cell_data.items()},
        point_sets=among(whole.point_sets, rows),
        cell_sets=among(whole.cell_sets, numbers),
        stencil=whole.stencil,
        sizes=None if whole.sizes is None else whole.sizes[rows],
        global_ids=rows if whole.global_ids is None else whole.global_ids[rows],
    )
    return mesh, rows


def facts(item):
    """All that a piece or mesh tells its user, in a form that compares."""
    if isinstance(item, np.ndarray):
        return item.dtype.kind, item.shape, item.tolist()
    if isinstance(item, dict):
        return {name: facts(each) for name, each in item.items()}
    if hasattr(item, "indptr"):
        return [facts(each) for each in (item.indptr, item.indices, item.data)]
    for names in (
        "block owned global_ids owners layers send receive mesh cell_ids node_owners",
        "points graph weights sizes stencil cells global_ids primal"
        " point_data cell_data point_sets cell_sets",
        "types offsets nodes faces face_owners",
    ):
        if all(hasattr(item, name) for name in names.split()):
            return {name: facts(getattr(item, name)) for name in names.split()}
    return item


def assert_same_pieces(on_ranks, expected):
    found = sorted((piece for pieces in on_ranks for piece in pieces), key=lambda each: each.block)
    for piece, wanted in zip(found, expected, strict=True):
        assert facts(piece) == facts(wanted)
