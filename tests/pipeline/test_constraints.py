import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pipeline.constraint_cases import assert_balance_is_honest, assert_constraints_hold, cases
from refine.refine_cases import count_pieces, cut, grid, linked, quadratic_triangles
from refine.test_distributed import as_if_large
from scipy import sparse
from thread_ranks import on_stretches

import geotool
from geotool import BalanceWarning, InputError, Mesh, examples

MESH = examples.delaunay(4000)
N, (X, Y) = len(MESH), MESH.points.T


def free():
    return np.full(N, -1)


@settings(max_examples=150)
@given(cases())
def test_every_promise_holds(case):
    part = case.solved()
    assert_constraints_hold(case, part.labels)
    assert_balance_is_honest(case, part)
    if (old := case.per_point.get("previous")) is not None:
        weights = case.per_point.get("weights", np.ones(len(old)))
        assert np.allclose(part.migration.weight, weights[old != part.labels].sum(axis=0))


@settings(max_examples=40)
@given(cases(), st.lists(st.floats(0, 1), min_size=1, max_size=3), st.booleans())
def test_ranks_keep_the_promises_with_the_same_labels(case, cuts, is_large):
    n = len(case.mesh)
    with as_if_large() if is_large else np.errstate():
        alone = case.solved()
        parts = on_stretches(
            [int(cut * n) for cut in cuts], n, lambda comm, rows: case.solved(rows, backend=comm)
        )
    assert_constraints_hold(case, alone.labels)
    assert_balance_is_honest(case, alone)
    assert np.array_equal(np.concatenate([part.labels for part in parts]), alone.labels)
    assert {part.run_notes for part in parts} == {alone.run_notes}


@pytest.mark.filterwarnings("ignore::geotool.BalanceWarning")
@settings(max_examples=40)
@given(cases(), st.booleans())
def test_improve_keeps_the_promises_from_any_labels(case, is_large):
    k, arguments = len(case.settings["targets"]), case.per_point | case.settings
    start = arguments.pop("previous", np.arange(len(case.mesh))) % k
    del arguments["refine"]
    with as_if_large() if is_large else np.errstate():
        part = geotool.improve(case.mesh, start, k=case.k, **arguments)
    assert_constraints_hold(case, part.labels)
    assert_balance_is_honest(case, part)


@pytest.mark.parametrize("refine", [False, True])
def test_whole_columns_cut_no_more_than_their_surface(refine):
    surface, layers = examples.delaunay(1500), 6
    points = np.column_stack([np.repeat(surface.points, layers, 0), np.tile(range(layers), 1500)])
    graph = sparse.kronsum(grid(layers, 1).graph, surface.graph, format="csr")
    columns, cuts = np.arange(len(points)) // layers, []
    for seed in range(6):
        options = {"refine": refine, "seed": seed}
        whole = geotool.partition(Mesh(points, graph), 12, keep_together=columns, **options)
        assert not np.ptp(whole.labels.reshape(-1, layers), axis=1).any()
        flat = geotool.partition(surface, 12, **options).labels
        cuts.append([cut(graph, whole.labels), layers * cut(surface.graph, flat)])
    ours, on_surface = np.mean(cuts, axis=0)
    assert ours <= 1.02 * on_surface


def test_periodic_pairs_go_to_the_blocks_along_one_side():
    mesh, pairs = grid(40, 40), np.full((40, 40), -1)
    pairs[:, 0] = pairs[:, -1] = np.arange(40)
    labels = geotool.partition(mesh, 4, keep_together=pairs.ravel()).labels.reshape(40, 40)
    assert np.array_equal(labels[:, 0], labels[:, -1])
    assert np.mean(labels[:, 0] == labels[:, 1]) > 0.9


