"""An excerpt holds all that reaches into its window, however the mesh is dealt out."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from thread_ranks import on_ranks, on_stretches

from geotool import Mesh, examples
from geotool.base.communicator import Alone
from geotool.pipeline.excerpt import Window, excerpt_of

MESH = examples.delaunay(300)
TRIANGLES = MESH.cells.nodes.reshape(-1, 3)
WINDOWS = st.builds(
    lambda x, y, reach: Window(np.eye(3)[:2], np.array([x, y]) - reach, np.array([x, y]) + reach),
    st.floats(0.2, 0.8),
    st.floats(0.2, 0.8),
    st.sampled_from([1e-6, 0.1, 0.3]),
)


def corners_of(mesh):
    return sorted(mesh.points[mesh.cells.nodes].reshape(-1, 6).tolist())


@settings(max_examples=20)
@given(window=WINDOWS, cuts=st.lists(st.integers(0, 300), max_size=3))
def test_rows_of_a_graph_give_every_edge_that_leaves_a_point_inside(window, cuts):
    def work(comm, rows):
        own = Mesh(MESH.points[rows], MESH.graph[rows])
        return excerpt_of(own, own.points, window, 300, comm)

    inside = ((MESH.points >= window.low) & (MESH.points <= window.high)).all(axis=1)
    for found in on_stretches(cuts, 300, work):
        assert (found is None) == (not inside.any())
        if found is not None:
            assert np.array_equal(found.mesh.points, MESH.points[found.indices])
            tails, heads = (found.indices[ends] for ends in found.mesh.graph.nonzero())
            wanted = {
                (a, b) for a, b in zip(*MESH.graph.nonzero(), strict=True) if inside[[a, b]].any()
            }
            assert set(zip(tails, heads, strict=True)) == wanted


@settings(max_examples=20)
@given(window=WINDOWS, of_cells=st.booleans())
def test_ranks_with_cells_of_their_own_give_those_that_reach_in(window, of_cells):
    def work(comm):
        used, nodes = np.unique(TRIANGLES[comm.rank :: 3], return_inverse=True)
        own = Mesh(MESH.points[used], cells=nodes.reshape(-1, 3))
        own = own.dual() if of_cells else own
        return excerpt_of(own, own.points, window, 2000, comm).mesh

    corners = MESH.points[TRIANGLES]
    reaches_in = ((corners.max(axis=1) >= window.low) & (corners.min(axis=1) <= window.high)).all(1)
    for part in on_ranks(3, work):
        assert corners_of(part.primal or part) == sorted(
            corners[reaches_in].reshape(-1, 6).tolist()
        )


def test_too_many_points_give_none():
    everything = Window(np.eye(3)[:2], np.zeros(2), np.ones(2))
    assert len(excerpt_of(MESH, MESH.points, everything, 300, Alone()).indices) == 300
    assert excerpt_of(MESH, MESH.points, everything, 299, Alone()) is None
