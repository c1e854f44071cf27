import dataclasses
import gc
import pickle
import re
import signal
import subprocess
import sys
import weakref
from functools import partial

import numpy as np
import pytest
from clouds import assert_promise, cloud

import geotool
from geotool.api import progress
from geotool.options import PRESETS

POINTS = cloud("graded", 5000)


def test_stepping_gives_exactly_what_partition_gives():
    part = geotool.partition(POINTS, 9, epsilon=0.001, seed=3)
    with geotool.Run(POINTS, 9, epsilon=0.001, seed=3) as run:
        assert run.snapshot.phase == "start"
        snapshots = list(run)
        stepped = run.result()
    assert np.array_equal(stepped.labels, part.labels)
    assert np.array_equal(snapshots[-1].labels, part.labels)
    assert np.array_equal(stepped.influences, part.influences)
    assert stepped.history == part.history
    assert [snapshot.step for snapshot in snapshots] == list(range(1, len(snapshots) + 1))
    assert {snapshot.phase for snapshot in snapshots} == {"balance", "move", "repair"}
    assert all(snapshot.description.endswith(".") for snapshot in snapshots)
    table = part.history.to_dataframe()
    assert table.imbalance.tolist() == [snapshot.imbalance for snapshot in snapshots]


def test_snapshots_are_immutable_and_keep_their_labels():
    run = geotool.Run(POINTS, 9, sample_size=0)
    early = run.step()
    labels, centers = early.labels, early.centers.copy()
    run.result()
    assert np.array_equal(early.labels, labels)
    assert np.array_equal(early.centers, centers)
    assert len(early.history) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        early.imbalance = 0
    with pytest.raises(ValueError, match="read-only"):
        early.influences[0] = 2


def test_changing_returned_labels_changes_nothing_else():
    run = geotool.Run(POINTS, 9)
    labels = run.result().labels
    expected = labels.copy()
    labels[:] = 0
    assert np.array_equal(run.result().labels, expected)


def test_a_pickled_snapshot_is_small_and_resumes():
    run = geotool.Run(cloud(n=100_000), 4)
    stored = pickle.dumps(run.step())
    assert len(stored) < 5000
    with pytest.raises(geotool.InputError, match="apart from its points"):
        _ = pickle.loads(stored).labels
    resumed = geotool.Run(cloud(n=100_000), 4, resume=pickle.loads(stored))
    assert np.array_equal(resumed.result().labels, run.result().labels)


def test_update_reopens_a_finished_run():
    run = geotool.Run(POINTS, 9, epsilon=0.1)
    assert run.result().imbalance > 0.002
    assert run.step() is run.snapshot
    run.update(epsilon=0.002)
    assert not run.done
    assert_promise(run.result().labels, 9, 0.002)


def test_a_center_placed_by_hand_is_used_and_then_moves():
    run = geotool.Run(cloud(), 4)
    centers = run.result().centers.copy()
    centers[0] = 3, 3
    run.update(centers=centers)
    assert np.array_equal(run.step().centers, centers)
    assert run.snapshot.block_weights[0] == 0
    part = run.result()
    assert part.centers.max() < 1
    assert_promise(part.labels, 4)


def test_a_branch_leaves_the_first_timeline_alone():
    run = geotool.Run(POINTS, 9)
    snapshots = list(run)
    first = run.result()
    run.rewind(snapshots[10])
    run.update(relaxation=1.5)
    assert not np.array_equal(run.result().labels, first.labels)
    assert snapshots[-1].history == first.history
    assert np.array_equal(snapshots[-1].labels, first.labels)
    run.rewind(snapshots[10])
    assert run.result().history == first.history


def test_start_options_change_only_before_the_first_step():
    run = geotool.Run(POINTS, 9)
    run.update(seed=5)
    assert np.array_equal(run.result().labels, geotool.partition(POINTS, 9, seed=5).labels)
    with pytest.raises(geotool.InputError, match="seed acts only on the start"):
        run.update(seed=6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"epsilom": 0.1}, "did you mean 'epsilon'"),
        ({"k": 3}, "k cannot be changed"),
        ({"epsilon": (0.1, 0.2)}, "epsilon has 2 values"),
        ({"centers": np.zeros((2, 2))}, r"shape \(9, 2\)"),
        ({"influences": np.arange(9)}, "row 0 is 0"),
        ({"refine": True}, "bare points"),
    ],
)
def test_a_refused_update_changes_nothing(change, message):
    run = geotool.Run(POINTS, 9)
    before = run.step()
    with pytest.raises(geotool.InputError, match=message):
        run.update(**change)
    assert run.snapshot is before


def test_a_closed_run_says_how_to_go_on():
    with geotool.Run(POINTS, 9) as run:
        run.step()
    with pytest.raises(geotool.InputError, match="resume="):
        run.step()


@pytest.mark.parametrize("seed", range(4))
def test_refined_blocks_keep_their_numbers(seed):
    mesh = geotool.examples.airfoil(4000)
    assert len(geotool.partition(mesh, 16, refine=True, seed=seed).moved) < 0.6 * len(mesh)


@pytest.mark.parametrize("options", [{}, {"epsilon": 0}, {"refine": True}, {"preset": "paper"}])
def test_a_finished_run_frees_its_points_without_the_garbage_collector(options):
    mesh = geotool.examples.airfoil(2000)
    geotool.partition(mesh, 5, **options)  # compiling leaves cycles of its own
    gc.disable()
    try:
        run = geotool.Run(mesh, 5, **options)
        points = weakref.ref(run.session._points)
        part = run.result()
        del run
        assert points() is None
    finally:
        gc.enable()
    assert part.balanced


def test_the_preset_is_overridden_by_keywords():
    options = geotool.Run(POINTS, 9, preset="paper", erosion=False).options
    assert options == dataclasses.replace(PRESETS["paper"], erosion=False)


def test_progress_shows_only_when_wanted(capsys):
    geotool.partition(POINTS, 9)
    assert "geotool: step" not in capsys.readouterr().err
    geotool.partition(POINTS, 9, progress=True)
    assert "imbalance" in capsys.readouterr().err


def test_progress_follows_refinement_down_to_the_finest_level(capsys, monkeypatch):
    monkeypatch.setattr(progress, "progress_bar", partial(progress.progress_bar, mininterval=0))
    geotool.partition(geotool.examples.delaunay(3000), 20, progress=True)
    shown = re.findall(r"level (\d+), with ([\d,]+) vertices: anneal", capsys.readouterr().err)
    levels = [int(level) for level, _ in shown]
    assert levels == sorted(levels, reverse=True) and levels[0] > 0
    assert shown[-1] == ("0", "3,000")


ENDLESS = """
import numpy as np, geotool
points = np.random.default_rng(0).random((200_000, 2))
run = geotool.Run(points, 64, max_moves=10**9, tolerance=0, relaxation=2, sample_size=0)
run.step(), run.step()
try:
    print("running", flush=True)
    run.result()
except KeyboardInterrupt:
    run.update(max_moves=0)
    print(run.result().balanced)
"""


def test_ctrl_c_stops_a_run_and_leaves_it_usable():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS],
        stdout=subprocess.PIPE,
        text=True,
    ) as child:
        try:
            assert child.stdout.readline() == "running\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "True\n"
        finally:
            child.kill()
