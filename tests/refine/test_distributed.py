"""The way for large graphs, tried on small ones: its promises, on any ranks."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from refine.refine_cases import (
    as_if_large,
    count_pieces,
    cut,
    graphs,
    grid,
    on_shares,
    quadratic_triangles,
    volume,
)
from scipy import sparse
from thread_ranks import on_stretches

import geotool
from geotool import Mesh, examples
from geotool.base.communicator import Alone
from geotool.refine import strategy
from geotool.refine.distributed import sectors
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.moves import Bounds
from geotool.refine.shard import shard_of

pytestmark = pytest.mark.filterwarnings("ignore::geotool.errors.BalanceWarning")


@settings(max_examples=25)
@given(graphs(), st.data())
def test_ranks_agree_and_the_rules_hold(case, data):
    graph, rng = case
    n = graph.shape[0]
    mesh = Mesh(data.draw(st.sampled_from([None, rng.random((n, 2))])), graph)
    k = data.draw(st.sampled_from([k for k in (2, 7, (2, 3), 30, 1) if np.prod(k) <= n]))
    per_point = data.draw(
        st.sampled_from(
            [
                {},
                {"weights": rng.random(n)},
                {"weights": 1 + rng.random((n, 2))},
                {"previous": np.arange(n) * np.prod(k) // n},
            ]
        )
    )
    options = {
        "epsilon": data.draw(st.sampled_from([0.0, 0.03, 0.3])),
        "refine": data.draw(st.sampled_from(["cut", "volume", "bottleneck"])),
    }
    cuts = data.draw(st.lists(st.integers(0, n), min_size=1, max_size=3))
    with as_if_large():
        plain = geotool.partition(mesh, k, epsilon=options["epsilon"], **per_point, refine=False)
        alone = geotool.partition(mesh, k, threads=2, **per_point, **options)
        parts, _ = on_shares(mesh, k, cuts, per_point, **options)
    assert np.array_equal(np.concatenate([part.labels for part in parts]), alone.labels)
    assert {part.notes for part in parts} == {alone.notes} or mesh.component_notes
    assert len(set(alone.labels)) == alone.k
    assert alone.balanced or not plain.balanced
    if plain.balanced and "previous" not in per_point:
        measure, span = cut if options["refine"] == "cut" else volume, np.prod(k) // np.ravel(k)[0]
        if options["refine"] != "bottleneck":
            assert measure(graph, alone.labels) <= measure(graph, plain.labels) * (1 + 1e-12)
        if span > 1:
            assert cut(graph, alone.labels // span) <= cut(graph, plain.labels // span) * (
                1 + 1e-12
            )


def test_the_wide_names_of_a_huge_band_give_the_same_labels(monkeypatch):
    mesh = examples.delaunay(3000)
    with as_if_large():
        narrow = geotool.partition(mesh, 7, refine=True)
        monkeypatch.setattr(sectors, "index_type", lambda largest: np.int64)
        parts, _ = on_shares(mesh, 7, [1000], refine=True)
    assert np.array_equal(np.concatenate([part.labels for part in parts]), narrow.labels)


@settings(max_examples=25)
@given(graphs(), st.sampled_from([None, "system", "triangle"]), st.booleans(), st.data())
def test_ranks_read_loops_and_one_sided_edges_as_one_process_does(case, one_sided, large, data):
    graph, rng = case
    n = graph.shape[0]
    matrix = sparse.csr_array(graph + sparse.diags_array(1.0 * rng.integers(7, size=n)))
    if data.draw(st.booleans()):
        matrix.data *= rng.integers(1, 4, matrix.nnz)
    if one_sided == "system":
        matrix.data *= rng.random(matrix.nnz) < 0.7
        matrix = sparse.csr_array(matrix + sparse.eye_array(n))
    if one_sided == "triangle":
        matrix = sparse.csr_array(data.draw(st.sampled_from([sparse.triu, sparse.tril]))(matrix))
    points, k = data.draw(st.sampled_from([None, rng.random((n, 2))])), min(5, n)

    def work(comm, rows):
        share = Mesh(None if points is None else points[rows], matrix[rows])
        part = geotool.partition(share, k, refine=True, backend=comm, threads=1)
        pieces = geotool.distribute(share, part, backend=comm)
        metrics = None if one_sided else geotool.evaluate(share, part, backend=comm)
        return part.labels, pieces, metrics

    whole, cuts = Mesh(points, matrix), data.draw(st.lists(st.integers(0, n), min_size=1))[:3]
    with as_if_large(overview=40 if large else 10_000):
        alone = geotool.partition(whole, k, refine=True)
        labels, pieces, metrics = zip(*on_stretches(cuts, n, work), strict=True)
    assert np.array_equal(np.concatenate(labels), alone.labels)
    expected = geotool.io.pieces(whole, alone)
    for piece, wanted in zip(chain(*pieces), expected, strict=True):
        assert np.array_equal(piece.mesh.graph.toarray(), wanted.mesh.graph.toarray())
    assert one_sided or metrics[0].edge_cut == pytest.approx(cut(whole.graph, alone.labels))


@given(graphs(), st.sampled_from([2, 9, 70]), st.sampled_from([0.0, 0.03, 5.0]), st.booleans())
def test_any_labels_come_back_balanced(case, k, epsilon, in_one_block):
    graph, rng = case
    n = graph.shape[0]
    k = min(k, n)
    with as_if_large():
        part = geotool.improve(
            graph, rng.integers(k, size=n) * (not in_one_block), k=k, epsilon=epsilon
        )
    sizes = np.bincount(part.labels, minlength=k)
    assert 0 < sizes.min() <= sizes.max() <= (1 + epsilon) * np.ceil(n / k)


@settings(max_examples=30)
@given(graphs(("grid", "triangles", "tree", "star"), 1), st.integers(2, 9))
def test_a_note_tells_exactly_when_blocks_are_not_connected(case, k):
    graph, rng = case
    k = min(k, graph.shape[0])
    with as_if_large():
        part = geotool.improve(graph, rng.integers(k, size=graph.shape[0]), k=k)
    said = any("not connected" in note for note in part.notes)
    assert said == (count_pieces(graph, part.labels) > k)


def shuffled(mesh):
    order = np.random.default_rng(0).permutation(len(mesh))
    return Mesh(mesh.points[order], mesh.graph[order][:, order])


def star(n):
    rays = sparse.csr_array((np.ones(n - 1), (np.arange(1, n), np.zeros(n - 1, int))), (n, n))
    return Mesh(np.random.default_rng(0).random((n, 2)), rays)


@pytest.mark.parametrize(
    "make",
    [
        lambda: shuffled(grid(160, 160)),
        lambda: Mesh(None, shuffled(grid(160, 160)).graph),
        lambda: Mesh(np.random.default_rng(1).random((25_600, 2)), shuffled(grid(160, 160)).graph),
        lambda: Mesh(grid(160, 160).points, sparse.csr_array((25_600, 25_600))),
    ],
    ids=["a mesh", "no coordinates", "misleading coordinates", "no edges"],
)
def test_no_rank_receives_much_more_than_its_share(make):
    mesh = make()
    n = len(mesh)
    whole = 4 * mesh.graph.nnz + 41 * n  # the bytes of all rows, with their weights and tags
    with as_if_large(overview=500, sector=256):
        parts, ranks = on_shares(mesh, 4, [n * rank // 8 for rank in range(1, 8)], refine=True)
    assert max(rank.most_bytes for rank in ranks) <= 1.5 * whole / 8
    assert max(rank.most_gathered for rank in ranks) <= 10_000
    assert cut(mesh.graph, np.concatenate([part.labels for part in parts])) <= 1.5 * 2 * 160


def test_a_star_is_coarsened_too():
    with as_if_large(overview=200):
        parts, ranks = on_shares(star(20_000), 1 + 3, [10_000], refine=True)
    assert parts[0].balanced
    assert max(rank.most_gathered for rank in ranks) <= 2 * 20_000


def test_mid_side_nodes_follow_their_corners():
    mesh = quadratic_triangles(1500)
    with as_if_large(overview=300, sector=500):
        part = geotool.partition(mesh, 5, refine=True)
    assert np.array_equal(part.labels, part.labels[mesh.anchors])
    assert part.balanced
    assert cut(mesh.graph, part.labels) < 0.9 * cut(
        mesh.graph, geotool.partition(mesh, 5, refine=False).labels
    )


def test_a_repartition_moves_few_points():
    mesh = examples.delaunay(20_000)
    old = geotool.partition(mesh, 16, refine=False)
    changed = {"weights": 1 + 0.1 * mesh.points[:, 0], "previous": old}
    with as_if_large(overview=1000, sector=1000):
        plain, new = (geotool.partition(mesh, 16, refine=r, **changed) for r in (False, True))
    assert np.mean(new.labels != plain.labels) < 0.05
    assert cut(mesh.graph, new.labels) < 0.92 * cut(mesh.graph, plain.labels)


def test_the_limit_on_edges_is_one_for_each_rank(monkeypatch):
    mesh = grid(100, 100)
    monkeypatch.setattr("geotool.refine.shard._COST_BUDGET", 15_000)
    with as_if_large(overview=300):
        with pytest.raises(geotool.InputError, match=r"19,800 edges.*7,500 on each"):
            geotool.partition(mesh, 4, refine=True)
        parts, _ = on_shares(mesh, 4, [2500, 5000, 7500], refine=True)
    assert cut(mesh.graph, np.concatenate([part.labels for part in parts])) <= 1.2 * 200


def test_passing_on_one_blocks_excess_leaves_the_other_boundaries_alone(monkeypatch):
    mesh, k = examples.delaunay(12_000), 48
    labels = geotool.partition(mesh, k, refine=True).labels
    limits = np.full((k, 1), 257.0)
    limits[np.bincount(labels).argmax()] -= 25
    shard = shard_of(mesh.graph, np.ones((len(mesh), 1)), Alone(), 1, weighted=True)
    summed = np.array([float(len(mesh))])
    bounds = Bounds.of(limits, None, summed, 3)
    problem = SpreadProblem(
        shard.graph, bounds, strategy.PRIORITIES, shard=shard, tags=None, summed=summed
    )
    monkeypatch.setattr(strategy, "OVERVIEW", replace(strategy.OVERVIEW, size=600, per_block=0))
    for seed in range(3):
        result = strategy.balance_all(force=False)(problem, labels, np.random.default_rng(seed))
        assert not problem.overload(result)
        assert np.count_nonzero(result != labels) < 100


@pytest.mark.parametrize("is_bare", [False, True])
def test_many_blocks_are_searched_in_groups_as_well_on_any_ranks(is_bare, monkeypatch):
    mesh = examples.delaunay(6000)
    mesh = Mesh(None if is_bare else mesh.points, mesh.graph)
    with as_if_large(per_block=16):
        together = geotool.partition(mesh, 50)
        grouped = replace(strategy.IN_GROUPS, most_blocks=16, least_groups=2)
        monkeypatch.setattr(strategy, "IN_GROUPS", grouped)
        alone = geotool.partition(mesh, 50, threads=2)
        parts, _ = on_shares(mesh, 50, [500, 4000])
    assert np.array_equal(np.concatenate([part.labels for part in parts]), alone.labels)
    assert not np.array_equal(alone.labels, together.labels)
    assert alone.balanced
    assert count_pieces(mesh.graph, alone.labels) == 50
    assert cut(mesh.graph, alone.labels) <= 1.05 * cut(mesh.graph, together.labels)
