"""`times=`, judged by the true costs, which geotool is never told."""

import pickle

import numpy as np
import pytest
from clouds import assert_promise, clouds
from hypothesis import given, settings
from hypothesis import strategies as st
from thread_ranks import on_ranks, on_stretches

import geotool
from benchmarks.adapting import nearest_share, refined_surface
from geotool import InputError, Mesh, examples

MESH, K = examples.delaunay(6000), 12
FIRST = geotool.partition(MESH, K)


def costs_around(center, points=MESH.points):
    return np.where(np.linalg.norm(points - center, axis=1) < 0.18, 6.0, 1.0)


COSTS = costs_around((0.3, 0.4))


def slowest(part, costs=COSTS):
    seconds = np.bincount(part.labels, costs)
    return seconds.max() / seconds.mean()


def after_rounds(count, part=FIRST, mesh=MESH, costs=COSTS, noise=0.0, **options):
    rng = np.random.default_rng(count)
    for _ in range(count):
        seconds = np.bincount(part.labels, costs) * rng.normal(1, noise, part.k)
        # Rounds differ in length.
        part = geotool.partition(
            mesh, K, previous=part, times=rng.uniform(1, 9) * seconds, **options
        )
    return part


@pytest.fixture(scope="module")
def learned():
    return after_rounds(4)


@pytest.mark.parametrize(
    "mesh", [MESH, MESH.points, Mesh(None, MESH.graph)], ids=["mesh", "points", "graph"]
)
@pytest.mark.parametrize(("rounds", "noise"), [(4, 0), (6, 0.05)])
def test_a_few_rounds_find_a_costly_region(mesh, rounds, noise):
    first = geotool.partition(mesh, K)
    assert slowest(first) > 2
    assert slowest(after_rounds(rounds, first, mesh, noise=noise)) < 1.1


def test_the_weights_are_the_estimated_costs(learned):
    assert 3 < learned.weights[COSTS > 1].mean() / learned.weights[COSTS == 1].mean() < 8
    assert np.allclose(learned.block_weights, np.bincount(learned.labels, learned.weights))
    assert geotool.evaluate(MESH, learned).imbalance == pytest.approx(learned.imbalance, abs=1e-6)


@pytest.mark.parametrize("weights", [None, COSTS])
def test_noise_alone_moves_nothing(weights):
    first = geotool.partition(MESH, K, weights=weights)
    last = after_rounds(10, first, costs=weights, noise=0.05, weights=weights)
    assert np.array_equal(last.labels, first.labels)


def test_noise_moves_nothing_once_the_costs_are_known():
    def stays(seed):
        settled = after_rounds(10, geotool.partition(MESH, K, seed=seed), noise=0.05)
        return np.array_equal(after_rounds(5, settled, noise=0.05).labels, settled.labels)

    assert sum(map(stays, range(4))) >= 3  # about one run in twenty is still learning


def test_a_difference_that_hides_in_the_noise_is_found_if_it_lasts():
    costs = np.where(FIRST.labels == 3, 1.15, 1)
    assert slowest(after_rounds(10, costs=costs, noise=0.05), costs) < 1.08 < slowest(FIRST, costs)


def test_costs_that_have_moved_are_learned_again(learned):
    costs = costs_around((0.7, 0.7))
    assert slowest(after_rounds(4, learned, costs=costs), costs) < 1.1


def test_two_blocks_are_evened_out_at_once():
    old = geotool.partition(MESH, 2)
    new = geotool.partition(MESH, 2, previous=old.labels, times=[1, 1.4])
    assert slowest(new, np.array([1, 1.4])[old.labels]) < 1.06


def test_a_larger_target_stands_for_a_faster_rank():
    old = geotool.partition(MESH, 3, targets=[1, 2, 5])
    new = geotool.partition(MESH, 3, targets=[1, 2, 5], previous=old, times=[7, 7, 7])
    assert np.array_equal(new.labels, old.labels)


def test_the_estimate_follows_the_points(learned):
    order = np.random.default_rng(0).permutation(len(MESH))
    shuffled = Mesh(MESH.points[order], MESH.graph[order][:, order])
    assert np.array_equal(
        geotool.partition(shuffled, K, previous=learned).labels, learned.labels[order]
    )
    travelled = Mesh(MESH.points[:, ::-1] + 5, MESH.graph)
    assert np.array_equal(geotool.partition(travelled, K, previous=learned).labels, learned.labels)


@pytest.mark.parametrize("k", [8, 30])
def test_the_estimate_serves_another_k(learned, k):
    uninformed = geotool.partition(MESH, k, previous=learned, times=False)
    assert slowest(geotool.partition(MESH, k, previous=learned)) - 1 < (slowest(uninformed) - 1) / 2


