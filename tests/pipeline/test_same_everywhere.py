import warnings

import numpy as np
import pytest
from clouds import cloud, clouds
from hypothesis import given, settings
from hypothesis import strategies as st
from thread_ranks import on_stretches

import geotool

pytestmark = pytest.mark.filterwarnings("ignore::geotool.errors.BalanceWarning")


def assert_same(parts, expected):
    assert np.array_equal(np.concatenate([part.labels for part in parts]), expected.labels)
    assert sum(len(part.moved) for part in parts) == len(expected.moved)
    for part in parts:
        assert part.centers.tobytes() == expected.centers.tobytes()
        assert part.influences.tobytes() == expected.influences.tobytes()
        assert [row.objective for row in part.history] == [r.objective for r in expected.history]


@pytest.mark.parametrize(("shape", "dim"), [("uniform", 2), ("graded", 3), ("lattice", 2)])
def test_thread_counts_agree(shape, dim):
    points, weights = cloud(shape, 300_000, dim), np.random.default_rng(1).random(300_000)
    one = geotool.partition(points, 24, weights=weights, epsilon=0.001, threads=1)
    for threads in (2, 3, 18):
        assert_same(
            [geotool.partition(points, 24, weights=weights, epsilon=0.001, threads=threads)], one
        )


def test_the_seed_decides():
    first, again, other = (geotool.partition(cloud(), 9, seed=seed).labels for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@given(clouds(4000), st.data())
@settings(max_examples=70)
def test_ranks_agree_however_the_points_are_dealt(points, data):
    n = len(points)
    cuts = data.draw(st.lists(st.integers(0, n), min_size=1, max_size=4))
    k = data.draw(st.sampled_from([k for k in (1, 2, 7, 30, (2, 3)) if np.prod(k) <= n]))
    rng = np.random.default_rng(n)
    per_point = {
        "weights": data.draw(
            st.sampled_from([None, rng.random(n), rng.pareto(1, n), 1 + rng.random((n, 2))])
        ),
        "previous": data.draw(st.sampled_from([None, rng.integers(-1, np.prod(k), n)])),
    }
    options = {
        "epsilon": data.draw(st.sampled_from([0, 0.03])),
        "preset": data.draw(st.sampled_from([None, None, "paper"])),
        "max_moves": 4,
        "final_rounds": 3,
        "max_rounds": 2,
    }

    def work(comm, rows):
        own = {name: None if each is None else each[rows] for name, each in per_point.items()}
        return geotool.partition(points[rows], k, backend=comm, **own, **options)

    with warnings.catch_warnings(action="ignore", category=geotool.BalanceWarning):
        assert_same(
            on_stretches(cuts, n, work), geotool.partition(points, k, **per_point, **options)
        )


def test_ranks_end_up_with_equal_shares_of_coincident_points():
    points = cloud("duplicates", 200_000)

    def work(comm, rows):
        return geotool.Run(points[rows], 4, backend=comm).snapshot.ranks

    for reports in on_stretches([0, 150_000, 150_001], len(points), work):
        assert [abs(report.points - 50_000) <= 1024 for report in reports] == [True] * 4


def test_samples_and_saved_files_cover_all_ranks(tmp_path):
    points, path = cloud(), tmp_path / "all.geotool"
    alone = geotool.Run(points, 5, epsilon=0)
    expected = alone.result()

    def work(comm, rows):
        run = geotool.Run(points[rows], 5, epsilon=0, backend=comm)
        active = run.snapshot.active_sample(50)
        run.result().save(path)
        again = geotool.partition(points[rows], 5, previous=geotool.load(path), backend=comm)
        return run.sample(100), run.snapshot.sample_labels(100), active, again.migration.weight

    for sample, labels, active, migrated in on_stretches([700, 800], len(points), work):
        assert np.array_equal(sample.indices, alone.sample(100).indices)
        assert np.array_equal(sample.points, points[sample.indices])
        assert np.array_equal(labels, expected.labels[sample.indices])
        assert np.array_equal(active, geotool.Run(points, 5).snapshot.active_sample(50))
        assert set(sample.ranks) == {0, 1, 2}
        assert migrated == 0
    assert np.array_equal(geotool.load(path).labels, expected.labels)
    assert np.array_equal(geotool.load(path).moved, expected.moved)
