"""The curves of a run as holoviews plots."""

import functools
import json
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
from bokeh.embed import json_item
from bokeh.models import FixedTicker, NumeralTickFormatter

from geotool.view.chart import Chart
from geotool.view.explorer.curves import Panel
from geotool.view.widget.status import NONE

BLUE, ORANGE, GREY, GREEN = "#3b8bdc", "#e8763a", "#8a8f98", "#2ea057"  # on white and on black

_HEIGHT = 180  # of a panel in a layout
_STYLES: dict[str, dict[str, Any]] = {
    "before": {"color": GREY, "line_width": 1.5, "alpha": 0.8},
    "rival": {"color": GREEN, "line_width": 2, "line_dash": [7, 3]},
    "limit": {"color": ORANGE, "line_width": 1.5, "line_dash": [4, 3]},
    "main": {"color": BLUE, "line_width": 2},
    "second": {"color": BLUE, "line_width": 2},
    "bars": {"color": BLUE, "line_width": 0},
    "heavy": {"color": ORANGE, "line_width": 0},
}


def plot(panel: Panel, series: dict[str, dict[str, list[float]]], hooks: Sequence[Any] = ()) -> Any:
    """Return a panel as a holoviews overlay."""
    across = hv.Dimension("x", label="block" if panel.name == "loads" else "step")
    up = hv.Dimension("y", label=panel.title)
    elements = []
    for name, columns in series.items():
        if "top" in columns:
            element = hv.Rectangles(columns, ["left", "bottom", "right", "top"])
        else:
            element = hv.Curve(columns, across, up)
        naming = functools.partial(_name_source, name)
        elements.append(element.opts(**_STYLES[name], hooks=[naming], backend="bokeh"))
    return hv.Overlay(elements).opts(
        logy=panel.logarithmic,
        xlabel=across.label,
        ylabel=up.label,
        yformatter=NumeralTickFormatter(format=_format(panel)),
        show_legend=False,
        hooks=list(hooks),
        backend="bokeh",
    )


def _format(panel: Panel) -> str:
    return "0.[000]%" if panel.percent else "0.[000]a"


def layout(panels: list[Panel], numbers: dict[str, dict[str, Any]]) -> Any:
    """Return the panels as one holoviews layout, which needs no `holoviews.extension` to show."""
    plots = []
    for panel in panels:
        own = numbers[panel.name]
        overlay = plot(panel, own["series"], [blend_in, functools.partial(_titled, panel, own)])
        ranges = {"xlim": own["x"], "ylim": own["y"], "yticks": own.get("ticks")}
        plots.append(overlay.opts(responsive=True, height=_HEIGHT, **ranges, backend="bokeh"))
    whole = hv.Layout(plots).cols(2)
    whole.opts(shared_axes=False, toolbar=None, sizing_mode="stretch_width", backend="bokeh")
    caption = "\n".join(f"{each.title}: {numbers[each.name]['reading']}" for each in panels)
    chart = Chart(whole, "a run's curves", _HEIGHT * -(-len(plots) // 2), caption)
    # holoviews cannot draw a subclass of its layout, so the instance gets the method.
    whole._repr_html_ = chart._repr_html_
    return whole


def _titled(panel: Panel, numbers: dict[str, Any], rendered: Any, element: Any) -> None:
    readings = [each for each in (numbers["reading"], numbers.get("rival", NONE)) if each != NONE]
    text = f"{panel.title}: {'; '.join(readings)}".removesuffix(": ")
    rendered.state.title.update(text=text, text_color=GREY, text_font_size="13px")
    rendered.state.yaxis.axis_label = None


def _name_source(name: str, rendered: Any, element: Any) -> None:
    rendered.handles["source"].name = name


def blend_in(rendered: Any, element: Any) -> None:
    """Restyle a plot so that it suits a light page and a dark one alike."""
    figure = rendered.state
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    for axis in figure.axis:
        axis.update(axis_line_color=GREY, major_label_text_color=GREY)
        axis.update(axis_label_text_color=GREY, axis_label_text_font_style="normal")
        axis.update(major_tick_line_color=None, minor_tick_line_color=None)
    figure.ygrid[0].update(grid_line_color=GREY, grid_line_alpha=0.2)


def _shrink(panel: Panel, rendered: Any, element: Any) -> None:
    figure = rendered.state
    figure.update(sizing_mode="stretch_both", width=None, height=None, toolbar_location=None)
    figure.update(tools=[], min_border=4, min_border_left=44, min_border_right=6)
    for axis in figure.axis:
        axis.update(axis_label=None, major_label_text_font_size="12px", major_label_standoff=2)
        axis.update(major_tick_out=0, minor_tick_out=0)
        axis.ticker.desired_num_ticks = 3
    figure.xaxis[0].ticker.min_interval = 1
    if panel.logarithmic:
        figure.yaxis.ticker = figure.ygrid.ticker = FixedTicker(ticks=[])


def templates(panels: list[Panel]) -> dict[str, Any]:
    """Describe the panels for the browser, which fills the plots' data sources by name."""
    described = [vars(each) | {"kind": _kind(each), "format": _format(each)} for each in panels]
    return {"panels": described, "plots": {_kind(each): _template(_kind(each)) for each in panels}}


def _kind(panel: Panel) -> str:
    return "loads" if panel.name == "loads" else "logarithmic" if panel.logarithmic else "linear"


@functools.cache
def _template(kind: str) -> str:
    panel, line = Panel(kind, kind, "", logarithmic=kind == "logarithmic"), [1.0, 2.0]
    lines = ["limit"] if kind == "loads" else ["before", "rival", "limit", "second", "main"]
    bars = ["bars", "heavy"] if kind == "loads" else []
    series = {name: dict.fromkeys(("left", "bottom", "right", "top"), line) for name in bars}
    series |= {name: {"x": line, "y": line} for name in lines}
    hooks = [blend_in, functools.partial(_shrink, panel)]
    return json.dumps(json_item(hv.render(plot(panel, series, hooks), backend="bokeh")))
