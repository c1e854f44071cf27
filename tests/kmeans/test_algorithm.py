import itertools

import numpy as np
import pytest
from clouds import cloud, clouds, lattice, nearest
from hypothesis import given
from hypothesis import strategies as st

import geotool
from geotool.curve.sort import curve_order

PRUNINGS = [
    {"box_pruning": boxes, "hamerly_bounds": bounds}
    for boxes, bounds in itertools.product([True, False], repeat=2)
]


def first_move(run):
    """Return the snapshots before and after the next move."""
    before = run.snapshot
    while (after := run.step()).phase != "move":
        before = after
    return before, after


@given(clouds(5000), st.integers(1, 70), st.sampled_from(PRUNINGS), st.sampled_from([0, 0.1, 2]))
def test_pruned_assignment_equals_plain_numpy(points, k, pruning, contrast):
    k = min(k, len(points))
    rng = np.random.default_rng(k)
    run = geotool.Run(points, k, sample_size=0, erosion=True, **pruning)
    run.update(
        centers=points[rng.integers(len(points), size=k)],
        influences=np.exp(contrast * rng.normal(size=k)),
    )
    for snapshot in itertools.islice(run, 8):
        if snapshot.phase == "balance":
            expected = nearest(points, snapshot.centers, snapshot.influences)
            assert np.array_equal(snapshot.block_weights, np.bincount(expected, minlength=k))
            assert np.array_equal(snapshot.labels, expected)


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize("points", [cloud("graded", 20_000, 3), lattice(20_000, 2)])
def test_pruning_never_changes_a_result(points, preset):
    parts = [geotool.partition(points, 20, preset=preset, **pruning) for pruning in PRUNINGS]
    for part in parts[1:]:
        assert np.array_equal(part.labels, parts[0].labels)
        assert np.array_equal(part.centers, parts[0].centers)
    saved = [max(row.saved for row in part.history) for part in parts]
    assert min(saved[:3]) > 0.5
    assert saved[3] == 0
    skipped = [max(row.skipped for row in part.history) for part in parts]
    assert [share > 0 for share in skipped] == [True, False, True, False]


@pytest.mark.parametrize("dim", [2, 3])
def test_influences_follow_the_corrected_equation(dim):
    run = geotool.Run(cloud("graded", dim=dim), 12, preset="paper", sample_size=0, epsilon=0)
    before, after = run.step(), run.step()
    factors = np.clip((3000 / 12 / before.block_weights) ** (1 / dim), 0.95, 1.05)
    assert ((factors > 0.95) & (factors < 1.05)).any()
    assert np.allclose(after.influences, before.influences * factors)


@pytest.mark.parametrize("relaxation", [1.0, 1.5])
def test_centers_move_to_the_weighted_means(relaxation):
    points, weights = cloud(dim=3) + 1e7, np.random.default_rng(1).random(3000) ** 4
    run = geotool.Run(points, 6, weights=weights, sample_size=0, relaxation=relaxation)
    before, after = first_move(run)
    labels = before.labels
    offsets = points - before.centers[labels]
    steps = [np.average(offsets[labels == b], 0, weights[labels == b]) for b in range(6)]
    assert np.allclose(after.centers - before.centers, relaxation * np.array(steps), atol=1e-8)
    assert before.objective == pytest.approx(np.average((offsets**2).sum(1), weights=weights))


def test_erosion_pulls_a_travelled_influence_towards_one():
    run = geotool.Run(cloud("graded"), 8, erosion=True)
    before, after = first_move(run)
    kept = np.log(after.influences) / np.log(before.influences)
    lengths = np.linalg.norm(after.centers - before.centers, axis=1)
    assert ((kept > 0) & (kept < 1)).all()
    assert np.array_equal(np.argsort(kept), np.argsort(-lengths))


def test_without_influences_it_is_lloyds_algorithm():
    points = cloud("graded")
    run = geotool.Run(points, 5, influence_cap=0, sample_size=0, max_rounds=1, tolerance=0)
    centers = run.snapshot.centers
    for _ in range(4):
        labels = nearest(points, centers, np.ones(5))
        centers = np.array([points[labels == block].mean(axis=0) for block in range(5)])
        assert np.allclose(first_move(run)[1].centers, centers)


def test_the_papers_samples_double_after_each_move():
    history = geotool.partition(cloud(n=2**15), 4, preset="paper").history
    sizes = [row.sample_size for row in history if row.phase == "move"]
    assert sizes[:7] == [512 * 2**doubling for doubling in range(7)]


def test_seeds_split_the_curve_by_weight_and_target():
    points, weights = cloud(), np.random.default_rng(1).integers(1, 9, 3000)
    run = geotool.Run(points, 3, weights=weights, targets=[1, 2, 5], seeding="curve", sample_size=0)
    order = curve_order(points, threads=1)
    marks = np.array([0.5, 2, 5.5]) / 8 * weights.sum()
    expected = order[np.searchsorted(np.cumsum(weights[order]), marks, side="right")]
    assert np.array_equal(run.snapshot.centers, points[expected])


def test_moves_stop_once_the_centers_settle():
    def moves(tolerance):
        part = geotool.partition(cloud(), 4, sample_size=0, max_moves=300, tolerance=tolerance)
        assert part.history[-1].movement <= tolerance
        return part.history[-1].iteration

    assert moves(0.05) < moves(0.0005) < 300


@pytest.mark.parametrize("dim", [2, 3])
def test_blocks_are_about_as_compact_as_cubes(dim):
    part = geotool.partition(cloud(n=100_000, dim=dim), 64)
    assert part.history[-1].objective < 1.03 * dim / 12 * 64 ** (-2 / dim)


def test_cuts_on_real_meshes_match_geographers(real_meshes):
    from benchmarks.quality import ratios_to

    cut, volume = np.exp(np.log(list(ratios_to("geographer").values())).mean(axis=0))
    assert cut <= 1.02
    assert volume <= 1.02
