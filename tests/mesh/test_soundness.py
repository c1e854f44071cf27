"""The passes over a whole graph: its survey, and the count of its components."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from geotool import InputError, Mesh
from geotool.mesh import soundness
from geotool.mesh.components import count_components
from geotool.mesh.mesh import unchanging
from geotool.mesh.soundness import Survey, is_sound


def random_graph(n, edges, seed, hub=0):
    ends = np.random.default_rng(seed).integers(0, n, (2, edges))
    ends[0, :hub] = n // 3
    return Mesh(None, sparse.csr_array((np.ones(edges), tuple(ends)), (n, n))).graph


def test_two_equal_columns_are_seen_wherever_a_batch_ends():
    graph = random_graph(5000, 9000, 0, hub=4000)
    assert is_sound(graph, None)
    ends = np.arange(0, graph.nnz, soundness._BATCH)
    arcs = np.setdiff1d((ends[:, None] + [-1, 0, 1]).clip(0, graph.nnz - 1), graph.indptr)
    assert len(arcs) > 10
    for arc in arcs:
        damaged = graph.copy()
        damaged.indices[arc] = damaged.indices[arc - 1]
        assert Survey.of(damaged, 0, 1).faults == 1


@pytest.mark.parametrize(
    ("array", "value"),
    [("indices", -1), ("indices", 40_000), ("indptr", -5), ("indptr", 2**30)]
    + [("data", value) for value in (0, 7, -1, np.nan, np.inf)],
)
@pytest.mark.parametrize("place", [1, 20_000, -2])
def test_any_damage_is_seen(array, value, place):
    graph = random_graph(40_000, 50_000, 1)
    getattr(graph, array)[place] = value
    assert not is_sound(graph, None)


def test_the_surveys_of_shares_add_up():
    graph = random_graph(3000, 5000, 2) + sparse.eye(3000, format="csr")
    first, second = Survey.of(graph[:700], 0, 1), Survey.of(graph[700:], 700, 1)
    assert (first.loops, second.loops) == (700, 2300)
    assert first.asymmetry + second.asymmetry == 2**64


@pytest.mark.parametrize("edges", [0, 100, 400, 1500])
def test_components_are_counted_as_scipy_does(edges):
    for seed in range(10):
        graph = random_graph(500, edges, seed)
        count, alone = count_components(graph.indptr, graph.indices, 500, is_graph=True)
        assert alone == np.count_nonzero(np.diff(graph.indptr) == 0)
        assert count + alone == csgraph.connected_components(graph)[0]


def test_only_the_unchanging_mesh_is_spared_its_checks():
    mesh, other = Mesh(np.eye(3)), Mesh(np.eye(3))
    mesh.points[0] = other.points[0] = np.nan
    with unchanging(mesh):
        assert mesh.recheck() is mesh
        with pytest.raises(InputError, match="finite"):
            other.recheck()
    with pytest.raises(InputError, match="finite"):
        mesh.recheck()
