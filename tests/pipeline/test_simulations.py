import numpy as np
import pytest
from clouds import assert_promise, cloud, clouds
from hypothesis import given
from hypothesis import strategies as st

import geotool

POINTS = cloud(n=20_000)


def front(place):
    return 1 + 5 * np.exp(-(((POINTS[:, 0] - place) / 0.08) ** 2))


def squared_distances(points, part):
    return ((points[:, None] - part.centers) ** 2).sum(axis=2)


@pytest.mark.parametrize("k", [12, (3, 4)])
@pytest.mark.parametrize("bare", [False, True])
def test_an_unchanged_input_moves_nothing(k, bare):
    old = geotool.partition(POINTS, k, weights=front(0.3), epsilon=0.01)
    previous = old.labels if bare else old
    new = geotool.partition(POINTS, k, weights=front(0.3), epsilon=0.01, previous=previous)
    assert np.array_equal(new.labels, old.labels)
    assert new.migration.weight == 0


def test_an_unchanged_refined_input_moves_nothing():
    mesh = geotool.examples.airfoil(3000)
    old = geotool.partition(mesh, 6, refine=True)
    for previous in (old, old.labels):
        new = geotool.partition(mesh, 6, refine=True, previous=previous)
        assert np.array_equal(new.labels, old.labels)


def test_an_unchanged_input_still_meets_a_tighter_epsilon():
    old = geotool.partition(POINTS, 12)
    new = geotool.partition(POINTS, 12, previous=old, epsilon=0)
    assert_promise(new.labels, 12, 0)
    assert 0 < new.migration.share < 0.1


@pytest.mark.parametrize("k", [12, (3, 4)])
@pytest.mark.parametrize("bare", [False, True])
def test_changed_weights_migrate_little_and_are_reported(k, bare):
    old, weights = geotool.partition(POINTS, k, weights=front(0.3)), front(0.33)
    new = geotool.partition(POINTS, k, weights=weights, previous=old.labels if bare else old)
    assert_promise(new.labels, 12, weights=weights)
    sent = np.bincount(old.labels * 12 + new.labels, weights, 144).reshape(12, 12)
    np.fill_diagonal(sent, 0)
    migration = new.migration
    assert np.array_equal(np.nonzero(sent), (migration.senders, migration.receivers))
    assert np.allclose(migration.to_dataframe().weight, sent[sent > 0])
    assert migration.share == pytest.approx(sent.sum() / weights.sum())
    assert 0 < migration.share < 0.2
    assert np.array_equal(np.flatnonzero(new.predict(POINTS) != new.labels), new.moved)


def test_inertia_changed_after_the_last_round_still_ends_balanced():
    old = geotool.partition(POINTS, 12, weights=front(0.3))
    run = geotool.Run(POINTS, 12, weights=front(0.4), previous=old, inertia=0)
    run.rewind(list(run)[-2])
    run.update(inertia=5)
    assert_promise(run.result().labels, 12, weights=front(0.4))


def test_inertia_trades_migration_against_compactness():
    def figures(seed):
        old = geotool.partition(POINTS, 24, weights=front(0.3), seed=seed)
        for inertia in (0, 1):
            new = geotool.partition(POINTS, 24, weights=front(0.36), previous=old, inertia=inertia)
            yield new.migration.share, new.history[-1].objective

    loose, tight = np.mean([list(figures(seed)) for seed in range(6)], axis=0)
    assert tight[0] < 0.8 * loose[0]
    assert tight[1] > loose[1]


@pytest.mark.parametrize("extra", [0, 2000])
def test_a_new_mesh_inherits_the_old_regions(extra):
    old = geotool.partition(POINTS, 12)
    points = np.vstack([cloud(n=20_000, seed=1), 0.4 + 0.2 * cloud(n=extra + 1, seed=2)[1:]])
    new = geotool.partition(points, 12, previous=old)
    assert_promise(new.labels, 12)
    assert new.migration.weight == (old.predict(points) != new.labels).sum() < 0.15 * len(points)


def test_moved_points_keep_their_blocks():
    old = geotool.partition(POINTS, 12)
    new = geotool.partition(POINTS + 0.03 * np.sin(5 * POINTS[:, ::-1]), 12, previous=old)
    assert new.migration.weight == (old.labels != new.labels).sum() < 0.1 * len(POINTS)


def test_a_mesh_that_has_travelled_keeps_its_blocks():
    old = geotool.partition(POINTS, 12)
    new = geotool.partition(POINTS[:, ::-1] + 5, 12, previous=old)
    assert new.migration.share < 0.05


def test_scattered_labels_are_made_compact_even_if_balanced():
    new = geotool.partition(POINTS, 8, previous=np.arange(20_000) % 8)
    assert new.history[-1].objective < 1.3 * geotool.partition(POINTS, 8).history[-1].objective


def test_new_points_and_new_blocks_need_no_previous_label():
    labels = geotool.partition(POINTS, 8).labels
    labels[::5] = -1
    new = geotool.partition(POINTS, 9, previous=labels)
    assert_promise(new.labels, 9)
    assert new.migration.weight == ((labels != new.labels) & (labels >= 0)).sum()


