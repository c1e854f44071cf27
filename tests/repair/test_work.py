"""A wave reads all points, so the repair takes time in step with the job only if waves are few."""

import numpy as np
import pytest
from clouds import cloud
from thread_ranks import on_stretches

import geotool
from geotool.repair.blocks import Blocks

pytestmark = pytest.mark.filterwarnings("ignore::geotool.BalanceWarning")

WEIGHTS = {
    "fractional": lambda rng, n: rng.random(n) + 0.5,
    "skewed": lambda rng, n: rng.lognormal(0, 1, n),
    "whole": lambda rng, n: rng.integers(1, 10, n),
    "one heavy": lambda rng, n: np.append(rng.random(n - 1), 100),
    "two": lambda rng, n: rng.random((n, 2)),
}


@pytest.fixture
def waves(monkeypatch):
    """A list that grows by one entry with each wave."""
    counted, offers = [], Blocks.offers
    monkeypatch.setattr(Blocks, "offers", lambda *a, **b: counted.append(1) or offers(*a, **b))
    return counted


@pytest.mark.parametrize("bounds", [{"epsilon": 0}, {"underload": 0}], ids=["limits", "floors"])
@pytest.mark.parametrize("kind", WEIGHTS)
def test_bounds_that_no_packing_meets_cost_few_waves(waves, kind, bounds):
    n, k = 300_000, 32
    weights = WEIGHTS[kind](np.random.default_rng(0), n)
    part = geotool.partition(cloud(n=n), k, weights=weights, **bounds)
    assert 0 < len(waves) < 200
    errors = (part.block_weights - part.targets) * (1 if "epsilon" in bounds else -1)
    points = errors.max(axis=0) / np.mean(weights, axis=0)
    assert (points < (1 if weights.ndim == 1 else 10)).all()  # several are harder to fit at once


@pytest.mark.parametrize("shape", ["uniform", "graded", "duplicates"])
def test_the_search_ends_at_the_same_wave_on_any_ranks(shape):
    points, weights = cloud(shape, 9000), np.random.default_rng(0).random(9000)

    def work(comm, rows):
        return geotool.partition(points[rows], 9, weights=weights[rows], epsilon=0, backend=comm)

    labels = np.concatenate([part.labels for part in on_stretches([0, 2500], 9000, work)])
    assert np.array_equal(labels, geotool.partition(points, 9, weights=weights, epsilon=0).labels)
