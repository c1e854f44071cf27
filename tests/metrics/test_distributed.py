"""`evaluate` on slices of a graph: many cases on threads, and a few on real MPI ranks."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metrics.graphs import assert_same_metrics, delaunay, grid, labelled_graphs, nearest_seed
from scipy import sparse
from thread_ranks import on_ranks

import geotool
from geotool.errors import InputError


def evaluate_slice(comm, graph, labels, starts, weights=None, **options):
    own = slice(*starts[comm.rank : comm.rank + 2])
    weights = None if weights is None or own.start == own.stop else weights[own]
    return geotool.evaluate(graph[own], labels[own], weights=weights, backend=comm, **options)


@given(labelled_graphs(), st.data())
def test_any_dealing_gives_the_same_bits(case, data):
    graph, labels, k = case
    n = len(labels)
    starts = [0, *sorted(data.draw(st.lists(st.integers(0, n), min_size=1, max_size=3))), n]
    options = {"k": (k, 2), "weights": np.random.default_rng(n).random((n, 2))}
    expected = geotool.evaluate(graph, labels, **options)
    for metrics in on_ranks(
        len(starts) - 1, lambda comm: evaluate_slice(comm, graph, labels, starts, **options)
    ):
        assert_same_metrics(metrics, expected)


@pytest.mark.parametrize("k", [1, 2, 13])
def test_no_rank_receives_the_whole_graph_even_for_one_block(k):
    mesh = delaunay(1200, 2)
    labels, starts = nearest_seed(mesh.points, k), [0, 300, 600, 900, 1200]
    expected = geotool.evaluate(mesh, labels)
    for metrics, received in on_ranks(
        4, lambda comm: (evaluate_slice(comm, mesh.graph, labels, starts), comm.most_received)
    ):
        assert_same_metrics(metrics, expected)
        assert received <= mesh.graph.nnz / 2


PATH = grid(6, 1).graph


@pytest.mark.parametrize(
    ("on_rank_1", "message"),
    [
        ({"labels": [1, -1, 1]}, "on rank 1: labels must be block numbers"),
        ({"labels": [1, 1, 5]}, "the largest is 5"),
        ({"weights": [1, np.nan, 1]}, "on rank 1: weights must be finite"),
        ({"weights": [1, 2, 1]}, "disagree on the number of weights"),
        ({"k": 3}, "disagree on k"),
        ({"targets": [1, 2]}, "disagree on targets"),
        ({"diameters": False}, "disagree on diameters"),
        ({"mesh": PATH[3:, 3:]}, "disagree on the number of the graph's columns"),
        ({"mesh": PATH, "labels": [0] * 6}, "9 rows in all"),
        ({"mesh": sparse.csr_array(sparse.triu(PATH))[3:]}, "not symmetric"),
    ],
)
def test_a_fault_on_one_rank_is_raised_on_all(on_rank_1, message):
    def work(comm):
        arguments = {"mesh": PATH[3 * comm.rank :][:3], "labels": [comm.rank] * 3, "k": 2}
        with pytest.raises(InputError, match=message) as raised:
            geotool.evaluate(**arguments | (on_rank_1 if comm.rank else {}), backend=comm)
        return str(raised.value)

    assert len(set(on_ranks(2, work))) == 1


def test_real_mpi_ranks(mpi):
    printed = mpi.run(3, [Path(__file__).with_name("evaluate_on_ranks.py")], timeout=300).stdout
    assert printed.count("all agree") == 3
