"""A run with a memory: every step so far, a place among them, and the changes made on the way."""

from copy import deepcopy
from dataclasses import fields
from itertools import groupby
from typing import Any

from geotool.api.run import Run
from geotool.io.holding import row_by_row
from geotool.options import Options
from geotool.rules import checked_rules
from geotool.view.explorer.run_points import RunPoints
from geotool.view.explorer.step import FINISHING, Step

# Changing one of these takes a new run.
RESTARTING = {"k"} | {option.name for option in fields(Options) if not option.metadata["live"]}
_BY_HAND = {"centers", "influences"}


class Timeline:
    """Steps a run forwards, goes back, and branches. Its methods take no locks."""

    def __init__(self, data: Any, k: Any, arguments: dict[str, Any]) -> None:
        run = Run(row_by_row(data), k, **arguments)
        self.data = data if run.mesh is None else run.mesh  # a file is read once
        self.k, self.arguments, self.points = k, arguments, RunPoints(run, arguments)
        self.current = Step(self.points, run.snapshot, None)
        self.steps, self.position = [self.current], 0
        self.abandoned: list[dict[str, float]] = []  # the figures of the branch before this one

    @property
    def run(self) -> Run:
        return self.points.run

    @property
    def position(self) -> int:
        """The place of the `current` step among the `steps`."""
        return self._position

    @position.setter
    def position(self, position: int) -> None:
        if self.steps[position] is not self.current:
            self.current.leave()
        self._position, self.current = position, self.steps[position]
        self.current.is_on_show = True

    @property
    def last(self) -> int:
        return len(self.steps) - 1

    @property
    def at_end(self) -> bool:
        return self.position == self.last and self.run.done

    @property
    def refines_next(self) -> bool:
        snapshot = self.current.snapshot
        return bool(snapshot.options.refine) and snapshot.phase in FINISHING

    def forward(self) -> None:
        """Go one step on, taking it first if it has not been taken. At the end, do nothing."""
        if self.position == self.last and not self.run.done:
            if self.run.snapshot is not self.current.snapshot:  # the last call was interrupted
                self.run.rewind(self.current.snapshot)
            self.steps.append(Step(self.points, self.run.step(), self.current))
        self.position = min(self.position + 1, self.last)

    def needs_restart(self, changes: dict[str, Any]) -> bool:
        old = self.current.snapshot.checkpoint.state.rules
        reseeds = "rules" in changes and (old.seeds or checked_rules(changes["rules"]).seeds)
        return bool(changes.keys() & RESTARTING or reseeds)

    def update(self, changes: dict[str, Any]) -> None:
        """Change parameters from the current step on, and drop the steps after it."""
        latest, current = self.steps[-1].snapshot, self.current
        try:
            self.run.rewind(current.snapshot)
            self.run.update(**changes)
        except BaseException:
            self.run.rewind(latest)
            raise
        if self.position < self.last:
            self.abandoned = [step.figures for step in self.steps]
        made = _followed_by(current.changes, deepcopy(changes))  # the caller may change its arrays
        self._replace_from(
            self.position, Step(self.points, self.run.snapshot, current.before, made)
        )

    def restart(self, changes: dict[str, Any]) -> None:
        """Start a new run with the current step's parameters and `changes`."""
        arguments = dict(self.arguments)
        for step in self.steps[: self.position + 1]:
            for made in step.changes:
                arguments |= {name: made[name] for name in made.keys() - _BY_HAND}
        arguments |= changes
        k = arguments.pop("k", self.k)
        run = Run(self.data, k, **arguments)  # if this fails, the old run goes on
        self.run.close()
        if self.last:
            self.abandoned = [step.figures for step in self.steps]
        self.points.run, self.k, self.arguments = run, k, arguments
        self._replace_from(0, Step(self.points, run.snapshot, None))

    def measure_all(self) -> None:
        for step in self.steps:
            if not step.is_measured:
                step.measure()

    def stretches(self) -> list[tuple[str, int]]:
        """Count the steps in a row that work on a "sample" or on "all" points, or end the run."""

        def stage(step: Step) -> str:
            if step.snapshot.phase in FINISHING:
                return step.snapshot.phase
            return "sample" if step.is_on_a_sample else "all"

        return [(name, len(list(steps))) for name, steps in groupby(self.steps[1:], stage)]

    def _replace_from(self, position: int, step: Step) -> None:
        for dropped in self.steps[position:]:
            dropped.is_dropped = True
        self.steps[position:] = [step]
        self.position = position


def _followed_by(
    made: tuple[dict[str, Any], ...], new: dict[str, Any]
) -> tuple[dict[str, Any], ...]:
    """Keep changes apart, as their order matters; only the many of one drag become one."""
    if made and made[-1].keys() | new.keys() <= _BY_HAND:
        return (*made[:-1], made[-1] | new)
    return (*made, new)
