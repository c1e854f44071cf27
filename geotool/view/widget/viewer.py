"""What scripts can do with any view: look at it, and show it in a notebook."""

import time
from numbers import Integral
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

from numpy.typing import ArrayLike

from geotool.base.checks import as_count
from geotool.errors import InputError
from geotool.view.render import opengl
from geotool.view.render.picture import Picture
from geotool.view.scene.style import Style, checked_size
from geotool.view.widget import kernel, status
from geotool.view.widget.controller import Controller

if TYPE_CHECKING:
    from geotool.view.widget.presenter import Presenter

_BROWSER_SECONDS = 4
_HEIGHT = 420

# The open views of each notebook cell, and the execution of it that made them.
_by_cell: dict[str, tuple[str, list["Viewer[Any]"]]] = {}

_Controller = TypeVar("_Controller", bound=Controller)


class Opening(NamedTuple):
    """The keywords that `explore` and `inspect` share, and the running notebook cell's views."""

    style: dict[str, Any]
    size: tuple[int, int]
    detail: int
    fits_window: bool
    siblings: list["Viewer[Any]"]

    @classmethod
    def of(cls, show: Any, height: Any, detail: Any) -> "Opening":
        """Check the keywords, and close what the running notebook cell left open last time."""
        fits_window, height = height is None, _HEIGHT if height is None else height
        if not isinstance(height, Integral) or not 100 <= int(height) <= 2000:
            raise InputError(f"height must be 100 to 2000 pixels; got {height!r}")
        if not isinstance(show, dict | None):
            raise InputError(f"show must be a dict, such as {{'cut': True}}; got {show!r}")
        size, detail = (round(1.5 * int(height)), int(height)), as_count(detail, "detail")
        Style().changed(**show or {})
        siblings = _close_earlier_views()
        opengl.warm_up()
        return cls(show or {}, size, detail, fits_window, siblings)


def _close_earlier_views() -> list["Viewer[Any]"]:
    request = kernel.request()
    cell = request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code")
    if cell is None:
        return []
    execution, views = _by_cell.get(cell, ("", []))
    if execution != request["header"]["msg_id"]:
        for view in views:
            view.close()
        _by_cell[cell] = request["header"]["msg_id"], []
    return _by_cell[cell][1]


class Viewer(Generic[_Controller]):
    """The calls that `Explorer` and `Inspector` share."""

    def __init__(self, controller: _Controller, opening: Opening) -> None:
        self._open: _Controller | None = controller
        self._follows_page, self._fits_window = "theme" not in opening.style, opening.fits_window
        self._presenter: Presenter | None = None
        opening.siblings.append(self)

    @property
    def _controller(self) -> _Controller:
        if self._open is None:
            raise InputError(f"this {type(self).__name__.lower()} is closed; open another")
        return self._open

    def show(self, **style: Any) -> None:
        """Change how the blocks are drawn.

        Parameters
        ----------
        blocks, edges, cut, changed, fixed, groups, sample, curve, centers, trails, influences, \
cells, walls, numbers, axes : bool
            Switch one layer. `cells` are the Voronoi borders, and `walls` their surfaces in 3D.
        layers : list of str
            Switch these layers on, and all others off.
        color_by : str, or array-like of shape (k,) or (n,)
            "block", "load", "weight", "halo", "neighbours", "pieces", "cut", "time", "influence"
            or "rank"; the name of a field; or a value for each block or each point.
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
            self._controller.builder.restyle(style, self._side if "selected" in style else None)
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
                    side = self._side
                    controller.builder.zoom_to(controller.checked_block(block, side), side)
                scene.aim(window, turn, 1.0 if zoom is None else zoom)
            except InputError:
                scene.camera = camera
                raise

    def block(self, block: int) -> dict[str, Any]:
        """Return a block's weight, target, neighbours and metrics, measured on all points.

        A block of a run has its center and influence too, and a timed one its seconds.
        """
        controller = self._controller
        with controller.lock:
            side = self._side
            block, labelling = (
                controller.checked_block(block, side),
                controller.builder.shown()[side],
            )
            return status.block_facts(labelling, labelling.measured(diameters=True), block)

    def picture(self, *, size: tuple[int, int] | None = None) -> Picture:
        """Return what is on show, with its legend; ``.save("blocks.png")`` writes it."""
        controller, size = self._controller, None if size is None else checked_size(size)
        with controller.lock, controller.viewport.sized(size):
            return controller.picture()

    def close(self) -> None:
        """Remove the widget and free what it holds. Closing twice is harmless."""
        controller, self._open, self._presenter = self._open, None, None
        if controller is not None:
            controller.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._open is None:
            return f"<{type(self).__name__}, closed>"
        return self._open.summary()

    @property
    def _side(self) -> int:
        """The side that a script's block numbers are about. A rival's numbers are its own."""
        builder = self._controller.builder
        return builder.side if builder.numbers_agree else 0

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if self._open is None or not kernel.request():
            display({"text/plain": repr(self)}, raw=True)
            return
        presenter = self._presented()
        with self._controller.lock:
            presenter.display()

    def _presented(self) -> "Presenter":
        from geotool.view.widget.presenter import Presenter

        controller = self._controller
        if self._presenter is None:
            with controller.changing():
                self._presenter = Presenter(controller, self._follows_page, self._fits_window)
                controller.presenter = self._presenter
            if "cellId" in kernel.request().get("metadata", {}):  # someone is watching
                controller.browser_deadline = time.perf_counter() + _BROWSER_SECONDS
        return self._presenter
