"""The live view of a run, and the calls that script it."""

import inspect
import math
import os
import time
from collections.abc import Iterator
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from geotool.base.hierarchy import K
from geotool.errors import InputError
from geotool.results.partition import Partition
from geotool.results.snapshot import Snapshot
from geotool.view.explorer import curves
from geotool.view.explorer.player import Player
from geotool.view.explorer.recording import MOST_FRAMES
from geotool.view.explorer.rival import Rival
from geotool.view.explorer.spelling import Spelling
from geotool.view.explorer.timeline import Timeline
from geotool.view.render.picture import check_suffix
from geotool.view.scene.geometry import DETAIL
from geotool.view.scene.labelling import Labelling
from geotool.view.scene.selection import Selection
from geotool.view.scene.style import checked_size
from geotool.view.widget import kernel
from geotool.view.widget.scene_builder import SceneBuilder
from geotool.view.widget.viewer import Opening, Viewer
from geotool.view.widget.viewport import Viewport

if TYPE_CHECKING:
    import pandas as pd

_MOST_CENTERS = 256  # shown unasked; more would hide the blocks


def explore(
    data: Any,
    k: K,
    *,
    against: Any = None,
    show: dict[str, Any] | None = None,
    height: int | None = None,
    detail: int = DETAIL,
    **options: Any,
) -> "Explorer":
    """Open a live view of a run, to watch and steer it in Jupyter.

    Running a notebook cell again closes the explorers that it opened the time before.

    Parameters
    ----------
    data, k, **options
        As for `partition`, on any backend, but `refine` is off unless it is asked for.
    against : str, Rules, labels, Partition or path, optional
        Another partition to show beside the run, with its cut and volume in the curves: a
        method of `partition` such as "metis", "kmeans+refine", or any tool's labels. With
        `Rules`, it is the result of this run's options under those rules.
    show : dict, optional
        How to draw at first: the keywords of `Explorer.show`.
    height : int, optional
        Of the picture, in pixels. By default 420, or less if the browser's window is low.
    detail : int
        A mesh of more points than this is drawn as a sample of at most 100,000 of them,
        until the camera is close enough to draw all that it sees.

    Returns
    -------
    Explorer
        At step 0. It shows itself as the last line of a notebook cell, or through ``display``.
    """
    opening = Opening.of(show, height, detail)
    spelling = Spelling(data, options, inspect.stack(0)[1].frame)
    if options.get("refine") is None:
        options["refine"] = False
    timeline = Timeline(data, k, options)
    try:
        rival = None if against is None else Rival(against, timeline)
        player = Player(_viewport(timeline, rival, opening), timeline, rival, spelling)
    except BaseException:
        timeline.run.close()
        raise
    return Explorer(player, opening)


def _viewport(timeline: Timeline, rival: Rival | None, opening: Opening) -> Viewport:
    def shown() -> list[Labelling]:
        return [timeline.current] if rival is None else [timeline.current, rival.current]

    selection = Selection(timeline.points, opening.detail)
    layers = ["blocks", "edges", "cells", "axes", "fixed", "groups"]
    if timeline.run.snapshot.checkpoint.problem.k <= _MOST_CENTERS:
        layers += ["centers", "trails", *["influences"] * selection.overview.flat]
    builder = SceneBuilder(selection, shown, layers, opening.size)
    builder.restyle(opening.style)
    return Viewport(builder)


