"""The numbers that the curves of a run show."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.balance import block_limits
from geotool.view.explorer.rival import Rival
from geotool.view.explorer.timeline import Timeline
from geotool.view.plot import loads

_FLOOR = 1e-4  # where a logarithmic axis draws zero
_MOST_BARS = 128
# Not every step has these, or has them yet; their reading is the latest that there is.
_LATEST_KNOWN = ("movement", "edge_cut", "total_comm_volume", "migration")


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
    Panel("objective", "Objective", "The mean squared distance to the centers, as a share of its "
          "first value.", True),
    Panel("movement", "Movement", "The longest move of a center, as a share of "
          "tolerance_scale.", True, True),
    Panel("influences", "Influences", "The least and the greatest influence.", False, True),
    Panel("saved", "Work saved", "The share of distances that pruning did not compute.", True),
    Panel("migration", "Migration", "The share of the weight that has left its previous "
          "block.", True),
)  # fmt: skip


def panels(timeline: Timeline) -> list[Panel]:
    """Return the panels that bear on this run."""
    return [panel for panel in PANELS if panel.name != "migration" or timeline.migrates]


def first_choice(timeline: Timeline, has_rival: bool) -> list[str]:
    """Name the panels that the widget starts with."""
    mesh = timeline.run.mesh
    has_edges = mesh is not None and (mesh.cells is not None or mesh.graph is not None)
    third = "total_comm_volume" if has_rival and has_edges else "loads"
    second = "edge_cut" if has_edges else "objective"
    return ["imbalance", second, "migration" if timeline.migrates else third]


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
            result[panel.name] = _load_numbers(timeline)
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
    if panel.name == "imbalance":
        series["limit"] = line(now, "epsilon")
    if panel.name == "influences":
        series["second"] = line(now, "least_influence")
    start = float(now["step"][0])
    taken = float(max(20, now["step"][-1] - start, *before["step"][-1:] - start))
    x_range, about = (start, start + 1.02 * (taken if is_complete else _rounded_up(taken))), {}
    if rival is not None and name in rival.figures:
        level = np.full(2, rival.figures[name])
        series["rival"] = {"x": np.array(x_range), "y": level}
        about["rival"] = f"{rival.name} {_reading(level, panel.percent)}"
    y_range = _padded(np.concatenate([each["y"] for each in series.values()]), panel.logarithmic)
    if panel.name == "influences":
        reading = f"{now['least_influence'][position]:.2g} to {now[name][position]:.2g}"
    else:
        known = now[name][: position + 1] if name in _LATEST_KNOWN else now[name][[position]]
        reading = _reading(known[np.isfinite(known)][-1:], panel.percent)
    ticks = _round_ticks(*y_range) if panel.logarithmic else None
    about |= {"reading": reading}
    return {"series": series, "x": x_range, "y": y_range, "ticks": ticks, **about}


def _rounded_up(value: float) -> float:
    """Return a round end for an axis. Moving it costs the browser much more than new data do."""
    if value <= 0:
        return 0.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(power * each for each in (1, 1.5, 2, 3, 5, 7, 10.001) if power * each >= value)


def _round_ticks(low: float, high: float) -> list[float]:
    """Return two to four round numbers for a logarithmic axis, if it spans that many."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    for digits in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)):
        ticks = [digit * 10.0**power for power in powers for digit in digits]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) >= 2:
            break
    return ticks[:: 1 + len(ticks) // 5]


def _load_numbers(timeline: Timeline) -> dict[str, Any]:
    snapshot, epsilon = timeline.current.snapshot, timeline.current.figures["epsilon"]
    k = len(snapshot.centers)
    weights, targets = snapshot.block_weights.reshape(k, -1), snapshot.targets.reshape(k, -1)
    is_over = (weights > block_limits(targets, snapshot.options.epsilon)).any(axis=1)
    excess = loads(weights, targets).round(5)
    # With more blocks than pixels, a bar spans the loads of several.
    starts = np.arange(0, k, -(-k // _MOST_BARS))
    widths, is_heavy = np.diff(starts, append=k), np.logical_or.reduceat(is_over, starts)
    low = np.minimum(np.minimum.reduceat(excess, starts), 0)
    high = np.maximum(np.maximum.reduceat(excess, starts), 0)
    bars = {"left": starts - 0.4, "right": starts + widths - 0.6, "bottom": low, "top": high}
    series = {
        "bars": {name: values[~is_heavy] for name, values in bars.items()},
        "heavy": {name: values[is_heavy] for name, values in bars.items()},
        "limit": {"x": np.array([-0.5, k - 0.5]), "y": np.array([epsilon, epsilon])},
    }
    ends = -_rounded_up(-low.min()), _rounded_up(max(high.max(), epsilon))
    y_range = _padded(np.array(ends), logarithmic=False)
    reading = f"{np.count_nonzero(is_over)} over"
    return {"series": series, "x": (-0.5, k - 0.5), "y": y_range, "reading": reading}


def _padded(values: Floats, logarithmic: bool) -> tuple[float, float]:
    values = np.log(values[values > 0]) if logarithmic else values
    if not len(values):
        return (0.01, 1.0) if logarithmic else (0.0, 1.0)
    low, high = float(values.min()), float(values.max())
    margin = 0.1 * (high - low) or 0.1 * abs(high) or 0.1
    ends = np.array([low - margin, high + margin])
    return tuple((np.exp(ends) if logarithmic else ends).tolist())


def _reading(values: Floats, percent: bool) -> str:
    if not len(values):
        return "-"
    if percent:
        return f"{values[0]:.1%}" if values[0] < 1.005 else f"{values[0]:,.0%}"
    return f"{values[0]:,.0f}" if values[0] >= 100 else f"{values[0]:.3g}"
