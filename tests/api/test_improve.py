"""`improve`, on any labels of any graph."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from refine.refine_cases import count_pieces, cut, graphs, grid, linked, volume

import geotool
from geotool import BalanceWarning, InputError, Mesh, examples, improve

OBJECTIVES = st.sampled_from(["cut", "volume"])
EPSILONS = st.sampled_from([0.0, 0.03, 0.2, 5.0])


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BalanceWarning)
        return improve(*arguments, **options)


def any_labels(rng, n, k, kind):
    if kind == "random":
        return rng.integers(k, size=n)
    return np.arange(n) * k // n if kind == "stripes" else np.zeros(n, int)


STARTS = st.sampled_from(["random", "stripes", "one block"])


@given(graphs(), st.integers(1, 40), STARTS, EPSILONS, OBJECTIVES, st.booleans())
def test_unit_weights_are_always_balanced(case, k, start, epsilon, objective, unequal):
    graph, rng = case
    n = graph.shape[0]
    k = min(k, n)
    targets = rng.uniform(1, 5, k) if unequal else np.ones(k)
    labels = any_labels(rng, n, k, start)
    part = improve(graph, labels, epsilon=epsilon, targets=targets, objective=objective)
    sizes = np.bincount(part.labels, minlength=k)
    assert sizes.min() > 0
    assert (sizes <= (1 + epsilon) * np.ceil(n * targets / targets.sum()) + 1e-9).all()
    assert np.array_equal(part.block_weights, sizes)


@given(graphs(), st.integers(2, 8), STARTS, OBJECTIVES)
def test_light_points_are_always_balanced(case, k, start, objective):
    graph, rng = case
    n = graph.shape[0]
    k = min(k, n)
    weights = rng.random(n) ** 4 * (rng.random(n) < 0.8) + 1e-3 * (np.arange(n) == 0)
    target = weights.sum() / k
    epsilon = 1.0001 * weights.max() / target
    labels = any_labels(rng, n, k, start)
    part = improve(graph, labels, k=k, epsilon=epsilon, weights=weights, objective=objective)
    assert np.bincount(part.labels, weights).max() <= (1 + epsilon) * target * (1 + 1e-9)
    assert len(set(part.labels)) == k


@given(graphs(), st.sampled_from([(2,), (7,), (2, 3), (2, 1, 2)]), OBJECTIVES, st.integers(0, 3))
def test_a_balanced_start_never_gets_worse(case, hierarchy, objective, m):
    graph, rng = case
    n, k = graph.shape[0], int(np.prod(hierarchy))
    if n < k:
        hierarchy, k = (n,), n
    weights = rng.integers(1, 5, (n, m)) if m else np.ones((n, 1))
    labels, measure = any_labels(rng, n, k, "stripes"), cut if objective == "cut" else volume
    loads = np.array([np.bincount(labels, column) for column in weights.T])
    epsilon = tuple(loads.max(axis=1) / loads.mean(axis=1) - 1 + 1e-9)
    for seed in range(2):  # the second start is hard to beat
        part = improve(
            graph,
            labels,
            k=hierarchy,
            epsilon=epsilon,
            weights=weights,
            objective=objective,
            seed=seed,
        )
        assert part.balanced
        assert measure(graph, part.labels) <= measure(graph, labels) * (1 + 1e-12)
        span = k // hierarchy[0]
        if span > 1:
            assert cut(graph, part.labels // span) <= cut(graph, labels // span) * (1 + 1e-12)
        labels = part.labels


@given(graphs(("grid", "triangles", "tree", "star"), 1), st.integers(2, 9), STARTS, EPSILONS)
def test_a_note_tells_exactly_when_blocks_are_not_connected(case, k, start, epsilon):
    graph, rng = case
    k = min(k, graph.shape[0])
    part = improve(graph, any_labels(rng, graph.shape[0], k, start), k=k, epsilon=epsilon)
    said = any("not connected" in note for note in part.notes)
    assert said == (count_pieces(graph, part.labels) > k)


@settings(max_examples=30)
@given(graphs(), st.sampled_from([2, 5, (2, 2)]), OBJECTIVES)
def test_threads_agree_and_inputs_stay_untouched(case, k, objective):
    graph, rng = case
    n = graph.shape[0]
    k = k if np.prod(k) <= n else 1
    mesh = Mesh(None, graph, rng.random(n))
    labels = rng.integers(np.prod(k), size=n, dtype=np.int32)
    given = labels, mesh.weights, mesh.graph.data, mesh.graph.indices, mesh.graph.indptr
    copies = [array.copy() for array in given]
    one, three = (quietly(mesh, labels, k=k, objective=objective, threads=t) for t in (1, 3))
    assert np.array_equal(one.labels, three.labels)
    assert all(map(np.array_equal, given, copies))


@pytest.mark.parametrize("start", ["random", "stripes", "one block"])
def test_any_start_on_a_grid_ends_near_the_sixteen_squares(start):
    mesh = grid(64, 64)
    part = improve(mesh, any_labels(np.random.default_rng(0), 4096, 16, start), k=16)
    assert cut(mesh.graph, part.labels) <= 1.15 * 6 * 64
    assert count_pieces(mesh.graph, part.labels) == 16
    assert part.block_weights.min() >= 0.85 * 256


@pytest.mark.parametrize("cheap", [0.01, 1e-9])
def test_the_cut_follows_light_edges(cheap):
    mesh = grid(40, 40)
    edges = mesh.graph.tocoo()
    above = mesh.points[:, 1] >= 20 + 3 * np.sin(mesh.points[:, 0] * np.pi / 10)
    costs = np.where(above[edges.row] != above[edges.col], cheap, 1.0)
    graph = linked(edges.row, edges.col, 1600, costs)
    part = improve(graph, mesh.points[:, 1] >= 20, epsilon=0.05)
    assert cut(graph, part.labels) == pytest.approx(cut(graph, above))


def test_a_few_huge_edge_weights_do_not_spoil_the_rest():
    mesh = grid(64, 64)
    edges = mesh.graph.tocoo()
    costs = np.where(np.minimum(edges.row, edges.col) % 97 == 0, 1e5, 1.0)
    graph = linked(edges.row, edges.col, 4096, costs)
    part = improve(graph, np.arange(4096) // 256)
    assert cut(graph, part.labels) <= 1.2 * 6 * 64


def test_each_objective_wins_its_own_measure():
    mesh = grid(90, 90)
    start = geotool.partition(mesh, 12, refine=False)
    for_cut, for_volume = (improve(mesh, start, objective=o).labels for o in ("cut", "volume"))
    assert cut(mesh.graph, for_cut) < cut(mesh.graph, for_volume)
    assert volume(mesh.graph, for_volume) < 0.95 * volume(mesh.graph, for_cut)


def test_balance_wins_over_connection_on_a_star():
    n = 20_000
    star = linked(np.arange(1, n), np.zeros(n - 1, int), n)
    part = improve(star, np.arange(n) % 3 // 2, k=4, objective="volume")
    assert part.balanced
    assert "3 of 4 blocks are not connected" in part.notes[0]


def test_a_balanced_start_is_not_made_worse_to_connect_it():
    ring = np.arange(12)
    graph = linked(ring[:-1], ring[1:], 12, np.where(np.isin(ring[:-1], [2, 8]), 1.0, 100.0))
    ends_together = np.isin(ring, [0, 1, 2, 9, 10, 11])
    part = improve(graph, ends_together, epsilon=0)
    assert cut(graph, part.labels) == 2
    assert "1 of 2 blocks is not connected" in part.notes[0]


def test_a_point_heavier_than_a_block_is_named():
    weights = np.r_[500.0, np.ones(399)]
    with pytest.warns(BalanceWarning, match="heaviest point weighs 500"):
        part = improve(grid(20, 20), np.arange(400) // 100, weights=weights)
    assert not part.balanced
    assert part.block_weights.max() == 500


def test_two_weights_are_balanced_from_a_start_that_balances_one():
    mesh = examples.ocean(8000)
    weights = np.column_stack([np.ones(len(mesh)), mesh.weights])
    start = geotool.partition(mesh, 8, refine=False).labels
    assert np.bincount(start).max() > 1.1 * 1000
    part = improve(mesh, start, weights=weights, epsilon=(0.05, 0.02))
    assert np.bincount(part.labels).max() <= 1.05 * 1000
    assert np.bincount(part.labels, mesh.weights).max() <= 1.02 * mesh.weights.sum() / 8


def test_a_partition_brings_its_settings_along():
    mesh = examples.airfoil(3000)
    weights = 1 + mesh.points[:, 0].clip(0, 1)
    start = geotool.partition(
        mesh, 3, targets=[1, 2, 5], weights=weights, epsilon=0.01, refine=False
    )
    part = improve(mesh, start)
    assert part.targets == pytest.approx(start.targets)
    assert (np.bincount(part.labels, weights) <= 1.01 * start.targets * (1 + 1e-9)).all()
    assert cut(mesh.graph, part.labels) < cut(mesh.graph, start.labels)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": np.zeros((16, 2))}, "needs a graph"),
        ({"labels": np.zeros(15)}, r"shape \(16,\)"),
        ({"labels": np.r_[-1, np.zeros(15)]}, "row 0 is -1"),
        ({"labels": np.r_[np.zeros(15), 0.5]}, "row 15 is 0.5"),
        ({"labels": np.r_[np.zeros(15), 99]}, "more than the number of points"),
        ({"k": 1}, "row 8 is 1"),
        ({"k": 2, "targets": [1, 1, 1]}, r"shape \(2,\)"),
        ({"objective": "area"}, "'cut', 'volume', 'bottleneck'"),
        ({"epsilon": -1}, "epsilon"),
        ({"epsilon": (0.1, 0.1)}, "one for each"),
        ({"weights": -np.ones(16)}, "negative"),
        ({"seed": "x"}, "seed"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        improve(**{"data": grid(4, 4), "labels": np.arange(16) // 8, **changes})
