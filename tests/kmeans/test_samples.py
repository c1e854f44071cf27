"""Samples must stand for the weight, however steeply it varies."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from refine.refine_cases import count_pieces, cut
from scipy.spatial import Delaunay

import geotool


def weight_field(kind, points, rng):
    distances = np.linalg.norm(points - points[rng.integers(len(points))], axis=1)
    ranks = np.argsort(np.argsort(distances)) / len(points)
    if kind == "time steps":
        return 2.0 ** np.clip(np.floor(-0.75 * np.log2(ranks + 1e-6)), 0, 8)
    if kind == "spot":
        return np.where(ranks < 0.05, 256.0, 1)
    if kind == "band":
        return np.where(np.argsort(np.argsort(points[:, 0])) // 600 == 9, 64.0, 1)
    return rng.lognormal(0, 1, len(points))


@settings(max_examples=15)
@given(
    st.sampled_from(["time steps", "spot", "band", "noise"]),
    st.sampled_from([1, 2, 3]),
    st.sampled_from([12, 24, 48]),
    st.integers(0, 2**32),
)
def test_the_defaults_are_never_much_worse_than_no_samples(kind, grading, k, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((16_000, 2)) - rng.random(2)
    points *= np.linalg.norm(points, axis=1, keepdims=True) ** (grading - 1)
    mesh = geotool.Mesh(points, cells=Delaunay(points).simplices)
    options = {"weights": weight_field(kind, points, rng), "epsilon": 0.05}
    sampled, whole = (
        geotool.partition(mesh, k, sample_size=size, **options, refine=False) for size in (32, 0)
    )
    assert cut(mesh.graph, sampled.labels) <= 1.3 * cut(mesh.graph, whole.labels)
    assert count_pieces(mesh.graph, sampled.labels) <= k + count_pieces(mesh.graph, whole.labels)
    assert (sampled.block_weights / sampled.targets).min() > 0.6


def test_a_heavy_region_has_its_share_of_the_sample():
    points = np.random.default_rng(0).random((50_000, 2))
    weights = np.where(points[:, 0] < 0.02, 49.0, 1)  # half of all weight
    snapshot = geotool.Run(points, 8, weights=weights).snapshot
    sample = snapshot.active_sample(50_000)
    assert len(sample) == snapshot.sample_size < 2000
    assert np.mean(sample[:, 0] < 0.02) > 0.25


def test_a_starved_block_gets_a_point_to_stand_on():
    points = np.random.default_rng(0).random((5000, 2))
    with geotool.Run(points, 8, repair=False) as run:
        run.update(centers=np.vstack([[1e9, 1e9], run.snapshot.centers[1:]]), influence_cap=0.05)
        part = run.result()
    assert part.block_weights[0] > 0.8 * part.targets[0]


@pytest.mark.parametrize("refine", [False, True])
def test_a_large_repair_is_noted(refine):
    mesh = geotool.examples.airfoil(3000)
    part = geotool.partition(mesh, 16, influence_cap=0, refine=refine)
    assert "repair had to move" in part.notes[0]
    assert not geotool.partition(mesh, 16, epsilon=0, refine=False).notes
