"""Which block is slowest, and why."""

import numpy as np
import pytest

import geotool
from geotool import examples
from geotool.metrics.measurement import Measurement
from geotool.metrics.slowest import slowest_block

MESH = examples.delaunay(3000)


def measured(k, seed, targets=None):
    """Voronoi regions of random points: they differ in weight, halo and neighbours."""
    sites = np.random.default_rng(seed).random((k, 2))
    labels = np.linalg.norm(MESH.points[:, None] - sites, axis=2).argmin(axis=1)
    return Measurement.of(geotool.evaluate(MESH, labels, k=k, targets=targets, diameters=False))


def figure(measurement, name):
    values = measurement.weights[:, 0] if name == "weight" else measurement.per_block[name]
    return values / values.mean()


@pytest.mark.parametrize("cause", ["weight", "halo", "neighbours"])
@pytest.mark.parametrize("k", [8, 64])
def test_the_cause_that_made_the_times_is_named(cause, k):
    for seed in range(10):
        measurement, noise = measured(k, seed), np.random.default_rng(seed).normal(1, 0.01, k)
        times = (1 + 2 * figure(measurement, cause)) * noise
        found = slowest_block(measurement, times)
        assert (found.block, found.causes) == (times.argmax(), (cause,))
        assert found.words.startswith(f"Block {times.argmax()} is slowest")
        assert f"its {cause} (" in found.words


def test_a_slow_machine_is_not_blamed_on_its_block_even_where_weight_explains_the_others():
    for seed in range(20):
        measurement = measured(32, seed)
        times = 3 + figure(measurement, "weight")
        times[slow := np.argsort(times)[seed]] *= 3
        found = slowest_block(measurement, times)
        assert (found.block, found.causes) == (slow, ())
        assert "None of weight, halo and neighbours explains" in found.words


def test_unrelated_times_are_hardly_ever_explained():
    rng, measurements = np.random.default_rng(0), [measured(k, k) for k in (4, 8, 16, 64)]
    found = [slowest_block(each, 1 + rng.random(len(each.weights))) for each in measurements * 50]
    assert sum(bool(each.causes) for each in found) <= 8


@pytest.mark.parametrize(("weight", "causes"), [(102, ()), (200, ("weight",))])
def test_one_heavy_block_explains_twice_the_time_only_if_it_is_heavy_enough(weight, causes):
    weights = np.r_[weight, np.full(15, 100.0)][:, None]
    measurement = Measurement(weights, np.full((16, 1), weights.mean()))
    times = np.r_[2, np.random.default_rng(0).normal(1, 0.005, 15)]
    assert slowest_block(measurement, times).causes == causes


def test_a_steep_rise_counts_if_all_blocks_show_it():
    measurement = measured(16, 0)
    times = 1 + 20 * (figure(measurement, "halo") - figure(measurement, "halo").min())
    assert slowest_block(measurement, times).causes == ("halo",)


def test_a_larger_target_stands_for_a_faster_rank():
    measurement = measured(16, 0, targets := 1 + 7 * (np.arange(16) < 4))
    found = slowest_block(measurement, measurement.weights[:, 0] / targets)
    assert found.causes == ("weight over target",)


@pytest.mark.parametrize(
    ("times", "words"),
    [([0] * 8, "none is slowest"), ([1, 2], "too few"), ([1.001] + [1] * 7, "hardly differ")],
)
def test_times_that_tell_nothing(times, words):
    assert words in slowest_block(measured(len(times), 1), np.array(times, float)).words
