"""The largest halo and the most neighbours, counted from the pieces or by sets."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesh.stencil_cases import meshes, random_labels, traffic_by_sets, traffic_of_pieces
from refine.refine_cases import (
    as_if_large,
    count_pieces,
    graphs,
    labelled,
    linked,
    on_shares,
    problem_of,
    quadratic_triangles,
)

import geotool
from geotool import Mesh, examples
from geotool.base.communicator import Alone
from geotool.refine import strategy
from geotool.refine.objectives.bottleneck import Bottleneck
from geotool.refine.refiners.anneal import Annealing
from geotool.refine.refiners.relieve import _traffic_of
from geotool.refine.shard import Shard


def figures(traffic):
    """Return the most that a block sends and receives, its most neighbours, and the volume."""
    sent, received = Counter(), Counter()
    for (sender, receiver), amount in traffic.items():
        sent[sender] += amount
        received[receiver] += amount
    pairs = {pair for (a, b), amount in traffic.items() if amount for pair in ((a, b), (b, a))}
    neighbours = Counter(block for block, _ in pairs)
    most = (max(each.values(), default=0) for each in (sent, received, neighbours))
    return np.array([*most, sent.total()])


def of_pieces(mesh, part):
    return figures(traffic_of_pieces(geotool.distribute(mesh, part)))


def with_sizes(n):
    mesh = examples.delaunay(n)
    mesh.sizes = np.where(mesh.points[:, 0] < 0.3, 5.0, 1.0)
    return mesh


@pytest.mark.parametrize(
    ("make", "k", "halo"),
    [
        (lambda: examples.tetrahedra(8000), 48, 0.9),
        (lambda: examples.tetrahedra(2000).dual(), 48, 0.9),
        (lambda: quadratic_triangles(20_000), 48, 0.98),
        (lambda: with_sizes(8000), 48, 0.96),
    ],
    ids=["nodes", "cells", "second order", "sizes"],
)
def test_the_slowest_block_gains_at_hardly_more_volume(make, k, halo):
    mesh = make()
    for_volume, part = (geotool.partition(mesh, k, refine=r) for r in ("volume", "bottleneck"))
    ratios = of_pieces(mesh, part) / of_pieces(mesh, for_volume)
    assert ratios[:2].mean() < halo
    assert (ratios <= [1, 1, 1, 1.1]).all(), ratios
    assert part.balanced
    assert part.notes == ()


@pytest.mark.parametrize("overview", [1500, 100_000], ids=["in sectors", "whole"])
def test_any_ranks_find_the_same_connected_blocks_with_fewer_neighbours(overview):
    mesh = examples.tetrahedra(12_000)
    with as_if_large(overview=overview, sector=1500):
        for_volume, alone = (
            geotool.partition(mesh, 80, refine=r) for r in ("volume", "bottleneck")
        )
        parts, _ = on_shares(mesh, 80, [1000, 7000], refine="bottleneck")
    assert np.array_equal(np.concatenate([part.labels for part in parts]), alone.labels)
    assert (of_pieces(mesh, alone)[:3] < of_pieces(mesh, for_volume)[:3]).all()
    assert count_pieces(mesh.graph, alone.labels) == 80


def test_the_groups_of_a_hierarchy_keep_their_points():
    mesh = examples.tetrahedra(6000)
    for_volume, part = (
        geotool.partition(mesh, (2, 16), refine=r) for r in ("volume", "bottleneck")
    )
    assert np.array_equal(part.labels // 16, for_volume.labels // 16)
    assert of_pieces(mesh, part)[0] < of_pieces(mesh, for_volume)[0]


def test_a_repartition_keeps_the_gain_and_moves_little():
    mesh = examples.tetrahedra(6000)
    old = geotool.partition(mesh, 32, refine="bottleneck")
    weights = 1 + 0.1 * mesh.points[:, 0]
    new = geotool.partition(mesh, 32, weights=weights, previous=old, refine="bottleneck")
    assert new.balanced
    assert np.mean(new.labels != old.labels) < 0.1
    assert of_pieces(mesh, new)[0] < 1.05 * of_pieces(mesh, old)[0]


def test_a_hub_does_not_stop_it():
    disc = examples.delaunay(3000)
    spokes = linked(np.zeros(2999, int), np.arange(1, 3000), 3000)
    mesh = Mesh(disc.points, (disc.graph + spokes).astype(bool))
    part = geotool.partition(mesh, 16, refine="bottleneck")
    assert part.balanced
    assert of_pieces(mesh, part)[2] == 15


@given(meshes(), st.integers(2, 9))
def test_improving_is_never_worse(case, k):
    def cost(labels):
        sent, received, neighbours, volume = figures(traffic_by_sets(mesh, labels))
        return (sent + received) ** 0.8 * volume**0.2 * neighbours**0.3

    mesh, rng = case
    start = geotool.improve(mesh, random_labels(len(mesh), k, rng), k=k, objective="bottleneck")
    again = geotool.improve(mesh, start, objective="bottleneck", seed=1)
    assert start.balanced
    assert again.balanced
    assert cost(again.labels) <= cost(start.labels) * (1 + 1e-12)


@given(graphs(kinds=("grid", "triangles", "tree", "random")), st.integers(2, 40), st.booleans())
def test_the_traffic_stays_in_step_with_the_moves(case, k, has_table):
    graph, matrix, labels, rng = labelled(case, k)
    k, sizes = labels.max() + 1, rng.integers(4, size=(graph.size, 1)) * 1.0
    table = Shard(graph._replace(weights=sizes), None, 1) if has_table else None
    problem = problem_of(graph, np.full((k, 2), 1e4), objectives=(Bottleneck(table),))
    traffic, tally = _traffic_of(problem, labels), problem.tally(labels)
    Annealing(graph, tally, strategy.RELIEF.schedule).sweep(0, 5, rng, traffic)

    edges, labels = matrix.tocoo(), tally.labels
    sends, counted = zip(edges.row, labels[edges.col], edges.data, strict=True), Counter()
    if has_table:
        sends = {(vertex, block, sizes[vertex, 0]) for vertex, block, _ in sends}
    for vertex, block, amount in sends:
        counted[labels[vertex], block] += amount * (labels[vertex] != block)
    kept = *traffic.halos.max(axis=0), traffic.neighbours.max(), traffic.halos[:, 0].sum()
    assert np.array_equal(kept, figures(counted))
    anew = problem.objectives[0].exchange(traffic.links, labels, k, Alone())
    assert np.array_equal(traffic.halos, anew.halos)
    assert np.array_equal(traffic.neighbours, anew.neighbours)