class Explorer(Viewer[Player]):
    """A run with a timeline and a picture; `explore` makes one.

    Each control of the widget is a method here, and each call updates the widget before it
    returns. Iterating takes one step after another, at `speed`. Everything but the widget also
    works in a plain script.
    """

    @property
    def snapshot(self) -> Snapshot:
        """The step on show, as the algorithm sees it. `block` and `history` measure its labels."""
        with self._controller.lock:
            return self._controller.timeline.current.snapshot

    @property
    def done(self) -> bool:
        """Whether the step on show is the run's last."""
        with self._controller.lock:
            return self._controller.timeline.at_end

    @property
    def playing(self) -> bool:
        """Whether the run is playing in the background."""
        return self._controller.playing

    @property
    def speed(self) -> float:
        """Steps a second, for `play` and for loops. Playing skips frames to keep it."""
        return self._controller.speed

    @speed.setter
    def speed(self, value: float) -> None:
        with self._controller.changing():
            self._controller.set_speed(value)

    @property
    def code(self) -> str:
        """Code that reproduces `result`, with every change made on the way."""
        with self._controller.lock:
            return self._controller.code

    def step(self) -> Snapshot:
        """Take one balancing round or one move of the centers. At the end, do nothing."""
        with self._paused().changing():
            self._controller.forward()
            return self.snapshot

    def iterate(self) -> Snapshot:
        """Take one iteration: balancing rounds up to and including the next move."""
        with self._paused().changing():
            self._controller.iterate()
            return self.snapshot

    def goto(self, step: int) -> Snapshot:
        """Show an earlier step, or run on to a later one. -1 is the latest taken."""
        with self._paused().changing():
            self._controller.goto(step)
            return self.snapshot

    def finish(self) -> Snapshot:
        """Run to the end."""
        while not self.done:
            with self._paused().changing():
                self._controller.step_briefly(math.inf)
        return self.snapshot

    def play(self) -> None:
        """Start playing in the background, and return at once."""
        if kernel.request():
            self._presented()  # takes a moment the first time, which the run must not use up
        with self._controller.changing():
            if self.done:
                self._controller.goto(0)
            self._controller.steer("play")
        self._controller.thread.wake()

    def pause(self) -> None:
        """Stop playing."""
        with self._paused().changing():
            pass

    def reset(self) -> None:
        """Start again, with the parameters of the step on show."""
        with self._paused().changing():
            self._controller.update(None)

    def update(self, **changes: Any) -> None:
        """Change parameters from the step on show onwards.

        It takes what `Run.update` takes. Any later steps are dropped and stay as grey curves.
        A new `k`, or an option that acts only on the start, such as `seed`, starts the run again.
        So do `rules` that have, or replace, one for the seeds.
        """
        with self._controller.changing():
            self._controller.update(changes)

    def place_center(self, block: int, position: ArrayLike) -> None:
        """Put one block's center at `position`, of shape (dim,)."""
        with self._controller.changing():
            self._controller.steering.place_center(self._controller.checked_block(block), position)

    def set_influence(self, block: int, influence: float) -> None:
        """Set one block's influence."""
        with self._controller.changing():
            self._controller.steering.set_influence(
                self._controller.checked_block(block), influence
            )

    def history(self) -> "pd.DataFrame":
        """Return the curves' numbers, a row for each step. It measures any steps still lacking."""
        import pandas as pd

        with self._controller.lock:
            steps = self._measured().steps
            table = pd.DataFrame([step.figures for step in steps])
            table.insert(1, "phase", [step.snapshot.phase for step in steps])
        return (
            table if self._controller.timeline.points.migrates else table.drop(columns="migration")
        )

    def curves(self) -> Any:
        """Return the curves as a holoviews layout, which shows itself in a notebook."""
        from geotool.view.explorer.curve_plots import layout

        with self._controller.lock:
            timeline, rival = self._measured(), self._controller.rival
            timeline.current.measured()
            numbers = curves.numbers(timeline, rival)
            return layout(curves.panels(timeline), numbers)

    def result(self) -> Partition:
        """Run to the end, and return the partition."""
        self.finish()
        with self._controller.lock:
            return self._controller.timeline.run.result()

    def record(
        self,
        path: str | os.PathLike[str],
        *,
        fps: float = 8,
        frames: int | None = None,
        size: tuple[int, int] | None = None,
    ) -> None:
        """Run to the end, and write the run as it is drawn now.

        Parameters
        ----------
        path : path
            A ".html" page that replays it with narration and curves, and needs neither Python
            nor a network; or a ".gif".
        fps : float
            Frames a second.
        frames : int, optional
            The most steps to show, evenly spaced: by default 200 in a page and 80 in a GIF.
        size : (width, height), optional
            Of the picture, in pixels.
        """
        check_suffix(path, list(MOST_FRAMES))
        if not isinstance(fps, Real) or not 0.1 <= fps <= 50:
            raise InputError(f"fps must be a number from 0.1 to 50; got {fps!r}")
        if frames is not None and (not isinstance(frames, Integral) or frames < 1):
            raise InputError(f"frames must be a positive integer; got {frames!r}")
        size = None if size is None else checked_size(size)
        self.finish()
        with self._controller.lock:
            self._controller.record(path, fps=fps, frames=frames, size=size)

    def __iter__(self) -> Iterator[Snapshot]:
        if self._controller.presenter is None and kernel.request():
            self._ipython_display_()
        while time.perf_counter() < self._controller.browser_deadline:
            time.sleep(0.05)
        while not self.done:
            due = time.perf_counter() + 1 / self.speed
            yield self.step()
            if self._presenter is not None:
                time.sleep(max(due - time.perf_counter(), 0))

    def _paused(self) -> Player:
        self._controller.steer("pause")
        return self._controller

    def _measured(self) -> Timeline:
        self._controller.timeline.measure_all()
        return self._controller.timeline
