"""A view's working parts, and the thread that serves its widget."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol

from geotool.errors import BackendError, InputError
from geotool.view.render import opengl
from geotool.view.render.picture import Picture
from geotool.view.widget import status
from geotool.view.widget.activity import Activity
from geotool.view.widget.measuring import Measurer, Wanted
from geotool.view.widget.viewport import Viewport
from geotool.view.widget.worker import Worker

_QUIET_SECONDS = 0.2  # after a change, before anything slow is measured
_KEEPING_ERROR = {"ready", "resize", "theme", "pan", "zoom", "rotate"}

Handlers = dict[str, Callable[..., object]]
Downloads = dict[str, tuple[str, Callable[[Path], object]]]  # by suffix, a name and its writer


class Display(Protocol):
    """What a controller needs of the `Presenter` of its widget."""

    actions: deque[Callable[[], object]]

    def update(self) -> None: ...
    def mark_stale(self) -> None: ...
    def seconds_to_next(self) -> float | None: ...
    def send_next(self) -> None: ...
    def show_error(self) -> None: ...
    def close(self) -> None: ...


class Controller(ABC):
    """Everything that scripts and the widget share. Callers hold `lock`, except for `steer`."""

    def __init__(self, viewport: Viewport, lock: threading.RLock) -> None:
        self.viewport, self.builder = viewport, viewport.builder
        self.lock, self.activity = lock, Activity()
        self.thread = Worker("geotool-explorer", self._serve)
        self.measurer = Measurer(self._unmeasured, self.activity, self._is_busy, self._on_measured)
        self.presenter: Display | None = None
        self.error, self.playing = "", False
        self.browser_deadline = 0.0  # playing waits, at most this long, for the browser to be ready
        self._changed_at = 0.0

    @abstractmethod
    def widget(self, form: dict[str, Any]) -> Any:
        """Make the widget, and add to the `form` what else never changes in it."""

    @abstractmethod
    def handlers(self) -> Handlers:
        """Return what this kind of widget can ask for, beyond looking at the picture."""

    @abstractmethod
    def downloads(self) -> Downloads: ...

    @abstractmethod
    def picture(self) -> Picture:
        """Return what is on show, with its texts and its legend."""

    @abstractmethod
    def summary(self) -> str:
        """Say in a line what is on show."""

    @property
    def is_fast(self) -> bool:
        """Whether it plays faster than the best pictures can be drawn."""
        return False

    @property
    def keeps_up(self) -> bool:
        """Whether there is time to measure what a frame shows, so that nothing is pending."""
        return self.builder.selection.is_small

    def status(self) -> dict[str, Any]:
        """Return what the widget's controls show."""
        builder, found = self.builder, status.of_viewport(self.viewport)
        for each in builder.shown() if self.keeps_up else ():
            each.measured()
        return found | {"block": status.card_of_selected(builder)}

    def steer(self, action: Any) -> None:
        """Do what must not wait for whatever else is under way."""
        if action == "ready":
            self.browser_deadline = 0.0
        if action not in _KEEPING_ERROR:
            self.error = ""

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Hold the lock for a script's change, and show its outcome or its error."""
        with self.lock, self.activity("Working"):
            try:
                self.error = ""
                yield
                self._show()
            except Exception as error:
                self._fail(error)
                raise
        if self.presenter is not None:
            self.thread.wake()

    def checked_block(self, block: Any, side: int = 0) -> int:
        k = self.builder.shown()[side].k
        if not isinstance(block, Integral) or not 0 <= int(block) < k:
            raise InputError(f"block must be an integer from 0 to {k - 1}; got {block!r}")
        return int(block)

    def close(self) -> None:
        """Stop the threads and remove the widget. The caller must not hold the lock."""
        self.playing = False
        for thread in (self.thread, self.measurer.thread, self.activity.thread):
            thread.stop()
        with self.lock:
            presenter, self.presenter = self.presenter, None
            if presenter is not None:
                presenter.close()
        opengl.forget()

    def _unmeasured(self) -> Wanted | None:
        """Return what to measure next. This runs without the lock."""
        if self._is_busy():
            return None
        focus = self.builder.focus
        if (known := focus.measurement) is None:
            return Wanted(focus)
        is_on_a_card = self.builder.style.selected is not None
        return Wanted(focus, diameters=True) if is_on_a_card and known.lacks_diameters else None

    def _play(self) -> None:
        self.playing = False

    def _show(self) -> None:
        self._changed_at = time.perf_counter()
        if self.presenter is not None:
            self.presenter.update()
            self.measurer.thread.wake()

    def _is_busy(self) -> bool:
        return self.playing or time.perf_counter() < self._changed_at + _QUIET_SECONDS

    def _on_measured(self, error: Exception | None) -> None:
        if error is not None:
            self.error = f"the blocks could not be measured: {_wording(error)}"
        if (presenter := self.presenter) is not None and not self.playing:
            presenter.mark_stale()
            self.thread.wake()

    def _fail(self, error: Exception) -> None:
        self.playing, self.error = False, _wording(error)
        if self.presenter is not None:
            self.presenter.show_error()

    def _serve(self) -> bool:
        """Do the most urgent thing; return whether more may be left."""
        presenter = self.presenter
        try:
            due = None if presenter is None else presenter.seconds_to_next()
            if presenter is not None and presenter.actions:
                self._act(presenter)
            elif presenter is not None and due == 0:
                with self.lock:
                    presenter.send_next()
            elif self.playing:
                self._play()
            elif presenter is None:
                return False
            else:
                was_busy = self._is_busy()
                self.measurer.thread.wake()
                if due is None and not was_busy:
                    return False
                self.thread.rest(min(due or math.inf, _QUIET_SECONDS))
        except Exception as error:
            with self.lock:
                self._fail(error)
            return presenter is not None and bool(presenter.actions)
        return True

    def _act(self, presenter: Display) -> None:
        with self.lock, self.activity("Working"):
            for _ in range(len(presenter.actions)):
                presenter.actions.popleft()()
            self._show()


def _wording(error: Exception) -> str:
    explains_itself = isinstance(error, InputError | BackendError)
    return str(error) if explains_itself else f"{type(error).__name__}: {error}"
