"""Recordings; test_browser.py plays a page."""

import json
import re

import numpy as np
import pytest
from frame_reader import FrameReader
from PIL import Image

import geotool
from geotool import examples

MESH = examples.airfoil(1000)


def test_a_recording_runs_from_the_start_to_the_result(tmp_path):
    with geotool.explore(MESH, 4) as explorer:
        first = np.asarray(explorer.picture(size=(240, 160)))
        explorer.record(tmp_path / "run.gif", frames=6, size=(240, 160))
        last = np.asarray(explorer.picture(size=(240, 160)))
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 6
        for index, expected in ((0, first), (5, last)):
            gif.seek(index)
            frame = np.asarray(gif.convert("RGB"))[:180].astype(int)
            assert np.abs(frame - expected[:180]).mean() < 4
    assert np.abs(first[:180].astype(int) - last[:180]).mean() > 6


def test_a_page_holds_evenly_spaced_steps_with_their_words_curves_and_pictures(tmp_path):
    with geotool.explore(MESH, 4) as explorer:
        explorer.record(tmp_path / "run.html", frames=5, size=(240, 160))
        history, final = explorer.history(), np.asarray(explorer.picture(size=(240, 160)))
        page, reader, steps = (tmp_path / "run.html").read_text("utf-8"), FrameReader(), []
        for frame in json.loads(re.search('id="content">(.*?)</script>', page)[1])["frames"]:
            reader.read(frame)
            steps.append(reader.status["step"])
            words = explorer.goto(steps[-1]).description
            assert reader.status["description"].startswith(words)
            imbalance = geotool.evaluate(MESH, explorer.snapshot.labels).imbalance
            assert reader.status["curves"]["imbalance"]["reading"] == f"{imbalance:.1%}"
    assert steps == np.linspace(0, len(history) - 1, 5).round().tolist()
    assert reader.status["curves"]["edge_cut"]["series"]["main"]["y"] == list(history["edge_cut"])
    assert np.abs(reader.picture - final[24:184]).mean() < 2


@pytest.mark.parametrize("name", ["run.html", "run.gif"])
def test_an_interrupted_recording_leaves_the_old_file_and_the_step(tmp_path, monkeypatch, name):
    def interrupt(sharpness):
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with geotool.explore(MESH, 4) as explorer:
        monkeypatch.setattr(explorer._controller.viewport, "image", interrupt)
        with pytest.raises(KeyboardInterrupt):
            explorer.record(tmp_path / name)
        assert explorer.done
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
