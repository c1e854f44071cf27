"""Real machines: targets that differ by weight, and nodes of unequal size."""

import numpy as np
import pytest
from clouds import assert_promise, cloud, clouds
from hypothesis import given
from hypothesis import strategies as st

import geotool
from geotool import InputError, metis

MESH = geotool.examples.delaunay(5000)
WEIGHTS = np.column_stack([1 + 20 * (MESH.points[:, 0] < 0.4), np.ones(len(MESH))])
GPU = np.array([[8, 2], [1, 1], [1, 1], [1, 1]])
SIZES = [4, 4, 32, 32]
NODE_OF = np.repeat(np.arange(4), SIZES)


def fullness(labels, weights=WEIGHTS, targets=GPU):
    """Return each block's load of each weight, over its exact share."""
    loads = np.zeros(targets.shape)
    np.add.at(loads, np.asarray(labels), weights)
    return loads / weights.sum(axis=0) / (targets / targets.sum(axis=0))


def cut(labels):
    tails, heads = MESH.graph.nonzero()
    return np.count_nonzero(labels[tails] != labels[heads]) // 2


@pytest.mark.parametrize("k", [4, (2, 2), "1+3"])
@pytest.mark.parametrize("refine", [False, "cut", "volume"])
def test_each_block_gets_its_share_of_each_weight(k, refine):
    part = geotool.partition(MESH, k, weights=WEIGHTS, targets=GPU, refine=refine)
    counted = fullness(part.labels)
    assert 0.89 < counted.min() <= counted.max() <= 1.03
    assert part.imbalances == pytest.approx(counted.max(axis=0) - 1)
    assert part.block_weights / part.targets == pytest.approx(counted)


@pytest.mark.filterwarnings("ignore::geotool.errors.BalanceWarning")
@given(st.integers(0, 999), st.integers(2, 7), st.integers(2, 3))
def test_balanced_says_whether_each_block_keeps_each_of_its_limits(seed, k, m):
    rng = np.random.default_rng(seed)
    weights, targets = rng.random((600, m)) ** 2, rng.uniform(1, 2.5, (k, m))
    part = geotool.partition(
        cloud(n=600, seed=seed), k, weights=weights, targets=targets, epsilon=0.05
    )
    counted = fullness(part.labels, weights, targets)
    assert part.balanced == (counted.max() <= 1.05)
    assert part.imbalances == pytest.approx(counted.max(axis=0) - 1)


def test_targets_by_weight_last_through_files_and_later_calls(tmp_path):
    run = geotool.Run(MESH, 4, weights=WEIGHTS, targets=GPU)
    run.step().save(tmp_path / "checkpoint")
    part = run.result()
    resumed = geotool.Run(MESH, 4, weights=WEIGHTS, resume=tmp_path / "checkpoint").result()
    assert np.array_equal(resumed.labels, part.labels)
    with pytest.raises(InputError, match="other targets"):
        geotool.Run(MESH, 4, weights=WEIGHTS, targets=GPU[:, ::-1], resume=tmp_path / "checkpoint")
    part.save(tmp_path / "partition")
    loaded, counted = geotool.load(tmp_path / "partition"), fullness(part.labels).max(axis=0) - 1
    for metrics in (
        geotool.evaluate(MESH, part),
        geotool.evaluate(MESH, loaded),
        geotool.evaluate(MESH, loaded, weights=WEIGHTS),
        geotool.evaluate(MESH, part.labels, weights=WEIGHTS, targets=GPU),
    ):
        assert metrics.imbalances == pytest.approx(counted)
    even = geotool.partition(MESH, 4)
    for later in (
        geotool.improve(MESH, loaded, weights=WEIGHTS),
        geotool.improve(MESH, even.labels, weights=WEIGHTS, targets=GPU),
        geotool.partition(MESH, 4, weights=WEIGHTS, targets=GPU, previous=even),
    ):
        assert fullness(later.labels).max() <= 1.03