@pytest.mark.parametrize("refine", [False, True])
def test_blocks_form_around_their_fixed_points(refine):
    fixed = free()
    fixed[[(X + Y).argmin(), (X - Y).argmin(), np.hypot(X - 0.5, Y - 0.5).argmin()]] = 7, 0, 3
    part = geotool.partition(MESH, 9, fixed=fixed, refine=refine)
    plain = geotool.partition(MESH, 9, refine=refine)
    assert np.array_equal(part.labels[fixed >= 0], fixed[fixed >= 0])
    assert count_pieces(MESH.graph, part.labels) == 9
    assert cut(MESH.graph, part.labels) < 1.1 * cut(MESH.graph, plain.labels)


@pytest.mark.parametrize("refine", [False, True])
def test_all_points_may_be_fixed(refine):
    stripes = np.argsort(np.argsort(X)) // 1000
    part = geotool.partition(MESH, 4, fixed=stripes, refine=refine)
    assert np.array_equal(part.labels, stripes)


def test_fields_and_sets_can_be_named():
    data = {"column": np.arange(N) // 2.0, "pin": np.where(np.arange(N) == 9, 2, -1)}
    mesh = Mesh(MESH.points, point_data=data, point_sets={"well": [5, 700, 3000]})
    part = geotool.partition(mesh, 3, keep_together="column", fixed="pin")
    assert np.array_equal(part.labels[::2], part.labels[1::2])
    assert part.labels[8] == 2
    assert not np.ptp(geotool.partition(mesh, 16, keep_together="well").labels[[5, 700, 3000]])


def test_mid_side_nodes_follow_their_corners_group():
    mesh = quadratic_triangles(500)
    groups = np.where(np.arange(len(mesh)) < 500, np.arange(len(mesh)) // 2, -1)
    labels = geotool.partition(mesh, 4, keep_together=groups, refine=True).labels
    assert np.array_equal(labels, labels[mesh.anchors])
    assert np.array_equal(labels[:500:2], labels[1:500:2])


def with_rows(*values):
    return np.r_[values, free()[len(values) :]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"keep_together": with_rows(8, 8), "fixed": with_rows(3, 1)},
            "group 8 of keep_together has points that are fixed to block 1 and to block 3",
        ),
        ({"keep_together": np.arange(N) % 3}, "only 3 groups and single points are free, and 4"),
        ({"keep_together": [0, 0]}, r"keep_together must have shape \(4000,\)"),
        ({"keep_together": with_rows(0, -2)}, "row 1 is -2"),
        ({"keep_together": with_rows(0.5)}, "row 0 is 0.5"),
        ({"keep_together": with_rows(np.nan)}, "row 0 is nan"),
        ({"keep_together": X > 0.5}, "got booleans"),
        ({"keep_together": "column"}, "no field 'column'"),
        ({"fixed": with_rows(0, 4)}, "below k = 4.*row 1 is 4"),
        ({"fixed": with_rows(2), "targets": [1, 1, 0, 1]}, "fixed to block 2, whose target is 0"),
        ({"fixed": free(), "method": "rcb"}, "fixed needs method 'kmeans'"),
        ({"targets": [0, 0, 0, 0]}, "all 0"),
        ({"underload": 1.5}, "underload must be a number of at least 0 and at most 1"),
    ],
)
def test_bad_constraints_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        geotool.partition(MESH, 4, **arguments)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keep_together": with_rows(*[6] * 1500)}, "group 6 of keep_together weighs 1500, more"),
        ({"fixed": with_rows(*[2] * 1500)}, "the points fixed to block 2 weigh 1500, more than"),
        (
            {"fixed": with_rows(*[2] * 1400), "epsilon": 0.5, "underload": 0.01},
            "lightest block is .* short .* the fixed points, above all those of block 2",
        ),
    ],
)
def test_constraints_that_break_the_balance_are_named(arguments, message, refine):
    with pytest.warns(BalanceWarning, match=message):
        part = geotool.partition(MESH, 4, refine=refine, **arguments)
    assert not part.balanced
    assert not np.ptp(part.labels[:1400])
    assert np.sort(part.block_weights)[-2] <= 1030 or "epsilon" in arguments


