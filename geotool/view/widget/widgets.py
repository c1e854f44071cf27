"""The Jupyter widgets. They need no port, no network and no extension beyond anywidget's."""

import functools
import gzip
from typing import Any

import anywidget
import traitlets

from geotool.view.widget.pages import bokeh_script, script, styles

_SHARED = ("dom", "frames", "keyboard", "legend", "viewport", "settings", "side", "table", "matrix")


@functools.cache
def packed_bokeh() -> dict[str, Any]:
    import bokeh

    return {"version": bokeh.__version__, "script": gzip.compress(bokeh_script().encode(), 3)}


class ViewportWidget(anywidget.AnyWidget):
    """The face of a view. Every trait flows from the kernel to the browser."""

    _css = styles()

    form = traitlets.Dict().tag(sync=True)  # what never changes
    frame = traitlets.Dict().tag(sync=True)  # see `FrameWriter`
    busy = traitlets.Unicode().tag(sync=True)  # these two do not wait for a frame
    error = traitlets.Unicode().tag(sync=True)

    def close(self) -> None:
        """Close the widget and its layout, which ipywidgets would keep for good."""
        layout = self._trait_values.get("layout")
        super().close()
        if layout is not None:
            layout.close()


class ExplorerWidget(ViewportWidget):
    _esm = script(*_SHARED, "bokeh_loader", "curves", "controls", "explorer", "alerts", "widget")

    bokeh = traitlets.Dict().tag(sync=True)


class InspectorWidget(ViewportWidget):
    _esm = script(*_SHARED, "findings", "inspector", "alerts", "widget")
