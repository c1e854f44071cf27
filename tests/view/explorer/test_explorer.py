"""The explorer as a script uses it."""

import gc
import tracemalloc

import holoviews as hv
import numpy as np
import pytest
import rule_samples
from IPython.core.formatters import DisplayFormatter

import geotool
from geotool import InputError, examples

MESH = examples.airfoil(1000)
ENDLESS = {"tolerance": 0, "max_moves": 5000, "relaxation": 0.001}


def reproduce(explorer, **names):
    exec(explorer.code, namespace := {"geotool": geotool, **names})
    return namespace["part"]


def test_stepping_scrubbing_and_resetting_leave_the_result_of_partition():
    with geotool.explore(MESH, 5, epsilon=0.02) as explorer:
        assert [explorer.step().phase, explorer.iterate().phase] == ["balance", "move"]
        later = explorer.goto(9)
        assert explorer.goto(2).step == 2
        assert explorer.goto(-1) is later
        explorer.reset()
        steps = [snapshot.step for snapshot in explorer]
        assert steps == list(range(1, len(steps) + 1))
        assert explorer.code == "part = geotool.partition(MESH, 5, epsilon=0.02, refine=False)"
        expected = geotool.partition(MESH, 5, epsilon=0.02, refine=False)
        assert np.array_equal(explorer.result().labels, expected.labels)


def test_the_code_names_files_and_arrays(tmp_path):
    path, costs = tmp_path / "it's.vtu", np.arange(1.0, 1001)
    MESH.to_pyvista().save(path)
    with geotool.explore(path, 3, weights=costs, targets=[1, 2, 3]) as explorer:
        assert "weights=costs, targets=[1, 2, 3]" in explorer.code
        assert np.array_equal(reproduce(explorer, costs=costs).labels, explorer.result().labels)


def test_the_code_makes_an_unnamed_mesh_again_or_fails_and_never_takes_another():
    mesh, rng = examples.airfoil(300), np.random.default_rng(0)
    with geotool.explore(geotool.examples.delaunay(400).dual(), 3) as explorer:
        assert "partition(geotool.examples.delaunay(400).dual(), 3" in explorer.code
        assert np.array_equal(reproduce(explorer, mesh=mesh).labels, explorer.result().labels)
    weights = np.ones(300)
    with geotool.explore(rng.random((300, 2)), 3, weights=rng.random(300)) as explorer:
        assert explorer.code.count("# First set explored_") == 2
        with pytest.raises(NameError, match="explored_data"):
            reproduce(explorer, mesh=mesh, data=mesh, weights=weights)


def test_the_code_drops_a_name_that_now_stands_for_another_mesh():
    cell = {"geotool": geotool, "mesh": MESH, "kept": MESH}
    exec("explorer = geotool.explore(mesh, 3)", cell)
    with cell["explorer"] as explorer:
        cell["mesh"] = examples.airfoil(300)
        assert "partition(kept, 3" in explorer.code
        del cell["kept"]
        assert "partition(explored_data, 3" in explorer.code


def test_a_branch_drops_later_steps_and_keeps_their_curves():
    with geotool.explore(MESH, 5) as explorer:
        old = [geotool.evaluate(MESH, explorer.goto(step).labels).edge_cut for step in range(21)]
        explorer.goto(6)
        explorer.update(influence_cap=0)
        assert len(explorer.history()) == 7
        held = explorer.goto(8).influences
        assert np.array_equal(explorer.goto(20).influences, held)
        curves = explorer.curves()
        before, main = (curve["y"] for curve in curves.values()[2].values()[:2])
        assert np.array_equal(before, old)
        assert main[-1] == geotool.evaluate(MESH, explorer.snapshot.labels).edge_cut
        assert hv.render(curves, backend="bokeh").children


