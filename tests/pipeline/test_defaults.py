"""What a call without options gives: refined blocks, of which none starves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from refine.refine_cases import count_pieces, cut, graphs, grid
from refine.test_distributed import as_if_large
from thread_ranks import on_ranks

import geotool
from benchmarks.kinds import lattice
from geotool import Mesh, examples, partition

MESH = examples.airfoil(3000)


def same(one, other):
    return np.array_equal(one.labels, other.labels)


def test_a_graph_is_refined_and_bare_points_are_not():
    part, plain = partition(MESH, 6), partition(MESH, 6, refine=False)
    assert same(part, partition(MESH, 6, refine="cut"))
    assert same(part, geotool.Run(MESH, 6).result())
    assert cut(MESH.graph, part.labels) < cut(MESH.graph, plain.labels)
    assert same(plain, bare := partition(MESH.points, 6))
    assert (part.options.refine, bare.options.refine, bare.notes) == (True, False, ())


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"method": "rcb"}])
def test_the_paper_and_the_baselines_stay_plain(options):
    assert same(partition(MESH, 6, **options), partition(MESH.points, 6, **options))
    assert not same(partition(MESH, 6, **options), partition(MESH, 6, refine=True, **options))


def test_a_checkpoint_goes_on_as_it_began():
    with geotool.Run(MESH, 6, refine=False) as run:
        assert same(geotool.Run(MESH, 6, resume=run.step(), refine=None).result(), run.result())


def test_a_coiled_pipe_is_cut_across():
    pipe = lattice(300, 4, 4)
    along, across, up = pipe.points.T
    radius, angle = 20 + across, along / 8
    coiled = np.c_[radius * np.cos(angle), radius * np.sin(angle), up + angle]
    labels = partition(Mesh(coiled, pipe.graph), 5).labels
    assert cut(pipe.graph, labels) <= 1.1 * 4 * 16
    assert count_pieces(pipe.graph, labels) == 5


def test_a_rank_without_points_needs_no_graph():
    parts = on_ranks(2, lambda c: partition(np.empty((0, 2)) if c.rank else MESH, 6, backend=c))
    assert same(parts[0], partition(MESH, 6))


def test_ranks_with_graphs_of_their_own_get_k_means_and_a_note():
    meshes = [examples.delaunay(500, seed=seed) for seed in range(2)]
    parts = on_ranks(2, lambda comm: partition(meshes[comm.rank], 4, backend=comm))
    expected = partition(np.vstack([mesh.points for mesh in meshes]), 4).labels
    assert np.array_equal(np.concatenate([part.labels for part in parts]), expected)
    assert all("not refined" in part.notes[0] for part in parts)


@settings(max_examples=50)
@given(
    graphs(),
    st.sampled_from([3, 8, (2, 4)]),
    st.sampled_from([0.0, 0.03, 0.1]),
    st.sampled_from([False, None, "volume"]),
    st.booleans(),
)
def test_no_block_starves(case, k, epsilon, refine, large):
    graph, rng = case
    n, count = graph.shape[0], np.prod(k)
    targets = rng.choice([1, 1, 3, 30], count)
    exact = n * targets / targets.sum()
    if exact.min() < 1:
        targets, exact, k = [1], np.array([n]), 1
    with as_if_large(overview=40 if large else 1000):
        mesh = Mesh(rng.random((n, 2)) ** 3, graph)
        labels = partition(mesh, k, targets=targets, epsilon=epsilon, refine=refine).labels
    least = np.minimum((1 - max(0.1, 3 * epsilon)) * exact, np.floor(exact))
    assert (np.bincount(labels, minlength=len(exact)) >= least - 1e-9).all()


@pytest.mark.parametrize("k", [24, (3, 8)])
@pytest.mark.parametrize("weights", [None, 1 + MESH.points[:, 0] ** 2 % 1])
def test_small_blocks_beside_large_ones_get_their_share(k, weights):
    targets = np.tile([20] + [1] * 7, 3)
    part = partition(MESH, k, targets=targets, weights=weights)
    loads = np.bincount(part.labels, weights)
    assert (loads >= 0.9 * loads.sum() * targets / targets.sum()).all()


def test_improve_feeds_a_starved_block():
    square = grid(40, 40)
    labels = np.minimum(np.arange(1600) // 41, 39)  # within the limits, with one point in the last
    assert np.bincount(geotool.improve(square, labels).labels).min() >= 36


def test_a_floor_that_the_weights_forbid_is_a_note_and_moves_nothing_later():
    points, weights = np.arange(31.0), np.full(31, 2.0)
    part = partition(points, 8, weights=weights, epsilon=0.04)
    assert part.balanced
    assert part.notes == (
        "the lightest block is 23% under its target, as no points were found that fit",
    )
    assert len(partition(points, 8, weights=weights, epsilon=0.04, previous=part).history) == 1


def test_weightless_points_under_a_floor_raise_no_numpy_warning():
    rng = np.random.default_rng(102)
    points, weights = rng.random((24, 2)), rng.random(24) * (rng.random(24) < 0.7)
    with np.errstate(divide="raise", invalid="raise"), pytest.warns(geotool.BalanceWarning):
        partition(points, 20, weights=weights, underload=0.03)


@pytest.mark.parametrize("k", [12, (3, 4)])
def test_refined_blocks_survive_a_small_change(k):
    square = grid(72, 72)
    mesh = Mesh(square.points * [200, 1], square.graph)  # k-means would draw thin strips
    old = partition(mesh, k)
    new = partition(mesh, k, weights=np.where(old.labels == 1, 1.15, 1), previous=old)
    assert new.balanced
    assert np.mean(new.labels != old.labels) < 0.05
    assert cut(mesh.graph, new.labels) < 1.1 * cut(mesh.graph, old.labels)