@pytest.mark.parametrize("method", ["kmeans", "rcb", "multijagged", "hilbert", "metis"])
def test_every_method_leaves_a_block_empty_and_keeps_the_floor(method):
    part = geotool.partition(MESH, 6, targets=[0, 1, 1, 0, 1, 1], underload=0, method=method)
    assert part.block_weights.tolist() == [0, 1000, 1000, 0, 1000, 1000]
    assert geotool.evaluate(MESH, part).underload == 0


def test_an_empty_block_has_no_region_and_can_be_steered_around():
    with geotool.Run(MESH, 3, targets=[1, 0, 1]) as run:
        run.update(influences=run.snapshot.influences * [2, 1, 1], underload=0.01)
        part = run.result()
    assert part.influences[1] == 0
    assert 1 not in part.predict(np.vstack([part.centers, MESH.points]))
    assert geotool.partition(MESH, 3, previous=part).block_weights.min() > 1200


def test_underload_holds_on_a_graph_in_pieces():
    graph = linked([0, 1, 5], [1, 2, 6], 300)
    start = np.repeat([0, 1, 2], [103, 103, 94])
    assert geotool.improve(graph, start, underload=0).block_weights.tolist() == [100] * 3


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(("before", "after"), [(16, 15), (16, 12), (16, 8), ((4, 4), (3, 4))])
def test_a_restart_on_fewer_blocks_moves_little_else(before, after, refine):
    old = geotool.partition(MESH, before, refine=refine)
    new = geotool.partition(MESH, after, previous=old, refine=refine)
    remains = old.labels < new.k
    assert np.mean(new.labels[remains] != old.labels[remains]) < 0.06
    assert new.migration.weight == np.count_nonzero(new.labels != old.labels)
    assert new.migration.senders.max() == 15
    fresh = geotool.partition(MESH, after, refine=refine)
    assert cut(MESH.graph, new.labels) < 1.7 * cut(MESH.graph, fresh.labels)


def test_a_restart_without_inertia_gives_compact_blocks():
    old = geotool.partition(MESH, 16)
    assert "second piece" in geotool.partition(MESH, 12, previous=old).notes[0]
    compact = geotool.partition(MESH, 12, previous=old, inertia=0)
    assert count_pieces(MESH.graph, compact.labels) <= 13
    assert not compact.notes


def test_constraints_are_saved_and_go_on_from_a_checkpoint(tmp_path):
    constraints = {"keep_together": np.arange(N) // 2, "fixed": with_rows(4, -1, 0)}
    part = geotool.partition(MESH, 5, underload=0.02, **constraints, refine=False)

    def save(comm, rows):
        own = {name: values[rows] for name, values in constraints.items()}
        with geotool.Run(MESH.points[rows], 5, underload=0.02, backend=comm, **own) as run:
            run.step()
            run.save(tmp_path / "run")
            run.result().save(tmp_path / "part")
            with pytest.raises(InputError, match=r"call run\.save on all"):
                run.snapshot.save(tmp_path / "share")

    def resume(comm, rows):
        return geotool.Run(MESH.points[rows], 5, resume=tmp_path / "run", backend=comm).result()

    on_stretches([1001], N, save)
    loaded = geotool.load(tmp_path / "part")
    for name, values in constraints.items():
        assert np.array_equal(getattr(loaded, name), values)
    resumed = on_stretches([7, 3333], N, resume)
    assert np.array_equal(np.concatenate([each.labels for each in resumed]), part.labels)
    with pytest.raises(InputError, match="other constraints"):
        geotool.Run(MESH, 5, resume=tmp_path / "run", fixed=free())
    better = geotool.improve(MESH, loaded)
    assert np.array_equal(better.labels[::2], better.labels[1::2])
    assert (better.labels[0], better.options.underload) == (4, 0.02)