def test_a_sweep_and_the_explorer_measure_against_each_weights_targets():
    given = {"weights": WEIGHTS, "targets": GPU}
    labels = geotool.partition(MESH, 4, refine=False, **given).labels
    expected = pytest.approx(fullness(labels).max() - 1)
    assert geotool.sweep(MESH, 4, plot=False, **given)["imbalance"].tolist() == [expected]
    with geotool.explore(MESH, 4, against=labels, height=100, **given) as explorer:
        explorer.result()
        shown = explorer._controller.builder.shown()
        assert [each.measured().imbalance for each in shown] == [expected] * 2


@pytest.mark.parametrize("shape", [(4, 2), (8,)])
def test_the_stand_in_for_pymetis_takes_a_share_for_each_weight(shape):
    tpwgts, rows = (GPU / GPU.sum(axis=0)).reshape(shape).tolist(), MESH.graph
    _, labels = metis.part_graph(
        4, xadj=rows.indptr, adjncy=rows.indices, vweights=WEIGHTS.ravel(), tpwgts=tpwgts
    )
    assert fullness(labels).max() <= 1.01


def test_a_row_of_zeros_leaves_its_block_empty():
    part = geotool.partition(MESH, 5, weights=WEIGHTS, targets=[[0, 0], *GPU])
    assert part.labels.min() == 1
    assert fullness(part.labels - 1).max() <= 1.03


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"targets": GPU.T}, r"or \(4, m\) for m weights; got \(2, 4\)"),
        ({"targets": np.ones((4, 3))}, "each of 3 weights, but there are 2"),
        ({"targets": GPU, "weights": None}, "each of 2 weights, but there is 1"),
        ({"targets": [[8, 0], *GPU[1:]]}, r"targets\[0\] is \[8.0, 0.0\], but"),
        ({"targets": [[8, -1], *GPU[1:]]}, r"targets\[0, 1\] is -1"),
        ({"targets": [[8, 2], 1, 1, 1]}, "rows"),
    ],
)
def test_bad_targets_are_named(given, message):
    given, labels = {"weights": WEIGHTS} | given, np.arange(len(MESH)) % 4
    with pytest.raises(InputError, match=message):
        geotool.partition(MESH, 4, **given)
    for call in (geotool.evaluate, geotool.improve):
        with pytest.raises(InputError, match=message if message != "rows" else "row"):
            call(MESH, labels, k=4, **given)


@pytest.mark.parametrize("refine", [False, True])
def test_unequal_nodes_get_consecutive_blocks_and_short_borders(refine):
    part = geotool.partition(MESH, "4+4+32+32", refine=refine)
    assert_promise(part.labels, 72)
    assert np.array_equal(geotool.partition(MESH, [SIZES], refine=refine).labels, part.labels)
    nodes, blocks = geotool.evaluate(MESH, part).levels
    assert (nodes[:2], blocks[:2]) == ((4, cut(NODE_OF[part.labels])), (72, cut(part.labels)))
    assert geotool.evaluate(MESH, part.labels, k=[SIZES]).levels == (nodes, blocks)
    assert nodes.edge_cut < cut(NODE_OF[geotool.partition(MESH, 72, refine=refine).labels])
    assert cut(NODE_OF[geotool.improve(MESH, part).labels]) <= nodes.edge_cut


@st.composite
def machines(draw):
    """Return levels of sizes, and the top group of each block."""
    top, levels = np.arange(draw(st.integers(1, 3))), []
    for _ in range(draw(st.integers(1, 2))):
        levels.append(draw(st.lists(st.integers(1, 4), min_size=len(top), max_size=len(top))))
        top = top.repeat(levels[-1])
    return levels, top


@given(clouds(2000), machines(), st.sampled_from(["curve", "random", "jittered"]), st.booleans())
def test_any_machine_keeps_the_promise_and_its_groups(points, machine, seeding, unequal):
    (levels, top), k = machine, len(machine[1])
    points = np.resize(points, (max(len(points), k), points.shape[1]))
    targets = np.random.default_rng(k).integers(1, 3, k) if unequal else None
    run = geotool.Run(points, levels, targets=targets, seeding=seeding)
    groups = [run.snapshot, *run]
    part = run.result()
    assert_promise(part.labels, k, targets=targets)
    regions = part.predict(points)
    assert np.array_equal(np.flatnonzero(regions != part.labels), part.moved)
    upper = [each for each in groups if each.checkpoint.state.stage == 0][-1].labels
    assert len(set(zip(upper, top[regions], strict=True))) == len(set(upper))


