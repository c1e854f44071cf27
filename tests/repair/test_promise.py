import warnings

import numpy as np
import pytest
from clouds import SHAPES, assert_promise, cloud, clouds, nearest
from hypothesis import given, settings
from hypothesis import strategies as st
from thread_ranks import on_stretches

import geotool


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("epsilon", [0.03, 0])
@pytest.mark.parametrize("shape", SHAPES)
def test_awkward_points_are_balanced(shape, epsilon, dim):
    points = cloud(shape, 5003, dim)
    part = geotool.partition(points, 13, epsilon=epsilon)
    assert part.balanced
    assert_promise(part.labels, 13, epsilon)
    assert np.array_equal(np.flatnonzero(part.predict(points) != part.labels), part.moved)


@given(clouds(), st.data(), st.sampled_from([0, 0.01, 0.03, 0.5, 5]), st.booleans())
@settings(max_examples=200)
def test_unit_weights_always_keep_the_promise(points, data, epsilon, unequal):
    k = data.draw(st.integers(1, min(len(points), 200)))
    targets = np.random.default_rng(k).uniform(0.05, 1, k) if unequal else None
    part = geotool.partition(points, k, epsilon=epsilon, targets=targets)
    assert_promise(part.labels, k, epsilon, targets=targets)
    assert np.array_equal(part.block_weights, np.bincount(part.labels))
    regions, one_nearest = part.predict(points), nearest(points, part.centers, part.influences)
    assert np.array_equal(np.flatnonzero(regions != part.labels), part.moved)
    reached, least = (
        ((points - part.centers[each]) ** 2).sum(axis=1) * (1 / part.influences[each] ** 2)
        for each in (regions, one_nearest)
    )
    assert np.array_equal(reached, least)


@given(clouds(), st.data(), st.sampled_from([0.0, 0.5, 0.95]), st.booleans())
@settings(max_examples=150)
def test_light_points_always_keep_the_promise(points, data, weightless, unequal):
    n = len(points)
    k = data.draw(st.integers(1, min(n, 40)))
    rng = np.random.default_rng(k)
    weights = rng.random(n) ** 3 * (rng.random(n) >= weightless)
    weights[0] = 0.5
    targets = rng.uniform(0.2, 1, k) if unequal else np.ones(k)
    epsilon = weights.max() / (weights.sum() * targets.min() / targets.sum())
    part = geotool.partition(points, k, epsilon=epsilon, weights=weights, targets=targets)
    assert_promise(part.labels, k, epsilon, weights, targets)


@given(clouds(300), st.data())
def test_heavy_points_give_balance_or_a_warning(points, data):
    k = data.draw(st.integers(1, min(len(points), 30)))
    weights = np.random.default_rng(k).pareto(1.0, len(points)) + 0.1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        part = geotool.partition(points, k, weights=weights)
    loads = np.bincount(part.labels, weights, k)
    assert part.balanced == (loads.max() <= 1.03 * weights.sum() / k) == (not caught)
    assert loads.min() > 0
    # What giving each point in turn to the lightest block achieves.
    assert loads.max() <= 1.03 * weights.sum() / k + weights.max()


@pytest.mark.parametrize("n", [1, 2, 17, 600])
@pytest.mark.parametrize("shape", ["uniform", "equal", "lattice"])
def test_one_block_and_one_point_per_block(shape, n):
    points = cloud(shape, n)
    assert not geotool.partition(points, 1).labels.any()
    assert sorted(geotool.partition(points, n).labels) == list(range(n))


def test_a_giant_point_gets_a_block_of_its_own_and_a_warning():
    weights = np.ones(2000)
    weights[77] = 1000
    with pytest.warns(geotool.BalanceWarning, match="heaviest point weighs 1000"):
        part = geotool.partition(cloud(n=2000), 8, weights=weights)
    assert not part.balanced
    assert part.block_weights.max() == 1000
    assert np.sort(part.block_weights)[-2] <= 1.03 * weights.sum() / 8


