"""Mesh: input checks, graphs from cells, duals, and other libraries' meshes."""

import itertools
import pickle

import meshio
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import pyvista as pv
from hypothesis import given
from hypothesis import strategies as st
from pyvista.examples import cells as example_cells
from scipy import sparse
from scipy.spatial import Delaunay

import geotool
from benchmarks.kinds import second_order
from geotool import InputError, Mesh
from geotool.base.checks import as_points, as_weights
from geotool.io.conversion import as_mesh

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def edges(graph):
    return {(int(a), int(b)) for a, b in zip(*graph.nonzero(), strict=True) if a < b}


def test_a_float64_array_is_not_copied():
    assert as_mesh(SQUARE).points is SQUARE


@pytest.mark.parametrize(
    "points",
    [
        SQUARE.astype(np.float32),
        SQUARE.astype(np.uint8),
        SQUARE.astype(">f8"),
        SQUARE.astype(object),
        np.asfortranarray(SQUARE),
        np.repeat(SQUARE, 2, axis=0)[::2],
        np.frombuffer(b"." + SQUARE.tobytes(), offset=1).reshape(4, 2),
        np.ma.array(SQUARE, mask=False),
        SQUARE.tolist(),
    ],
)
def test_any_real_array_becomes_plain_float64(points):
    result = as_points(points)
    assert type(result) is np.ndarray
    assert result.dtype == np.float64 and result.flags.c_contiguous and result.flags.aligned
    np.testing.assert_array_equal(result, SQUARE)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0], [1, np.nan]], "row 1 is"),
        ([[0, 0], [np.inf, 1], [-np.inf, 1]], "row 1 is"),
        (np.ma.array(SQUARE, mask=SQUARE.sum(axis=1, keepdims=True) == [2, 9]), "row 2 is masked"),
        ([[0, 0], [1, 2], [3]], "row 2 has length 1"),
        ([[0, 0], [None, 2]], "row 1 holds None"),
        (SQUARE * 1j, "complex"),
        ([["a", "b"]], "real numbers"),
        (SQUARE.T, "transpose"),
        (np.zeros((5, 4)), r"got \(5, 4\)"),
        ({"x": 1}, "got dict"),
    ],
)
def test_bad_points_are_named(points, message):
    with pytest.raises(InputError, match=message):
        Mesh(points)


def test_points_whose_sum_overflows_are_still_finite():
    assert as_points(np.full((4, 2), 1e308)).max() == 1e308


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 1, -2, 1], "negative; row 2"),
        ([[1, 1], [1, 1], [1, 1], [1, np.nan]], "row 3"),
        ([1, 2, 3], r"shape \(4,\)"),
        (2.0, r"got \(\)"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(InputError, match=message):
        as_weights(weights, 4)


def test_a_matrix_becomes_a_symmetric_graph_and_stays_untouched():
    matrix = sparse.csr_array(([2.0, 7, 0, 3, 1], [1, 0, 2, 0, 1], [0, 3, 4, 5]), shape=(3, 3))
    before = pickle.dumps(matrix)
    graph = Mesh(None, matrix).graph
    np.testing.assert_array_equal(graph.toarray(), [[0, 3, 0], [3, 0, 1], [0, 1, 0]])
    assert graph.nnz == 4 and graph.has_canonical_format
    assert pickle.dumps(matrix) == before


def test_a_system_matrix_gives_its_pattern():
    laplacian = sparse.dia_array(5 * np.eye(4) - 2.5 * (np.eye(4, k=1) + np.eye(4, k=-1)))
    assert as_mesh(laplacian).graph.data.tolist() == [1] * 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graph": np.ones((4, 4))}, "scipy sparse"),
        ({"graph": sparse.csr_array(np.eye(3))}, r"shape \(4, 4\)"),
        ({"graph": sparse.csr_array(np.eye(4)) * np.nan}, "row 0 holds nan"),
        ({"cells": [[0, 1, 2], [0, 2, 4]]}, "cell 1 names point 4"),
        ({"cells": [[0, 1, -1]]}, "out of range"),
        ({"cells": [[0, 1, 2], [0, 1, 2, 3]]}, "by type"),
        ({"cells": [[0.5, 1, 2]]}, "integers"),
        ({"cells": {"blob": [[0, 1, 2]]}}, "unknown cell type"),
        ({"cells": {"quad": [[0, 1, 2]]}}, "needs 4 nodes"),
        ({"point_data": {"a": [1, 2]}}, "4 rows"),
        ({"weights": "cost"}, "no field 'cost'"),
    ],
)
def test_bad_parts_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Mesh(SQUARE, **arguments)


@pytest.mark.parametrize(
    "name",
    [
        "Triangle",
        "Quadrilateral",
        "Pixel",
        "Polygon",
        "PolyLine",
        "TriangleStrip",
        "Tetrahedron",
        "Voxel",
        "Hexahedron",
        "Wedge",
        "Pyramid",
        "PentagonalPrism",
        "HexagonalPrism",
        "Polyhedron",
        "QuadraticTriangle",
        "QuadraticWedge",
        "BiQuadraticQuadrilateral",
        "QuadraticTetrahedron",
        "QuadraticPyramid",
        "TriQuadraticHexahedron",
    ],
)
def test_cell_edges_are_those_of_vtk(name):
    grid = getattr(example_cells, name)()
    flat = grid.triangulate() if name in ("PolyLine", "TriangleStrip") else grid
    cells = [[cell] if cell.dimension == 1 else cell.edges for cell in flat.cell]
    expected = {tuple(sorted(edge.point_ids[:2])) for cell in cells for edge in cell}
    mesh = Mesh(grid)
    assert edges(mesh.graph) == expected
    back = mesh.to_pyvista()
    assert (back.celltypes, back.volume) == (grid.celltypes, pytest.approx(grid.volume))


