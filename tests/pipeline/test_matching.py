"""The migration that a repartition reports equals a count made from the labels."""

from functools import cache

import numpy as np
import pytest
from backends.cases import quadratic_mesh
from clouds import SHAPES, cloud, lattice
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from thread_ranks import on_ranks, on_stretches

import geotool
from geotool import InputError, Mesh

N = 1500
MESH = geotool.examples.delaunay(N)
POINTS, X = MESH.points, MESH.points[:, 0]
SHUFFLE = np.random.default_rng(1).permutation(N)
GROUPS = np.where(X < 0.3, np.floor(10 * POINTS[:, 1]), -1).astype(int)
FIXED = np.where(X > 0.97, 3, -1)
CUTS = st.lists(st.integers(0, 1000), max_size=2)
REPAIRED = {"epsilon": 0, "final_rounds": 1}  # leaves points outside their regions
KINDS = {
    "plain": {},
    "repaired": REPAIRED,
    "one block": {"k": 1},
    "two blocks": {"k": 2},
    "unequal": {"k": 3, "targets": [30, 1, 1]},
    "hierarchy": {"k": (2, 3)},
    "two weights": {"weights": np.column_stack([np.ones(N), 1 + X])},
    "refined": {"refine": True},
    "baseline": {"method": "rcb"},
    "improved": {},
}


@cache
def earlier(kind):
    part = geotool.partition(MESH, **{"k": 6, "refine": False} | KINDS[kind])
    assert kind != "repaired" or 0 < len(part.moved) < N / 10
    return geotool.improve(MESH, part) if kind == "improved" else part


def turned(points, angles):
    z = ((points[:, 0] - 0.5) + 1j * (points[:, 1] - 0.5)) * np.exp(1j * angles)
    return np.column_stack([z.real, z.imag]) + 0.5


MOTIONS = {
    "rigid": lambda points: turned(points, 2.0) + 7,
    "wavy": lambda points: points + 0.1 * np.sin(5 * points[:, ::-1]),
    "stretched": lambda points: points**2 * [20, 1],
    "swirled": lambda points: turned(points, 3 * np.exp(-8 * np.square(points - 0.5).sum(axis=1))),
    "jittered": lambda points: points + 0.02 * cloud(n=len(points), seed=9),
}


def repartitioned(points, old, cuts=(), **arguments):
    """Return the result of one process, once ranks that hold other stretches have matched it."""

    def work(comm, rows):
        own = {name: values[rows] for name, values in arguments.items() if np.ndim(values)}
        given = arguments | own | {"previous": old, "targets": old.targets.reshape(old.k, -1)[:, 0]}
        return geotool.partition(points[rows], old.hierarchy, backend=comm, **given)

    [alone] = on_stretches([], len(points), work)
    if cuts:
        parts = on_stretches(cuts, len(points), work)
        assert np.array_equal(np.concatenate([part.labels for part in parts]), alone.labels)
        assert all(np.array_equal(p.migration.amounts, alone.migration.amounts) for p in parts)
    return alone


def assert_reported(new, before, weights=None):
    """Compare what each block sends to each other with a count from the labels."""
    sent, reported = np.zeros((2, max(new.k, before.max() + 1), new.k))
    np.add.at(
        sent, (before, new.labels), (before != new.labels) * (1 if weights is None else weights)
    )
    reported[new.migration.senders, new.migration.receivers] = new.migration.amounts
    np.testing.assert_allclose(reported, sent)


@settings(max_examples=30)
@given(st.sampled_from(list(KINDS)), st.sampled_from([None, *MOTIONS]), st.integers(0, 99), CUTS)
def test_reordered_and_moved_points_keep_their_labels(kind, motion, seed, cuts):
    old, rng = earlier(kind), np.random.default_rng(seed)
    order = np.arange(N) if motion else rng.permutation(N)
    points = MOTIONS[motion](POINTS) if motion else POINTS[order]
    weights = 1 + rng.integers(1, 4) * (X[order] < 0.4)
    assert_reported(repartitioned(points, old, cuts, weights=weights), old.labels[order], weights)


