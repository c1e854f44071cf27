"""What the widget sends and does, with a stand-in for the browser's side."""

import gc
import io
import threading
import weakref

import ipyparallel as ipp
import numpy as np
import pytest
from frame_reader import Browser, wait_until
from PIL import Image

import geotool
import geotool_ipyparallel
from geotool import InputError, examples
from geotool.view.scene import labelling
from geotool.view.widget.presenter import Presenter

MESH = examples.airfoil(1000)
ENDLESS = {"tolerance": 0, "max_moves": 5000, "relaxation": 0.001}
THREADS = {"geotool-explorer", "geotool-metrics", "geotool-activity"}


def test_no_frame_is_sent_until_the_last_is_shown_and_the_run_goes_on_meanwhile(monkeypatch):
    monkeypatch.setattr("geotool.view.widget.link._PATIENCE_SECONDS", 1000)
    with geotool.explore(MESH, 4, height=120, **ENDLESS) as explorer:
        browser = Browser(explorer, answers=False)
        explorer.speed = 200
        browser.send("play")
        wait_until(lambda: explorer.snapshot.step > 40)
        explorer.pause()
        assert len(browser.frames) == 1
        browser.answer()
        wait_until(lambda: len(browser.frames) == 2)
        assert browser.status["step"] == explorer.snapshot.step
        assert not browser.status["playing"]


def test_a_lost_answer_holds_up_frames_only_for_a_while(monkeypatch):
    monkeypatch.setattr("geotool.view.widget.link._PATIENCE_SECONDS", 0.2)
    with geotool.explore(MESH, 4, height=120) as explorer:
        browser = Browser(explorer, answers=False)
        explorer.goto(3)
        wait_until(lambda: browser.status["step"] == 3)


def test_a_step_sends_only_the_new_end_of_each_curve():
    with geotool.explore(MESH, 4, height=120, **ENDLESS) as explorer:
        explorer.goto(400)
        explorer.history()
        browser = Browser(explorer)
        explorer.step()
        assert len(browser.status["curves"]["imbalance"]["series"]["main"]["y"]) == 402
        whole, *changes = (len(str(frame["state"])) for frame in browser.frames)
        assert max(changes) < whole / 15


def test_a_view_that_comes_late_gets_a_whole_frame():
    with geotool.explore(MESH, 4, height=120) as explorer:
        first = Browser(explorer)
        explorer.goto(5)
        first.settle()
        late = Browser(explorer)
        late.settle()
        assert late.status["step"] == 5
        assert np.array_equal(late.picture, first.picture)


def test_on_a_dense_screen_the_news_comes_before_the_large_picture(monkeypatch):
    monkeypatch.setattr("geotool.view.widget.presenter._SETTLE_SECONDS", 0)
    monkeypatch.setitem(Presenter.remembered, "density", 2)
    with geotool.explore(MESH, 4, height=120) as explorer:
        browser = Browser(explorer)
        browser.settle()
        before = len(browser.frames)
        explorer.step()
        browser.settle()
    pictures = [frame["picture"] for frame in browser.frames[before:] if "picture" in frame]
    assert [Image.open(io.BytesIO(each)).height for each in pictures] == [120, 240]


def test_a_slow_step_and_a_slow_card_say_what_they_are(monkeypatch):
    released = threading.Event()

    def slowed(function):
        return lambda *arguments, **options: released.wait() and function(*arguments, **options)

    with geotool.explore(MESH, 4, height=120, refine=True) as explorer:
        while explorer.step().phase != "repair":
            pass
        browser = Browser(explorer)
        run = explorer._controller.timeline.run
        for owner, name, action, values, words in [
            (run, "step", "step", {}, "Refining"),
            (labelling, "evaluate", "show", {"selected": 1}, "Measuring the block"),
        ]:
            explorer.history()
            browser.settle()
            released.clear()
            monkeypatch.setattr(owner, name, slowed(getattr(owner, name)))
            try:
                browser.send(action, **values)
                wait_until(lambda words=words: browser.widget.busy == words)
            finally:
                released.set()
            wait_until(lambda: not browser.widget.busy)


@pytest.mark.parametrize("epsilon", [0.03, 0.02, (0.03, 0.3)])
def test_as_many_bars_are_orange_as_the_reading_says(epsilon):
    mesh, weights = examples.ocean(2000), ["unit", "weights"] if np.ndim(epsilon) else "unit"
    with geotool.explore(mesh, 10, weights=weights, epsilon=epsilon, refine=True) as explorer:
        browser = Browser(explorer)
        first = browser.status["curves"]["loads"]
        assert explorer.result().balanced
        last = browser.status["curves"]["loads"]
    assert first["reading"] == f"{len(first['series']['heavy']['top'])} over" != "0 over"
    assert (last["reading"], last["series"]["heavy"]["top"]) == ("0 over", [])