def test_learning_goes_on_while_the_mesh_is_refined():
    meshes = [each.mesh for each in refined_surface(MESH, 6)]
    part, costs = (
        geotool.partition(meshes[0], K),
        [costs_around((0.3, 0.4), m.points) for m in meshes],
    )
    for mesh, measured in zip(meshes[1:], costs, strict=False):
        part = geotool.partition(mesh, K, previous=part, times=np.bincount(part.labels, measured))
    assert slowest(part, costs[-1]) < 1.15


@pytest.mark.parametrize("dropping", [{"times": False}, {"weights": "unit"}])
def test_the_estimate_can_be_dropped(learned, dropping):
    assert_promise(geotool.partition(MESH, K, previous=learned, **dropping).labels, K)


def test_a_saved_partition_and_a_checkpoint_go_on_alike(tmp_path):
    part = after_rounds(2)
    part.save(tmp_path / "part")
    seconds = np.bincount(part.labels, COSTS)
    expected = geotool.partition(MESH, K, previous=part, times=seconds)
    for previous in (geotool.load(tmp_path / "part"), pickle.loads(pickle.dumps(part))):
        with geotool.Run(MESH, K, previous=previous, times=seconds) as run:
            run.step().save(tmp_path / "run")
        with geotool.Run(MESH, K, previous=previous, times=seconds, resume=tmp_path / "run") as run:
            assert np.array_equal(run.result().labels, expected.labels)
            assert np.array_equal(run.weights, expected.weights)


def test_each_rank_may_pass_its_own_time():
    def work(comm, rows):
        own = MESH if comm is None else Mesh(MESH.points[rows], MESH.graph[rows])
        part = geotool.partition(own, 3, backend=comm or "numba")
        for _ in range(2):
            seconds = np.bincount(part.labels, COSTS[rows], 3)
            seconds = seconds if comm is None else comm.sum(seconds.astype(float))[comm.rank]
            part = geotool.partition(own, 3, previous=part, times=seconds, backend=comm or "numba")
        return part.labels

    labels = on_stretches([0, 2500], len(MESH), work)
    assert np.array_equal(np.concatenate(labels), work(None, slice(None)))


def test_pieces_learn_as_the_whole_mesh_does():
    whole = Mesh(MESH.points, cells=MESH.cells)

    def work(comm):
        piece = geotool.io.pieces(whole, part.labels)[comm.rank]
        previous = part
        for _ in range(3):
            seconds = COSTS[piece.global_ids[: piece.owned]].sum()
            previous = geotool.partition(piece, 3, previous=previous, times=seconds, backend=comm)
            [piece] = geotool.distribute(piece, previous, backend=comm)
        return piece.global_ids[: piece.owned]

    part = geotool.partition(whole, 3)
    found = on_ranks(3, work)
    for _ in range(3):
        part = geotool.partition(whole, 3, previous=part, times=np.bincount(part.labels, COSTS))
    for block, ids in enumerate(found):
        assert np.array_equal(ids, np.flatnonzero(part.labels == block))


def test_a_sweep_balances_the_estimated_costs(learned):
    table = geotool.sweep(MESH, K, previous=learned, refine=True, plot=False, progress=False)
    assert table.edge_cut[0] == geotool.evaluate(MESH, learned).edge_cut


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"previous": None}, "times needs previous="),
        ({"times": np.ones(K - 1)}, f"must be {K} numbers"),
        ({"times": np.ones(K - 1), "previous": FIRST.labels}, f"previous has a block {K - 1}"),
        ({"times": 1.5}, "a number for each block"),
        ({"times": True}, "a number for each block"),
        ({"times": np.r_[np.nan, np.ones(K - 1)]}, "finite"),
        ({"times": -np.ones(K)}, "negative"),
        ({"times": np.arange(K)}, "block 0 has weight, but a time of 0"),
        ({"times": "missing.csv"}, "missing.csv"),
        ({"weights": np.ones((len(MESH), 2))}, "one weight"),
        ({"method": "rcb", "previous": None}, "needs method 'kmeans'"),
    ],
)
def test_bad_times_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        geotool.partition(MESH, K, **{"previous": FIRST, "times": np.ones(K)} | arguments)


@pytest.mark.filterwarnings("ignore::geotool.errors.BalanceWarning", "error::RuntimeWarning")
@settings(max_examples=25)
@given(clouds(400), st.integers(1, 6), st.sampled_from([0.1, 3, 30]), st.integers(0, 99))
def test_any_times_give_usable_weights(points, k, spread, seed):
    rng, k = np.random.default_rng(seed), min(k, len(points))
    weights = nearest_share(points, points[0], 0.7) + 0.0 if seed % 2 else None
    part = geotool.partition(points, k, weights=weights)
    for _ in range(2):
        seconds = rng.lognormal(0, spread, k)
        part = geotool.partition(points, k, weights=weights, previous=part, times=seconds)
        assert len(set(part.labels)) == k
        assert np.isfinite(part.block_weights).all()
