"""Writes the steps up to the one on show: as a GIF, or as a page that replays them."""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from geotool.base.atomic import atomic_text
from geotool.view.explorer import telling
from geotool.view.explorer.rival import Rival
from geotool.view.explorer.timeline import Timeline
from geotool.view.render.picture import write_gif
from geotool.view.widget import pages, status
from geotool.view.widget.frames import FrameWriter
from geotool.view.widget.viewport import Viewport

MOST_FRAMES = {".gif": 80, ".html": 200}  # unless told otherwise
_PAGE_PICTURE = (720, 480)
_WHOLE_EVERY = 40  # frames; going back, the page starts from the last whole one
_SCRIPTS = ("dom", "bokeh_loader", "frames", "keyboard", "legend", "curves", "controls", "replay")


def record(
    viewport: Viewport,
    timeline: Timeline,
    rival: Rival | None,
    path: str | os.PathLike[str],
    fps: float = 8,
    frames: int | None = None,
    size: tuple[int, int] | None = None,
) -> None:
    """Write the format that the suffix names. The caller holds the lock."""
    suffix = Path(path).suffix.lower()
    if suffix == ".html" and size is None:
        size = _PAGE_PICTURE if rival is None else (900, 450)
    steps = _showing_steps(timeline, frames or MOST_FRAMES[suffix])
    with viewport.sized(size), closing(steps):
        if suffix == ".gif":
            write_gif(path, (telling.picture(viewport, timeline.current) for _ in steps), fps)
        else:
            with atomic_text(path) as file:
                file.write(_page(viewport, timeline, rival, steps, fps))


def _showing_steps(timeline: Timeline, count: int) -> Any:
    """Show up to `count` evenly spaced steps in turn, and then the last one again."""
    end = timeline.position
    try:
        for step in np.unique(np.linspace(end, 0, min(count, end + 1)).round().astype(int)):
            timeline.position = int(step)
            yield step
    finally:
        timeline.position = end


def _page(
    viewport: Viewport, timeline: Timeline, rival: Rival | None, steps: Iterator[int], fps: float
) -> str:
    from geotool.view.widget.widgets import packed_bokeh

    timeline.measure_all()
    frames, end, writer = [], timeline.position, FrameWriter(for_storing=True)
    for number, _ in enumerate(steps):
        if number % _WHOLE_EVERY == 0:
            writer.start_afresh()
        state = status.of_viewport(viewport)
        timeline.current.measured()
        state |= telling.of_timeline(timeline, rival) | {"last": end, "complete": True}
        frames.append(writer.write(state, viewport.image(2).reduce(2)))
    mesh, facts = timeline.run.mesh, f"{timeline.points.total:,} points"
    facts += f" in {timeline.current.k:,} blocks"
    content = {"frames": frames, "speed": float(fps), "bokeh": packed_bokeh()}
    content |= telling.curves_form(timeline, rival, keeps_up=True)
    title = f"{mesh.name}: {facts}" if mesh is not None and mesh.name else facts
    return pages.page(title, viewport.builder.style.theme, content, _SCRIPTS)