def test_every_option_has_one_field_with_its_help():
    with geotool.explore(MESH, 4, previous=geotool.partition(MESH, 4)) as explorer:
        groups = Browser(explorer).widget.form["parameters"]
    fields = [field for group in groups for field in group["fields"]]
    assert sorted(field["name"] for field in fields) == sorted(["k", *vars(geotool.Options())])
    assert all(field["help"] for field in fields)


@pytest.mark.parametrize("case", ["previous", "two weights", "hierarchy"])
def test_runs_for_simulations_step_in_the_widget_without_false_regions(case):
    mesh = examples.ocean(2000)
    k, options = {
        "previous": (4, {"previous": geotool.partition(mesh, 4, weights="unit")}),
        "two weights": (4, {"weights": ["unit", "weights"], "epsilon": (0.03, 0.05)}),
        "hierarchy": ((2, 3), {}),
    }[case]
    with geotool.explore(mesh, k, height=120, show={"selected": 1}, **options) as explorer:
        browser = Browser(explorer)
        for colouring in ("influence", "load", "block"):
            explorer.show(color_by=colouring)
            explorer.iterate()
        explorer.set_influence(1, 1.1)
        part = explorer.result()
        assert browser.status["done"]
        assert not browser.widget.error
        assert next(layer for layer in browser.status["layers"] if layer["name"] == "cells")[
            "obstacle"
        ]
        exec(explorer.code, names := {"geotool": geotool, "mesh": mesh, "options": options})
        assert np.array_equal(names["part"].labels, part.labels)
        explorer.goto(0)
        assert browser.status["step"] == 0


def test_a_large_mesh_is_drawn_as_a_stated_sample_but_measured_whole():
    with geotool.explore(MESH, 4, detail=200, height=120) as explorer:
        browser = Browser(explorer)
        explorer.goto(4)
        assert browser.status["detail"] == "drawing 200 of 1,000 points"
        cut = geotool.evaluate(MESH, explorer.snapshot.labels).edge_cut
        wait_until(lambda: browser.status["curves"]["edge_cut"]["reading"] == str(cut))


def test_points_that_live_on_engines_show_by_rank_and_a_dead_engine_shows_as_an_error():
    client = geotool_ipyparallel.start_engines(2)
    try:
        client.direct_view().scatter("mine", MESH.points, block=True)
        options = {"backend": client, "show": {"color_by": "rank"}, "height": 120}
        with geotool.explore(ipp.Reference("mine"), 4, **options, **ENDLESS) as explorer:
            browser = Browser(explorer)
            explorer.goto(3)
            assert [label for label, _ in browser.status["patches"]] == ["rank 0", "rank 1"]
            assert browser.status["scale"] is None
            geometry = explorer._controller.builder.scene.geometry
            shown = explorer._controller.builder.scene.drawn.labels
            assert np.array_equal(shown, explorer.snapshot.predict(geometry.points[:, :2]))
            geotool_ipyparallel.stop_engines()
            browser.send("play")
            wait_until(lambda: "engine" in browser.widget.error and not explorer.playing)
    finally:
        geotool_ipyparallel.stop_engines()


def test_playback_goes_on_while_a_measurement_is_stuck(monkeypatch):
    entered, released = threading.Event(), threading.Event()

    def slow_evaluate(*arguments, **options):
        entered.set()
        released.wait()
        return geotool.evaluate(*arguments, **options)

    monkeypatch.setattr(labelling, "evaluate", slow_evaluate)
    with geotool.explore(MESH, 4, height=120, detail=500, **ENDLESS) as explorer:
        try:
            browser = Browser(explorer)
            wait_until(entered.is_set)
            browser.send("play")
            wait_until(lambda: browser.status["step"] >= 8)
            browser.send("pause")
            wait_until(lambda: not browser.status["playing"])
            browser.send("show", selected=1)
            wait_until(lambda: browser.status["block"])
            pending = browser.status
        finally:
            released.set()
        assert pending["description"].count("… over") == 1
        assert {value for name, value in pending["block"]["facts"] if name != "center"} == {"…"}
        for name in ("imbalance", "loads", "edge_cut", "total_comm_volume"):
            assert pending["curves"][name]["reading"] == "…"
        steps = list(range(browser.status["last"] + 1))
        wait_until(lambda: browser.status["curves"]["edge_cut"]["series"]["main"]["x"] == steps)


def test_a_failure_while_playing_stops_it_and_shows_in_the_widget():
    with geotool.explore(MESH, 4, height=120, **ENDLESS) as explorer:
        browser = Browser(explorer)
        explorer._controller.timeline.run.close()
        explorer.play()
        wait_until(lambda: "closed" in browser.widget.error)
        assert not explorer.playing


def test_closing_ends_the_threads_and_frees_the_run():
    explorer = geotool.explore(MESH, 4, height=120, **ENDLESS)
    browser, run = Browser(explorer), weakref.ref(explorer._controller.timeline.run)
    explorer.play()
    explorer.close()
    explorer.close()
    assert browser.widget.comm is None
    del browser
    gc.collect()
    assert run() is None
    assert not THREADS & {thread.name for thread in threading.enumerate()}
    with pytest.raises(InputError, match="closed"):
        explorer.step()
