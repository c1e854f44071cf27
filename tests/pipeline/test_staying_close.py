"""`previous=` with a graph, and after changes that k-means alone cannot follow."""

from itertools import permutations

import numpy as np
import pytest
from clouds import assert_promise, cloud
from hypothesis import given, settings
from hypothesis import strategies as st
from refine.refine_cases import as_if_large, count_pieces, cut, graphs, grid, linked, on_shares

import geotool
from benchmarks.adapting import excess, nearest_share, refined_surface
from geotool import Mesh, examples
from geotool.base.communicator import Alone
from geotool.base.overlap import Overlaps

MESH, K = examples.delaunay(6000), 16
OLD = geotool.partition(MESH, K)


def dearer(factor, center=(0.3, 0.3), share=0.1):
    return np.where(nearest_share(MESH.points, center, share), factor, 1.0)


def boundary_layer(around=150, out=40):
    """An O-grid whose first cells are so thin that no Voronoi region follows its good blocks."""
    angles, heights = np.linspace(0, 2 * np.pi, around, False)[:, None], np.geomspace(1e-5, 20, out)
    x, y = (0.5 + heights) * np.cos(angles), (0.06 + heights) * np.sin(angles)
    index = np.arange(x.size).reshape(x.shape)
    ends = np.c_[index, index[:, 1:]], np.c_[np.roll(index, 1, 0), index[:, :-1]]
    return Mesh(np.c_[x.ravel(), y.ravel()], linked(*map(np.ravel, ends), x.size))


@pytest.mark.parametrize("method", ["kmeans", "metis", "rcb", "hilbert"])
def test_balanced_labels_stay_whoever_made_them(method):
    for mesh in (MESH, boundary_layer()):
        old = geotool.partition(mesh, 8, method=method)
        for previous in (old, old.labels):
            assert np.array_equal(geotool.partition(mesh, 8, previous=previous).labels, old.labels)


def test_new_weights_that_are_still_balanced_move_nothing():
    weights = np.random.default_rng(0).uniform(0.9, 1.1, len(MESH))
    new = geotool.partition(MESH, K, weights=weights, previous=OLD, epsilon=0.05)
    assert np.array_equal(new.labels, OLD.labels)


@pytest.mark.parametrize("fixed", [None, np.r_[0, np.full(len(MESH) - 1, -1)]])
def test_scattered_labels_give_way_to_fresh_blocks(fixed):
    new = geotool.partition(MESH, K, previous=np.arange(len(MESH)) % K, fixed=fixed)
    assert cut(MESH.graph, new.labels) < 1.1 * cut(MESH.graph, OLD.labels)


@pytest.mark.parametrize("is_large", [False, True])
def test_a_small_change_moves_little_more_than_it_must(is_large):
    mesh = boundary_layer()
    old = geotool.partition(mesh, 8).labels
    weights = np.where(old == 1, 1.3, 1)
    with as_if_large(*((300, 32, 1024) if is_large else (10_000, 32, 1024))):
        new = geotool.partition(mesh, 8, weights=weights, previous=old).labels
    assert_promise(new, 8, weights=weights)
    assert weights[new != old].sum() < 2.5 * excess(old, weights)
    assert cut(mesh.graph, new) < 1.15 * cut(mesh.graph, old)


def test_a_run_starts_from_the_old_blocks_and_its_centers_end_in_the_new_ones():
    weights = dearer(6)
    with geotool.Run(MESH, K, weights=weights, previous=OLD) as run:
        assert np.array_equal(run.snapshot.labels, OLD.labels)
        new = run.result()
    assert {record.phase for record in new.history} == {"repair", "refine"}
    sums = [np.bincount(new.labels, weights * column) for column in MESH.points.T]
    assert np.allclose(new.centers, np.transpose(sums) / new.block_weights[:, None], atol=1e-4)
    assert np.array_equal(np.flatnonzero(new.predict(MESH) != new.labels), new.moved)


def test_a_changed_option_gives_what_a_new_run_would_and_centers_by_hand_start_kmeans():
    weights = dearer(2)
    with geotool.Run(MESH, K, weights=weights, previous=OLD) as run:
        run.result()
        run.update(inertia=0.5)
        assert np.allclose(run.snapshot.block_weights, np.bincount(OLD.labels, weights))
        expected = geotool.partition(MESH, K, weights=weights, previous=OLD, inertia=0.5)
        assert np.array_equal(run.result().labels, expected.labels)
        run.update(centers=run.snapshot.centers[::-1])
        assert run.step().phase == "balance"
        assert_promise(run.result().labels, K, weights=weights)


def test_unchanged_blocks_of_kmeans_are_refined_once_that_is_asked_for():
    plain = geotool.partition(MESH, K, refine=False)
    with geotool.Run(MESH, K, previous=plain, refine=False) as run:
        assert np.array_equal(run.result().labels, plain.labels)
        run.update(refine=True)
        assert cut(MESH.graph, run.result().labels) < 0.95 * cut(MESH.graph, plain.labels)


def test_a_finished_restart_gives_its_labels_again_from_a_checkpoint():
    with geotool.Run(MESH, K - 3, previous=OLD) as run:
        labels = run.result().labels
    with geotool.Run(MESH, K - 3, previous=OLD, resume=run.snapshot) as again:
        assert np.array_equal(again.result().labels, labels)


def test_inertia_trades_migration_against_the_cut():
    def figures(inertia):
        for center in cloud(n=4):
            new = geotool.partition(
                MESH, K, weights=dearer(3, center), previous=OLD, inertia=inertia
            )
            yield new.migration.share, cut(MESH.graph, new.labels)

    migrated, cuts = np.mean([list(figures(each)) for each in (0, 0.1, 2)], axis=1).T
    assert migrated[0] > migrated[1] > migrated[2]
    assert cuts[0] < cuts[1] < cuts[2]


