"""The kernels' bookkeeping, against plain recomputation."""

from dataclasses import replace

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from refine.refine_cases import (
    count_pieces,
    cut,
    graph_of,
    graphs,
    grid,
    labelled,
    linked,
    problem_of,
    volume,
)
from scipy import sparse
from scipy.sparse import csgraph

import geotool
from geotool.base.communicator import Alone
from geotool.refine import strategy
from geotool.refine.graph import block_loads
from geotool.refine.moves import Bounds, move_gain
from geotool.refine.objectives.cut import CUT, edge_cut
from geotool.refine.objectives.migration import Migration
from geotool.refine.objectives.objective import LocalMesh
from geotool.refine.objectives.volume import Volume
from geotool.refine.pieces import find_pieces
from geotool.refine.problem import Problem
from geotool.refine.refiners.anneal import Annealing
from geotool.refine.refiners.connect import JoinStrays
from geotool.refine.shard import Shard


def volume_on(graph, sizes=None):
    sizes = np.ones((graph.size, 1)) if sizes is None else sizes
    return Volume(Shard(graph._replace(weights=sizes), None, 1))


def roomy(graph, labels, **changes):
    return problem_of(graph, block_loads(graph.weights, labels, labels.max() + 1) + 6, **changes)


def coarsened(graph, labels, size, rng):
    coarsening = replace(strategy.COARSE, size=size, per_block=0)
    return coarsening.graphs(graph, labels, 1, rng)


@given(graphs(), st.integers(1, 6))
def test_measures_match_plain_ones(case, k):
    graph, matrix, labels, _ = labelled(case, k)
    assert edge_cut(graph, labels) == cut(matrix, labels)
    assert roomy(graph, labels).cost(volume_on(graph), labels) == volume(matrix, labels)
    assert len(find_pieces(graph, labels)[1]) == count_pieces(matrix, labels)


@given(graphs(), st.integers(1, 4))
def test_coarsening_keeps_cut_loads_and_pieces(case, k):
    graph, matrix, labels, rng = labelled(case, k)
    finer = labels
    for coarse, parents, children in coarsened(graph, labels, 4, rng):
        own = finer[children]
        assert np.array_equal(own[parents], finer)
        assert edge_cut(coarse, own) == cut(matrix, labels)
        loads = block_loads(coarse.weights, own, k)
        assert np.array_equal(loads, block_loads(graph.weights, labels, k))
        assert len(find_pieces(coarse, own)[1]) == count_pieces(matrix, labels)
        finer = own


def test_a_grid_coarsens_to_the_size_asked_for():
    graph = graph_of(grid(64, 64).graph, np.ones((4096, 1)))
    *_, last = coarsened(graph, np.zeros(4096, np.int32), 100, np.random.default_rng(0))
    assert 70 <= last[0].size <= 140


@numba.njit
def compiled_gain(*arguments):
    return move_gain(*arguments)


@given(graphs(), st.integers(2, 5), st.booleans(), st.sampled_from([0, 0.25]))
def test_a_gain_is_the_true_change(case, k, for_volume, price):
    graph, matrix, labels, rng = labelled(case, k)
    k, sizes = int(labels.max()) + 1, graph.weights[:, :1].copy()
    previous = rng.integers(-1, k, graph.size)
    migration = Migration(
        LocalMesh(matrix, None, sizes, None, Alone(), 1).table(sizes, previous), price
    )
    problem = roomy(
        graph, labels, objectives=(volume_on(graph, sizes) if for_volume else CUT, migration)
    )

    def counted(labels):
        found = geotool.evaluate(geotool.Mesh(None, matrix, sizes=sizes[:, 0]), labels, k=k)
        moved = sizes[(labels != previous) & (previous >= 0)].sum()
        return (found.total_comm_volume if for_volume else found.edge_cut) + price * moved

    vertex, after = int(rng.integers(graph.size)), labels.copy()
    after[vertex] = target = (int(labels[vertex]) + 1) % k
    assert problem.score(labels).costs[0] == counted(labels)
    if k > 1:
        gain = compiled_gain(graph, problem.tally(labels), vertex, target)
        assert gain == counted(labels) - counted(after)


@given(graphs(), st.integers(2, 6), st.booleans(), st.booleans())
def test_fm_never_loses_and_keeps_to_the_limits(case, k, for_volume, keep_connected):
    graph, matrix, labels, rng = labelled(case, k)
    objective, measure = (volume_on(graph), volume) if for_volume else (CUT, cut)
    problem = roomy(graph, labels, objectives=(objective,), keep_connected=keep_connected)
    result = strategy.POLISH(problem, labels, rng)
    assert measure(matrix, result) < measure(matrix, labels) or np.array_equal(result, labels)
    assert not problem.overload(result)
    assert not keep_connected or count_pieces(matrix, result) <= count_pieces(matrix, labels)


