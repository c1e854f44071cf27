"""The halo that is reported is the halo that is sent."""

import tracemalloc
from functools import partial
from itertools import chain

import numpy as np
import pytest
import pyvista
from backends.thread_backend import ThreadBackend
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh.stencil_cases import (
    KINDS,
    assert_reports,
    meshes,
    random_labels,
    random_mesh,
    traffic_by_sets,
    traffic_of_pieces,
)
from refine.refine_cases import quadratic_triangles
from refine.test_distributed import as_if_large
from scipy import sparse
from thread_ranks import on_ranks

import geotool
from geotool import InputError, Mesh, io
from geotool.mesh.cells import join_cells, renumbered_cells


def bricks(*points, **options):
    grid = pyvista.ImageData(dimensions=points).cast_to_structured_grid()
    return Mesh(grid.cast_to_unstructured_grid(), **options)


def volume(mesh, labels):
    return geotool.evaluate(mesh, labels, diameters=False).total_comm_volume


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_each_kind_of_cell_reports_what_its_pieces_send(kind):
    rng = np.random.default_rng(0)
    mesh, labels = random_mesh([kind], 90, rng), random_labels(90, 4, rng)
    sent = traffic_of_pieces(io.pieces(mesh, labels))
    assert sent == traffic_by_sets(mesh, labels)
    assert_reports(geotool.evaluate(mesh, labels), sent)


