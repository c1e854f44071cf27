"""Consecutive blocks are neighbours, and all that is per block follows the numbers."""

import numpy as np
import pytest
from clouds import assert_promise, cloud, nearest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import geotool
from geotool.base.communicator import Alone
from geotool.base.contacts import Contacts
from geotool.base.hierarchy import groups_of
from geotool.ordering import local_numbers

MESH = geotool.examples.delaunay(8000)
POINTS = cloud("uniform", 5000)


def cut_between(nodes, mesh, labels, k):
    tails, heads = mesh.graph.nonzero()
    node_of = np.asarray(labels, np.int64) * nodes // k
    return np.count_nonzero(node_of[tails] != node_of[heads]) // 2


def contacts_of(tails, heads, k):
    return Contacts.of(tails, heads, np.ones(len(tails)), k, Alone())


def test_the_cut_between_nodes_is_near_that_of_metis_on_real_meshes(real_meshes):
    pytest.importorskip("pymetis")
    ratios = []
    for name in ("4elt", "brick_mixed", "bubbles", "fea_tet10", "fesom_pi", "stator"):
        with np.load(real_meshes / "graphs" / f"{name}.npz") as stored:
            csr = np.ones(len(stored["indices"])), stored["indices"], stored["indptr"]
            mesh = geotool.Mesh(stored["points"], sparse.csr_array(csr))
        for k in (96, 128):
            ours, theirs = (
                [cut_between(nodes, mesh, part.labels, k) for nodes in (3, 4, 6, 8)]
                for part in (geotool.partition(mesh, k), geotool.partition(mesh, k, method="metis"))
            )
            ratios.append(np.divide(ours, theirs))
    assert (np.exp(np.log(ratios).mean(axis=0)) <= 1.1).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"refine": False}, {"method": "multijagged"}, {"method": "hilbert", "refine": True}],
    ids=str,
)
def test_any_run_of_blocks_is_compact(options):
    labels = geotool.partition(MESH, 96, **options).labels
    for nodes in (3, 4, 6, 8):
        direct = geotool.partition(MESH, nodes, refine=False).labels
        assert cut_between(nodes, MESH, labels, 96) < 1.6 * cut_between(nodes, MESH, direct, nodes)


@pytest.mark.parametrize("k", [12, 37, 96, 1000])
def test_a_chain_of_blocks_in_a_row_stays_in_a_row(k):
    chain = np.arange(k)
    (numbers,) = local_numbers(contacts_of(chain[:-1], chain[1:], k), groups_of((k,)), np.ones(k))
    assert (np.abs(np.diff(numbers)) == 1).all()


def test_tens_of_thousands_of_blocks_fall_into_compact_quarters():
    grid = np.random.default_rng(0).permutation(160**2).reshape(160, 160)
    tails, heads = np.append(grid[1:], grid[:, 1:]), np.append(grid[:-1], grid[:, :-1])
    (numbers,) = local_numbers(
        contacts_of(tails, heads, grid.size), groups_of((grid.size,)), np.ones(grid.size)
    )
    quarters = numbers // (grid.size // 4)
    assert np.count_nonzero(quarters[tails] != quarters[heads]) <= 1.5 * 2 * 160


def test_the_numbers_of_many_blocks_do_not_depend_on_the_threads():
    k = 800
    contacts = contacts_of(*np.random.default_rng(0).integers(k, size=(2, 3 * k)), k)
    one, three = (local_numbers(contacts, groups_of((k,)), np.ones(k), each) for each in (1, 3))
    assert np.array_equal(one, three)
    assert sorted(one[0]) == list(range(k))


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3), st.integers(0, 999), st.booleans())
def test_numbers_are_traded_only_among_blocks_and_groups_that_are_alike(hierarchy, seed, unequal):
    rng, levels = np.random.default_rng(seed), groups_of(tuple(hierarchy))
    k = len(levels[-1])
    shares = 1.0 + unequal * (rng.random(k) < 0.2)
    contacts = contacts_of(*rng.integers(k, size=(2, rng.integers(3 * k))), k)
    numbers = local_numbers(contacts, levels, shares)
    assert sorted(numbers[-1]) == list(range(k))
    assert np.array_equal(shares[numbers[-1]], shares)
    for group_of, of_groups in zip(levels, numbers, strict=True):
        assert np.array_equal(group_of[numbers[-1]], of_groups[group_of])


@pytest.mark.parametrize("refine", [False, True])
def test_what_is_per_block_follows_the_numbers(refine, tmp_path):
    weights = 1 + MESH.points[:, 0]
    run = geotool.Run(MESH, 24, weights=weights, refine=refine)
    *_, before, last = run
    assert not np.array_equal(before.centers, last.centers)
    run.result().save(tmp_path / "partition")
    run.save(tmp_path / "checkpoint")
    resumed = geotool.Run(MESH, 24, weights=weights, resume=tmp_path / "checkpoint").result()
    for each in (last, run.result(), geotool.load(tmp_path / "partition"), resumed):
        assert np.array_equal(each.labels, last.labels)
        assert each.block_weights == pytest.approx(np.bincount(last.labels, weights))
        regions = nearest(MESH.points, each.centers, each.influences)
        assert np.array_equal(each.predict(MESH.points), regions)
    assert np.array_equal(np.flatnonzero(regions != last.labels), resumed.moved)


def test_a_finished_run_is_steered_by_the_numbers_that_it_shows():
    run = geotool.Run(POINTS, 12)
    part = run.result()
    influences = part.influences * np.where(np.arange(12) == 3, 1.3, 1)
    run.update(centers=part.centers, influences=influences)
    assert np.array_equal(run.snapshot.influences, influences)
    assert np.array_equal(run.snapshot.labels, nearest(POINTS, part.centers, influences))
    assert_promise(run.result().labels, 12)


def test_a_rule_remembers_the_same_blocks_after_they_got_their_numbers():
    jumps = []

    def to_means(centers, means, memory):
        jumps.append(np.abs(memory.get("centers", centers) - centers).max())
        memory["centers"] = means
        return means

    run = geotool.Run(POINTS, 12, rules=geotool.Rules(centers=to_means))
    run.result()
    moves = len(jumps)
    run.update(centers=run.snapshot.centers)
    run.result()
    assert len(jumps) > moves
    assert max(jumps) == 0


def test_numbers_that_mean_something_stay():
    shuffled = np.random.default_rng(0).permutation(24)[geotool.partition(MESH, 24).labels]
    for kept in (geotool.partition(MESH, 24, previous=shuffled), geotool.improve(MESH, shuffled)):
        assert np.mean(kept.labels == shuffled) > 0.8
    fixed = np.where(np.arange(len(MESH)) < 10, shuffled, -1)
    assert np.array_equal(geotool.partition(MESH, 24, fixed=fixed).labels[:10], shuffled[:10])
    targets = [3, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 1]
    assert_promise(geotool.partition(MESH, 12, targets=targets).labels, 12, targets=targets)


def test_a_repartition_starts_from_the_regions_of_the_numbered_blocks():
    old = geotool.partition(POINTS, (3, 8))
    new = geotool.partition(POINTS, (3, 8), weights=1 + 0.1 * POINTS[:, 0], previous=old)
    assert np.mean(new.labels == old.labels) > 0.9
