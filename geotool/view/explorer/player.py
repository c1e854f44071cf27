"""Plays and steers a run, for scripts and for the widget."""

import math
import time
from numbers import Integral, Real
from typing import Any

from geotool.errors import InputError
from geotool.io.labels import write_labels
from geotool.view.explorer import recording, telling, tuning_form
from geotool.view.explorer.rival import Rival
from geotool.view.explorer.script import script
from geotool.view.explorer.spelling import Spelling
from geotool.view.explorer.steering import Steering
from geotool.view.explorer.timeline import Timeline
from geotool.view.render.picture import Picture
from geotool.view.widget import block_table
from geotool.view.widget.controller import Controller, Downloads, Handlers
from geotool.view.widget.measuring import Wanted
from geotool.view.widget.viewport import Viewport

_STEPPING_SECONDS = 0.1  # of stepping between two frames, at most
_CATCH_UP_SECONDS = 1.5
_UNHURRIED_SPEED = 10  # steps a second; at more, frames are drafts
_FOR_MEASURING = 0.25  # the most of a step's time; beyond it, numbers are pending while it plays
_MOST_BLOCKS_WHILE_PLAYING = 256  # in the table; more would slow the frames down
_PAUSING = {"pause", "step", "iteration", "back", "goto", "reset", "place", "download"}


class Player(Controller):
    def __init__(
        self, viewport: Viewport, timeline: Timeline, rival: Rival | None, spelling: Spelling
    ) -> None:
        super().__init__(viewport, timeline.points.lock)
        self.timeline, self.rival, self._spelling = timeline, rival, spelling
        self.steering = Steering(self.builder, timeline, self.update)
        self.speed, self.at_full_speed, self._stepped_at = 10.0, False, 0.0
        self._has_opened_table = False

    @property
    def code(self) -> str:
        return script(self.timeline, self._spelling)

    @property
    def is_fast(self) -> bool:
        return self.playing and (self.at_full_speed or self.speed > _UNHURRIED_SPEED)

    @property
    def keeps_up(self) -> bool:
        pace = max(self.speed, _UNHURRIED_SPEED * self.at_full_speed) if self.playing else 0
        return super().keeps_up and self.timeline.points.seconds_to_measure * pace <= _FOR_MEASURING

    def widget(self, form: dict[str, Any]) -> Any:
        from geotool.view.widget.widgets import ExplorerWidget, packed_bokeh

        form |= telling.curves_form(self.timeline, self.rival, self.builder.selection.is_small)
        form["parameters"] = tuning_form.groups(self.timeline)
        return ExplorerWidget(form=form, bokeh=packed_bokeh())

    def handlers(self) -> Handlers:
        timeline, parse = self.timeline, tuning_form.parse
        return {
            **dict.fromkeys(("play", "finish"), self._rewind_if_done),
            "pause": lambda: None,
            "step": self.forward,
            "iteration": self.iterate,
            "back": lambda: self.goto(max(timeline.position - 1, 0)),
            "goto": lambda step: self.goto(min(step, timeline.last)),
            "reset": lambda: self.update(None),
            "speed": self.set_speed,
            "update": lambda name, text: self.update({name: parse(name, text)}),
            "table": lambda: setattr(self, "_has_opened_table", True),
            **self.steering.handlers(),
        }

    def downloads(self) -> Downloads:
        step, labels = self.timeline.position, lambda: self.timeline.current.snapshot.labels
        return {
            "png": (f"step-{step}", lambda path: self.picture().save(path)),
            "txt": (f"step-{step}", lambda path: write_labels(path, labels())),
            **dict.fromkeys(("gif", "html"), (f"run-to-step-{step}", self.record)),
        }

    def status(self) -> dict[str, Any]:
        shared, focus = super().status(), self.builder.focus
        has_time = not self.playing or focus.k <= _MOST_BLOCKS_WHILE_PLAYING
        return {
            **shared,
            **telling.of_timeline(self.timeline, self.rival),
            "blocks": block_table.of_blocks(focus) if self._has_opened_table and has_time else None,
            "speed": self.speed,
            "code": self.code,
        }

    def picture(self) -> Picture:
        return telling.picture(self.viewport, self.timeline.current)

    def summary(self) -> str:
        step = self.timeline.current
        return f"<Explorer at step {step.snapshot.step}: {step.narration}>"

    def record(self, path: Any, **how: Any) -> None:
        with self.activity("Recording"):
            recording.record(self.viewport, self.timeline, self.rival, path, **how)

    def steer(self, action: Any) -> None:
        """Start or stop playing at once."""
        super().steer(action)
        if action in ("play", "finish"):
            self._stepped_at = time.perf_counter() - 1 / self.speed
            self.playing, self.at_full_speed = True, action == "finish"
        elif action in _PAUSING:
            self.playing = False

    def forward(self) -> None:
        with self.activity("Refining" if self.timeline.refines_next else "Taking a step"):
            self.timeline.forward()

    def update(self, changes: dict[str, Any] | None) -> None:
        """Change parameters from the step on show onwards; with None, start again."""
        timeline = self.timeline
        restarts = changes is None or timeline.needs_restart(changes)
        changes = changes or {}
        if self.rival is not None:  # first, so that its failure leaves the run as it was
            options = timeline.current.snapshot.options
            options = options.changed(**{n: changes[n] for n in changes.keys() & vars(options)})
            with self.activity(f"Partitioning with {self.rival.name}"):
                self.rival.prepare(changes.get("k", timeline.k), options)
        if restarts or timeline.position < timeline.last:
            with self.activity("Measuring the steps so far"):
                self._catch_up()
        with self.activity("Starting again" if restarts else "Working"):
            (timeline.restart if restarts else timeline.update)(changes)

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

    def close(self) -> None:
        try:
            super().close()
        finally:
            with self.lock:
                self.timeline.run.close()

    def _rewind_if_done(self) -> None:
        if self.playing and self.timeline.at_end:
            self.timeline.position = 0

    def _catch_up(self) -> None:
        """Measure steps that are about to become grey curves: as many as time allows, evenly."""
        steps = self.timeline.steps
        deadline, spacing = time.perf_counter() + _CATCH_UP_SECONDS, 2 ** len(steps).bit_length()
        while spacing := spacing // 2:
            for step in steps[::-spacing]:
                if not step.is_measured and time.perf_counter() < deadline:
                    step.measure()

    def _unmeasured(self) -> Wanted | None:
        """The step on show comes first. Steps that were skipped are filled in during a pause."""
        steps, current = self.timeline.steps[:], self.timeline.current
        if self._is_busy():
            is_wanted = not (self.keeps_up or current.is_measured) and current.needs_no_run
            return Wanted(current) if is_wanted else None
        if current.measurement is None:
            return Wanted(current)
        skipped = (Wanted(step) for step in reversed(steps) if not step.is_measured)
        return super()._unmeasured() or next(skipped, None)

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
