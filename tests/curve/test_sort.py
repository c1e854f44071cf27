import numpy as np
import pytest
from clouds import cloud, clouds
from hypothesis import given
from hypothesis import strategies as st
from thread_ranks import on_stretches

from geotool.base.communicator import Alone
from geotool.curve import layout
from geotool.curve.box import Box, bounding_box
from geotool.curve.buckets import Buckets
from geotool.curve.hilbert import curve_through, first_words, whole_keys
from geotool.curve.sort import curve_order, sort_along


@pytest.mark.parametrize(("dim", "side"), [(2, 512), (3, 32)])
@pytest.mark.parametrize("zoom", [1, 2**12])
def test_the_curve_steps_from_voxel_to_neighbouring_voxel(dim, side, zoom):
    voxels = np.indices((side,) * dim).reshape(dim, -1).T
    voxels = np.random.default_rng(0).permutation(voxels)
    curve = curve_through(Box(np.zeros(dim), np.ones(dim)))
    curve = curve._replace(scale=(curve.last_voxel + 1) / side / zoom)
    path = voxels[sort_along(curve, voxels + 0.5, threads=2)[0]]
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize(
    "shape", ["uniform", "graded", "duplicates", "two clumps", "equal", "lattice"]
)
@pytest.mark.parametrize(("n", "dim"), [(1, 2), (700, 3), (200_000, 2), (200_000, 3)])
def test_the_sort_is_a_stable_sort_by_key(shape, n, dim):
    points = np.ascontiguousarray(cloud(shape, n, dim))
    keys = whole_keys(curve_through(bounding_box(points, 0, n, Alone(), 1)[0]), points)
    assert np.array_equal(curve_order(points, threads=3), np.argsort(keys, kind="stable"))


@given(clouds().map(np.ascontiguousarray), st.integers(1, 4))
def test_the_rows_are_the_points_in_sorted_order(points, threads):
    curve = curve_through(bounding_box(points, 0, len(points), Alone(), 1)[0])
    order, rows = sort_along(curve, points, threads)
    assert np.array_equal(order, np.argsort(whole_keys(curve, points), kind="stable"))
    assert np.array_equal(rows[:, : len(points)].T, points[order])
    assert (points[order[-1]] == rows[:, len(points) :].T).all()


@pytest.mark.parametrize("shape", ["uniform", "graded", "line", "lattice"])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_crowded_and_ordered_points_fill_the_buckets_evenly(shape, is_sorted):
    points = np.ascontiguousarray(cloud(shape, 400_000))
    points = points[curve_order(points, 2)] if is_sorted else points
    curve = curve_through(bounding_box(points, 0, len(points), Alone(), 1)[0])
    assert np.diff(Buckets(first_words(curve, points, 2), 2).edges).max() < 100_000


@pytest.mark.parametrize("long_message", [1, 10**9], ids=["by axes", "at once"])
@pytest.mark.parametrize("shape", ["uniform", "duplicates", "two clumps", "equal"])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_ranks_hold_the_stretches_of_one_sort(monkeypatch, long_message, shape, dim):
    monkeypatch.setattr(layout, "_LONG_MESSAGE", long_message)
    points, n = cloud(shape, 5000, dim), 5000
    box, _ = bounding_box(points, 0, n, Alone(), 1)
    labels = np.random.default_rng(0).integers(-1, 300, n, dtype=np.int32)

    def work(comm, rows):
        own = layout.Layout(points[rows], n, box, comm, 1)
        on_curve = own.labels_to_curve(labels[rows])
        assert np.array_equal(own.to_input(on_curve, 300), labels[rows])
        return np.vstack([own.coordinates, on_curve])[:, : own.count]

    expected = np.column_stack([points, labels])[curve_order(points, 1)]
    assert np.array_equal(np.hstack(on_stretches([0, 1200, 1201], n, work)).T, expected)
