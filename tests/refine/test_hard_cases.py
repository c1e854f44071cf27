"""Inputs on which a refiner that was tuned for even meshes goes wrong."""

import numpy as np
import pytest
from refine.refine_cases import as_if_large, cut, grid, linked, on_shares
from scipy import sparse

import geotool
from benchmarks import partitioners
from benchmarks.kinds import with_hubs
from benchmarks.meshes import real_mesh
from geotool import BalanceWarning, Mesh, examples


def cut_by_metis(mesh, k):
    metis = partitioners.metis(mesh)
    return np.mean([cut(mesh.graph, np.asarray(metis(k, seed))) for seed in range(3)])


def with_one_edge_of(weight):
    square = grid(70, 70)
    edges = sparse.triu(square.graph).tocoo()
    weights = np.random.default_rng(0).choice([1.0, 100.0], edges.nnz)
    weights[edges.nnz // 3] = weight
    return Mesh(square.points, linked(edges.row, edges.col, len(square), weights))


@pytest.mark.parametrize("weight", [1e9, 1e12, 1e100])
def test_one_very_heavy_edge_does_not_hide_the_other_weights(weight):
    plain, mesh = with_one_edge_of(100), with_one_edge_of(weight)
    usual = cut(plain.graph, geotool.partition(plain, 8).labels)
    assert cut(mesh.graph, geotool.partition(mesh, 8).labels) <= 1.3 * usual


def test_ranks_agree_about_a_very_heavy_edge():
    mesh = with_one_edge_of(1e12)
    with as_if_large(overview=1000, sector=1000):
        alone = geotool.partition(mesh, 8).labels
        parts, _ = on_shares(mesh, 8, [500, 3000])
    assert np.array_equal(np.concatenate([part.labels for part in parts]), alone)
    plain = with_one_edge_of(100)
    assert cut(mesh.graph, alone) <= 1.5 * cut(plain.graph, geotool.partition(plain, 8).labels)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("place", "epsilon"), [(0.3, 0.5), (0.15, 0.8)])
def test_a_loose_epsilon_reaches_a_narrow_place_far_from_the_middle(place, epsilon, seed):
    strip = grid(200, 40)
    x, y = strip.points.T
    kept = np.flatnonzero((abs(x - 200 * place) > 1) | (abs(y - 20) < 2))
    mesh = Mesh(strip.points[kept], strip.graph[kept][:, kept])
    part = geotool.partition(mesh, 2, epsilon=epsilon, seed=seed)
    assert cut(mesh.graph, part.labels) == 3


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_cannot_be_met_does_not_scatter_the_blocks(seed):
    mesh = examples.delaunay(2500)
    x, y = mesh.points.T
    weights = 1 + np.column_stack([0 * x, 20 * (x < 0.3), 50 * (np.hypot(x - 0.7, y - 0.5) < 0.1)])
    with pytest.warns(BalanceWarning):
        plain, part = (
            geotool.partition(mesh, 32, weights=weights, seed=seed, refine=refine)
            for refine in (False, True)
        )
    assert part.imbalance <= plain.imbalance + 0.011
    assert cut(mesh.graph, part.labels) < 0.6 * cut(mesh.graph, plain.labels)


@pytest.mark.parametrize("name", ["add20", "add32", "data"])
def test_irregular_graphs_are_cut_about_as_well_as_by_metis(real_meshes, name):
    mesh = geotool.read(real_meshes / "bare" / f"{name}.graph")
    for k in (2, 8, 64):
        part = geotool.partition(mesh, k)
        assert part.balanced
        assert cut(mesh.graph, part.labels) <= 1.15 * cut_by_metis(mesh, k)


@pytest.mark.parametrize(("name", "best_known"), [("add20", 536), ("data", 181)])
def test_effort_comes_near_the_best_known_bisection(real_meshes, name, best_known):
    mesh = geotool.read(real_meshes / "bare" / f"{name}.graph")
    part = geotool.partition(mesh, 2, epsilon=0.05, effort=10)
    assert cut(mesh.graph, part.labels) <= 1.04 * best_known


def test_heavy_points_in_small_blocks_leave_the_borders_between_nodes_short(real_meshes):
    mesh = real_mesh("fesom_pi")
    direct = cut(mesh.graph, geotool.partition(mesh, 4, epsilon=0.005).labels)
    parts = [geotool.partition(mesh, (4, 32), seed=seed) for seed in range(4)]
    assert all(part.balanced for part in parts)
    assert np.mean([cut(mesh.graph, part.labels // 32) for part in parts]) <= 1.2 * direct


@pytest.mark.parametrize("refine", [True, "volume", "bottleneck"])
def test_hubs_stay_with_as_many_leaves_as_their_block_can_hold(refine):
    n, hubs = 3000, 2
    graph = with_hubs(n, hubs).graph
    part = geotool.partition(graph, 16, refine=refine)
    assert part.balanced
    assert cut(graph, part.labels) <= hubs * (n - n // 16)
