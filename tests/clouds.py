"""Point sets and plain-numpy references that the tests of the algorithm share."""

import numpy as np
from hypothesis import strategies as st

SHAPES = {
    "uniform": lambda points: points,
    "graded": lambda points: points**6,
    "equal": lambda points: np.full(points.shape, 0.25),
    "duplicates": lambda points: np.floor(points * 3),
    "half equal": lambda points: np.where(points[:, :1] < 0.5, 0.7, points),
    "line": lambda points: points[:, :1] * np.arange(1, points.shape[1] + 1),
    "flat": lambda points: points * (np.arange(points.shape[1]) < 2),
    "lattice": lambda points: lattice(*points.shape),
    "far from the origin": lambda points: 1e7 + np.floor(points * 1000) * 1e-3,
    "tiny": lambda points: points * 1e-30,
    "huge": lambda points: points * 1e30,
    "outlier": lambda points: np.vstack([points[1:], np.full(points.shape[1], 1e18)]),
    "two clumps": lambda points: points + 1e4 * (points[:, :1] < 0.3),
}


def lattice(n, dim):
    side = int(np.ceil(n ** (1 / dim))) + 1
    return np.indices((side,) * dim).reshape(dim, -1).T[:n].astype(float)


def cloud(shape="uniform", n=3000, dim=2, seed=0):
    return SHAPES[shape](np.random.default_rng(seed).random((n, dim)))


def clouds(most=1500):
    return st.builds(
        cloud,
        st.sampled_from(list(SHAPES)),
        st.integers(1, 40) | st.integers(1, most),
        st.sampled_from([2, 3]),
        st.integers(0, 1000),
    )


def nearest(points, centers, influences):
    squared = ((points[:, None] - centers) ** 2).sum(axis=2)
    return np.argmin(squared * (1 / influences**2), axis=1)


def assert_promise(labels, k, epsilon=0.03, weights=None, targets=None):
    shares = np.full(k, 1 / k) if targets is None else np.divide(targets, np.sum(targets))
    if weights is None:
        goals = np.ceil(len(labels) * shares - 1e-9)
    else:
        goals = np.sum(weights, dtype=float) * shares
    assert (np.bincount(labels, weights, k) <= (1 + epsilon) * goals * (1 + 1e-9)).all()
    assert np.array_equal(np.unique(labels), np.arange(k))