@given(clouds(3000), st.integers(1, 20), st.sampled_from([0.05, 0.5]))
def test_pruning_is_exact_under_inertia(points, k, inertia):
    k = min(k, len(points))
    homes = geotool.partition(points[:, ::-1] ** 2, k).labels
    snapshot = geotool.Run(points, k, previous=homes, inertia=inertia).snapshot
    distances = squared_distances(points, snapshot) * (1 / snapshot.influences**2)
    distances[np.arange(len(points)), homes] *= (1 + inertia) ** -2
    assert np.array_equal(snapshot.labels, distances.argmin(axis=1))


@pytest.mark.parametrize("refine", [False, True])
def test_both_weights_of_an_ocean_are_balanced(refine):
    mesh = geotool.examples.ocean(8000)
    part = geotool.partition(
        mesh, 8, weights=["unit", "levels"], epsilon=(0.01, 0.05), refine=refine
    )
    assert_promise(part.labels, 8, 0.01)
    assert_promise(part.labels, 8, 0.05, mesh.weights)
    assert np.allclose(part.imbalances, geotool.evaluate(mesh, part).imbalances)
    regions = part.predict(mesh, weights=["unit", "levels"])
    assert np.array_equal(np.flatnonzero(regions != part.labels), part.moved)


@pytest.mark.parametrize("k", [5, (2, 3)])
def test_weights_that_live_apart_are_all_balanced(k):
    weights = np.column_stack([POINTS[:, 0] < 0.3, POINTS[:, 0] > 0.6, np.ones(20_000)])
    part = geotool.partition(POINTS, k, weights=weights)
    for column in (*weights.T[:2], None):  # the third is the unit weight, whose target rounds up
        assert_promise(part.labels, np.prod(k), weights=column)


def test_fesom_balances_nodes_and_levels(real_meshes):
    with np.load(real_meshes / "graphs" / "fesom_pi.npz") as mesh:
        points, levels = mesh["points"], mesh["weights"]
    part = geotool.partition(points, 16, weights=np.column_stack([np.ones(len(points)), levels]))
    assert_promise(part.labels, 16)
    assert_promise(part.labels, 16, weights=levels)


def test_a_point_takes_the_influences_in_the_mix_of_its_weights():
    weights = np.column_stack([np.ones(20_000), front(0.3)])
    part = geotool.partition(POINTS, 6, weights=weights)
    mix = weights / weights.sum(axis=0)
    influences = np.exp(mix / mix.sum(axis=1, keepdims=True) @ np.log(part.influences).T)
    expected = (squared_distances(POINTS, part) / influences**2).argmin(axis=1)
    assert np.mean(part.predict(POINTS, weights=weights) != expected) < 0.005
    with pytest.raises(geotool.InputError, match="pass weights"):
        part.predict(POINTS)


def test_the_warning_names_the_weight_that_misses():
    weights = np.ones((20_000, 2))
    weights[5, 1] = 10_000
    with pytest.warns(geotool.BalanceWarning, match="^weight 1 is not balanced"):
        part = geotool.partition(POINTS, 8, weights=weights)
    assert part.imbalances[0] <= 0.03 < part.imbalances[1]


@given(
    clouds(3000), st.lists(st.integers(1, 4), min_size=2, max_size=3), st.sampled_from([0, 0.03])
)
def test_hierarchies_keep_the_promise(points, hierarchy, epsilon):
    k = int(np.prod(hierarchy))
    points = np.resize(points, (max(len(points), k), points.shape[1]))
    targets = np.random.default_rng(k).uniform(0.3, 1, k)
    part = geotool.partition(points, tuple(hierarchy), epsilon=epsilon, targets=targets)
    assert_promise(part.labels, k, epsilon, targets=targets)
    assert np.array_equal(np.flatnonzero(part.predict(points) != part.labels), part.moved)


def test_each_stage_of_a_hierarchy_divides_the_groups_before_it():
    run = geotool.Run(POINTS, (3, 5))
    top = [snapshot for snapshot in run if len(snapshot.centers) == 3][-1]
    part = run.result()
    groups = part.labels // 5
    assert len(set(zip(top.labels, groups, strict=True))) == 3
    distances = squared_distances(POINTS, part) * (1 / part.influences**2)
    distances[np.arange(15) // 5 != groups[:, None]] = np.inf
    assert np.array_equal(part.predict(POINTS), distances.argmin(axis=1))


def test_a_hierarchy_cuts_less_between_nodes_than_a_flat_partition():
    mesh = geotool.examples.delaunay(20_000)
    nested, flat = (geotool.partition(mesh, k, refine=False).labels for k in ((4, 16), 64))
    between = [
        geotool.evaluate(mesh, each, k=(4, 16)).levels[0].edge_cut for each in (nested, flat)
    ]
    assert between[0] < 0.9 * between[1]
