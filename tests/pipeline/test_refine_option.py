"""`partition(..., refine=...)` on whole meshes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from refine.refine_cases import count_pieces, cut, graphs, grid, linked, quadratic_triangles, volume
from scipy import sparse

import geotool
from benchmarks.kinds import lattice, river
from geotool import Mesh, examples, partition


@pytest.mark.parametrize("example", [examples.airfoil, examples.ocean, examples.tetrahedra])
@pytest.mark.parametrize(("refine", "measure"), [(True, cut), ("volume", volume)])
def test_blocks_come_out_better_balanced_and_connected(example, refine, measure):
    mesh = example(6000)
    plain, refined = partition(mesh, 12, refine=False), partition(mesh, 12, refine=refine)
    assert measure(mesh.graph, refined.labels) < 0.97 * measure(mesh.graph, plain.labels)
    assert refined.balanced
    assert refined.notes == ()
    assert count_pieces(mesh.graph, refined.labels) == 12


@given(graphs(), st.sampled_from([2, 7, 30, (2, 3)]), st.sampled_from([0.0, 0.03]), st.booleans())
def test_refining_any_graph_keeps_the_balance_and_never_loses(case, k, epsilon, with_points):
    graph, rng = case
    n = graph.shape[0]
    k = k if np.prod(k) <= n else 2
    mesh = Mesh(rng.random((n, 2)) if with_points else None, graph)
    plain, refined = (partition(mesh, k, epsilon=epsilon, refine=r) for r in (False, True))
    sizes = np.bincount(refined.labels, minlength=plain.k)
    assert 0 < sizes.min() <= sizes.max() <= (1 + epsilon) * np.ceil(n / plain.k)
    assert cut(graph, refined.labels) <= cut(graph, plain.labels) * (1 + 1e-12)


def test_stretched_cells_cost_nothing():
    square = grid(96, 96)
    mesh = Mesh(square.points * [500, 1], square.graph)
    with geotool.Run(mesh, 16, refine=True) as run:
        stages = [snapshot for snapshot in run if snapshot.phase == "refine"]
        labels = run.result().labels
        assert np.array_equal(stages[-1].labels, labels)
    assert cut(mesh.graph, partition(mesh, 16, refine=False).labels) >= 15 * 96
    assert cut(mesh.graph, labels) <= 1.1 * 6 * 96


@pytest.mark.parametrize("stretch", [(300, 1, 20), (1e-3, 1, 1)])
def test_a_stretched_lattice_gets_the_straight_cuts(stretch):
    cube = lattice(24, 24, 24)
    mesh = Mesh(cube.points * stretch, cube.graph)
    assert cut(mesh.graph, partition(mesh, 64, refine=True).labels) <= 9 * 24**2


@pytest.mark.parametrize(("k", "most"), [(2, 3), (8, 16), (64, 120)])
def test_a_river_network_is_cut_at_few_edges(k, most):
    mesh = river(150, seed=5)
    assert cut(mesh.graph, partition(mesh, k, refine=True).labels) <= most


def test_a_narrow_place_is_found_far_from_any_geometric_boundary():
    square = grid(60, 60)
    edges, (x, y) = square.graph.tocoo(), square.points.T
    inner = (np.abs(x - 29.5) < 21) & (np.abs(y - 29.5) < 21)  # half the points, behind a wall
    kept = (inner[edges.row] == inner[edges.col]) | (y[edges.row] == 30)
    mesh = Mesh(square.points, linked(edges.row[kept], edges.col[kept], 3600))
    assert cut(mesh.graph, partition(mesh, 2, refine=True).labels) == 2


def test_a_lattice_gets_its_straight_cuts():
    mesh = lattice(24, 24, 24)
    assert cut(mesh.graph, partition(mesh, 64, refine=True).labels) == 9 * 24**2


def test_effort_buys_a_lower_cut_and_threads_play_no_part():
    mesh = examples.delaunay(8000)
    low, usual, high = (partition(mesh, 32, refine=True, effort=e, threads=3) for e in (0.1, 1, 6))
    assert (
        cut(mesh.graph, high.labels) < cut(mesh.graph, usual.labels) < cut(mesh.graph, low.labels)
    )
    assert np.array_equal(high.labels, partition(mesh, 32, refine=True, effort=6, threads=1).labels)


def zones(*shapes):
    parts = [grid(*shape) for shape in shapes]
    graph = sparse.block_diag([part.graph for part in parts])
    return Mesh(np.concatenate([part.points for part in parts]), graph)


def test_zones_do_not_pay_for_lying_on_top_of_each_other():
    mesh = zones((40, 40), (40, 40), (40, 40), (40, 40))
    assert cut(mesh.graph, partition(mesh, 4, refine=True).labels) == 0
    labels = partition(mesh, 16, refine=True).labels
    assert cut(mesh.graph, labels) <= 1.1 * 4 * 80
    assert count_pieces(mesh.graph, labels) == 16


@pytest.mark.parametrize("seed", range(4))
def test_a_block_that_must_span_two_zones_takes_a_cheap_piece(seed):
    mesh = zones((400, 20), (70, 70))
    part = partition(mesh, 2, refine=True, seed=seed)
    assert part.balanced
    assert cut(mesh.graph, part.labels) == 20


def test_a_graph_without_coordinates_is_partitioned():
    graph = grid(60, 60).graph
    assert cut(graph, partition(graph, 9, refine=True).labels) <= 1.1 * 4 * 60


def test_mid_side_nodes_follow_their_corners():
    mesh = quadratic_triangles(2000)
    part = partition(mesh, 8, refine=True)
    assert np.array_equal(part.labels, part.labels[mesh.anchors])
    assert np.bincount(part.labels).max() <= 1.03 * np.ceil(len(mesh) / 8)
    assert cut(mesh.graph, part.labels) < 0.9 * cut(
        mesh.graph, partition(mesh, 8, refine=False).labels
    )
    assert part.notes == ()
    points = geotool.embed(mesh)
    assert np.array_equal(points, points[mesh.anchors])


@pytest.mark.parametrize("k", [20, 100])
def test_mid_side_nodes_leave_their_corners_if_balance_needs_it(k):
    mesh = quadratic_triangles(30)
    part = geotool.improve(mesh, np.zeros(len(mesh)), k=k, epsilon=0)
    sizes = np.bincount(part.labels, minlength=k)
    assert 1 <= sizes.min() <= sizes.max() <= np.ceil(len(mesh) / k)
    parted = np.count_nonzero(part.labels != part.labels[mesh.anchors])
    assert parted > 0
    assert k > 30 or f"{parted} mid-side nodes left" in part.notes[0]


def test_a_hierarchy_lowers_the_cut_between_groups_too():
    mesh, targets = examples.airfoil(8000), np.tile([1, 2, 1, 3], 3)
    plain, refined = (partition(mesh, (3, 4), targets=targets, refine=r) for r in (False, True))
    assert cut(mesh.graph, refined.labels // 4) < cut(mesh.graph, plain.labels // 4)
    assert cut(mesh.graph, refined.labels) < cut(mesh.graph, plain.labels)
    assert (np.bincount(refined.labels) <= 1.03 * np.ceil(8000 * targets / 21)).all()


def test_several_weights_all_keep_their_limits():
    mesh = examples.ocean(8000)
    weights = np.column_stack([np.ones(len(mesh)), mesh.weights])
    plain, refined = (partition(mesh, 16, weights=weights, refine=r) for r in (False, True))
    for column in weights.T:
        assert np.bincount(refined.labels, column).max() <= 1.03 * column.sum() / 16
    assert cut(mesh.graph, refined.labels) < 0.9 * cut(mesh.graph, plain.labels)


def test_repartitioning_with_refinement_moves_few_points():
    mesh = examples.delaunay(20_000)
    old = partition(mesh, 16, refine=True)
    new = partition(mesh, 16, weights=1 + 0.1 * mesh.points[:, 0], previous=old, refine=True)
    assert new.balanced
    assert np.mean(new.labels != old.labels) < 0.15
    assert cut(mesh.graph, new.labels) < 1.1 * cut(mesh.graph, old.labels)


@pytest.fixture(scope="module")
def large_mesh():
    """Random points in random order, and enough of them to be refined in sectors."""
    return examples.delaunay(120_000)


@pytest.mark.parametrize(("k", "epsilon", "refine"), [(24, 0.03, True), (5, 0.0, "volume")])
def test_a_large_mesh_gives_the_same_good_blocks_on_any_threads(large_mesh, k, epsilon, refine):
    graph = large_mesh.graph
    one, three = (
        partition(large_mesh, k, epsilon=epsilon, refine=refine, threads=t).labels for t in (1, 3)
    )
    assert np.array_equal(one, three)
    assert np.bincount(one).max() <= (1 + epsilon) * 120_000 / k
    assert count_pieces(graph, one) == k
    assert cut(graph, one) < 0.87 * cut(
        graph, partition(large_mesh, k, epsilon=epsilon, refine=False).labels
    )


@pytest.mark.parametrize("name", ["naca4412", "cht_3cyl", "fesom_pi", "bubbles", "fea_tet10"])
def test_real_meshes_are_cut_about_as_well_as_by_metis(real_meshes, name):
    with np.load(real_meshes / "graphs" / f"{name}.npz") as stored:
        indices = stored["indices"]
        graph = sparse.csr_array((np.ones(len(indices)), indices, stored["indptr"]))
        mesh = Mesh(stored["points"], graph, stored.get("weights"))
    rows = (line.split(",") for line in (real_meshes / "peers.csv").read_text().splitlines())
    metis = next(int(row[3]) for row in rows if row[:3] == [name, "64", "metis"])
    part = partition(mesh, 64, refine=True)
    assert cut(graph, part.labels) <= metis
    assert part.notes == mesh.component_notes