@pytest.mark.parametrize("dear_side", [0, 1])
def test_the_points_that_are_cheap_to_move_go_first(dear_side):
    mesh = grid(40, 40)
    x, y = mesh.points.T
    old, is_dear = (x >= 22).astype(int), (y >= 20) == dear_side
    new = geotool.partition(
        Mesh(mesh.points, mesh.graph, sizes=1 + 99 * is_dear), 2, previous=old, inertia=1
    )
    assert_promise(new.labels, 2)
    assert is_dear[new.labels != old].mean() < 0.1


def test_quality_does_not_drift():
    labels = OLD.labels
    for angle in np.linspace(0, 4 * np.pi, 30):
        weights = dearer(3, 0.5 + 0.3 * np.array([np.cos(angle), np.sin(angle)]))
        labels = geotool.partition(MESH, K, weights=weights, previous=labels).labels
    fresh = geotool.partition(MESH, K, weights=weights).labels
    assert cut(MESH.graph, labels) < 1.08 * cut(MESH.graph, fresh)
    assert count_pieces(MESH.graph, labels) == K


def test_a_large_change_moves_less_than_the_best_numbering_of_a_fresh_partition():
    from scipy.optimize import linear_sum_assignment

    rounds, ours, afresh = refined_surface(MESH, 4), 0, 0
    labels = geotool.partition(next(rounds).mesh, K).labels
    for mesh, parents in rounds:
        old, fresh = labels[parents], geotool.partition(mesh, K).labels
        labels = geotool.partition(mesh, K, previous=old).labels
        overlaps = np.bincount(fresh * K + old, minlength=K * K).reshape(K, K)
        afresh += len(mesh) - overlaps[linear_sum_assignment(-overlaps)].sum()
        ours += np.count_nonzero(labels != old)
        assert cut(mesh.graph, labels) < 1.12 * cut(mesh.graph, fresh)
    assert ours < 0.75 * afresh


def test_more_blocks_take_little_more_than_their_share():
    new = geotool.partition(MESH, K + 2, previous=OLD)
    assert_promise(new.labels, K + 2)
    assert new.migration.share < 2 * 2 / (K + 2)
    assert count_pieces(MESH.graph, new.labels) == K + 2


@pytest.mark.parametrize(("before", "factor"), [(400, 1), (218, 1), (185, 1), (100, 1), (200, 4)])
def test_kmeans_takes_spare_centers_to_where_they_are_needed(before, factor):
    points = cloud(n=20_000)
    weights = np.where(nearest_share(points, (0.3, 0.3), 0.05), factor, 1.0)
    old, fresh = geotool.partition(points, before), geotool.partition(points, 200, weights=weights)
    new = geotool.partition(points, 200, weights=weights, previous=old, inertia=0)
    assert new.history[-1].objective < 1.1 * fresh.history[-1].objective
    assert not new.notes


@given(st.integers(0, 2**32), st.integers(1, 5))
def test_no_other_numbers_keep_more(seed, k):
    rng = np.random.default_rng(seed)
    labels, old, kinds = (
        rng.integers(k, size=12),
        rng.integers(-1, k + 1, 12),
        rng.integers(2, size=k),
    )
    sizes = rng.integers(0, 9, 12).astype(float)
    numbers = Overlaps.of(labels, old, sizes, k, Alone()).best_numbers(kinds[:, None])
    allowed = [
        each for each in map(np.array, permutations(range(k))) if (kinds[each] == kinds).all()
    ]
    assert numbers.tolist() in [each.tolist() for each in allowed]
    assert sizes @ (numbers[labels] == old) == max(
        sizes @ (each[labels] == old) for each in allowed
    )


def test_only_groups_that_are_alike_trade_their_numbers():
    groups, labels = np.array([0, 0, 1, 1, 2, 2, 2]), np.arange(7)
    overlaps = Overlaps.of(labels, np.array([3, 2, 4, 5, 0, 1, 6]), np.ones(7), 7, Alone())
    numbers = overlaps.best_nested_numbers((groups,), np.ones((7, 1)))
    assert numbers[:2].tolist() == [3, 2]
    assert groups[numbers].tolist() == [1, 1, 0, 0, 2, 2, 2]


@pytest.mark.filterwarnings("ignore::geotool.errors.BalanceWarning")
@settings(max_examples=25)
@given(graphs(), st.booleans(), st.data())
def test_any_old_labels_end_balanced_and_alike_on_ranks(case, is_large, data):
    graph, rng = case
    n = graph.shape[0]
    mesh = Mesh(rng.random((n, 2)), graph)
    k = data.draw(st.sampled_from([k for k in (2, 7, (2, 3), 1) if np.prod(k) <= n]))
    old = np.sort(rng.integers(data.draw(st.integers(1, 9)), size=n))
    old[rng.random(n) < data.draw(st.sampled_from([0, 0, 0.3, 1]))] = -1
    options = {"refine": data.draw(st.sampled_from(["cut", "volume", "bottleneck"]))}
    cuts = data.draw(st.lists(st.integers(0, n), min_size=1, max_size=2))
    with as_if_large(40 if is_large else 10_000):
        alone = geotool.partition(mesh, k, previous=old, **options)
        parts, _ = on_shares(mesh, k, cuts, {"previous": old}, **options)
    assert_promise(alone.labels, np.prod(k))
    assert np.array_equal(np.concatenate([part.labels for part in parts]), alone.labels)
    assert alone.migration.weight == np.count_nonzero((alone.labels != old) & (old >= 0))