@settings(max_examples=20)
@given(
    st.sampled_from([kind for kind in KINDS if kind != "two weights"]),
    st.sampled_from([(0, N), (0, 1100), (700, 1000)]),
    st.integers(1, 99),
    CUTS,
)
def test_a_new_mesh_takes_the_blocks_that_it_lies_in(kind, counts, seed, cuts):
    old, (kept, added) = earlier(kind), counts
    points = np.vstack([POINTS[:kept], cloud(n=added, seed=seed)])
    if kind in ("refined", "baseline", "improved"):
        before = old.labels[KDTree(POINTS).query(points)[1]]
    else:
        before = np.r_[old.labels[:kept], old.predict(points[kept:])]
    assert_reported(repartitioned(points, old, cuts), before)


def test_ranks_agree_on_the_nearest_of_equally_near_points():
    points = np.tile(lattice(900, 2), (2, 1))
    old = geotool.partition(points, 7, method="rib")
    new = repartitioned(lattice(1000, 2) + 0.5, old, [100, 100, 900])
    assert new.migration.share < 0.3


@pytest.mark.parametrize("shape", sorted(SHAPES.keys() - {"equal", "duplicates", "half equal"}))
def test_any_cloud_is_known_in_another_order(shape):
    points = cloud(shape, N, dim=3)
    old = geotool.partition(points, 5, **REPAIRED)
    new = geotool.partition(points[SHUFFLE], 5, epsilon=0, previous=old)
    assert np.array_equal(new.labels, old.labels[SHUFFLE])
    assert new.migration.weight == 0


@pytest.mark.parametrize("make", [lambda: MESH, quadratic_mesh])
def test_a_renumbered_refined_mesh_moves_nothing(make):
    mesh = make()
    old, order = geotool.partition(mesh, 5, refine=True), np.arange(len(mesh))[::-1]
    cells = {
        name: order[mesh.cells.nodes].reshape(count, -1)
        for name, count in mesh.cells.counts().items()
    }
    new = geotool.partition(Mesh(mesh.points[order], cells=cells), 5, refine=True, previous=old)
    assert np.array_equal(new.labels, old.labels[order])
    assert new.migration.weight == 0


def test_an_unchanged_input_is_refined_by_default_if_it_was_not_before():
    old = earlier("plain")
    cuts = [
        geotool.evaluate(MESH, part).edge_cut
        for part in (old, geotool.partition(MESH, 6, previous=old))
    ]
    assert cuts[1] < cuts[0]


@pytest.mark.parametrize("options", [REPAIRED, {"method": "rcb"}, {"keep_together": GROUPS}])
def test_an_array_may_be_changed_in_place(options):
    points = POINTS.copy()
    old = geotool.partition(points, 6, **options)
    points[:] = POINTS[SHUFFLE]
    assert_reported(geotool.partition(points, 6, previous=old), old.labels[SHUFFLE])
    points[:] = MOTIONS["rigid"](POINTS)
    assert_reported(geotool.partition(points, 6, previous=old), old.labels)


def by_x(points):
    return points[np.argsort(points[:, 0])]


def grid(*shape):
    return np.indices(shape).reshape(2, -1).T / np.subtract(shape, 1)


def along_the_curve(points):
    return geotool.Run(points, 1).sample(len(points)).points


OTHER = cloud(n=N, seed=4)
UNCLEAR = {
    "sorted": lambda: (by_x(POINTS), by_x(OTHER)),
    "along the curve": lambda: (along_the_curve(POINTS), along_the_curve(OTHER)),
    "folded lattice": lambda: (grid(40, 40), grid(80, 20)),
    "nearly the same lattice": lambda: (grid(40, 41), grid(41, 40)),
    "lattice shifted by a cell": lambda: (lattice(N, 2), lattice(N, 2) + 1),
    "travelled and shuffled": lambda: (POINTS, POINTS[SHUFFLE] + 0.1),
    "moved and redistributed": lambda: (POINTS, POINTS[np.argsort(X > 0.5, kind="stable")] + 1e-3),
    "few": lambda: (POINTS[:30], OTHER[:30]),
}


