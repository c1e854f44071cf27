"""Meshes whose ranks each hold some cells: all results must be those of the whole mesh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from metrics.graphs import assert_same_metrics
from scipy import sparse
from spread_meshes import KINDS, assert_same_pieces, dealt, furnished, part_of, tree
from thread_ranks import on_ranks

import geotool
from geotool import InputError, InputWarning, Mesh, io
from geotool.backend import Job, Program
from geotool.mesh.couplings import Couplings, Seam

pytestmark = pytest.mark.filterwarnings("ignore::geotool.errors.BalanceWarning")
each_kind = pytest.mark.parametrize("kind", KINDS)
seeds = st.integers(0, 10**6)
QUICK = {"effort": 0.1, "max_moves": 3, "threads": 1}


def case(kind, seed, size=None, **options):
    rng = np.random.default_rng(seed)
    whole = furnished(KINDS[kind](rng), rng, **options)
    return whole, *dealt(whole, size or rng.integers(1, 5), rng), rng


def bands(mesh, k, rng):
    heights = mesh.points @ rng.normal(size=mesh.points.shape[1])
    return np.argsort(np.argsort(heights)) * k // len(mesh)


def own_rows(whole, pieces):
    ids = np.concatenate([np.arange(0), *(piece.global_ids[: piece.owned] for piece in pieces)])
    return ids if whole.global_ids is None else whole.global_ids.searchsorted(ids)


@each_kind
@settings(max_examples=3)
@given(seeds)
def test_the_labels_and_metrics_are_those_of_the_whole(kind, seed):
    whole, parts, rows, rng = case(kind, seed)
    n = len(whole)
    per_point = [
        {},
        {"weights": 1 + rng.random((n, 2))},
        {"previous": bands(whole, 3, rng)},
        {"fixed": np.where(rng.random(n) < 0.05, 2, -1)},
    ][rng.integers(4)]
    named = [{"weights": "cost"}, {"keep_together": "inlet"}, {"refine": "volume"}][rng.integers(3)]
    options = QUICK | {name: each for name, each in named.items() if name not in per_point}
    expected = geotool.partition(whole, 3, **per_point, **options)

    def work(comm):
        mesh, own = parts[comm.rank], {name: x[rows[comm.rank]] for name, x in per_point.items()}
        part = geotool.partition(mesh, 3, backend=comm, **own, **options)
        return part, geotool.evaluate(mesh, part, backend=comm)

    for (part, metrics), own in zip(on_ranks(len(parts), work), rows, strict=True):
        assert np.array_equal(part.labels, expected.labels[own])
        assert np.array_equal(part.moved, np.flatnonzero(np.isin(own, expected.moved)))
        assert np.array_equal(part.weights, expected.weights[own])
        assert_same_metrics(metrics, geotool.evaluate(whole, expected))


@each_kind
@settings(max_examples=5)
@given(seeds)
def test_the_dual_is_that_of_the_whole(kind, seed):
    whole, parts, _, rng = case(kind, seed)
    options = [{}, {}, {"dimensions": "all"}, {"dimensions": "highest"}, {"common": 2}]
    options = options[rng.integers(5)]
    duals = on_ranks(len(parts), lambda comm: parts[comm.rank].dual(backend=comm, **options))
    expected, duals = whole.dual(**options), [each for each in duals if len(each)]
    assert (sparse.vstack([each.graph for each in duals]) != expected.graph).nnz == 0
    for name in ("points", "weights", "sizes"):
        found = np.concatenate([getattr(each, name) for each in duals])
        assert np.array_equal(found, getattr(expected, name))


@pytest.mark.parametrize("is_joined", [False, True])
def test_bodies_that_touch_are_linked_only_if_cells_of_any_rank_join_them(is_joined):
    """The sides of a coarse and a fine cell overlap, and a chain of cells may lead around."""
    rng = np.random.default_rng(0)
    boxes = [(0, 0, 4, 4), (4, 1, 5, 2), (-1, -3, 0, 0), (0, -4, 6, -3), (5, -3, 6, 1)]
    boxes = np.array(boxes[: 4 + is_joined])
    corners = boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2)
    points, nodes = np.unique(corners, axis=0, return_inverse=True)
    whole = Mesh(points, cells=nodes.reshape(-1, 4))

    def work(comm):
        return part_of(whole, np.array([comm.rank]), rng)[0].dual(backend=comm).graph

    graph = sparse.vstack(on_ranks(len(boxes), work)).toarray()
    assert graph[0, 1] == is_joined
    assert np.array_equal(graph, whole.dual().graph.toarray())


@each_kind
@settings(max_examples=5)
@given(seeds, st.integers(0, 2), st.booleans(), st.sampled_from(["cells", "edges"]))
def test_pieces_are_those_of_the_whole_and_add_up_to_it(kind, seed, layers, of_cells, stencil):
    whole, parts, rows, rng = case(kind, seed, stencil=stencil)
    split, k = whole.dual() if of_cells else whole, rng.integers(1, 7)
    first, second = bands(split, k, rng), rng.integers(k + 1, size=len(split))
    owners = rng.integers(len(parts), size=k)

    def work(comm):
        mesh, own = parts[comm.rank], rows[comm.rank]
        if of_cells:
            counts = comm.gather(len(mesh.dual(backend=comm)))
            own = sum(counts[: comm.rank]) + np.arange(counts[comm.rank])
        pieces = geotool.distribute(
            mesh, first[own], ghost_layers=layers, owners=owners, backend=comm
        )
        assert [piece.block for piece in pieces] == np.flatnonzero(owners == comm.rank).tolist()
        return pieces, geotool.distribute(pieces, second[own_rows(split, pieces)], backend=comm)

    before, after = zip(*on_ranks(len(parts), work), strict=True)
    assert_same_pieces(before, io.pieces(whole, first, ghost_layers=layers))
    assert_same_pieces(after, io.pieces(split, second))


def test_a_rank_with_only_boundary_faces_still_marks_their_nodes():
    rng = np.random.default_rng(0)
    whole = KINDS["mixed"](rng)
    lines = np.flatnonzero(np.diff(whole.cells.offsets) == 2)[:-1]
    whole.cell_sets = {"wall": lines}
    shares = np.setdiff1d(np.arange(len(whole.cells)), lines), lines
    labels = bands(whole.dual(), 2, rng)

    def work(comm):
        mesh, _ = part_of(whole, shares[comm.rank], rng)
        return geotool.distribute(mesh, [] if comm.rank else labels, backend=comm)

    expected = io.pieces(whole, labels)
    assert any("wall" in piece.mesh.primal.point_sets for piece in expected)
    assert_same_pieces(on_ranks(2, work), expected)


def test_a_shared_node_belongs_to_the_lowest_block_that_has_a_cell_at_it():
    whole, *_, rng = case("quadtree", 0)
    labels = rng.integers(5, size=len(whole.cells))
    quads = whole.global_ids[whole.cells.nodes].reshape(-1, 4)
    for piece in io.pieces(whole, labels, ghost_layers=0):
        nodes = piece.mesh.primal
        assert np.array_equal(nodes.global_ids[nodes.cells.nodes], quads[piece.global_ids].flat)
        lowest = [labels[(quads == node).any(axis=1)].min() for node in nodes.global_ids]
        assert piece.node_owners.tolist() == lowest


@pytest.mark.parametrize(
    ("kind", "of_cells", "layers", "k"),
    [
        ("quadtree", True, 0, 3),
        ("triangles", False, 1, 5),
        ("second order", False, 0, 2),
        ("mixed", True, 2, 4),
    ],
)
def test_a_round_of_rebalancing_equals_that_of_one_process(kind, of_cells, layers, k, tmp_path):
    whole, parts, _, rng = case(kind, 1, size=3)
    split, options = whole.dual() if of_cells else whole, QUICK | {"refine": "volume"}
    costs = 1 + 3 * (split.points[:, 0] < np.median(split.points[:, 0])) + rng.random(len(split))
    old = geotool.partition(split, k, **options)
    new = geotool.partition(split, k, weights=costs, previous=old, **options)
    by_labels = geotool.partition(split, k, weights=costs, previous=old.labels, **options)

    def work(comm):
        mesh = parts[comm.rank]
        before = geotool.partition(
            mesh.dual(backend=comm) if of_cells else mesh, k, backend=comm, **options
        )
        before.save(tmp_path / "before")
        pieces = geotool.distribute(mesh, before, ghost_layers=layers, backend=comm)
        own = own_rows(split, pieces)
        metrics = geotool.evaluate(pieces, before, backend=comm)
        assert_same_metrics(metrics, geotool.evaluate(split, old))
        for previous, expected in (
            (old.labels[own], by_labels),
            (geotool.load(tmp_path / "before"), new),
            (before, new),
        ):
            part = geotool.partition(
                pieces, k, weights=costs[own], previous=previous, backend=comm, **options
            )
            assert np.array_equal(part.labels, expected.labels[own])
            assert part.migration.weight == expected.migration.weight > 0
        pieces, [moved] = (
            geotool.distribute(pieces, part, backend=comm),
            geotool.redistribute(part, own, backend=comm),
        )
        assert np.array_equal(moved, own_rows(split, pieces))
        return pieces

    assert_same_pieces(on_ranks(3, work), io.pieces(split, new))
    assert np.array_equal(geotool.load(tmp_path / "before").labels, old.labels)


def test_the_owners_values_count_and_not_those_of_stale_ghosts():
    whole, *_, rng = case("mixed", 2)
    labels = bands(whole, 3, rng)
    pieces = io.pieces(whole, labels)
    for piece in pieces:
        piece.mesh.point_data["u"] = np.where(piece.layers == 0, piece.global_ids, -1)
        piece.mesh.points[piece.owned :] = 0
    whole.point_data["u"] = whole.global_ids
    again = io.pieces(pieces, [piece.owners for piece in pieces])
    assert_same_pieces([again], io.pieces(whole, labels))


def test_the_cells_of_pieces_of_nodes_count_once_in_the_dual():
    whole, *_, rng = case("quadtree", 3)
    pieces, expected = io.pieces(whole, bands(whole, 3, rng)), whole.dual()
    labels = geotool.partition(expected, 3, **QUICK).labels

    def work(comm):
        dual = pieces[comm.rank].mesh.dual(backend=comm)
        part = geotool.partition(dual, 3, backend=comm, **QUICK)
        assert np.array_equal(part.labels, labels[pieces[comm.rank].cell_ids])
        return geotool.distribute(dual, part, backend=comm)

    assert_same_pieces(on_ranks(3, work), io.pieces(expected, labels))


def test_in_one_process_the_order_of_the_rows_changes_nothing(tmp_path):
    whole, [mesh], [rows], _ = case("second order", 4, size=1)
    for method in ("rcb", "kmeans"):
        expected = geotool.partition(whole, 4, method=method, **QUICK)
        part = geotool.partition(mesh, 4, method=method, **QUICK)
        assert np.array_equal(part.labels, expected.labels[rows]) and part.mesh is mesh
    assert np.array_equal(
        geotool.Run(mesh, 4).snapshot.labels, geotool.Run(whole, 4).snapshot.labels[rows]
    )
    part.save(tmp_path / "part")
    loaded, better = geotool.load(tmp_path / "part"), geotool.improve(whole, expected, effort=0.1)
    for given_as in (part, part.labels, loaded):
        assert_same_pieces([io.pieces(mesh, given_as)], io.pieces(whole, expected))
        assert (
            geotool.evaluate(mesh, given_as).edge_cut == geotool.evaluate(whole, expected).edge_cut
        )
    assert np.array_equal(geotool.improve(mesh, part, effort=0.1).labels, better.labels[rows])
    io.write_vtu(tmp_path / "a.vtu", mesh, loaded)
    assert np.array_equal(geotool.read(tmp_path / "a.vtu").point_data["block"], part.labels)


def test_rows_of_a_graph_may_have_ids_too():
    mesh, rng = geotool.examples.delaunay(120), np.random.default_rng(0)
    ids, labels = 7 * rng.permutation(120), bands(mesh, 3, rng)

    def work(comm):
        own = slice(40 * comm.rank, 40 * comm.rank + 40)
        rows = Mesh(mesh.points[own], mesh.graph[own], global_ids=ids[own])
        return geotool.distribute(rows, labels[own], backend=comm)

    expected = io.pieces(Mesh(mesh.points, mesh.graph, global_ids=ids), labels)
    assert_same_pieces(on_ranks(3, work), expected)


@pytest.mark.parametrize("layers", [0, 1])
@pytest.mark.parametrize(("kind", "of_cells"), [("polyhedra", False), ("quadtree", True)])
def test_pieces_come_back_from_their_files(tmp_path, kind, of_cells, layers):
    whole, *_, rng = case(kind, 5, stencil="edges")
    whole.point_data["a/b%2F"] = whole.points[:, 0]
    split = whole.dual() if of_cells else whole
    first, second = bands(split, 4, rng), bands(split, 3, rng)
    io.write_pieces(tmp_path / "p", whole, first, ghost_layers=layers)
    assert_same_pieces(
        [io.read_pieces(tmp_path / "p")], io.pieces(split, first, ghost_layers=layers)
    )

    def work(comm):
        pieces = io.read_pieces(tmp_path / "p", backend=comm)
        return geotool.distribute(pieces, second[own_rows(split, pieces)], backend=comm)

    assert_same_pieces(on_ranks(3, work), io.pieces(split, second))
    (tmp_path / "p/piece_3.npz").write_bytes(b"PK\3\4 cut short")
    with pytest.raises(InputError, match=r"on rank 2: .*piece_3.npz is damaged"):
        on_ranks(3, work)


@pytest.mark.parametrize("layers", [0, 1])
def test_the_piece_files_of_earlier_releases_open(tmp_path, layers):
    mesh = geotool.examples.delaunay(100).dual()
    labels = bands(mesh, 3, np.random.default_rng(0))
    io.write_pieces(tmp_path / "p", mesh, labels, ghost_layers=layers)
    index = tmp_path / "p/pieces.json"
    lines = index.read_text().splitlines()
    index.write_text("".join(x for x in lines if "stencil" not in x and "coupled" not in x))
    for path in (tmp_path / "p").glob("*.npz"):
        arrays = dict(np.load(path)).items()
        np.savez(
            path, **{key: x for key, x in arrays if not key.startswith(("beyond", "node_own"))}
        )
    pieces = io.read_pieces(tmp_path / "p")
    if layers:
        again = io.pieces(pieces, labels[own_rows(mesh, pieces)])
        assert_same_pieces([again], io.pieces(mesh, labels))
    else:
        with pytest.raises(InputError, match="do not know the edges and cells between them"):
            geotool.partition(pieces, 2)


def test_periodic_links_stay_in_the_graph_and_a_dual_without_them_is_refused():
    whole = tree(2, 3, np.random.default_rng(0), chance=1)
    left, right = (np.flatnonzero(whole.points[:, 0] == x) for x in (0, 1))
    whole.couplings = Couplings(seams=(Seam(np.c_[left, right], is_periodic=True),))
    labels = (whole.points[:, 0] > 0.5) * 1

    def work(comm):
        mesh = Mesh(np.empty((0, 2))) if comm.rank else whole
        mesh.global_ids = np.arange(len(mesh))
        [piece] = geotool.distribute(mesh, labels[: len(mesh)], backend=comm)
        with pytest.raises(InputError, match="periodic pairs"):
            piece.mesh.dual(backend=comm)
        return geotool.evaluate(piece, piece.owners, backend=comm).edge_cut

    assert on_ranks(2, work) == [2 * 9] * 2


def test_no_rank_receives_much_more_than_its_share():
    def most_received(size):
        rng = np.random.default_rng(0)
        whole = tree(2, 7, rng, chance=0.8)
        runs = np.array_split(np.arange(len(whole.cells)), size)
        labels = bands(whole.dual(), size, rng)

        def work(comm):
            dual = part_of(whole, runs[comm.rank], rng)[0].dual(backend=comm)
            geotool.distribute(dual, labels[runs[comm.rank]], backend=comm)
            return max(comm.most_received, comm.most_gathered)

        return max(on_ranks(size, work))

    assert most_received(8) < 0.35 * most_received(2)


def squares(rank, **changes):
    """Two unit squares side by side, one for each rank."""
    points = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]) + np.array([rank, 0])
    ids = [[10, 11, 21, 20], [11, 12, 22, 21]][rank]
    given = {"points": points, "cells": [[0, 1, 2, 3]], "global_ids": ids, "point_data": {"u": ids}}
    return Mesh(**given | changes)


CALLS = {
    "partition": lambda mesh, comm, **more: geotool.partition(mesh, 2, backend=comm, **more),
    "dual": lambda mesh, comm, **more: mesh.dual(backend=comm, **more),
    "distribute": lambda mesh, comm, labels=(0,) * 4: geotool.distribute(
        mesh, labels, backend=comm
    ),
}
SHIFTED = [[1, 0.001], [2, 0], [2, 1], [1, 1]]


@pytest.mark.parametrize(
    ("call", "of_mesh", "of_call", "message"),
    [
        (
            "partition",
            {"points": SHIFTED},
            {},
            "copies of global id 11 disagree on the coordinates",
        ),
        ("dual", {"points": SHIFTED}, {}, "copies of global id 11 disagree on the coordinates"),
        ("partition", {"points": np.eye(4, 3)}, {}, "disagree on the coordinates: the rows have"),
        ("partition", {"global_ids": None}, {}, "rank 0 passes global_ids, but rank 1 does not"),
        ("partition", {"stencil": "edges"}, {}, "disagree on the stencil"),
        ("partition", {"weights": [1, 1, 1, 1]}, {}, "only some of the mesh has values"),
        ("partition", {}, {"weights": [1, 1]}, "on rank 1: weights must have shape"),
        ("partition", {}, {"weights": "u"}, "disagree on the fields for weights"),
        ("partition", {}, {"previous": [0, 1]}, "on rank 1: previous has 2 labels for 4 points"),
        ("dual", {}, {"common": 0}, "on rank 1: common must be a positive integer"),
        ("dual", {}, {"common": 1}, "disagree on common"),
        ("distribute", {}, {"labels": [0, 0, 0, 1]}, "global id 21 disagree on the labels"),
        ("distribute", {}, {"labels": [0]}, "on rank 1: labels must have shape"),
        ("distribute", {"point_data": {"u": [0] * 4}}, {}, "disagree on the point field 'u'"),
        ("distribute", {"point_data": {}}, {}, "point field 'u': only some of the mesh"),
    ],
)
def test_a_fault_on_one_rank_is_raised_on_all(call, of_mesh, of_call, message):
    def work(comm):
        mesh = squares(comm.rank, **of_mesh if comm.rank else {})
        with pytest.raises(InputError, match=message) as raised:
            CALLS[call](mesh, comm, **of_call if comm.rank else {})
        return str(raised.value)

    assert len(set(on_ranks(2, work))) == 1


def test_copies_may_differ_by_rounding():
    def work(comm):
        mesh = squares(comm.rank)
        mesh.points += 1e-15 * comm.rank
        return geotool.distribute(mesh, [0], backend=comm)

    assert on_ranks(2, work)[0][0].owned == 2


def test_ghost_cells_are_pointed_out():
    with pytest.warns(InputWarning, match="1 cells have the same nodes as a cell of another rank"):
        on_ranks(2, lambda comm: squares(0).dual(backend=comm))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"global_ids": [1, 2, 3]}, r"of shape \(4,\)"),
        ({"global_ids": [1, 2, 3, 2]}, "rows 1 and 3 are 2"),
        ({"global_ids": [1, 2, 3, -1]}, "row 3 is -1"),
        ({"global_ids": [1, 2, 3, 0.5]}, "row 3 is 0.5"),
        ({"global_ids": np.array([1, 2, 3, 2**25], np.float32)}, r"below 2\*\*24"),
        ({"global_ids": np.array([1, 2, 3, 2**63], np.uint64)}, r"below 2\*\*63"),
        ({"cell_data": {"cost": [1]}, "weights": "cost"}, "pass weights='cost' to partition"),
    ],
)
def test_bad_ids_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        squares(0, **changes)


def test_ranks_that_a_notebook_steers_do_not_take_their_meshes_for_separate_ones():
    with pytest.raises(InputError, match="in a %%px cell"):
        on_ranks(2, lambda comm: Program(Job(squares(comm.rank), (2,), geotool.Options()), comm))


def test_pieces_that_do_not_add_up_are_refused():
    mesh = geotool.examples.delaunay(100)
    pieces = io.pieces(mesh, np.arange(100) % 3)
    with pytest.raises(InputError, match="as a ghost, but none owns it"):
        geotool.partition(pieces[0], 2)
    with pytest.raises(InputError, match="a row for each of this rank's 100 own points; got 7"):
        geotool.partition(pieces, 2, weights=np.ones(7))
    with pytest.raises(InputError, match=r"pass piece\.mesh"):
        geotool.embed(pieces[0])
    other = geotool.partition(Mesh(mesh.points[::-1], global_ids=200 - np.arange(100)), 2)
    with pytest.raises(InputError, match="other global ids"):
        geotool.evaluate(pieces, other)