@given(graphs(), st.integers(2, 6), st.booleans())
def test_annealing_keeps_the_state_in_step(case, k, keep_connected):
    graph, matrix, labels, rng = labelled(case, k)
    problem = roomy(graph, labels, keep_connected=keep_connected)
    tally, pieces = problem.tally(labels), count_pieces(matrix, labels)
    Annealing(graph, tally, strategy.MELT._replace(sweeps=10)).sweep(0, 10, rng)
    fresh = problem.tally(labels := tally.labels)
    for field in ("loads", "counts", "outer", "seen"):
        assert np.array_equal(getattr(tally, field), getattr(fresh, field))
    assert tally.counts.min() > 0
    assert not keep_connected or count_pieces(matrix, labels) <= pieces


@given(graphs(), st.integers(1, 8))
def test_joining_strays_leaves_few_pieces_and_no_empty_block(case, k):
    graph, matrix, labels, rng = labelled(case, k)
    k = int(labels.max()) + 1
    labels = JoinStrays()(roomy(graph, labels), labels, rng)
    components = count_pieces(matrix, 0 * labels)
    assert count_pieces(matrix, labels) <= k + components - 1
    assert len(set(labels)) == k


@given(graphs(), st.integers(2, 6), st.sampled_from([1, 1000]))
def test_minimum_cuts_never_lose_and_keep_to_the_limits(case, k, effort):
    graph, matrix, labels, rng = labelled(case, k)
    problem = roomy(graph._replace(weights=graph.weights[:, :1].copy()), labels)
    result = replace(strategy.FLOW, effort=effort)(problem, labels, rng)
    assert cut(matrix, result) < cut(matrix, labels) or np.array_equal(result, labels)
    assert not problem.overload(result)
    assert set(result) == set(labels)


@given(st.integers(0, 2**32))
def test_a_minimum_cut_is_as_low_as_the_maximum_flow(seed):
    edges, rng = sparse.triu(grid(14, 20).graph).tocoo(), np.random.default_rng(seed)
    # Only edges among the middle columns are cheap, and the first region holds all of those.
    columns = np.array([edges.row, edges.col]) % 14
    is_cheap = ((columns >= 3) & (columns <= 10)).all(axis=0)
    costs = np.where(is_cheap, rng.integers(1, 20, edges.nnz), 1000)
    matrix = linked(edges.row, edges.col, 280, costs)
    graph, labels = graph_of(matrix, np.ones((280, 1))), (np.arange(280) % 14 // 7).astype(np.int32)
    bounds = Bounds(np.zeros((2, 1)), np.full((2, 1), 280.0))
    problem = Problem(graph, bounds, strategy.PRIORITIES)
    labels = replace(strategy.FLOW, effort=1000)(problem, labels, rng)
    parts = (part.astype(np.int32) for part in (matrix.data, matrix.indices, matrix.indptr))
    capacities = sparse.csr_array(tuple(parts))
    assert cut(matrix, labels) == csgraph.maximum_flow(capacities, 140, 153).flow_value


def test_minimum_cuts_straighten_a_slanted_boundary():
    mesh = grid(100, 100)
    graph = graph_of(mesh.graph, np.ones((10_000, 1)))
    labels = (mesh.points @ [1, 0.1] > 54.5).astype(np.int32)
    labels = strategy.FLOW(problem_of(graph, np.full((2, 1), 5150.0)), labels, None)
    assert cut(mesh.graph, labels) == 100


@given(graphs(), st.integers(2, 40))
def test_bisection_fills_every_block_about_evenly(case, k):
    matrix, rng = case
    n = matrix.shape[0]
    k = min(k, n)
    limits = np.full((k, 1), np.ceil(n / k))
    problem = problem_of(graph_of(matrix, np.ones((n, 1))), limits)
    polished = replace(strategy.BISECTION, polish=strategy.SETTLE_ROUGHLY)
    for step, most in ((polished, limits.max() + 1), (strategy.BISECT, 1.5 * limits.max() + 3)):
        sizes = np.bincount(step(problem, np.zeros(n, np.int32), rng))
        assert len(sizes) == k
        assert 0 < sizes.min() <= sizes.max() <= most
