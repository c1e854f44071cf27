"""Meshes of every kind of cell, and their halos counted with plain sets."""

from collections import Counter

import numpy as np
from hypothesis import strategies as st

from geotool import Mesh
from geotool.mesh import shapes
from geotool.mesh.cells import as_cells, join_cells, uniform_cells

KINDS = [
    *((code, shape.corners) for code, shape in shapes._FIXED.items() if shape.corners),
    *((code, size) for (_, size), code in shapes.QUADRATIC.items()),
    *((code, 6) for code in (shapes.POLY_VERTEX, shapes.POLY_LINE, shapes.STRIP, shapes.POLYGON)),
    (shapes.QUADRATIC_POLYGON, 10),
    (shapes.POINT_SET, 5),
    (shapes.POLYHEDRON, 5),
    (69, 10),  # a cubic Lagrange triangle
]
PYRAMID_FACES = [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]


def cells_of(kind, n, rng):
    """Cells whose nodes lie near each other in number, and a line, so that there is an edge."""
    code, size = kind
    firsts = rng.integers(n - 30, size=max(n // size, 2))
    nodes = np.array([first + rng.permutation(30)[:size] for first in firsts])
    if code == shapes.POLYHEDRON:
        faces = [[cell[list(face)] for face in PYRAMID_FACES] for cell in nodes]
        cells = as_cells({"polyhedron5": faces}, n, 3)
    else:
        cells = uniform_cells(code, nodes)
    return join_cells([cells, uniform_cells(shapes.LINE, np.array([[0, 1]]))])


def random_mesh(kinds, n, rng, **options):
    cells = join_cells([cells_of(kind, n, rng) for kind in kinds])
    return Mesh(rng.random((n, 3)), cells=cells, **options)


def random_labels(n, k, rng):
    """Runs of blocks, with a few points astray."""
    return np.where(rng.random(n) < 0.1, rng.integers(k, size=n), np.arange(n) * k // n)


@st.composite
def meshes(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(40, 120))
    kinds = draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=3))
    sizes = draw(st.sampled_from([None, rng.integers(5, size=n), rng.integers(9, size=n) / 4]))
    stencil = draw(st.sampled_from([None, None, "edges"]))
    return random_mesh(kinds, n, rng, stencil=stencil, sizes=sizes), rng


def traffic_by_sets(mesh, labels):
    groups = [*zip(*mesh.graph.nonzero(), strict=True)]
    if mesh.stencil == "cells":
        groups += np.split(mesh.cells.nodes, mesh.cells.offsets[1:-1])
    needed = {(a, labels[b]) for group in groups for a in group for b in group}
    traffic = Counter()
    for point, block in needed:
        if labels[point] != block:
            traffic[labels[point], block] += 1 if mesh.sizes is None else mesh.sizes[point]
    return dict(traffic)


def traffic_of_pieces(pieces):
    return {
        (piece.block, other): len(sent) if sizes is None else sizes[sent].sum()
        for piece in pieces
        for sizes in [piece.mesh.sizes]
        for other, sent in piece.send.items()
    }


def assert_reports(metrics, traffic):
    k = metrics.k
    sent = [[amount for (a, _), amount in traffic.items() if a == block] for block in range(k)]
    assert metrics.block_comm_volumes.tolist() == list(map(sum, sent))
    assert metrics.block_neighbours.tolist() == list(map(len, sent))
    assert metrics.total_comm_volume == sum(traffic.values())
    assert all(metrics.traffic[pair] == amount for pair, amount in traffic.items())
