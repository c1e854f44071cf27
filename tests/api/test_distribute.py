from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from refine.refine_cases import graphs
from thread_ranks import on_ranks, on_stretches

import geotool
from geotool import InputError, Mesh, io


def facts(piece):
    lists = [
        {block: rows.tolist() for block, rows in each.items()}
        for each in (piece.send, piece.receive)
    ]
    mesh = piece.mesh
    arrays = piece.global_ids, piece.owners, piece.layers, mesh.points, mesh.weights
    arrays += mesh.graph.toarray(), mesh.point_data["points"]
    return piece.block, piece.owned, lists, [each.tolist() for each in arrays]


@given(
    graphs(most_parts=1), st.lists(st.floats(0, 1), max_size=3), st.integers(0, 3), st.booleans()
)
def test_the_pieces_are_those_of_the_whole_mesh(case, cuts, layers, own_owners):
    graph, rng = case
    n = graph.shape[0]
    points, weights, field = rng.random((n, 2)), rng.random(n), rng.integers(9, size=(n, 2))
    labels = np.sort(rng.integers(min(n, 5), size=n))
    owners = rng.integers(len(cuts) + 1, size=5) if own_owners else None

    def share(rows):
        return Mesh(points[rows], graph[rows], weights[rows], point_data={"points": field[rows]})

    def work(comm, rows):
        options = {"ghost_layers": layers, "owners": owners, "backend": comm}
        pieces = geotool.distribute(share(rows), labels[rows], **options)
        assert owners is None or all(owners[piece.block] == comm.rank for piece in pieces)
        return list(map(facts, pieces))

    found = sorted(chain(*on_stretches([int(cut * n) for cut in cuts], n, work)))
    assert found == list(map(facts, io.pieces(share(slice(n)), labels, ghost_layers=layers)))


def test_no_rank_receives_more_than_its_share():
    mesh = geotool.examples.delaunay(4000)
    labels = geotool.partition(mesh, 4).labels

    def work(comm):
        rows = slice(1000 * comm.rank, 1000 * (comm.rank + 1))
        geotool.distribute(Mesh(None, mesh.graph[rows]), labels[rows], backend=comm)
        return max(comm.most_received, comm.most_gathered)

    assert max(on_ranks(4, work)) < 0.35 * mesh.graph.nnz


def test_rows_that_do_not_add_up_are_refused_on_every_rank():
    graph = geotool.examples.delaunay(100).graph
    with pytest.raises(InputError, match="a column for each of the 80 points"):
        on_ranks(2, lambda comm: geotool.distribute(graph[:40], np.zeros(40), backend=comm))
