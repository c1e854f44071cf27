"""Small meshes and labels for the tests of metrics, baselines and comparisons."""

import dataclasses

import numpy as np
from hypothesis import strategies as st
from scipy import sparse, spatial

from geotool.mesh import Mesh


def grid(width, height):
    points = np.indices((width, height)).reshape(2, -1).T
    along, across = (sparse.dia_array((np.ones(n), 1), shape=(n, n)) for n in (width, height))
    return Mesh(points, sparse.kronsum(across, along))


def delaunay(n, dim, seed=0):
    points = np.random.default_rng(seed).random((n, dim))
    return Mesh(points, cells=spatial.Delaunay(points).simplices)


def nearest_seed(points, k, seed=0):
    seeds = np.random.default_rng(seed).choice(points, k, replace=False)
    return spatial.KDTree(seeds).query(points)[1]


@st.composite
def labelled_graphs(draw):
    """A weighted graph, anything from a forest to a tangle, with labels that may skip blocks."""
    n, k = draw(st.integers(1, 40)), draw(st.integers(1, 5))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    points = rng.random((n, 2))
    near = spatial.distance_matrix(points, points) < draw(st.sampled_from([0.2, 0.3, 0.5]))
    weights = np.triu(near * rng.random((n, n)), 1)
    in_strips = draw(st.booleans())
    labels = (points[:, 0] * k).astype(int) if in_strips else rng.integers(0, k, n)
    return sparse.csr_array(weights + weights.T), labels, k


def assert_same_metrics(actual, expected):
    for field in dataclasses.fields(expected):
        name = field.name
        pair = (getattr(each, name) for each in (actual, expected))
        dense = (each.toarray() if sparse.issparse(each) else each for each in pair)
        np.testing.assert_array_equal(*dense, name)
