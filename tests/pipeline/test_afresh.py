"""Runs in which refinement makes the blocks without k-means: bare graphs, and a low effort."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from refine.refine_cases import as_if_large, count_pieces, cut, graphs, on_shares
from scipy import sparse

import geotool
from benchmarks import partitioners
from benchmarks.kinds import second_order
from geotool import InputError, Mesh, Rules, Run, examples, partition
from geotool.embedding import coordinates
from geotool.refine import strategy

MESH = examples.delaunay(3000)
BARE = Mesh(None, MESH.graph)
each_kind = pytest.mark.parametrize(
    ("mesh", "effort"), [(BARE, 1), (MESH, 0.1)], ids=["bare", "low effort"]
)


def has_run_kmeans(part):
    return any(step.phase == "balance" for step in part.history)


@each_kind
@pytest.mark.parametrize("k", [7, (2, 5)])
def test_stepping_ranks_and_one_go_give_the_same_blocks(mesh, effort, k, tmp_path):
    part = partition(mesh, k, effort=effort)
    assert part.balanced and not has_run_kmeans(part)
    assert count_pieces(mesh.graph, part.labels) == part.k
    run = Run(mesh, k, effort=effort)
    for snapshot in run:
        assert np.array_equal(np.bincount(snapshot.labels), snapshot.block_weights)
        snapshot.save(tmp_path / f"{snapshot.step}.geotool")
    resumed = Run(mesh, k, resume=tmp_path / "2.geotool").result()
    shares, _ = on_shares(mesh, k, [0, 1100], effort=effort)
    for labels in (run.result().labels, resumed.labels, np.hstack([s.labels for s in shares])):
        assert np.array_equal(labels, part.labels)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_large_bare_graph_is_embedded_only_if_its_numbering_scatters(is_shuffled, monkeypatch):
    order = np.argsort(np.zeros(3000) if is_shuffled else MESH.points[:, 0], kind="stable")
    graph, calls, embed = MESH.graph[order][:, order], [], coordinates.coordinates_of
    monkeypatch.setattr(coordinates, "coordinates_of", lambda *a: calls.append(a) or embed(*a))
    with as_if_large(overview=300, sector=500), monkeypatch.context() as patch:
        patch.setattr(strategy, "STRETCHES", replace(strategy.STRETCHES, least=2))
        part = partition(graph, 6)
        assert len(calls) == is_shuffled
        assert np.array_equal(Run(graph, 6).result().labels, part.labels)


def test_the_regions_lie_around_the_blocks_means():
    part = partition(MESH, 9, effort=0.1)
    means = [MESH.points[part.labels == block].mean(axis=0) for block in range(9)]
    assert np.allclose(part.centers, means)
    assert np.array_equal(part.moved, np.flatnonzero(part.predict(MESH.points) != part.labels))


def test_a_partition_without_coordinates_has_no_regions_but_is_a_previous_one(tmp_path):
    partition(BARE, 9).save(tmp_path / "bare.geotool")
    part = geotool.load(tmp_path / "bare.geotool")
    with pytest.raises(InputError, match="without coordinates"):
        part.predict(np.zeros((4, 3)))
    assert np.array_equal(partition(BARE, 9, previous=part).labels, part.labels)
    steps = [each.description for each in Run(BARE, 9, previous=part, refine="volume")]
    assert not any("nothing moves" in each for each in steps)


@pytest.mark.parametrize(
    "asked",
    [
        {"refine": False},
        {"max_moves": 5},
        {"rules": Rules(centers=lambda old, means: means)},
        {"fixed": np.where(np.arange(3000) == 0, 2, -1)},
        {"weights": np.column_stack([np.ones(3000), 1 + np.arange(3000) % 2])},
        {"weights": np.where(np.arange(3000) < 8, 100.0, 1.0)},
    ],
    ids=["unrefined", "an option", "rules", "fixed", "several weights", "heavy points"],
)
def test_kmeans_runs_where_it_is_asked_for_or_needed(asked):
    assert has_run_kmeans(partition(BARE, 4, **asked))


@each_kind
def test_a_run_goes_on_with_kmeans_once_refinement_is_turned_off(mesh, effort):
    run = Run(mesh, 8, effort=effort)
    run.update(refine=False)
    cuts = [
        cut(mesh.graph, each.labels) for each in (run.result(), partition(mesh, 8, refine=False))
    ]
    assert has_run_kmeans(run.result()) and cuts[0] < 1.15 * cuts[1]


def test_mid_side_nodes_follow_their_corners():
    mesh = second_order(examples.delaunay(800))
    part = partition(mesh, 2, effort=0.1)
    assert part.balanced and not has_run_kmeans(part)
    assert np.array_equal(part.labels, part.labels[mesh.anchors])


def test_the_lowest_effort_cuts_about_as_little_as_metis():
    metis = partitioners.metis(mesh := examples.airfoil(10_000))
    ours = [cut(mesh.graph, partition(mesh, 32, effort=0.1, seed=seed).labels) for seed in range(4)]
    assert sum(ours) < 1.02 * sum(cut(mesh.graph, np.asarray(metis(32, seed))) for seed in range(4))


@settings(max_examples=25)
@given(graphs(), st.integers(2, 40), st.sampled_from([0.0, 0.03]), st.sampled_from([0.1, 1]))
def test_any_graph_comes_out_balanced(case, k, epsilon, effort):
    part, rng = case
    graph = sparse.block_diag([part] * -(-1000 // part.shape[0]), format="csr")
    targets = rng.integers(0, 4, k) + (np.arange(k) == 1)
    found = partition(graph, k, epsilon=epsilon, targets=targets, effort=effort)
    assert found.balanced and not has_run_kmeans(found)
    assert np.array_equal(np.bincount(found.labels, minlength=k) > 0, targets > 0)