@pytest.mark.parametrize("case", UNCLEAR)
def test_without_clear_evidence_the_caller_decides(case):
    before, after = UNCLEAR[case]()
    old = geotool.partition(before, 2, epsilon=0.2)
    with pytest.raises(InputError, match=r"same_points=True .* same_points=False .* old block"):
        geotool.partition(after, 2, previous=old)
    assert_reported(geotool.partition(after, 2, previous=old, same_points=True), old.labels)
    assert_reported(
        geotool.partition(after, 2, previous=old, same_points=False), old.predict(after)
    )


@pytest.mark.parametrize("motion", ["rigid", "wavy"])
@pytest.mark.parametrize("sort", [lambda points: grid(40, 40), by_x, along_the_curve])
def test_sorted_points_are_followed_as_they_move(sort, motion):
    points = sort(POINTS)
    old = geotool.partition(points, 4)
    assert_reported(geotool.partition(MOTIONS[motion](points), 4, previous=old), old.labels)


def test_the_same_edges_show_the_same_points_wherever_they_went():
    old = earlier("refined")
    new = geotool.partition(Mesh(OTHER, MESH.graph), 6, previous=old, refine=False)
    assert_reported(new, old.labels)


def test_a_bare_graph_is_known_by_its_edges_alone():
    old, weights = geotool.partition(MESH.graph, 4, refine=False), 1 + (X < 0.3)
    new = geotool.partition(MESH.graph, 4, weights=weights, seed=3, previous=old, refine=False)
    assert_reported(new, old.labels, weights)
    renumbered = MESH.graph[SHUFFLE][:, SHUFFLE]
    with pytest.raises(InputError, match="same_points=True"):
        geotool.partition(renumbered, 4, previous=old, refine=False)
    for other in (MESH.graph[:900, :900], POINTS[:900]):
        with pytest.raises(InputError, match=r"without coordinates .* old block"):
            geotool.partition(other, 4, previous=old, refine=False)
    assert_reported(geotool.partition(POINTS, 4, previous=old, same_points=True), old.labels)