def test_a_block_is_described_by_its_own_numbers():
    with geotool.explore(MESH, 5) as explorer:
        labels, facts = explorer.result().labels, explorer.block(2)
    tails, heads = MESH.graph.nonzero()
    leaving = (labels[tails] == 2) & (labels[heads] != 2)
    assert facts["neighbours"] == sorted(set(labels[heads[leaving]]))
    assert (facts["weight"], facts["edge_cut"]) == ((labels == 2).sum(), leaving.sum())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda e: e.update(epsilon=-1), "epsilon"),
        (lambda e: e.update(epsilom=1), "did you mean"),
        (lambda e: e.update(k=10**6), "k"),
        (lambda e: e.place_center(9, (0, 0)), "block"),
        (lambda e: e.place_center(0, (0, np.nan)), "finite"),
        (lambda e: e.place_center(0, "here"), "coordinates"),
        (lambda e: e.set_influence(0, 0), "positive"),
        (lambda e: e.goto(1.5), "integer"),
        (lambda e: e.show(selected=5), "block"),
        (lambda e: e.show(layers=["mesh"]), "layer"),
        (lambda e: e.show(color_by=[1, 2]), "2 values, for 5 blocks"),
        (lambda e: e.show(color_by="pressure"), "offers 'block', 'load'"),
        (lambda e: e.show(isolate=True), "needs a block"),
        (lambda e: e.aim(block=5), "block"),
        (lambda e: e.record("run.mp4"), "gif, .html"),
        (lambda e: setattr(e, "speed", 0), "speed"),
    ],
)
def test_a_refused_change_leaves_the_timeline_as_it_was(call, cause):
    with geotool.explore(MESH, 5) as explorer:
        explorer.goto(8)
        explorer.goto(3)
        with pytest.raises(InputError, match=cause):
            call(explorer)
        assert (explorer.snapshot.step, explorer.goto(-1).step) == (3, 8)
        assert np.array_equal(
            explorer.result().labels, geotool.partition(MESH, 5, refine=False).labels
        )


@pytest.mark.parametrize("refine", [False, True])
def test_colours_and_selection_stay_with_the_blocks_when_they_get_their_last_numbers(refine):
    with geotool.explore(MESH, 12, refine=refine, height=120) as explorer:
        last, builder = explorer.result().labels, explorer._controller.builder
        before = explorer.goto(explorer.snapshot.step - 1).labels
        block = int(before[before != last][0])
        explorer.show(selected=block)

        def looks():
            scene = builder.scene
            labels = scene.drawn.labels
            return scene.block_colours[labels].tolist(), (labels == scene.style.selected).tolist()

        earlier = looks()
        assert explorer.step().done
        assert builder.style.selected == last[before == block][0] != block
        assert looks() == earlier
        explorer.goto(explorer.snapshot.step - 1)
        assert (builder.style.selected, looks()) == (block, earlier)


def test_refinement_shows_as_steps_with_the_moved_points():
    with geotool.explore(MESH, 6, refine=True, height=120) as explorer:
        moved = 0
        for snapshot in explorer:
            if snapshot.phase == "refine":
                expected = np.count_nonzero(labels != snapshot.labels)  # noqa: F821
                if snapshot.done:  # the blocks only get their last numbers
                    assert len(set(zip(labels, snapshot.labels, strict=True))) == 6  # noqa: F821
                    expected = 0
                scene = explorer._controller.builder.scene
                assert "changed" in scene.shown()
                assert len(scene.marker.changed(scene.camera)[0].corners) == expected
                moved += expected
            labels = snapshot.labels  # noqa: F841
        assert moved > 0
        true = np.asarray(explorer.picture())
        explorer.show(embedded=True)
        assert "centers" not in explorer._controller.builder.scene.shown()
        assert not np.array_equal(explorer.picture(), true)
        explorer.show(embedded=False)
        assert np.array_equal(explorer.picture(), true)


def test_a_thousand_steps_store_no_array_of_points():
    points = np.random.default_rng(0).random((60_000, 2))
    with geotool.explore(points, 4, height=100, **ENDLESS) as explorer:
        explorer.goto(2)
        explorer.picture()
        tracemalloc.start()
        for step in range(3, 1003):
            explorer.goto(step)
            if step % 10 == 0:
                assert len(explorer._controller.builder.scene.drawn.labels) == len(points)
        gc.collect()
        kept = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert explorer.snapshot.step == 1002
    assert kept / 1000 < len(points) / 8


@pytest.mark.parametrize("kind", ["method", "refined", "labels", "partition", "file"])
def test_a_rival_shows_beside_the_run_with_its_cut_and_volume(kind, tmp_path):
    how = {"refine": True} if kind == "refined" else {"method": "rcb"}
    other = geotool.partition(MESH, 4, **{"refine": False, **how})
    np.savetxt(tmp_path / "other.part", other.labels, "%d")
    against = {"method": "rcb", "refined": "kmeans+refine", "labels": other.labels.tolist()}
    against |= {"partition": other, "file": str(tmp_path / "other.part")}
    look, window = {"layers": ["blocks"]}, [(0, -0.5), (1, 0.5)]
    with geotool.explore(MESH, 4, against=against[kind], show=look, height=268) as explorer:
        explorer.aim(window=window)
        right = np.asarray(explorer.picture())[24:292, 204:]
        levels = [panel.values()[-1]["y"][0] for panel in explorer.curves().values()[2:4]]
    alone = np.asarray(other.plot(size=(198, 268), title="", window=window, **look))
    assert np.array_equal(right[30:], alone[30:268])  # below the title
    metrics = geotool.evaluate(MESH, other)
    assert levels == [metrics.edge_cut, metrics.total_comm_volume]


