"""The explorer's working parts, and the thread that plays a run and serves the widget."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np

from geotool.errors import BackendError, InputError
from geotool.view.explorer import status
from geotool.view.explorer.activity import Activity
from geotool.view.explorer.measuring import Measurer
from geotool.view.explorer.script import script
from geotool.view.explorer.stage import Stage
from geotool.view.explorer.timeline import RESTARTING, Timeline
from geotool.view.explorer.worker import Worker
from geotool.view.render import opengl

_STEPPING_SECONDS = 0.1  # of stepping between two frames, at most
_QUIET_SECONDS = 0.2  # after a change, before the steps that were skipped are measured
_PAUSING = {"pause", "step", "iteration", "back", "goto", "reset", "place", "download"}
_KEEPING_ERROR = {"ready", "resize", "theme", "pan", "zoom", "rotate"}


class Display(Protocol):
    """What a controller needs of the `Presenter` of its widget."""

    actions: deque[Callable[[], object]]

    def update(self) -> None: ...
    def mark_stale(self) -> None: ...
    def seconds_to_next(self) -> float | None: ...
    def send_next(self) -> None: ...
    def show_error(self) -> None: ...
    def close(self) -> None: ...


class Controller:
    """Everything that scripts and the widget share. Callers hold `lock`, except for `steer`."""

    def __init__(self, stage: Stage, written: dict[str, str]) -> None:
        self.stage, self.builder, self.written = stage, stage.builder, written
        self.timeline: Timeline = stage.builder.timeline
        self.lock, self.activity = threading.RLock(), Activity()
        self.thread = Worker("geotool-explorer", self._serve)
        self.measurer = Measurer(
            self.builder, self.lock, self.activity, self._is_busy, self._on_measured
        )
        self.presenter: Display | None = None
        self.speed, self.error = 10.0, ""
        self.playing = self.at_full_speed = False
        self.browser_deadline = 0.0  # playing waits, at most this long, for the browser to be ready
        self._stepped_at = self._changed_at = 0.0

    @property
    def code(self) -> str:
        return script(self.timeline, self.written)

    def steer(self, action: Any) -> None:
        """Start or stop playing at once, whatever else is under way."""
        if action == "ready":
            self.browser_deadline = 0.0
        elif action in ("play", "finish"):
            self._stepped_at = time.perf_counter() - 1 / self.speed
            self.playing, self.at_full_speed = True, action == "finish"
        elif action in _PAUSING:
            self.playing = False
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

    def forward(self) -> None:
        with self.activity("Refining" if self.timeline.refines_next else "Taking a step"):
            self.timeline.forward()

    def update(self, changes: dict[str, Any] | None) -> None:
        """Change parameters from the step on show onwards; with None, start again."""
        timeline, restarts = self.timeline, changes is None or bool(changes.keys() & RESTARTING)
        if restarts or timeline.position < timeline.last:
            with self.activity("Measuring the steps so far"):
                self.measurer.catch_up(timeline.steps)  # for their grey curves
        with self.activity("Starting again" if restarts else "Working"):
            (timeline.restart if restarts else timeline.update)(changes or {})
        if self.stage.rival is not None:
            with self.activity(f"Partitioning with {self.stage.rival.name}"):
                self.stage.rival.follow()

    def set_speed(self, value: Any) -> None:
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"speed must be a positive number of steps a second; got {value!r}")
        self.speed = float(value)

    def goto(self, step: Any) -> None:
        """Show another step, running on to it if need be."""
        timeline = self.timeline
        if not isinstance(step, Integral) or int(step) < -1 - timeline.last:
            raise InputError(f"step must be an integer from {-1 - timeline.last} up; got {step!r}")
        wanted = int(step) if int(step) >= 0 else timeline.last + 1 + int(step)
        timeline.position = min(wanted, timeline.last)
        while timeline.position < wanted and not timeline.at_end:
            self.forward()

    def iterate(self) -> None:
        """Go on until the centers have moved, or until a repair or refinement step."""
        self.forward()
        while self.timeline.current.snapshot.phase == "balance" and not self.timeline.at_end:
            self.forward()

    def step_briefly(self, steps: float) -> None:
        """Take up to `steps` steps, but no more than fit between two frames."""
        deadline, taken = time.perf_counter() + _STEPPING_SECONDS, 0
        while taken < steps and not self.timeline.at_end and time.perf_counter() < deadline:
            self.forward()
            taken += 1

    def checked_block(self, block: Any) -> int:
        k = len(self.timeline.current.snapshot.centers)
        if not isinstance(block, Integral) or not 0 <= int(block) < k:
            raise InputError(f"block must be an integer from 0 to {k - 1}; got {block!r}")
        return int(block)

    def place_center(self, block: Any, position: Any) -> None:
        centers = self.timeline.current.snapshot.centers.copy()
        block, dim = self.checked_block(block), centers.shape[1]
        if np.shape(position) != (dim,) or np.asarray(position).dtype.kind not in "iuf":
            raise InputError(f"position must be {dim} coordinates; got {position!r}")
        centers[block] = position
        self.update({"centers": centers})

    def set_influence(self, block: Any, influence: Any) -> None:
        influences = self.timeline.current.snapshot.influences.copy()
        block = self.checked_block(block)
        if not isinstance(influence, Real) or not 0 < float(influence) < math.inf:
            raise InputError(f"an influence must be a positive number; got {influence!r}")
        influences[block] = influence
        self.update({"influences": influences})

    def block_facts(self, block: int) -> dict[str, Any]:
        step, metrics = self.measurer.detailed or (None, None)
        metrics = metrics if step is self.timeline.current else None
        return status.block_facts(self.timeline, self.builder.scene, block, metrics)

    def close(self) -> None:
        """Stop the threads and free the run. The caller must not hold the lock."""
        self.playing = False
        for thread in (self.thread, self.measurer.thread, self.activity.thread):
            thread.stop()
        with self.lock:
            presenter, self.presenter = self.presenter, None
            try:
                if presenter is not None:
                    presenter.close()
            finally:
                self.timeline.run.close()
        opengl.forget()

    def _show(self) -> None:
        self._changed_at = time.perf_counter()
        if self.presenter is not None:
            self.presenter.update()
            self.measurer.thread.wake()

    def _is_busy(self) -> bool:
        return self.playing or time.perf_counter() < self._changed_at + _QUIET_SECONDS

    def _on_measured(self, error: Exception | None) -> None:
        if error is not None:
            self.error = f"the curves could not be measured: {_wording(error)}"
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
            if self.playing and self.timeline.at_end:
                self.timeline.position = 0  # a finished run plays again
            self._show()

    def _play(self) -> None:
        pace = 1e9 if self.at_full_speed else self.speed
        if time.perf_counter() < self.browser_deadline:
            self.thread.rest(0.05)
            self._stepped_at = time.perf_counter()
            return
        # Even at full speed, rest a moment: a script may be waiting for the lock.
        if not self.thread.rest(max(self._stepped_at + 1 / pace - time.perf_counter(), 0.002)):
            return
        with self.lock:
            if self.playing:
                now = time.perf_counter()
                due = max(math.floor((now - self._stepped_at) * pace), 1)
                self._stepped_at = min(self._stepped_at + due / pace, now)
                self.step_briefly(due)
                if self.timeline.at_end:
                    self.playing = False
                self._show()


def _wording(error: Exception) -> str:
    explains_itself = isinstance(error, InputError | BackendError)
    return str(error) if explains_itself else f"{type(error).__name__}: {error}"
