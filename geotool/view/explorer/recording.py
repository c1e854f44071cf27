"""Writes the steps up to the one on show: as a GIF, or as a page that replays them."""

import base64
import html
import json
import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from geotool.base.atomic import atomic_text
from geotool.view.explorer import curves, status
from geotool.view.explorer.controller import Controller
from geotool.view.explorer.frames import FrameWriter
from geotool.view.render.picture import write_gif

MOST_FRAMES = {".gif": 80, ".html": 200}  # unless told otherwise
_PAGE_PICTURE = (720, 480)
_WHOLE_EVERY = 40  # frames; going back, the page starts from the last whole one


def record(
    controller: Controller,
    path: str | os.PathLike[str],
    fps: float = 8,
    frames: int | None = None,
    size: tuple[int, int] | None = None,
) -> None:
    """Write the format that the suffix names. The caller holds the controller's lock."""
    stage, suffix = controller.stage, Path(path).suffix.lower()
    if suffix == ".html" and size is None:
        size = _PAGE_PICTURE if stage.rival is None else (900, 450)
    steps = _showing_steps(controller, frames or MOST_FRAMES[suffix])
    with controller.activity("Recording"), stage.sized(size), closing(steps):
        if suffix == ".gif":
            write_gif(path, (stage.picture() for _ in steps), fps)
        else:
            with atomic_text(path) as file:
                file.write(_page(controller, steps, fps))


def _showing_steps(controller: Controller, count: int) -> Any:
    """Show up to `count` evenly spaced steps in turn, and then the last one again."""
    timeline, end = controller.timeline, controller.timeline.position
    try:
        for step in np.unique(np.linspace(end, 0, min(count, end + 1)).round().astype(int)):
            timeline.position = int(step)
            yield step
    finally:
        timeline.position = end


def _page(controller: Controller, steps: Iterator[int], fps: float) -> str:
    from geotool.view.explorer import curve_plots, widgets

    stage, timeline = controller.stage, controller.timeline
    controller.measurer.measure_all()
    frames, end, writer = [], timeline.position, FrameWriter(for_storing=True)
    for number, _ in enumerate(steps):
        if number % _WHOLE_EVERY == 0:
            writer.start_afresh()
        state = status.of_run(stage) | {"last": end, "complete": True}
        frames.append(writer.write(state, stage.image(2).reduce(2)))
    mesh, blocks = timeline.run.mesh, len(timeline.current.snapshot.centers)
    facts = f"{timeline.total:,} points in {blocks:,} blocks"
    replay = {
        "frames": frames,
        "speed": float(fps),
        "curves": curve_plots.templates(curves.panels(timeline)),
        "chosen": curves.first_choice(timeline, stage.rival is not None),
        "bokeh": widgets.packed_bokeh(),
    }
    return Template(widgets.static("replay.html")).substitute(
        title=html.escape(f"{mesh.name}: {facts}" if mesh is not None and mesh.name else facts),
        theme=stage.builder.style.theme,
        css=widgets.static("explorer.css"),
        # No text within can end the element that holds it.
        replay=json.dumps(replay, default=_base64).replace("<", "\\u003c"),
        script=widgets.script(*widgets.PLAYER, "replay"),
    )


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
