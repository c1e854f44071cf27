"""Sweeps over parameters, here and on engines, and their plot."""

import os
import re
import signal
import subprocess
import sys

import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import geotool
import geotool_ipyparallel
from geotool import InputError, examples
from geotool.results.tradeoffs import summarise
from geotool.tuning import trial
from geotool.view import plot_tradeoffs
from geotool.view.ticks import logarithmic_ticks

MESH = examples.airfoil(800)


def test_a_row_for_each_run_holds_what_partition_and_evaluate_give(capsys):
    table = geotool.sweep(MESH, [3, (2, 2)], epsilon=np.array([0.01, 0.1]), seeds=2, max_moves=5)
    assert "8/8" in capsys.readouterr().err
    assert list(table.columns[:4]) == ["k", "epsilon", "max_moves", "seed"]
    assert len(table.drop_duplicates(["k", "epsilon", "seed"])) == 8
    for row in table.itertuples():
        part = geotool.partition(
            MESH, row.k, epsilon=row.epsilon, seed=row.seed, max_moves=5, refine=False
        )
        assert (row.edge_cut, row.imbalance) == (
            geotool.evaluate(MESH, part).edge_cut,
            part.imbalance,
        )
    assert table.groupby(table["k"].map(str))["best"].any().all()


def test_a_failed_run_loses_no_other():
    with pytest.warns(UserWarning, match="2 of 4 runs failed"):
        table = geotool.sweep(MESH.points, [4, 10_000], method=["kmeans", "rcb"], progress=False)
    assert (table["error"] != "").tolist() == [False, False, True, True]
    assert table["objective"][:2].gt(0).all()
    assert not table["best"][2:].any()


def test_an_interrupt_returns_the_finished_runs(monkeypatch):
    measure = trial.Trials.measure

    def interrupted(trials, setting):
        if setting["seed"] == 2:
            signal.raise_signal(signal.SIGINT)
        return measure(trials, setting)

    monkeypatch.setattr(trial.Trials, "measure", interrupted)
    with pytest.warns(UserWarning, match="after 2 of 5"):
        assert geotool.sweep(MESH, 4, seeds=5, progress=False)["seed"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"epsilom": [1]}, "did you mean"),
        ({"epsilon": []}, "no values"),
        ({"backend": "mpi"}, "backend"),
    ],
)
def test_a_wrong_grid_is_refused_before_any_run(arguments, cause):
    with pytest.raises(InputError, match=cause):
        geotool.sweep(MESH, 4, progress=False, **arguments)


def test_the_best_are_balanced_and_beaten_by_none_of_their_k(tmp_path):
    rows = [
        (4, "fast", 1, 90, True),
        (4, "beaten", 2, 95, True),
        (4, "good", 3, 70, True),
        (4, "no better", 4, 70, True),
        (4, "unbalanced", 0.5, 10, False),
        (8, "other k", 9, 200, True),
    ]
    table = pd.DataFrame(rows, columns=["k", "name", "seconds", "edge_cut", "balanced"])
    table.insert(2, "seed", 0)
    table["error"] = ""
    assert summarise(table, "edge_cut")["best"].tolist() == [1, 0, 1, 0, 0, 1]

    chart = plot_tradeoffs(table)
    marked = next(each for each in chart.holoviews if each.label == "best trade-offs")
    assert marked["quality"].tolist() == [90, 70, 200]
    assert hv.render(chart.holoviews, backend="bokeh").legend[0].border_line_color is None
    assert repr(chart).splitlines()[4].split() == ["k=4,", "name=good", "3.0", "70.0"]
    chart.save(tmp_path / "sweep.html")
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "name=good" in page
    assert not re.search("<script[^>]* src=", page)


