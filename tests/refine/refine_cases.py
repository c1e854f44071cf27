"""Small graphs of awkward shapes, and plain measures to check the kernels against."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay
from thread_ranks import on_stretches

import geotool
from benchmarks.kinds import second_order
from geotool import Mesh, examples
from geotool.base.communicator import Alone
from geotool.embedding import coordinates
from geotool.refine import strategy
from geotool.refine.moves import Bounds
from geotool.refine.problem import Problem
from geotool.refine.shard import shard_of


def linked(first, second, n, weights=None):
    weights = np.ones(len(first)) if weights is None else weights
    matrix = sparse.csr_array((weights, (first, second)), shape=(n, n))
    return Mesh(None, matrix).graph


def grid(width, height):
    index = np.arange(width * height).reshape(height, width)
    first = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
    second = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
    points = np.column_stack(np.divmod(index.ravel(), width)[::-1]).astype(float)
    return Mesh(points, linked(first, second, index.size))


def quadratic_triangles(n):
    return second_order(examples.delaunay(n))


def _shape(kind, n, rng):
    later = np.arange(1, n)
    if kind == "grid":
        width = int(rng.integers(1, int(n**0.5) + 1))
        return grid(width, n // width).graph
    if kind == "triangles" and n > 3:
        points = rng.random((n, 2))
        return Mesh(points, cells=Delaunay(points).simplices).graph
    if kind == "tree":
        return linked(later, rng.integers(later), n)
    if kind == "star":
        return linked(later, 0 * later, n)
    if kind == "dust":
        return sparse.csr_array((n, n))
    return linked(*rng.integers(n, size=(2, 2 * n)), n).astype(bool).astype(float)


@st.composite
def graphs(draw, kinds=("grid", "triangles", "tree", "star", "random", "dust"), most_parts=3):
    """Draw a graph of one or several parts, perhaps with edge weights, and a random generator."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shapes = st.tuples(st.sampled_from(kinds), st.sampled_from([2, 5, 17, 60, 250, 700]))
    parts = draw(st.lists(shapes, min_size=1, max_size=most_parts))
    graph = sparse.block_diag([_shape(kind, n, rng) for kind, n in parts], format="csr")
    graph = sparse.csr_array(graph)
    costs = draw(st.sampled_from(["unit", "unit", "whole", "fractional", "extreme"]))
    if costs == "whole":
        graph.data = rng.integers(1, 10, graph.nnz).astype(float)
    elif costs != "unit":
        graph.data = 10.0 ** (rng.uniform(-1, 1, graph.nnz) * (12 if costs == "extreme" else 1))
    return Mesh(None, graph).graph, rng


def cut(graph, labels):
    edges = sparse.triu(graph).tocoo()
    return edges.data[labels[edges.row] != labels[edges.col]].sum()


def volume(graph, labels):
    edges = graph.tocoo()
    crossing = labels[edges.row] != labels[edges.col]
    return len(set(zip(edges.row[crossing], labels[edges.col[crossing]], strict=True)))


def count_pieces(graph, labels):
    edges = graph.tocoo()
    inner = labels[edges.row] == labels[edges.col]
    kept = sparse.csr_array((edges.data[inner], (edges.row[inner], edges.col[inner])), graph.shape)
    return csgraph.connected_components(kept, directed=False)[0]


@contextmanager
def as_if_large(overview=40, per_block=2, sector=64):
    stretches = replace(strategy.STRETCHES, longest=4 * sector)
    coarsening = replace(strategy.OVERVIEW, size=overview, per_block=per_block)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strategy, "WHOLE", 1)
        patch.setattr(strategy, "OVERVIEW", coarsening)
        patch.setattr(strategy, "SECTORING", replace(strategy.SECTORING, smallest=sector))
        patch.setattr(strategy, "STRETCHES", stretches)
        patch.setattr(coordinates, "_EMBEDDED_SIZE", overview)
        yield


def on_shares(mesh, k, cuts, per_point=None, **options):
    """Partition on a rank for each stretch between the cuts; return the parts and the ranks."""

    def work(comm, rows):
        own = {name: values[rows] for name, values in (per_point or {}).items()}
        share = geotool.Mesh(None if mesh.points is None else mesh.points[rows], mesh.graph[rows])
        return geotool.partition(share, k, backend=comm, threads=1, **own, **options), comm

    return zip(*on_stretches(cuts, len(mesh), work), strict=True)


def graph_of(matrix, weights):
    return shard_of(matrix, weights, Alone(), 1, weighted=True).graph


def labelled(case, k):
    matrix, rng = case
    n = matrix.shape[0]
    graph = graph_of(matrix, rng.integers(0, 4, (n, 2)).astype(float))
    whole = matrix.copy()
    whole.data = graph.costs.astype(float)
    return graph, whole, rng.permutation(np.arange(n) % min(k, n)).astype(np.int32), rng


def problem_of(graph, limits, **changes):
    bounds = Bounds.of(limits, None, graph.weights.sum(axis=0), 3)
    return Problem(graph, bounds, strategy.PRIORITIES, **changes)