def test_a_few_heavy_points_are_packed_exactly():
    weights = [8, 7, 6, 5, 4, 3, 2, 1]
    points = np.column_stack([np.arange(8), np.zeros(8)])
    part = geotool.partition(points, 3, weights=weights, epsilon=0)
    assert part.block_weights.tolist() == [12, 12, 12]


def test_equal_fractional_weights_balance_exactly():
    assert geotool.partition(cloud(n=1000), 10, weights=np.full(1000, 0.1), epsilon=0).balanced


def test_int32_weights_whose_sum_overflows():
    weights = np.random.default_rng(0).integers(2**30, 2**31, 3000, dtype=np.int32)
    part = geotool.partition(cloud(), 7, weights=weights)
    assert_promise(part.labels, 7, weights=weights)
    assert part.block_weights.sum() == weights.sum(dtype=np.int64)


@pytest.mark.parametrize("scale", [1e-300, 1e-30, 1e30, 1e290])
def test_the_scale_of_the_weights_does_not_matter(scale):
    weights = np.random.default_rng(0).random(3000) * scale
    assert_promise(geotool.partition(cloud(), 7, weights=weights).labels, 7, weights=weights)


def test_weightless_points_are_shared_evenly():
    part = geotool.partition(cloud(), 7, weights=np.zeros(3000))
    assert_promise(part.labels, 7)
    assert not part.block_weights.any()


@pytest.mark.parametrize("shape", ["outlier", "far from the origin", "tiny", "huge"])
def test_awkward_scales_still_give_compact_blocks(shape):
    unit = cloud("uniform", 20_000)
    plain, part = (geotool.partition(points, 16) for points in (unit, cloud(shape, 20_000)))
    labels = np.roll(part.labels, shape == "outlier")

    def spread(labels):
        return sum(unit[labels == block].var(axis=0).sum() for block in range(16))

    assert spread(labels) < 1.1 * spread(plain.labels)


def test_repair_moves_only_points_near_a_border():
    points = cloud(n=20_000)
    part = geotool.partition(points, 16, epsilon=0, final_rounds=1)
    assert len(part.moved)
    moved = points[part.moved]
    distances = np.linalg.norm(moved[:, None] - part.centers, axis=2) / part.influences
    own = distances[np.arange(len(moved)), part.labels[part.moved]]
    assert (own < 1.5 * distances.min(axis=1)).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_repair_names_few_points_to_the_other_ranks(weighted):
    points = cloud("graded", 200_000)
    weights = np.random.default_rng(0).integers(1, 4, 200_000) if weighted else np.ones(200_000)
    options = {"epsilon": 0.0005, "final_rounds": 1, "max_moves": 2}

    def work(comm, rows):
        own = {"weights": weights[rows], "backend": comm}
        with geotool.Run(points[rows], 8, **own, **options) as run:
            most_in_a_step = max(comm.most_gathered for _ in run)
            return run.result().labels, most_in_a_step

    labels, gathered = zip(*on_stretches([50_000, 120_000], 200_000, work), strict=True)
    alone = geotool.partition(points, 8, weights=weights, **options)
    assert np.array_equal(np.concatenate(labels), alone.labels)
    assert alone.balanced
    assert len(alone.moved) > 4 * max(gathered)


def test_without_repair_the_miss_is_reported():
    with pytest.warns(geotool.BalanceWarning, match="repair is off"):
        part = geotool.partition(cloud("equal"), 4, repair=False)
    assert not part.balanced
    assert not len(part.moved)


@pytest.mark.parametrize("k", [16, 64])
def test_real_meshes_are_balanced(real_meshes, k):
    files = sorted((real_meshes / "graphs").glob("*.npz"))
    assert files
    for file in files:
        with np.load(file) as mesh:
            weights = mesh.get("weights")
            part = geotool.partition(mesh["points"], k, weights=weights)
        assert_promise(part.labels, k, weights=weights)
