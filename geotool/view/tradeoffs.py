"""The plot of a sweep: time against quality."""

from functools import partial
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.models import BasicTickFormatter, FixedTicker, HoverTool

from geotool.errors import InputError
from geotool.results.tradeoffs import default_quality, labels_of, summarise
from geotool.view.chart import Chart
from geotool.view.explorer.curve_plots import BLUE, GREY, ORANGE, blend_in
from geotool.view.ticks import logarithmic_ticks

_MOST_NUMBERED = 12
_HEIGHT = 380


class _Marks(NamedTuple):
    """Rows with "label", "seconds" and "quality", and how to mark them."""

    rows: pd.DataFrame
    label: str
    color: str
    size: int
    marker: str = "circle"


def plot_tradeoffs(table: pd.DataFrame, *, quality: str | None = None) -> Chart:
    """Plot each combination's mean time against its mean quality, and mark the best trade-offs.

    Parameters
    ----------
    table : DataFrame
        What `sweep` returned, or some of its rows.
    quality : str, optional
        "edge_cut" (the default where there are edges), "total_comm_volume", "max_comm_volume",
        "max_neighbours", "harmonic_diameter", "top_level_cut", "objective" or "imbalance".
    """
    if not isinstance(table, pd.DataFrame) or not {"k", "seed", "error"} <= set(table.columns):
        raise InputError("table must be a DataFrame from geotool.sweep")
    if not (table["error"] == "").any():
        raise InputError("the table holds no successful run")
    quality = default_quality(table) if quality is None else quality
    summary = summarise(table, quality).drop(columns="rows")
    labels = labels_of(table) + ", seed=" + table["seed"].map(str).to_numpy()
    runs = table.assign(quality=table[quality], label=labels)[table["error"] == ""]
    best = summary[summary["best"]].sort_values(["k", "seconds"])
    others = summary[~summary["best"]]
    marks = [
        _Marks(runs, "single runs", GREY, 4),
        _Marks(others[others["balanced"]], "means", BLUE, 9),
        _Marks(others[~others["balanced"]], "not balanced", BLUE, 9, "x"),
        _Marks(best, "best trade-offs", ORANGE, 15, "diamond"),
    ]
    overlay = _overlay([each for each in marks if len(each.rows)], best, quality)
    listed = best.set_index("label")[["seconds", "quality"]].rename(columns={"quality": quality})
    caption = listed.rename_axis("best trade-offs").to_string()
    return Chart(overlay, "time against quality", _HEIGHT, caption)


def _overlay(marks: list[_Marks], best: pd.DataFrame, quality: str) -> Any:
    elements = []
    for _, front in best.groupby("k"):
        stairs = hv.Curve(front[["seconds", "quality"]], "seconds", "quality")
        elements.append(stairs.opts(color=ORANGE, interpolation="steps-post", backend="bokeh"))
    for rows, label, color, size, marker in marks:
        texts = {"time": rows["seconds"].map(_plain), "value": rows["quality"].map(_plain)}
        shown = rows[["seconds", "quality", "label"]].assign(**texts)
        scatter = hv.Scatter(shown, "seconds", ["quality", "label", *texts], label=label)
        style = {"color": color, "size": size, "marker": marker}
        # holoviews sends the texts along only for an element that has a hover.
        elements.append(scatter.opts(tools=["hover"], backend="bokeh", **style))
    elements += _numbered(best)
    low, high = marks[0].rows["seconds"].agg(["min", "max"])
    margin = max((high / low) ** 0.1, 1.01)
    span, name = (low / margin, high * margin), quality.replace("_", " ")
    return hv.Overlay(elements).opts(
        **{"responsive": True, "height": _HEIGHT, "logx": True, "padding": 0.1, "toolbar": None},
        **{"xlabel": "seconds", "ylabel": name, "legend_position": "right", "xlim": span},
        hooks=[blend_in, _blend_legend, partial(_in_plain_numbers, span, name)],
        backend="bokeh",
    )


def _plain(value: float) -> str:
    """Write a number without an exponent: to three digits, or as a whole one if it has more."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def _in_plain_numbers(span: tuple[float, float], quality: str, rendered: Any, element: Any) -> None:
    figure, ticks = rendered.state, logarithmic_ticks(*span, 3, 6)
    figure.xaxis.ticker = figure.xgrid.ticker = FixedTicker(ticks=ticks)
    for axis in figure.axis:
        axis.formatter = BasicTickFormatter(use_scientific=False)
    figure.xaxis.major_label_overrides = {t: np.format_float_positional(t, trim="-") for t in ticks}
    marks = [each for each in figure.renderers if "value" in each.data_source.data]
    tooltips = [("run", "@label"), ("seconds", "@time"), (quality, "@value")]
    figure.tools = [HoverTool(tooltips=tooltips, renderers=marks)]


def _numbered(best: pd.DataFrame) -> list[Any]:
    """Number the best trade-offs, and spell each out in the legend."""
    elements = []
    for number, row in enumerate(best.head(_MOST_NUMBERED).itertuples(), 1):
        place = [(row.seconds, row.quality, f"{number}  ")]
        text = hv.Labels(place, ["seconds", "quality"], "number")
        style = {"text_color": ORANGE, "text_align": "right", "text_baseline": "top"}
        elements.append(text.opts(**style, text_font_size="12px", backend="bokeh"))
        entry = hv.Scatter([place[0][:2]], "seconds", "quality", label=f"{number}: {row.label}")
        elements.append(entry.opts(alpha=0, backend="bokeh"))
    return elements


def _blend_legend(rendered: Any, element: Any) -> None:
    legend = rendered.state.legend[0]
    legend.update(background_fill_color=None, border_line_color=None, label_text_color=GREY)
    legend.update(label_text_font_size="12px", spacing=0)
