"""Shows a holoviews plot in a notebook or as a page, with no network and no set-up."""

import html
import os
from dataclasses import dataclass
from typing import Any

import holoviews as hv
from bokeh.embed import components

from geotool.base.atomic import atomic_text
from geotool.view.render.picture import check_suffix
from geotool.view.widget.pages import bokeh_script


@dataclass(frozen=True)
class Chart:
    """A plot that shows itself in a notebook, offline and without ``holoviews.extension``.

    Attributes
    ----------
    holoviews : holoviews.Overlay
    """

    holoviews: Any
    _subject: str
    _height: int
    _caption: str = ""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained ".html" page."""
        check_suffix(path, [".html"])
        with atomic_text(path) as file:
            file.write(self._page())

    def _repr_html_(self) -> str:
        # A frame needs no kernel, and keeps our BokehJS apart from any other on the page.
        frame = (
            f'<iframe class="gt-chart-page" srcdoc="{html.escape(self._page())}" width="100%" '
            f'title="Chart of {self._subject}" height="{self._height + 10}" '
            'style="border: 0; color-scheme: light"></iframe>'
        )
        # Where frames are dropped, as on GitHub, the caption stands in.
        hiding = "<style>.gt-chart-page + pre { display: none }</style>"
        return f"{hiding}{frame}<pre>{html.escape(self._caption)}</pre>"

    def _page(self) -> str:
        # Bokeh's own page would link to the scripts of any other package that extends it.
        script, place = components(hv.render(self.holoviews, backend="bokeh"))
        head = '<!doctype html><meta charset="utf-8"><title>geotool</title>'
        return f'{head}<body style="margin: 0"><script>{bokeh_script()}</script>{place}{script}'

    def __repr__(self) -> str:
        return f"<Chart of {self._subject}>\n{self._caption}".strip()
