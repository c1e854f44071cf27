"""The log and the narration tell what refinement really did."""

import logging

import numpy as np
import pytest
from click.testing import CliRunner
from refine.refine_cases import as_if_large, cut, on_shares

import geotool
from geotool import examples
from geotool.cli import main


def test_the_log_is_silent_by_default(caplog):
    geotool.partition(examples.delaunay(2000), 4)
    assert not caplog.records


@pytest.mark.parametrize("overview", [300, 10_000], ids=["in sectors", "whole"])
def test_the_log_has_the_true_cuts_and_changes_no_label(caplog, overview):
    mesh = examples.delaunay(4000)
    with as_if_large(overview=overview, sector=500):
        plain, silent = (geotool.partition(mesh, 7, refine=each) for each in (False, True))
        with caplog.at_level(logging.DEBUG, "geotool"):
            parts, _ = on_shares(mesh, 7, [1500], refine=True)
    assert np.array_equal(np.concatenate([part.labels for part in parts]), silent.labels)
    lines = [record.args for record in caplog.records]
    assert {"anneal", "FM", "flow", "bisection"} <= {line[0] for line in lines}
    (moved,) = [line for line in lines if "lower the cut" in line[-1] and line[1] == 0]
    cuts = [cut(mesh.graph, each.labels) for each in (plain, silent)]
    assert list(moved[1:6]) == [0, 4000, "cut", *cuts]
    assert all(line[5] <= line[4] for line in lines if line[0] in ("FM", "flow"))


def test_a_run_narrates_events_of_the_log(caplog):
    with caplog.at_level(logging.INFO, "geotool"):
        run, told = geotool.Run(examples.airfoil(3000), 5), []
        while not run.done:
            snapshot = run.step()
            told += [snapshot.description] * ("Refinement" in snapshot.description)
    assert len(told) > 1
    assert all(sentence in caplog.text for sentence in told[:-1])


def test_v_prints_the_steps_for_one_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = ["partition", "example:airfoil", "-k", "4"]
    loud, quiet = (CliRunner().invoke(main, command + flag) for flag in (["-v"], []))
    assert loud.exit_code == quiet.exit_code == 0
    assert "anneal" in loud.output
    assert "anneal" not in quiet.output