@given(meshes(), st.integers(1, 6))
def test_mixed_meshes_report_what_their_pieces_send(case, k):
    mesh, rng = case
    labels = random_labels(len(mesh), 2 * k, rng)
    metrics, sent = geotool.evaluate(mesh, labels, k=(2, k)), traffic_by_sets(mesh, labels)
    assert traffic_of_pieces(io.pieces(mesh, labels)) == sent
    assert_reports(metrics, sent)
    assert metrics.levels[0].total_comm_volume == sum(traffic_by_sets(mesh, labels // k).values())
    assert metrics.edge_cut == geotool.evaluate(mesh.graph, labels).edge_cut


@settings(max_examples=40)
@given(st.lists(st.sampled_from([None, *KINDS]), min_size=2, max_size=4), st.data())
def test_ranks_report_what_their_pieces_send(kinds, data):
    """Each rank has cells of its own, or only edges. Further edges tie the ranks together."""
    rng, n, k = np.random.default_rng(len(kinds)), 40 * len(kinds), 5
    own_cells = [kind and random_mesh([kind], 40, rng).cells for kind in kinds]
    cells = join_cells(
        renumbered_cells(each, partial(np.add, 40 * rank))
        for rank, each in enumerate(own_cells)
        if each
    )
    ties = sparse.csr_array(np.triu(rng.random((n, n)) < 0.01, 1) * 1.0)
    points, sizes, labels = rng.random((n, 3)), rng.integers(4, size=n), random_labels(n, k, rng)
    whole, layers = Mesh(points, ties, cells=cells, sizes=sizes), data.draw(st.integers(1, 3))

    def work(comm):
        rows = slice(40 * comm.rank, 40 * comm.rank + 40)
        own = Mesh(points[rows], whole.graph[rows], cells=own_cells[comm.rank], sizes=sizes[rows])
        metrics = geotool.evaluate(own, labels[rows], k=k, backend=comm)
        return metrics, geotool.distribute(own, labels[rows], ghost_layers=layers, backend=comm)

    metrics, pieces = zip(*on_ranks(len(kinds), work), strict=True)
    expected = io.pieces(whole, labels, ghost_layers=layers)
    for piece, other in zip(chain(*pieces), expected, strict=True):
        assert np.array_equal(piece.global_ids, other.global_ids)
    assert traffic_of_pieces(chain(*pieces)) == traffic_of_pieces(expected)
    for each in metrics:
        assert_reports(each, traffic_by_sets(whole, labels))


def test_two_halves_of_bricks_send_a_plane_each_and_quarters_meet_at_their_corners():
    for stencil, neighbours, sent in (("cells", 3, 4 * 3 * 5), ("edges", 2, 4 * 3 * 4)):
        mesh = bricks(4, 4, 3, stencil=stencil)
        x, y, _ = mesh.points.T
        assert volume(mesh, x > 1.5) == 2 * 4 * 3
        metrics = geotool.evaluate(mesh, 2 * (x > 1.5) + (y > 1.5))
        assert (metrics.max_neighbours, metrics.total_comm_volume) == (neighbours, sent)


def test_triangles_count_beside_a_graph_that_lacks_their_edges():
    graph = sparse.csr_array(([1.0], ([0], [1])), shape=(3, 3))
    assert volume(Mesh(np.eye(3), graph, cells=np.array([[0, 1, 2]])), [0, 0, 1]) == 3


def test_the_real_second_order_mesh_reports_what_it_sends(real_meshes):
    mesh = geotool.read(next((real_meshes / "originals/fea_tet10").glob("*.vtu")))
    part = geotool.partition(mesh, 4)
    assert_reports(geotool.evaluate(mesh, part), traffic_of_pieces(io.pieces(mesh, part)))


def test_memory_follows_the_nodes_of_a_cell_and_not_their_pairs():
    n = 20_000
    ring = np.exp(2j * np.pi * np.arange(n) / n)
    mesh = Mesh(np.c_[ring.real, ring.imag], cells={"polygon": [np.arange(n)]})
    geotool.partition(bricks(3, 3, 3), 2, refine="volume")  # loads the kernels
    tracemalloc.start()
    try:
        assert volume(mesh, geotool.partition(mesh, 4, refine="volume")) == 3 * n
        assert tracemalloc.get_traced_memory()[1] < n * n / 10
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore::geotool.errors.BalanceWarning")
@settings(max_examples=30)
@given(meshes(), st.sampled_from([2, 5, (2, 2)]), st.booleans(), st.booleans())
def test_refining_for_volume_never_sends_more_and_is_the_same_on_ranks(case, k, large, grouped):
    mesh, rng = case
    options = {"keep_together": rng.integers(-9, 9, len(mesh)).clip(-1)} if grouped else {}
    with as_if_large(overview=20 if large else 1000):
        plain = geotool.partition(mesh, k, refine=False, **options)
        alone = geotool.partition(mesh, k, refine="volume", **options)
        spread = geotool.partition(mesh, k, refine="volume", backend=ThreadBackend(), **options)
    assert np.array_equal(alone.labels, spread.labels)
    if plain.balanced and not any("lightest" in note for note in plain.notes):
        before, after = (traffic_by_sets(mesh, each.labels).values() for each in (plain, alone))
        assert sum(after) <= sum(before)


@pytest.mark.parametrize("overview", [1000, 30_000])
@pytest.mark.parametrize("make", [lambda: bricks(20, 17, 15), lambda: quadratic_triangles(3000)])
def test_refining_for_volume_lowers_what_is_sent(make, overview):
    mesh = make()
    with as_if_large(overview, sector=400):
        plain, refined = (geotool.partition(mesh, 14, refine=way) for way in (False, "volume"))
    assert volume(mesh, refined) < 0.95 * volume(mesh, plain)
    assert geotool.evaluate(mesh, refined).disconnected_blocks == 0


@pytest.mark.parametrize("overview", [500, 30_000])
def test_boundaries_avoid_large_points(overview):
    mesh = geotool.examples.delaunay(4000)
    mesh.sizes = np.where(np.prod(np.sin(15 * mesh.points), axis=1) > 0, 10, 1)
    with as_if_large(overview, sector=1000):
        for_cut, for_volume = (geotool.partition(mesh, 6, refine=way) for way in ("cut", "volume"))
    assert volume(mesh, for_volume) < 0.7 * volume(mesh, for_cut)


def test_a_metis_graph_brings_its_sizes_unless_others_are_given(tmp_path):
    (path := tmp_path / "path.graph").write_text("4 3 100\n5 2\n7 1 3\n2 2 4\n5 3\n")
    assert volume(path, [0, 0, 1, 1]) == 9
    assert volume(geotool.read(path, sizes=[1, 2, 0.5, 1]), [0, 0, 1, 1]) == 2.5


def test_a_file_is_read_with_the_stencil_asked_for(tmp_path):
    io.write_vtu(path := tmp_path / "bricks.vtu", bricks(3, 3, 3))
    assert [geotool.read(path, stencil=each).stencil for each in (None, "edges")] == [
        "cells",
        "edges",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stencil": "faces"}, "stencil must be"),
        ({"stencil": "cells"}, "needs cells"),
        ({"sizes": [1, 2]}, r"sizes must have shape \(3,\)"),
        ({"sizes": [1, -2, 1]}, "sizes must not be negative; row 1"),
        ({"sizes": [1, np.nan, 1]}, "sizes must be finite"),
        ({"sizes": "dofs"}, "no point field 'dofs'"),
    ],
)
def test_bad_stencils_and_sizes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Mesh(np.eye(3), **options)
