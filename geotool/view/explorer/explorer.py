"""The live view of a run, and the calls that script it."""

import inspect
import math
import os
import time
from collections.abc import Iterator
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from geotool.base.checks import as_count
from geotool.errors import InputError
from geotool.results.partition import Partition
from geotool.results.snapshot import Snapshot
from geotool.view.explorer import curves, kernel, status
from geotool.view.explorer.controller import Controller
from geotool.view.explorer.recording import MOST_FRAMES, record
from geotool.view.explorer.rival import Rival
from geotool.view.explorer.scene_builder import SceneBuilder
from geotool.view.explorer.script import sources
from geotool.view.explorer.stage import Stage
from geotool.view.explorer.timeline import Timeline
from geotool.view.render import opengl
from geotool.view.render.picture import Picture, check_suffix
from geotool.view.scene.geometry import DETAIL
from geotool.view.scene.style import Style, checked_size

if TYPE_CHECKING:
    import pandas as pd

    from geotool.view.explorer.presenter import Presenter

_BROWSER_SECONDS = 4
_HEIGHT = 420

# The open explorers of each notebook cell, and the execution of it that made them.
_by_cell: dict[str, tuple[str, list["Explorer"]]] = {}


def explore(
    data: Any,
    k: int | tuple[int, ...],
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
    against : str, labels, Partition or path, optional
        Another partition to show beside the run, with its cut and volume in the curves: a
        method of `partition` such as "metis", "kmeans+refine", or any tool's labels.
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
        At step 0. It shows itself as the last line of a cell, or through ``display``.
    """
    fits_window, height = height is None, _HEIGHT if height is None else height
    if not isinstance(height, Integral) or not 100 <= height <= 2000:
        raise InputError(f"height must be 100 to 2000 pixels; got {height!r}")
    if not isinstance(show, dict | None):
        raise InputError(f"show must be a dict, such as {{'cut': True}}; got {show!r}")
    style, size, detail = show or {}, (round(1.5 * height), int(height)), as_count(detail, "detail")
    Style().changed(**style)
    siblings = _close_earlier_explorers()
    opengl.warm_up()
    caller = inspect.stack(0)[1].frame
    written = sources({"mesh": data, **options}, {**caller.f_globals, **caller.f_locals})
    if options.get("refine") is None:
        options["refine"] = False
    timeline = Timeline(data, k, options)
    try:
        rival = None if against is None else Rival(against, timeline)
        controller = Controller(Stage(SceneBuilder(timeline, style, size, detail), rival), written)
    except BaseException:
        timeline.run.close()
        raise
    siblings.append(Explorer(controller, "theme" not in style, fits_window))
    return siblings[-1]


def _close_earlier_explorers() -> list["Explorer"]:
    """Close what the running cell left open last time, and return the list for this time."""
    request = kernel.request()
    cell = request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code")
    if cell is None:
        return []
    execution, explorers = _by_cell.get(cell, ("", []))
    if execution != request["header"]["msg_id"]:
        for explorer in explorers:
            explorer.close()
        _by_cell[cell] = request["header"]["msg_id"], []
    return _by_cell[cell][1]


class Explorer:
    """A run with a timeline and a picture; `explore` makes one.

    Each control of the widget is a method here, and each call updates the widget before it
    returns. Iterating takes one step after another, at `speed`. Everything but the widget also
    works in a plain script.
    """

    def __init__(
        self, controller: Controller, follows_page: bool, fits_window: bool = False
    ) -> None:
        self._open: Controller | None = controller
        self._follows_page, self._fits_window = follows_page, fits_window
        self._presenter: Presenter | None = None

    @property
    def _controller(self) -> Controller:
        if self._open is None:
            raise InputError("this explorer is closed; call geotool.explore again")
        return self._open

    @property
    def snapshot(self) -> Snapshot:
        """The step on show."""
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
        """
        with self._controller.changing():
            self._controller.update(changes)

    def place_center(self, block: int, position: ArrayLike) -> None:
        """Put one block's center at `position`, of shape (dim,)."""
        with self._controller.changing():
            self._controller.place_center(block, position)

    def set_influence(self, block: int, influence: float) -> None:
        """Set one block's influence."""
        with self._controller.changing():
            self._controller.set_influence(block, influence)

    def show(self, **style: Any) -> None:
        """Change how the run is drawn.

        Parameters
        ----------
        blocks, edges, cut, changed, fixed, groups, sample, curve, centers, trails, influences, \
cells, walls, numbers, axes : bool
            Switch one layer. `cells` are the Voronoi borders, and `walls` their surfaces in 3D.
        layers : list of str
            Switch these layers on, and all others off.
        color_by : {"block", "load", "influence", "weight", "rank"}
        clip : {"x", "y", "z", None} or (x, y, z)
            Cut a 3D mesh open across this axis, or take away the side that this direction
            points to.
        clip_at : float
            Where to cut, from 0 to 1.
        explode : float
            Pull the blocks apart; 1 doubles their distances.
        embedded : bool
            Use the coordinates of `geotool.embed`.
        selected : int or None
            The block to highlight.
        isolate : bool
            Show only the selected block and its ghosts: the other blocks' points next to it.
        theme : {"light", "dark"}
            By default the notebook's.
        """
        with self._controller.changing():
            self._controller.builder.restyle(style)
            self._follows_page &= "theme" not in style
            if self._presenter is not None:
                self._presenter.follows_page = self._follows_page

    def aim(
        self,
        *,
        view: str | None = None,
        block: int | None = None,
        window: ArrayLike | None = None,
        turn: tuple[float, float] | None = None,
        zoom: float | None = None,
    ) -> None:
        """Move the camera; with no arguments, reset it.

        Parameters
        ----------
        view : {"all", "x", "-x", "y", "-y", "z", "-z"}, optional
            Show the whole mesh: as it is turned, or from that end of an axis.
        block : int, optional
            Zoom to this block.
        window : array-like of shape (2, dim), optional
            Two opposite corners of the region to show.
        turn : (right, down), optional
            Degrees by which to turn a 3D mesh.
        zoom : float, optional
            The factor by which to magnify.
        """
        with self._controller.changing():
            controller, scene = self._controller, self._controller.builder.scene
            camera = scene.camera
            try:
                if all(each is None for each in (view, block, window, turn, zoom)):
                    scene.go_home(camera.size)
                if view is not None:
                    scene.fit(view)
                if block is not None:
                    controller.builder.zoom_to(controller.checked_block(block))
                scene.aim(window, turn, 1.0 if zoom is None else zoom)
            except InputError:
                scene.camera = camera
                raise

    def block(self, block: int) -> dict[str, Any]:
        """Return a block's weight, target, center, influence, neighbours and metrics."""
        controller = self._controller
        with controller.lock:
            block = controller.checked_block(block)
            controller.measurer.measure(controller.timeline.current, diameters=True)
            return controller.block_facts(block)

    def history(self) -> "pd.DataFrame":
        """Return the curves' numbers, a row for each step. It measures any steps still lacking."""
        import pandas as pd

        with self._controller.lock:
            steps = self._measured().steps
            table = pd.DataFrame([step.figures for step in steps])
            table.insert(1, "phase", [step.snapshot.phase for step in steps])
        return table if self._controller.timeline.migrates else table.drop(columns="migration")

    def curves(self) -> Any:
        """Return the curves as a holoviews layout."""
        from geotool.view.explorer.curve_plots import layout

        with self._controller.lock:
            timeline = self._measured()
            numbers = curves.numbers(timeline, self._controller.stage.rival)
            return layout(curves.panels(timeline), numbers)

    def result(self) -> Partition:
        """Run to the end, and return the partition."""
        self.finish()
        with self._controller.lock:
            return self._controller.timeline.run.result()

    def picture(self, *, size: tuple[int, int] | None = None) -> Picture:
        """Return the step on show with its legend; ``.save("step.png")`` writes it."""
        stage, size = self._controller.stage, None if size is None else checked_size(size)
        with self._controller.lock, stage.sized(size):
            return stage.picture()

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
            record(self._controller, path, fps, frames, size)

    def close(self) -> None:
        """Remove the widget and free the run. Closing twice is harmless."""
        controller, self._open, self._presenter = self._open, None, None
        if controller is not None:
            controller.close()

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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._open is None:
            return "<Explorer, closed>"
        return status.summary(self._controller.timeline)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if self._open is None or not kernel.request():
            display({"text/plain": repr(self)}, raw=True)
            return
        presenter = self._presented()
        with self._controller.lock:
            presenter.display()

    def _presented(self) -> "Presenter":
        from geotool.view.explorer.presenter import Presenter

        controller = self._controller
        if self._presenter is None:
            with controller.changing():
                self._presenter = Presenter(controller, self._follows_page, self._fits_window)
                controller.presenter = self._presenter
            if "cellId" in kernel.request().get("metadata", {}):  # someone is watching
                controller.browser_deadline = time.perf_counter() + _BROWSER_SECONDS
        return self._presenter

    def _paused(self) -> Controller:
        self._controller.steer("pause")
        return self._controller

    def _measured(self) -> Timeline:
        self._controller.measurer.measure_all()
        return self._controller.timeline