@given(st.integers(0, 10**6), st.integers(5, 40), st.sampled_from([2, 3]))
def test_graph_and_dual_equal_those_of_qhull(seed, n, dim):
    delaunay = Delaunay(np.random.default_rng(seed).random((n, dim)))
    mesh = Mesh(delaunay.points, cells=delaunay.simplices)
    pairs = (itertools.combinations(sorted(cell), 2) for cell in delaunay.simplices.tolist())
    assert edges(mesh.graph) == set(itertools.chain(*pairs))
    dual = mesh.dual()
    across = {(a, b) for a, row in enumerate(delaunay.neighbors.tolist()) for b in row if a < b}
    assert edges(dual.graph) == across
    np.testing.assert_allclose(dual.points, delaunay.points[delaunay.simplices].mean(axis=1))


def test_a_graph_of_several_bins_with_a_hub_equals_scipys():
    n, rng = 40_000, np.random.default_rng(0)
    lines = np.vstack([rng.integers(n, size=(n, 2)), rng.integers([1, 900], size=(3000, 2))])
    graph = Mesh(np.zeros((n, 2)), cells=lines).graph
    expected = Mesh(None, sparse.coo_array((np.ones(len(lines), bool), lines.T), (n, n))).graph
    for part in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(getattr(graph, part), getattr(expected, part))


def test_dual_of_hexahedra_and_of_the_same_as_polyhedra_is_a_grid():
    grid = pv.ImageData(dimensions=(4, 3, 3)).cast_to_unstructured_grid()
    faces = [[[cell.point_ids[i] for i in f] for f in VOXEL_FACES] for cell in grid.cell]
    for mesh in (Mesh(grid), Mesh(grid.points, cells={"polyhedron": faces})):
        dual = nx.from_scipy_sparse_array(mesh.dual().graph)
        assert nx.is_isomorphic(dual, nx.grid_graph((3, 2, 2)))
        assert edges(Mesh(mesh.to_pyvista()).graph) == edges(Mesh(grid).graph)


VOXEL_FACES = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]


def test_dual_skips_boundary_cells_and_carries_fields():
    mesh = Mesh(
        [*SQUARE, [2, 0.5]],
        weights=[4, 4, 4, 4, 10],
        cells=[("line", [[0, 1]]), ("triangle", [[1, 4, 2]]), ("quad", [[0, 1, 2, 3]])],
        cell_data={"cost": [100, 3, 8]},
    )
    dual = mesh.dual()
    assert edges(dual.graph) == {(0, 1)}
    assert dual.weights == pytest.approx([6, 4])
    assert dual.resolve_weights("cost").tolist() == [3, 8]
    assert dual.primal.cells.counts() == {"triangle": 1, "quad": 1}
    assert mesh.resolve_weights("cost") == pytest.approx([52, 53, 3, 2, 1])
    assert mesh.resolve_weights(["unit", "cost"]).shape == (5, 2)


def test_collapsed_facets_link_no_cells():
    points = [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]]
    assert Mesh(points, cells=[[0, 0, 1, 2], [0, 0, 3, 4]]).dual().graph.nnz == 0


def test_mid_side_nodes_share_a_block_with_their_cell_and_are_no_stray_pieces():
    linear = geotool.examples.delaunay(300)
    mesh = second_order(linear)
    assert edges(mesh.graph) == edges(linear.graph)
    labels = geotool.partition(mesh, 4).labels
    np.testing.assert_array_equal(labels, labels[mesh.anchors])
    assert (mesh.anchors < 300).all()
    pieces = geotool.evaluate(mesh, labels).block_pieces
    np.testing.assert_array_equal(pieces, geotool.evaluate(linear, labels[:300]).block_pieces)


def test_meshio_objects_bring_cells_and_fields_and_lose_a_constant_z():
    source = meshio.Mesh(
        np.column_stack([SQUARE, np.full(4, 7.0)]),
        [("triangle", [[0, 1, 2]]), ("triangle", [[0, 2, 3]])],
        point_data={"p": np.arange(4)},
        cell_data={"c": [[3], [6]]},
    )
    mesh = Mesh(source, weights="c")
    np.testing.assert_array_equal(mesh.points, SQUARE)
    assert mesh.weights == pytest.approx([3, 1, 3, 2])
    assert mesh.graph.nnz == 10 and mesh.point_data["p"].tolist() == [0, 1, 2, 3]


def test_dataframes_are_read_by_their_column_names():
    frame = pd.DataFrame({"ID": [7, 8], "name": ["a", "b"], "Y": [3, 4], "X [m]": [1, 2]})
    mesh = as_mesh(frame.assign(Weight=[5, 6]))
    assert (mesh.points.tolist(), mesh.weights.tolist()) == ([[1, 3], [2, 4]], [5, 6])
    np.testing.assert_array_equal(as_mesh(pd.DataFrame(SQUARE)).points, SQUARE)
    with pytest.raises(InputError, match="row 1"):
        as_mesh(frame.assign(Y=pd.array([3, None])))
    with pytest.raises(InputError, match="column 'z' must hold real numbers"):
        as_mesh(frame.assign(z=["1", "two"]))


def test_a_mid_side_node_follows_an_end_of_its_edge_even_in_a_flat_cell():
    corners = np.array([[0, 0], [10, 0], [5, 1], [5, -9.0]])
    middles = corners[[[0, 1], [1, 2], [2, 0], [0, 3], [3, 1]]].mean(axis=1)
    cells = {"triangle6": [[0, 1, 2, 4, 5, 6], [1, 0, 3, 4, 7, 8]]}
    assert Mesh(np.vstack([corners, middles]), cells=cells).anchors[4] in (0, 1)
