"""Pieces on real ranks: their ghosts, and a round of the adaptive loop."""

import pickle
import signal

import numpy as np
import pytest
from spread_meshes import assert_same_pieces, dealt, furnished, tree
from test_docs import ROOT, examples
from thread_ranks import on_ranks

import geotool
from geotool import BackendError, InputError, io

MESH = geotool.examples.delaunay(300)


def strips(k):
    return np.argsort(np.argsort(MESH.points[:, 0])) * k // len(MESH)


def pieces_on(comm, k, **options):
    own = np.array_split(np.arange(len(MESH)), comm.size)[comm.rank]
    rows = geotool.Mesh(MESH.points[own], MESH.graph[own])
    return geotool.distribute(rows, strips(k)[own], backend=comm, **options)


def spoiled(values, piece):
    own = values[piece.global_ids]
    own[piece.owned :] = values[piece.global_ids[0]]
    return own


def test_ghosts_get_their_owners_values_of_any_kind(ranks):
    numbers = np.arange(len(MESH))
    kinds = MESH.points, numbers % 3 == 0, numbers * 1j, numbers.astype(str), numbers.astype(object)

    def work(comm):
        [piece] = pieces_on(comm, 4, ghost_layers=2)
        filled = []
        for values in kinds:
            own = spoiled(values, piece)
            filled += [piece.exchange(own) is own, np.array_equal(own, values[piece.global_ids])]
        extended = piece.exchange(piece.global_ids[: piece.owned])
        return all(filled) and np.array_equal(extended, piece.global_ids)

    assert all(ranks.results(work))


@pytest.mark.parametrize("on_threads", [False, True])
@pytest.mark.parametrize("owners", [[2, 0], [0, 1, 1, 3, 0, 3, 3]], ids=str)
def test_a_rank_may_have_several_pieces_or_none(ranks, owners, on_threads):
    def work(comm):
        pieces = pieces_on(comm, len(owners), owners=owners)
        filled = pieces.exchange([spoiled(MESH.points, piece) for piece in pieces])
        return [
            np.array_equal(x, piece.mesh.points) for x, piece in zip(filled, pieces, strict=True)
        ]

    results = on_ranks(4, work) if on_threads else ranks.results(work)
    assert results == [[True] * owners.count(rank) for rank in range(4)]


def test_only_neighbours_take_part(ranks):
    """Rank 0 finishes while rank 3 still waits for that, and a rank without a piece never calls."""

    def work(comm):
        [piece] = pieces_on(comm, 4)
        if comm.rank == 3:
            comm.recv(source=0)
        piece.exchange(piece.global_ids.copy())
        if comm.rank == 0:
            comm.send("done", 3)
        pieces = pieces_on(comm, 2)
        return [np.array_equal(p.exchange(p.owners[: p.owned]), p.owners) for p in pieces]

    assert ranks.results(work) == [[True], [], [True], []]


@pytest.mark.parametrize(
    ("k", "on_rank_1", "message"),
    [
        (3, lambda u: u[:5], "must have a row for each of the"),
        (3, lambda u: u.astype(np.float32), "float32 rows of shape ()"),
        (3, lambda u: np.broadcast_to(u, u.shape), "read-only"),
        (4, lambda u: u, "pieces.exchange(values)"),
    ],
)
def test_a_fault_is_raised_on_the_neighbours_too_and_the_next_exchange_works(
    ranks, k, on_rank_1, message
):
    def work(comm):
        pieces = pieces_on(comm, k)
        values, error = np.zeros(len(pieces[0].mesh)), None
        try:
            pieces[0].exchange(on_rank_1(values) if comm.rank == 1 else values)
        except InputError as raised:
            error = str(raised)
        [filled, *_] = pieces.exchange([spoiled(MESH.points, piece) for piece in pieces])
        return error, np.array_equal(filled, pieces[0].mesh.points)

    for error, is_filled in ranks.results(work, 3):
        assert message in error and is_filled


def test_an_interrupted_exchange_is_noticed_and_forgotten(ranks):
    def work(comm):
        [piece] = pieces_on(comm, 2)
        values, outcomes = piece.global_ids.copy(), []
        if comm.rank == 0:  # it waits in vain, and its letter is left behind
            before = signal.signal(signal.SIGALRM, signal.default_int_handler)
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            try:
                piece.exchange(-values)
            except KeyboardInterrupt:
                signal.signal(signal.SIGALRM, before)
        comm.Barrier()
        try:
            piece.exchange(values)
        except BackendError as error:
            outcomes.append(str(error))
        [piece] = pieces_on(comm, 2)
        return outcomes, np.array_equal(piece.exchange(values), piece.global_ids)

    ([error], first), (_, second) = ranks.results(work, 2)
    assert "out of step" in error and first and second


def test_pieces_that_came_by_other_ways_exchange_too(ranks, tmp_path):
    io.write_pieces(tmp_path / "p", MESH, strips(3))
    pieces = io.pieces(MESH, strips(3))
    filled = pieces.exchange([piece.global_ids[: piece.owned] for piece in pieces])
    assert all(np.array_equal(x, p.global_ids) for x, p in zip(filled, pieces, strict=True))
    with pytest.raises(InputError, match="pass backend=comm"):
        pickle.loads(pickle.dumps(pieces[0])).exchange(filled[0])

    def work(comm):
        sent, [read] = pieces[comm.rank], io.read_pieces(tmp_path / "p", backend=comm)
        own = sent.global_ids[: sent.owned]
        return sent.exchange(own, backend=comm).tolist(), read.exchange(own).tolist()

    assert ranks.results(work, 3) == [(piece.global_ids.tolist(),) * 2 for piece in pieces]


def test_the_manuals_script_runs_on_several_ranks(ranks):
    script = "\n".join(examples(ROOT / "docs/distributed.md"))

    def work(comm):
        exec(script, names := {})
        return names["piece"].owned, len(names["pieces"]), names["dual"].graph.shape[1]

    owned, counts, cells = zip(*ranks.results(work), strict=True)
    assert sum(owned) == cells[0] > 32 * 32 and counts == (3, 2, 3, 2)


def test_a_quadtree_is_rebalanced_as_in_one_process(ranks):
    rng = np.random.default_rng(0)
    whole = furnished(tree(2, 5, rng, 0.7), rng)
    parts, _ = dealt(whole, 4, rng)
    old = geotool.partition(whole.dual(), 4)
    costs = 1 + 4 * (old.labels == 0)

    def work(comm):
        part = geotool.partition(parts[comm.rank].dual(backend=comm), 4, backend=comm)
        [piece] = geotool.distribute(parts[comm.rank], part, backend=comm)
        w, labels = costs[piece.global_ids[: piece.owned]], piece.owners[: piece.owned]
        part = geotool.partition(piece, 4, weights=w, previous=labels, backend=comm)
        return geotool.distribute(piece, part, backend=comm)

    new = geotool.partition(whole.dual(), 4, weights=costs, previous=old.labels)
    assert_same_pieces(ranks.results(work), io.pieces(whole, new))