def test_points_that_coincide_must_share_their_block_to_be_reordered():
    pairs = np.tile(POINTS[: N // 2], (2, 1))
    old = geotool.partition(pairs, 5)
    assert_reported(repartitioned(pairs[SHUFFLE], old, [400]), old.labels[SHUFFLE])
    piles = cloud("duplicates", N)
    old = geotool.partition(piles, 5)
    assert geotool.partition(piles, 5, previous=old).migration.weight == 0
    with pytest.raises(InputError, match="coincide with points of other blocks"):
        geotool.partition(piles[SHUFFLE], 5, previous=old)
    old = geotool.partition(pairs, 5, fixed=np.where(np.arange(N) == 0, 1, -1))
    with pytest.raises(InputError, match="coincide differ in fixed"):
        geotool.partition(pairs[SHUFFLE], 5, previous=old)


@cache
def constrained():
    return geotool.partition(POINTS, 6, keep_together=GROUPS, fixed=FIXED)


@pytest.mark.parametrize("is_moved", [False, True])
def test_constraints_follow_their_points(is_moved):
    order = np.arange(N) if is_moved else SHUFFLE
    points, weights = POINTS[order] + is_moved, 1 + 2 * (X[order] > 0.6)
    new = repartitioned(points, constrained(), [0, 400], weights=weights)
    assert_reported(new, constrained().labels[order], weights)
    assert np.array_equal(new.keep_together, GROUPS[order])
    assert np.array_equal(new.fixed, FIXED[order])
    assert set(new.labels[X[order] > 0.97]) == {3}
    assert all(len(set(new.labels[GROUPS[order] == group])) == 1 for group in range(10))


def test_constraints_can_be_replaced_or_dropped():
    old, fixed = constrained(), np.where(X > 0.97, 2, -1)
    new = geotool.partition(
        POINTS[SHUFFLE], 6, previous=old, fixed=fixed[SHUFFLE], keep_together=False
    )
    assert new.keep_together is None
    assert set(new.labels[X[SHUFFLE] > 0.97]) == {2}
    with pytest.raises(InputError, match=r"another mesh; .* keep_together=False"):
        geotool.partition(OTHER[1:], 6, previous=old, fixed=False)
    assert geotool.partition(OTHER[1:], 6, previous=old, fixed=False, keep_together=False).balanced
    for fewer in ({"k": 3}, {"k": 6, "targets": [1, 1, 1, 0, 1, 1]}):
        with pytest.raises(InputError, match=r"fixes points to block 3, .* fixed=False"):
            geotool.partition(POINTS, previous=old, **fewer)
        assert geotool.partition(POINTS, previous=old, fixed=False, **fewer).fixed is None


@pytest.mark.parametrize("changes", [{}, {"fixed": False}, {"weights": 1 + X[SHUFFLE]}])
def test_a_checkpoint_resumes_with_what_was_taken_over(changes, tmp_path):
    arguments = {"previous": constrained(), "weights": changes.get("weights")}
    run = geotool.Run(POINTS[SHUFFLE], 6, **arguments | changes)
    run.save(tmp_path / "checkpoint")
    resumed = geotool.Run(POINTS[SHUFFLE], 6, **arguments, resume=tmp_path / "checkpoint").result()
    assert np.array_equal(resumed.labels, run.result().labels)
    assert (resumed.fixed is None) == ("fixed" in changes)


@pytest.mark.parametrize("options", [REPAIRED, {"refine": True, "fixed": FIXED}])
def test_a_partition_of_other_ranks_must_be_whole(options, tmp_path):
    def make(comm, rows):
        own = {name: each[rows] if np.ndim(each) else each for name, each in options.items()}
        share = Mesh(POINTS[rows], MESH.graph[rows])
        part = geotool.partition(share, 6, backend=comm, **{"refine": False} | own)
        part.save(tmp_path / "old")
        return part

    parts, loaded = on_stretches([0, 600], N, make), geotool.load(tmp_path / "old")
    assert_reported(repartitioned(POINTS[SHUFFLE], loaded, [900]), loaded.labels[SHUFFLE])
    assert_reported(repartitioned(POINTS + 1, loaded, [900]), loaded.labels)
    with pytest.raises(InputError, match="other ranks hold a part"):
        geotool.partition(POINTS, 6, previous=parts[1])


def test_a_failed_save_frees_the_ranks_that_wait_to_send_their_points(tmp_path):
    def work(comm, rows):
        part = geotool.partition(POINTS[rows], 6, fixed=FIXED[rows], backend=comm)
        with pytest.raises((InputError, geotool.BackendError), match="on rank 0"):
            part.save(tmp_path / "absent" / "old")

    on_stretches([600], N, work)


def test_no_rank_receives_all_the_points():
    n = 40_000
    points, other = cloud(n=n), cloud(n=n + 4, seed=1)
    old = geotool.partition(points, 8, method="rcb")

    def work(comm):
        for new in (points[::-1], other):
            geotool.partition(np.split(new, 4)[comm.rank], 8, previous=old, backend=comm)
        return max(comm.most_received, comm.most_gathered)

    assert max(on_ranks(4, work)) < 0.3 * n


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"same_points": "yes"}, "True, False or None"),
        ({"data": POINTS[1:], "same_points": True}, "has 1,500 points and this mesh 1,499"),
        ({"previous": np.zeros(N, int), "same_points": False}, "needs a Partition"),
        ({"data": cloud(n=100, dim=3)}, "differ in dimension"),
    ],
)
def test_misuse_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        geotool.partition(**{"data": POINTS, "k": 6, "previous": earlier("plain")} | arguments)
