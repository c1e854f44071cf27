"""--report and --times; tests/view/inspector opens such pages in a browser."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import geotool


def content_of(name):
    return json.loads(re.search('id="content">(.*?)</script>', Path(name).read_text("utf-8"))[1])


def column(content, side, name):
    return next(
        each["values"] for each in content["blocks"][side]["columns"] if each["name"] == name
    )


@pytest.fixture
def labels(ocean, cli):
    labels = np.arange(len(ocean)) * 6 // len(ocean)
    geotool.io.write_labels("ocean.part.6", labels)
    np.savetxt("times.txt", np.bincount(labels, ocean.weights))
    return labels


def test_times_that_follow_the_weights_are_explained_by_them(cli, ocean, labels):
    slowest = cli("evaluate ocean.graph ocean.part.6 --times times.txt --json")["slowest"]
    assert (slowest["block"], slowest["causes"]) == (np.loadtxt("times.txt").argmax(), ["weight"])


def test_ranks_write_a_report_of_the_whole_mesh(mpi, ocean, labels):
    line = "evaluate ocean.graph ocean.part.6 -k 2x3 -w unit --times times.txt --report r.html"
    assert "is slowest" in mpi.run(2, ["-m", "geotool", *line.split()]).stdout
    content, metrics = content_of("r.html"), geotool.evaluate(ocean, labels)
    assert content["blocks"][0]["groups"] == [[3, 3]]
    assert column(content, 0, "weight") == np.bincount(labels).tolist()
    assert column(content, 0, "halo") == metrics.block_comm_volumes.tolist()


def test_the_report_of_improve_has_before_and_after(cli, labels):
    told = cli("improve ocean.graph ocean.part.6 --report r.html --json")
    content = content_of(told["files"]["report"])
    for side, name in enumerate(("before", "after")):
        assert sum(column(content, side, "cut")) == 2 * told[name]["edge_cut"]
        assert column(content, side, "weight") == told[name]["block_weights"]
    assert "…" not in json.dumps(content["cards"], ensure_ascii=False)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--report r.pdf", "must end in .html"),
        ("--times times.html --report times.html", "an input of this command"),
        ("--times times.txt -k 7 --report r.html", "6 times, but there are 7 blocks"),
    ],
)
def test_what_is_wrong_is_named_and_nothing_is_written(cli, labels, flags, cause):
    Path("times.html").write_text(times := Path("times.txt").read_text())
    assert cause in cli(f"evaluate ocean.graph ocean.part.6 {flags}", status=1).output
    assert (Path("times.html").read_text(), Path("r.html").exists()) == (times, False)