class Fatal:
    """A seed that ends the engine which receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_running_engines_share_the_runs_and_their_death_loses_none_of_the_rest():
    grid = {"epsilon": [0.01, 0.05], "seeds": 3, "progress": False}
    here = geotool.sweep(MESH, 4, **grid).drop(columns=["seconds", "best"])
    client = geotool_ipyparallel.start_engines(2)
    try:
        before = client.queue_status()
        pd.testing.assert_frame_equal(geotool.sweep(MESH, 4, **grid)[here.columns], here)
        assert client[:].apply_sync(eval, "__import__('geotool_ipyparallel').tasks._tasks") == [
            {},
            {},
        ]
        after = client.queue_status()
        assert all(after[i]["completed"] >= before[i]["completed"] + 3 for i in client.ids)

        with pytest.warns(UserWarning, match="runs failed"):
            table = geotool.sweep(MESH, 4, seeds=[Fatal(), *range(8)], progress=False)
        assert "died" in table["error"][0]
        assert (table["error"] == "").sum() >= 7
    finally:
        geotool_ipyparallel.stop_engines()


def test_constraints_hold_in_every_run_and_underload_is_an_axis():
    mesh, pairs = geotool.examples.delaunay(1000), np.arange(1000) // 2
    table = geotool.sweep(mesh, 4, underload=[None, 0.02], keep_together=pairs, progress=False)
    parts = (
        geotool.partition(mesh, 4, underload=u, keep_together=pairs, refine=False)
        for u in (None, 0.02)
    )
    assert table.edge_cut.tolist() == [geotool.evaluate(mesh, part).edge_cut for part in parts]
    assert table.best.any()


LOADS_IN_TIMED_RUNS = """
import sys, geotool
from geotool.base.jit import KERNELS
from geotool.base import stopwatch

def loaded():
    return len(sys.modules) + sum(len(kernel.overloads) for kernel in KERNELS)

stopwatch.perf_counter = loaded  # a clock that only loading moves
mesh = geotool.examples.airfoil(800)
before = loaded()
if sys.argv[1] == "sweep":
    table = geotool.sweep(mesh, 4, epsilon=[0.5, 0], final_rounds=1, refine=[False, True])
else:
    table = geotool.compare(mesh, 4, epsilon=0, repeats=1, spmv=False).to_dataframe()
assert loaded() > before and (table["seconds"] == 0).all(), table
"""


@pytest.mark.parametrize("call", ["sweep", "compare"])
def test_no_time_includes_loading_even_in_a_fresh_process(call):
    command = [sys.executable, "-c", LOADS_IN_TIMED_RUNS, call]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_both_tables_have_every_metric_and_read_a_list_of_k_in_one_way_at_most():
    expected = geotool.evaluate(MESH, geotool.partition(MESH, (2, 2), refine=False))
    metrics = expected.to_dict() | {"top_level_cut": expected.levels[0].edge_cut}
    del metrics["k"]
    compared = geotool.compare(MESH, (2, 2), methods="kmeans", refine=False, spmv=False)
    for table in (geotool.sweep(MESH, (2, 2), progress=False), compared.to_dataframe()):
        assert table.iloc[0][list(metrics)].to_dict() == metrics
    table = geotool.sweep(MESH, (2, 2), underload=[None], progress=False)
    assert table["measured_underload"][0] == expected.underload
    for ks in ([4, 8], range(4, 9, 4), np.array([4, 8])):
        with pytest.raises(InputError, match=r"one k.*\[4, 8\].*tuple \(4, 8\)"):
            geotool.compare(MESH, ks)


def timed_table(seconds, **columns):
    rows = {"k": 4, "name": range(len(seconds)), "seed": 0, "seconds": seconds, "edge_cut": 123456}
    return pd.DataFrame(rows | {"balanced": True, "error": ""} | columns)


def test_a_combination_that_failed_for_one_seed_cannot_win():
    failing = {"error": ["", "InputError", ""], "balanced": [True, False, True]}
    table = timed_table([1, None, 2], name=["a", "a", "b"], **failing)
    assert summarise(table, "edge_cut")["best"].tolist() == [False, True]


@pytest.mark.parametrize("seconds", [[0.02, 5], [0.0161, 0.0164], [0.3], [3e-5, 2e3], [0.9, 1.1]])
def test_the_charts_ticks_and_hovers_are_plain_true_numbers(seconds):
    figure = hv.render(plot_tradeoffs(timed_table(seconds)).holoviews, backend="bokeh")
    [axis], [hover] = figure.xaxis, figure.tools
    assert 3 <= len(axis.ticker.ticks) <= 6
    for tick in axis.ticker.ticks:
        assert figure.x_range.start <= tick <= figure.x_range.end
        assert float(text := axis.major_label_overrides[tick]) == tick and "e" not in text
    runs, *means = (each.data_source.data for each in hover.renderers)
    assert sum(len(each["label"]) for each in means) == len(runs["label"]) == len(seconds)
    assert [float(text.replace(",", "")) for text in runs["time"]] == seconds
    assert runs["value"][0] == "123,456" and runs["label"][0].endswith("seed=0")


def test_any_range_gets_its_ticks():
    rng = np.random.default_rng(0)
    for low, span in 10 ** rng.uniform([-6, -4], [4, 8], (2000, 2)):
        for least in (2, 3):
            ticks = logarithmic_ticks(low, low * (1 + span), least, 2 * least)
            assert least <= len(set(ticks)) <= 2 * least
