"""The numbers that the curves of a run show."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.balance import block_limits
from geotool.view.explorer.rival import Rival
from geotool.view.explorer.step import MEASURED, Step
from geotool.view.explorer.timeline import Timeline
from geotool.view.ticks import logarithmic_ticks
from geotool.view.widget.status import NONE, PENDING, number, percent

_FLOOR = 1e-4  # where a logarithmic axis draws zero
_MOST_BARS = 128
_OF_THE_GRAPH = ("edge_cut", "total_comm_volume")


@dataclass(frozen=True)
class Panel:
    """One plot. `name` is a key of `Step.figures`, unless the panel has a rule of its own."""

    name: str
    title: str
    help: str
    percent: bool = False
    logarithmic: bool = False


PANELS = (
    Panel("imbalance", "Imbalance", "The fullest block's excess; dashed, epsilon.", True, True),
    Panel("loads", "Block loads", "Each block's weight against its target; dashed, epsilon.", True),
    Panel("edge_cut", "Edge cut", "The edges between blocks."),
    Panel("total_comm_volume", "Comm. volume", "The values sent in one halo exchange."),
    Panel("sample_imbalance", "Sample imbalance", "The imbalance that the algorithm sees, on the "
          "sample that it works on; dashed, epsilon.", True, True),
    Panel("objective", "Sample objective", "The sample's mean squared distance to the centers, as "
          "a share of its first value.", True),
    Panel("movement", "Movement", "The longest move of a center, as a share of "
          "tolerance_scale.", True, True),
    Panel("influences", "Influences", "The least and the greatest influence.", False, True),
    Panel("saved", "Work saved", "The share of distances that pruning did not compute.", True),
    Panel("migration", "Migration", "The share of the weight that has left its previous "
          "block.", True),
)  # fmt: skip


def panels(timeline: Timeline) -> list[Panel]:
    """Return the panels that bear on this run."""
    return [panel for panel in PANELS if panel.name != "migration" or timeline.points.migrates]


def first_choice(timeline: Timeline, has_rival: bool, keeps_up: bool) -> list[str]:
    """Name the panels that the widget starts with."""
    points = timeline.points
    third = "total_comm_volume" if has_rival and points.has_graph else "loads"
    if third == "loads" and not keeps_up:  # they would be pending for as long as the run plays
        third = "sample_imbalance"
    second = "edge_cut" if points.has_graph else "objective"
    return ["imbalance", second, "migration" if points.migrates else third]


def numbers(timeline: Timeline, rival: Rival | None) -> dict[str, dict[str, Any]]:
    """Return for each panel its series, its ranges and the current reading, as plain values."""
    steps = [step.figures for step in timeline.steps]
    now, before = _columns(steps), _columns(timeline.abandoned or steps[:0], steps[0])
    first = next((value for value in now["objective"] if value > 0), 1.0)
    for columns in (now, before):
        columns["objective"] = columns["objective"] / first
    result = {}
    for panel in panels(timeline):
        if panel.name == "loads":
            result[panel.name] = _load_numbers(timeline.current)
        else:
            result[panel.name] = _curve_numbers(panel, now, before, timeline, rival)
        for columns in result[panel.name]["series"].values():
            columns.update({name: values.tolist() for name, values in columns.items()})
    return result


def _columns(rows: list[dict[str, float]], model: dict[str, float] | None = None) -> dict[str, Any]:
    return {name: np.array([row[name] for row in rows], float) for name in model or rows[0]}


def _curve_numbers(
    panel: Panel,
    now: dict[str, Floats],
    before: dict[str, Floats],
    timeline: Timeline,
    rival: Rival | None,
) -> dict[str, Any]:
    def line(columns: dict[str, Floats], name: str) -> dict[str, Floats]:
        known = np.isfinite(columns[name])
        values = columns[name][known]
        floor = _FLOOR if panel.logarithmic and panel.percent else -np.inf
        return {"x": columns["step"][known], "y": np.maximum(values, floor)}

    position, is_complete = timeline.position, timeline.run.done
    name = "greatest_influence" if panel.name == "influences" else panel.name
    series = {"before": line(before, name), "main": line(now, name)}
    if panel.name.endswith("imbalance"):
        series["limit"] = line(now, "epsilon")
    if panel.name == "influences":
        series["second"] = line(now, "least_influence")
    start = float(now["step"][0])
    taken = float(max(20, now["step"][-1] - start, *before["step"][-1:] - start))
    x_range, about = (start, start + 1.02 * (taken if is_complete else _rounded_up(taken))), {}
    if (
        rival is not None
        and name in _OF_THE_GRAPH
        and (metrics := rival.current.measured().metrics)
    ):
        level = float(getattr(metrics, name))
        series["rival"] = {"x": np.array(x_range), "y": np.full(2, level)}
        about["rival"] = f"{rival.name} {_reading(level, panel.percent)}"
    y_range = _padded(np.concatenate([each["y"] for each in series.values()]), panel.logarithmic)
    if panel.name == "influences":
        reading = f"{now['least_influence'][position]:.2g} to {now[name][position]:.2g}"
    elif name in MEASURED and np.isnan(now["imbalance"][position]):
        reading = PENDING
    else:
        reading = _reading(now[name][position], panel.percent)
    ticks = logarithmic_ticks(*y_range, 2, 4) if panel.logarithmic else None
    about |= {"reading": reading}
    return {"series": series, "x": x_range, "y": y_range, "ticks": ticks, **about}


def _rounded_up(value: float) -> float:
    """Return a round end for an axis. Moving it costs the browser much more than new data do."""
    if value <= 0:
        return 0.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(power * each for each in (1, 1.5, 2, 3, 5, 7, 10.001) if power * each >= value)


def _load_numbers(step: Step) -> dict[str, Any]:
    k, epsilon, known = step.k, step.figures["epsilon"], step.measurement
    is_over, excess = np.zeros(k, bool), np.zeros(k)
    if known is not None:
        limits = block_limits(known.targets, step.snapshot.options.epsilon)
        is_over[:], excess = (known.weights > limits).any(axis=1), known.per_block["load"].round(5)
    # With more blocks than pixels, a bar spans the loads of several.
    starts = np.arange(0, k, -(-k // _MOST_BARS))
    widths, is_heavy = np.diff(starts, append=k), np.logical_or.reduceat(is_over, starts)
    low = np.minimum(np.minimum.reduceat(excess, starts), 0)
    high = np.maximum(np.maximum.reduceat(excess, starts), 0)
    bars = {"left": starts - 0.4, "right": starts + widths - 0.6, "bottom": low, "top": high}
    series = {
        "bars": {name: values[~is_heavy & (known is not None)] for name, values in bars.items()},
        "heavy": {name: values[is_heavy] for name, values in bars.items()},
        "limit": {"x": np.array([-0.5, k - 0.5]), "y": np.array([epsilon, epsilon])},
    }
    ends = -_rounded_up(-low.min()), _rounded_up(max(high.max(), epsilon))
    y_range = _padded(np.array(ends), logarithmic=False)
    reading = PENDING if known is None else f"{np.count_nonzero(is_over)} over"
    return {"series": series, "x": (-0.5, k - 0.5), "y": y_range, "reading": reading}


def _padded(values: Floats, logarithmic: bool) -> tuple[float, float]:
    values = np.log(values[values > 0]) if logarithmic else values
    if not len(values):
        return (0.01, 1.0) if logarithmic else (0.0, 1.0)
    low, high = float(values.min()), float(values.max())
    margin = 0.1 * (high - low) or 0.1 * abs(high) or 0.1
    ends = np.array([low - margin, high + margin])
    return tuple((np.exp(ends) if logarithmic else ends).tolist())


def _reading(value: float, is_share: bool) -> str:
    return NONE if math.isnan(value) else percent(value) if is_share else number(value)
