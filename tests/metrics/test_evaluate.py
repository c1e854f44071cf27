import json
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metrics.graphs import assert_same_metrics, delaunay, grid, labelled_graphs, nearest_seed
from scipy import sparse, stats
from scipy.sparse import csgraph

import geotool
from geotool.errors import InputError
from geotool.mesh import Mesh


@given(labelled_graphs())
def test_cut_volume_and_pieces_equal_networkx(case):
    matrix, labels, k = case
    graph = nx.from_scipy_sparse_array(matrix)
    metrics = geotool.evaluate(matrix, labels, k=k)
    blocks = [set(np.flatnonzero(labels == block).tolist()) for block in range(k)]
    cuts = [nx.cut_size(graph, block, weight="weight") for block in blocks]
    volumes = [sum(len({labels[u] for u in graph[v]} - {labels[v]}) for v in b) for b in blocks]
    pieces = [nx.number_connected_components(graph.subgraph(block)) for block in blocks]

    assert metrics.block_cuts == pytest.approx(cuts, rel=1e-14)
    assert metrics.edge_cut == pytest.approx(sum(cuts) / 2, rel=1e-14)
    assert metrics.cut_edges == sum(nx.cut_size(graph, block) for block in blocks) / 2
    assert metrics.block_comm_volumes.tolist() == volumes
    assert (metrics.total_comm_volume, metrics.max_comm_volume) == (sum(volumes), max(volumes))
    assert metrics.block_pieces.tolist() == pieces
    touched = [set(labels[list(nx.node_boundary(graph, block))]) for block in blocks]
    assert metrics.block_neighbours.tolist() == list(map(len, touched))
    assert metrics.underload == pytest.approx(1 - min(map(len, blocks)) / -(-len(labels) // k))
    assert metrics.disconnected_blocks == sum(count > 1 for count in pieces)
    assert metrics.empty_blocks == pieces.count(0)
    for block, count, bound in zip(blocks, pieces, metrics.block_diameters, strict=True):
        if count == 1:
            exact = nx.diameter(graph.subgraph(block))
            # Three rounds cover every point that could end a path of up to 6 edges.
            assert bound == exact if exact <= 6 else exact / 2 <= bound <= exact
        else:
            assert np.isinf(bound) if count else np.isnan(bound)


@pytest.mark.parametrize("dim", [2, 3])
def test_diameters_of_compact_blocks_are_exact(dim):
    mesh = delaunay(1500, dim)
    labels = nearest_seed(mesh.points, 12)
    graph = nx.from_scipy_sparse_array(mesh.graph)
    blocks = [graph.subgraph(np.flatnonzero(labels == block)).copy() for block in range(12)]
    exact = [nx.diameter(block) if nx.is_connected(block) else math.inf for block in blocks]
    metrics = geotool.evaluate(mesh, labels)
    assert metrics.block_diameters.tolist() == exact
    assert metrics.harmonic_diameter == pytest.approx(stats.hmean(exact))


def test_quadrants_of_a_grid():
    mesh = grid(8, 8)
    labels = (mesh.points >= 4) @ [2, 1]
    metrics = geotool.evaluate(mesh, labels)
    assert json.loads(json.dumps(metrics.to_dict())) == {
        "k": 4,
        "edge_cut": 16,
        "cut_edges": 16,
        "total_comm_volume": 32,
        "max_comm_volume": 8,
        "imbalance": 0,
        "harmonic_diameter": 6,
        "disconnected_blocks": 0,
        "empty_blocks": 0,
        "max_neighbours": 2,
        "underload": 0,
    }
    assert metrics.to_dataframe().loc[3].tolist() == [16, 16, 16, 8, 8, 1, 6, 2]
    assert "edge cut             16\n" in str(metrics)
    assert "edge_cut=16, " in repr(metrics)


@pytest.mark.parametrize(
    ("labels", "harmonic"),
    [([0, 0, 0, 1, 1, 0], 2), ([0, 1, 0, 1, 0, 1], math.inf), ([0, 0, 0, 0, 0, 1], 0)],
)
def test_harmonic_diameter_with_split_and_single_point_blocks(labels, harmonic):
    assert geotool.evaluate(grid(6, 1), labels).harmonic_diameter == harmonic


def test_levels_equal_the_metrics_of_merged_blocks():
    mesh = delaunay(600, 2)
    labels = nearest_seed(mesh.points, 12)
    metrics = geotool.evaluate(mesh, labels, k=(2, 3, 2))
    merged = [geotool.evaluate(mesh, labels // size).levels[0] for size in (6, 2, 1)]
    assert list(metrics.levels) == merged
    assert [level.groups for level in merged] == [2, 6, 12]
    assert f"between 2 groups     cut {merged[0].edge_cut}" in str(metrics)


def test_imbalance_of_unit_weights_rounds_the_target_up():
    assert geotool.evaluate(grid(7, 1), [0, 0, 0, 0, 1, 1, 1]).imbalance == 0
    assert geotool.evaluate(grid(7, 1), [0, 0, 0, 0, 0, 1, 1]).imbalance == 0.25


def test_imbalance_per_weight_and_with_targets():
    weights = np.column_stack([np.ones(4), [1, 1, 1, 5], np.zeros(4)])
    mesh = Mesh(None, grid(4, 1).graph, weights)
    metrics = geotool.evaluate(mesh, [0, 0, 1, 1])
    assert metrics.imbalances.tolist() == [0, 0.5, 0]
    assert metrics.imbalance == 0.5
    assert metrics.to_dataframe()["weight_1"].tolist() == [2, 6]
    assert geotool.evaluate(mesh, [0, 0, 1, 1], targets=[1, 3]).imbalances.tolist() == [1, 0, 0]
    assert geotool.evaluate(mesh, [0, 0, 1, 1], weights="unit").imbalance == 0


@given(st.lists(st.floats(0, 1e300), min_size=2, max_size=30))
def test_block_weights_are_accurate_at_any_scale(weights):
    labels = np.arange(len(weights)) % 2
    metrics = geotool.evaluate(grid(len(weights), 1), labels, weights=weights)
    expected = [math.fsum(weights[block::2]) for block in range(2)]
    assert metrics.block_weights == pytest.approx(expected, rel=1e-15, abs=0)


def test_mid_side_nodes_are_no_stray_pieces():
    corners = np.array([[0, 0], [2, 0], [0, 2]])
    points = np.vstack([corners, (corners + np.roll(corners, -1, axis=0)) / 2])
    mesh = Mesh(points, cells={"triangle6": [range(6)]})
    metrics = geotool.evaluate(mesh, np.zeros(6))
    assert (metrics.disconnected_blocks, metrics.harmonic_diameter) == (0, 1)
    assert metrics.block_sizes.tolist() == [6]
    assert geotool.evaluate(Mesh(points, mesh.graph), np.zeros(6)).block_pieces.tolist() == [4]


def test_threads_and_skipping_diameters_change_nothing_else():
    mesh = grid(230, 230)
    labels = nearest_seed(mesh.points, 9)
    full = geotool.evaluate(mesh, labels, threads=1)
    assert_same_metrics(full, geotool.evaluate(mesh, labels, threads=3))
    quick = geotool.evaluate(mesh, labels, diameters=False)
    assert quick.to_dict() == full.to_dict() | {"harmonic_diameter": None}
    assert "diameter" not in quick.to_dataframe()


def test_graph_that_is_all_fringe_takes_few_searches():
    n = 200_000
    star = sparse.coo_array((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    assert geotool.evaluate(star, np.zeros(n)).harmonic_diameter == 2


@pytest.mark.parametrize("convert", [list, np.float32, np.uint8, np.int64, np.bool_])
def test_labels_of_any_type(convert):
    labels = np.array([0, 9, 0, 9, 1, 9, 1, 9])[::2]
    assert geotool.evaluate(grid(4, 1), convert(labels)).edge_cut == 1


def test_labels_that_count_from_one_are_pointed_out():
    with pytest.warns(UserWarning, match="labels - 1"):
        assert geotool.evaluate(grid(4, 1), [1, 1, 2, 2]).empty_blocks == 1


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ([0, 1, 1], {}, r"shape \(4,\)"),
        ([0, 1, -1, 1], {}, "row 2 is -1"),
        ([0, 0.5, 1, 1], {}, "row 1 is 0.5"),
        ([0, 1, 1, np.nan], {}, "row 3 is nan"),
        (np.array([0, 1, 1, 2**32]), {}, "row 3 is 4294967296"),
        (np.ma.masked_equal([0, 1, 7, 1], 7), {}, "row 2 is masked"),
        (list("abcd"), {}, "real numbers"),
        ([0, 1, 1, 10**9], {}, "too many for 4 points"),
        ([0, 1, 2, 2], {"k": 2}, "the largest is 2"),
        ([0, 1, 1, 1], {"k": 2.5}, "k must be"),
        ([0, 1, 1, 1], {"k": (2, 0)}, "k must be"),
        ([0, 1, 1, 1], {"k": 2, "targets": [1, 1, 1]}, "targets must have shape"),
        ([0, 1, 1, 1], {"weights": [1, 1, -1, 1]}, "row 2"),
        ([0, 1, 1, 1], {"threads": 0}, "threads must be"),
    ],
)
def test_bad_input_is_named(labels, options, message):
    with pytest.raises(InputError, match=message):
        geotool.evaluate(grid(4, 1), labels, **options)


def test_bare_points_and_lone_slices_are_refused():
    with pytest.raises(InputError, match="needs a graph"):
        geotool.evaluate(np.zeros((4, 2)), [0, 0, 1, 1])
    with pytest.raises(InputError, match='backend="mpi"'):
        geotool.evaluate(grid(4, 1).graph[:2], [0, 1])


@pytest.mark.parametrize("weighted", [False, True])
def test_a_partition_brings_its_weights_targets_and_hierarchy(weighted, tmp_path):
    plain = delaunay(701, 2)
    mesh = Mesh(plain.points, plain.graph, weights=plain.points[:, 1])
    weights = 1 + plain.points[:, 0] if weighted else None
    part = geotool.partition(mesh.points, (2, 2), weights=weights, targets=[1, 2, 3, 9])
    part.save(tmp_path / "part.npz")
    for given_part in (part, geotool.load(tmp_path / "part.npz")):
        metrics = geotool.evaluate(mesh, given_part)
        assert metrics.imbalance == pytest.approx(part.imbalance, abs=1e-9)
        assert metrics.block_weights == pytest.approx(np.bincount(part.labels, weights))
        assert [level.groups for level in metrics.levels] == [2, 4]
    even = geotool.evaluate(mesh, part, targets=[1, 1, 1, 1])
    assert even.imbalance == pytest.approx(9 / 15 * 4 - 1, abs=0.1)
    other = geotool.evaluate(mesh, part, weights=mesh.weights)
    assert other.block_targets == pytest.approx(mesh.weights.sum() / 15 * np.r_[1, 2, 3, 9], 0.01)
    with pytest.raises(InputError, match="has 4 blocks"):
        geotool.evaluate(mesh, part, k=5)


@given(st.integers(0, 999), st.integers(1, 4))
def test_skipped_searches_could_not_have_raised_the_bound(seed, k):
    """On blocks this small, three levels reach half-way in, so the bound must be exact."""
    mesh = delaunay(90 * k, 3, seed)
    labels = nearest_seed(mesh.points, k, seed)
    bounds = geotool.evaluate(mesh, labels).block_diameters
    for block, bound in enumerate(bounds):
        inside = np.flatnonzero(labels == block)
        assert bound == csgraph.shortest_path(mesh.graph[inside][:, inside]).max()


@pytest.mark.parametrize("weight", [1e306, 1e308])
def test_a_cut_too_large_for_a_float_is_infinite(weight):
    square = grid(30, 30)
    metrics = geotool.evaluate(square.graph * weight, np.arange(900) % 4)
    assert metrics.edge_cut == np.inf
    assert (metrics.block_cuts > 0).all()
    assert "inf" in str(metrics)
