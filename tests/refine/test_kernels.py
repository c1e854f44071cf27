"""The kernels' bookkeeping, against plain recomputation."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from refine.refine_cases import count_pieces, cut, graphs, grid, linked, volume
from scipy import sparse
from scipy.sparse import csgraph

import geotool
from geotool.base.communicator import Alone
from geotool.refine.annealing import Schedule, anneal
from geotool.refine.bisection import recursive_bisection
from geotool.refine.coarsening import coarsen
from geotool.refine.distributed.shard import shard_of
from geotool.refine.fm import fm
from geotool.refine.graph import block_loads, edge_cut, total_volume
from geotool.refine.min_cuts import cut_between_pairs
from geotool.refine.moves import Bounds, new_state, volume_gain
from geotool.refine.pieces import find_pieces, join_strays
from geotool.refine.problem import Problem


def graph_of(matrix, weights):
    return shard_of(matrix, weights, Alone(), 1, weighted=True).graph


def labelled(case, k):
    matrix, rng = case
    n = matrix.shape[0]
    graph = graph_of(matrix, rng.integers(0, 4, (n, 2)).astype(float))
    whole = matrix.copy()
    whole.data = graph.costs.astype(float)
    return graph, whole, rng.permutation(np.arange(n) % min(k, n)).astype(np.int32), rng


def stencil_of(graph):
    return graph._replace(weights=np.ones((graph.size, 1)))


def roomy_bounds(graph, labels):
    return Problem(graph, block_loads(graph.weights, labels, labels.max() + 1) + 6).bounds


@given(graphs(), st.integers(1, 6))
def test_measures_match_plain_ones(case, k):
    graph, matrix, labels, _ = labelled(case, k)
    assert edge_cut(graph, labels) == cut(matrix, labels)
    assert total_volume(stencil_of(graph), labels, k) == volume(matrix, labels)
    assert len(find_pieces(graph, labels)[1]) == count_pieces(matrix, labels)


@given(graphs(), st.integers(1, 4))
def test_coarsening_keeps_cut_loads_and_pieces(case, k):
    graph, matrix, labels, rng = labelled(case, k)
    finer = labels
    for level in coarsen(graph, labels, 4, rng):
        assert np.array_equal(level.labels[level.parents], finer)
        assert edge_cut(level.graph, level.labels) == cut(matrix, labels)
        loads = block_loads(level.graph.weights, level.labels, k)
        assert np.array_equal(loads, block_loads(graph.weights, labels, k))
        assert len(find_pieces(level.graph, level.labels)[1]) == count_pieces(matrix, labels)
        finer = level.labels


def test_a_grid_coarsens_to_the_size_asked_for():
    graph = graph_of(grid(64, 64).graph, np.ones((4096, 1)))
    *_, last = coarsen(graph, np.zeros(4096, np.int32), 100, np.random.default_rng(0))
    assert 70 <= last.graph.size <= 140


@numba.njit
def compiled_volume_gain(*arguments):
    return volume_gain(*arguments)


@given(graphs(), st.integers(2, 5))
def test_volume_gain_is_the_true_change(case, k):
    graph, matrix, labels, rng = labelled(case, k)
    vertex = int(rng.integers(graph.size))
    after = labels.copy()
    after[vertex] = target = (int(labels[vertex]) + 1) % k
    sized = geotool.Mesh(None, matrix, sizes=graph.weights[:, 0])
    volumes = [geotool.evaluate(sized, each, k=k).total_comm_volume for each in (labels, after)]
    gain = volumes[0] - volumes[1]
    assert compiled_volume_gain(graph, labels, vertex, target) == gain


@given(graphs(), st.integers(2, 6), st.booleans(), st.booleans())
def test_fm_gains_what_it_reports_within_the_limits(case, k, for_volume, keep_connected):
    graph, matrix, labels, rng = labelled(case, k)
    bounds, measure = roomy_bounds(graph, labels), volume if for_volume else cut
    stencil = stencil_of(graph) if for_volume else None
    before, pieces = measure(matrix, labels), count_pieces(matrix, labels)
    state = new_state(graph, labels, bounds, stencil=stencil, keep_connected=keep_connected)
    gain = fm(graph, state, rng)
    assert before - measure(matrix, labels) == gain >= 0
    assert (block_loads(graph.weights, labels, len(bounds.limits)) <= bounds.limits).all()
    assert not keep_connected or count_pieces(matrix, labels) <= pieces


@given(graphs(), st.integers(2, 6), st.booleans())
def test_annealing_keeps_the_state_in_step(case, k, keep_connected):
    graph, matrix, labels, rng = labelled(case, k)
    bounds, pieces = roomy_bounds(graph, labels), count_pieces(matrix, labels)
    state = new_state(graph, labels, bounds, keep_connected=keep_connected)
    anneal(graph, state, rng, Schedule(sweeps=10, heat=1.0))
    fresh = new_state(graph, labels, bounds)
    for field in ("loads", "counts", "outer", "seen"):
        assert np.array_equal(getattr(state, field), getattr(fresh, field))
    assert state.counts.min() > 0
    assert not keep_connected or count_pieces(matrix, labels) <= pieces


@given(graphs(), st.integers(1, 8))
def test_joining_strays_leaves_few_pieces_and_no_empty_block(case, k):
    graph, matrix, labels, _ = labelled(case, k)
    k = int(labels.max()) + 1
    join_strays(graph, labels, k)
    components = count_pieces(matrix, 0 * labels)
    assert count_pieces(matrix, labels) <= k + components - 1
    assert len(set(labels)) == k


@given(graphs(), st.integers(2, 6), st.sampled_from([1, 1000]))
def test_minimum_cuts_gain_what_they_report_within_the_limits(case, k, effort):
    graph, matrix, labels, _ = labelled(case, k)
    graph = graph._replace(weights=graph.weights[:, :1].copy())
    bounds, before, blocks = roomy_bounds(graph, labels), cut(matrix, labels), set(labels)
    gain = cut_between_pairs(graph, new_state(graph, labels, bounds), effort)
    assert before - cut(matrix, labels) == gain >= 0
    assert (block_loads(graph.weights, labels, len(bounds.limits)) <= bounds.limits).all()
    assert set(labels) == blocks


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
    cut_between_pairs(graph, new_state(graph, labels, bounds), 1000)
    parts = (part.astype(np.int32) for part in (matrix.data, matrix.indices, matrix.indptr))
    capacities = sparse.csr_array(tuple(parts))
    assert cut(matrix, labels) == csgraph.maximum_flow(capacities, 140, 153).flow_value


def test_minimum_cuts_straighten_a_slanted_boundary():
    mesh = grid(100, 100)
    graph = graph_of(mesh.graph, np.ones((10_000, 1)))
    labels = (mesh.points @ [1, 0.1] > 54.5).astype(np.int32)
    bounds = Problem(graph, np.full((2, 1), 5150.0)).bounds
    cut_between_pairs(graph, new_state(graph, labels, bounds), 1)
    assert cut(mesh.graph, labels) == 100


@given(graphs(), st.integers(2, 40))
def test_bisection_fills_every_block_about_evenly(case, k):
    matrix, rng = case
    n = matrix.shape[0]
    k = min(k, n)
    limits = np.full((k, 1), np.ceil(n / k))
    sizes = np.bincount(
        recursive_bisection(Problem(graph_of(matrix, np.ones((n, 1))), limits), rng)
    )
    assert len(sizes) == k
    assert 0 < sizes.min() <= sizes.max() <= limits.max() + 1
