"""A repartition of the same points takes over their sort, and nothing else changes."""

import pickle
import weakref

import numpy as np
import pytest

import geotool
from geotool.curve import layout

RNG = np.random.default_rng(0)
POINTS, WEIGHTS = RNG.random((3000, 2)), 1 + RNG.random(3000)


@pytest.fixture
def sorts(monkeypatch):
    calls, sort_columns = [], layout.sort_columns
    monkeypatch.setattr(
        layout, "sort_columns", lambda *given: calls.append(1) or sort_columns(*given)
    )
    return calls


def test_only_a_repartition_of_unchanged_points_skips_the_sort(sorts):
    points = POINTS.copy()
    old = geotool.partition(points, 5)
    new = geotool.partition(points, 5, weights=WEIGHTS, previous=old)
    assert len(sorts) == 1
    geotool.partition(points, 5)
    assert len(sorts) == 2
    points[7] = points[8]  # in place, where only the values can tell
    geotool.partition(points, 5, weights=WEIGHTS, previous=old)
    assert len(sorts) == 3
    sorted_anew = geotool.partition(POINTS, 5, weights=WEIGHTS, previous=old)
    assert len(sorts) == 4
    np.testing.assert_array_equal(new.labels, sorted_anew.labels)


def test_one_sort_is_kept_at_most_and_ends_with_its_partition():
    first = geotool.partition(POINTS, 5)
    kept = weakref.ref(first.origin.sort.layout)
    assert pickle.loads(pickle.dumps(first)).origin.sort.layout is None
    second = geotool.partition(POINTS[1:], 5)
    assert kept() is None
    kept = weakref.ref(second.origin.sort.layout)
    del second
    assert kept() is None