def test_unequal_nodes_last_through_files_and_repartitioning(tmp_path):
    run = geotool.Run(MESH, "4+4+32+32")
    run.step().save(tmp_path / "checkpoint")
    part = run.result()
    assert np.array_equal(
        geotool.Run(MESH, [SIZES], resume=tmp_path / "checkpoint").result().labels, part.labels
    )
    with pytest.raises(InputError, match=r"k = 4\+4\+32\+32"):
        geotool.Run(MESH, "4+32+4+32", resume=tmp_path / "checkpoint")
    part.save(tmp_path / "partition")
    loaded = geotool.load(tmp_path / "partition")
    assert loaded.hierarchy == (4, (4, 4, 32, 32))
    assert np.array_equal(loaded.predict(MESH.points), part.predict(MESH.points))
    weights = 1 + 0.1 * MESH.points[:, 0]
    later = geotool.partition(MESH, loaded.hierarchy, weights=weights, previous=loaded)
    assert_promise(later.labels, 72, weights=weights)
    assert np.mean(later.labels == part.labels) > 0.75


def test_fixed_points_lie_in_their_unequal_nodes_on_every_level():
    fixed = np.full(len(MESH), -1)
    fixed[:3] = 0, 2, 6
    run = geotool.Run(MESH, "1+2+4", fixed=fixed)
    assert run.step().labels[:3].tolist() == [0, 1, 2]
    assert run.result().labels[:3].tolist() == [0, 2, 6]


def test_a_seeds_rule_is_asked_for_each_node():
    asked = []

    def evenly(sample, k):
        asked.append(k)
        return sample[len(sample) // (2 * k) :: len(sample) // k]

    part = geotool.partition(MESH, "2+5+3", rules=geotool.Rules(seeds=evenly))
    assert asked == [3, 2, 5, 3]
    assert_promise(part.labels, 10)


def test_sweep_compare_and_the_explorer_take_unequal_nodes():
    labels = geotool.partition(MESH, "2+5", refine=False).labels
    for k in ("2+5", [[2, 5]], ["2+5"]):
        assert geotool.sweep(MESH, k, plot=False)["edge_cut"].tolist() == [cut(labels)]
    table = geotool.compare(MESH, [[2, 5]], methods=["kmeans", "rcb"], refine=False).to_dataframe()
    assert table["edge_cut"].iloc[0] == cut(labels)
    with geotool.explore(MESH, [[2, 5]], against="rcb", height=100) as explorer:
        assert np.array_equal(explorer.result().labels, labels)
        assert explorer._controller.builder.scene.drawn.group_of.tolist() == [0, 0, 1, 1, 1, 1, 1]
        exec(explorer.code, names := {"geotool": geotool, "MESH": MESH})
        assert np.array_equal(names["part"].labels, labels)


def test_equal_nodes_are_the_same_in_every_spelling():
    spellings = "3+3", "2x3", [[3, 3]], (2, [3, 3]), np.array([[3, 3]]), " 3 + 3 "
    assert {geotool.partition(cloud(), k).hierarchy for k in spellings} == {(2, 3)}


@pytest.mark.parametrize(
    ("k", "cause"),
    [
        ("4+", "a number is missing"),
        ("4++4", "a number is missing"),
        ("4+0", "'0' is not a positive integer"),
        ("4+-2", "'-2' is not a positive integer"),
        ("4+2.5", "'2.5' is not a positive integer"),
        ("2x4+32", "write out the size of each node"),
        ([[]], "positive integer"),
        ([[4, 0]], "positive integer"),
        ([[4, [2, 2]]], "positive integer"),
        ((3, [4, 32]), r"each of the 3 groups of the level above, but \[4, 32\] has 2"),
        ("4000+4000", "k = 8000 is more than the number of points"),
    ],
)
def test_a_bad_spelling_is_refused_with_its_cause(k, cause):
    with pytest.raises(InputError, match=cause):
        geotool.partition(MESH, k)
