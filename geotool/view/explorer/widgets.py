"""The Jupyter widgets. They need no port, no network and no extension beyond anywidget's."""

import functools
import gzip
from pathlib import Path
from typing import Any

import anywidget
import bokeh
import traitlets
from bokeh.resources import Resources

_STATIC = Path(__file__).with_name("static")
# What the widget and the replay page have in common.
PLAYER = ("dom", "bokeh_loader", "frames", "keyboard", "curves", "controls")


def static(name: str) -> str:
    return (_STATIC / name).read_text(encoding="utf-8")


def script(*names: str) -> str:
    """Join files of `static/` into one module."""
    return "\n".join(static(f"{name}.js") for name in names)


@functools.cache
def packed_bokeh() -> dict[str, Any]:
    source = Resources(mode="inline", components=["bokeh"], minified=True).js_raw[0]
    return {"version": bokeh.__version__, "script": gzip.compress(source.encode(), 3)}


class BokehWidget(anywidget.AnyWidget):
    """A widget that brings BokehJS along."""

    bokeh = traitlets.Dict().tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        super().__init__(bokeh=packed_bokeh(), **traits)

    def close(self) -> None:
        """Close the widget and its layout, which ipywidgets would keep for good."""
        layout = self._trait_values.get("layout")
        super().close()
        if layout is not None:
            layout.close()


class ExplorerWidget(BokehWidget):
    """The explorer's face. Every trait flows from the kernel to the browser."""

    _esm = script(*PLAYER, "stage", "settings", "side", "alerts", "explorer")
    _css = static("explorer.css")

    form = traitlets.Dict().tag(sync=True)  # what never changes
    frame = traitlets.Dict().tag(sync=True)  # see `FrameWriter`
    busy = traitlets.Unicode().tag(sync=True)  # these two do not wait for a frame
    error = traitlets.Unicode().tag(sync=True)


class ChartWidget(BokehWidget):
    """One Bokeh figure."""

    _esm = script("dom", "bokeh_loader", "chart")

    item = traitlets.Unicode().tag(sync=True)