def test_a_rival_method_follows_k():
    with geotool.explore(MESH, 4, against="hilbert") as explorer:
        explorer.update(k=7)
        cut, volume = (panel.values()[-1]["y"][0] for panel in explorer.curves().values()[2:4])
    metrics = geotool.evaluate(MESH, geotool.partition(MESH, 7, method="hilbert"))
    assert (cut, volume) == (metrics.edge_cut, metrics.total_comm_volume)


@pytest.mark.parametrize(
    ("against", "cause"), [("scotch", "'metis', labels or their file"), ([0, 1], "against: labels")]
)
def test_a_wrong_rival_is_refused(against, cause):
    with pytest.raises(InputError, match=cause):
        geotool.explore(MESH, 4, against=against)


@pytest.mark.parametrize("k", [6, (2, 3)])
def test_the_curve_of_migration_ends_at_the_partitions_own(k):
    previous, weights = geotool.partition(MESH, k, refine=False), 1 + 3 * (MESH.points[:, 0] > 0.5)
    with geotool.explore(MESH, k, previous=previous, weights=weights) as explorer:
        share, labels = explorer.result().migration.share, explorer.goto(-2).labels
        curve = explorer.history()["migration"].to_numpy()
    assert curve[-1] == pytest.approx(share)
    assert curve[-2] == pytest.approx(np.average(labels != previous.labels, weights=weights))
    assert curve[0] < 0.5 * share
    with geotool.explore(MESH, k) as afresh:
        assert "migration" not in afresh.history()


@pytest.mark.parametrize("detail", [500, 5000])
def test_fixed_points_and_groups_are_marked(detail):
    x = MESH.points[:, 0]
    pins, groups = np.where(x > np.sort(x)[-40], 2, -1), np.where(x < np.sort(x)[30], 0, -1)
    options = {"fixed": pins, "keep_together": groups, "targets": [1, 0, 1, 1], "detail": detail}
    with geotool.explore(MESH, 4, **options) as explorer:
        part, pictures = explorer.result(), [explorer.picture().image.tobytes()]
        for layer in ("fixed", "groups"):
            explorer.show(**{layer: False})
            pictures.append(explorer.picture().image.tobytes())
        explorer.show(color_by="influence", numbers=True, selected=1)
        assert explorer.block(1)["weight"] == 0
        assert explorer.history().least_influence.min() > 0
        again = reproduce(explorer, MESH=MESH, pins=pins, groups=groups)
    assert len(set(pictures)) == 3
    assert np.array_equal(again.labels, part.labels)


def test_a_rival_file_has_the_blocks_that_its_name_says(tmp_path):
    geotool.io.write_labels(path := tmp_path / "mesh.part.4", np.arange(len(MESH)) % 2)
    with geotool.explore(MESH, 4, against=path) as explorer:
        assert "imbalance 100.0%" in explorer._controller.rival.current.title


def test_rules_steer_the_run_and_its_rival_and_stand_in_the_code(monkeypatch):
    monkeypatch.setitem(globals(), "lloyd", rule_samples.lloyd)
    settings = {"preset": "paper", "max_moves": 4}
    with geotool.explore(
        MESH, 4, rules=rule_samples.OWN, against=geotool.Rules(), **settings
    ) as view:
        for relaxation in (1.0, 0.5):  # the rival has the run's options
            view.update(relaxation=relaxation)
            rival = geotool.partition(MESH, 4, relaxation=relaxation, **settings)
            level = view.curves().values()[2].values()[-1]["y"][0]
            assert level == geotool.evaluate(MESH, rival).edge_cut
        view.goto(5)
        view.update(rules=None)
        assert view.snapshot.step == 0  # other seeds start the run again
        view.goto(5)
        view.update(rules=geotool.Rules(centers=rule_samples.lloyd))
        assert (view.snapshot.step, view.snapshot.description) == (5, "Changed the rules.")
        labels, names = view.result().labels, dict(globals())
        assert "run.update(rules=geotool.Rules(centers=lloyd))" in view.code
        exec(view.code, names)
    assert np.array_equal(names["part"].labels, labels)


def test_the_curves_show_as_plots_without_any_set_up():
    with geotool.explore(MESH, 4) as explorer:
        shown, _ = DisplayFormatter().format(explorer.curves())
    assert "<iframe" in shown["text/html"] and "Edge cut: " in shown["text/html"]


def test_a_rule_that_fails_leaves_the_explorer_usable():
    with geotool.explore(MESH, 4, rules=geotool.Rules(centers=lambda *_: 1 / 0)) as explorer:
        with pytest.raises(InputError, match="centers rule lambda raised ZeroDivisionError"):
            explorer.finish()
        explorer.update(rules=None)
        assert explorer.result().balanced
