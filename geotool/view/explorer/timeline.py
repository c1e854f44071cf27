"""A run with a memory: every step so far, a place among them, and the changes made on the way."""

import math
from copy import deepcopy
from dataclasses import dataclass, field, fields
from itertools import groupby
from typing import Any

import numpy as np

from geotool.api.run import Run
from geotool.backend import Inspectable
from geotool.options import Options
from geotool.results.snapshot import Snapshot
from geotool.view.plot import scalar_influences

# Changing one of these takes a new run.
RESTARTING = {"k"} | {option.name for option in fields(Options) if not option.metadata["live"]}
# The phases in which points are placed one by one, whatever their nearest center.
FINISHING = ("repair", "refine")


@dataclass(eq=False)
class Step:
    """A snapshot and the numbers that its curves show. Nothing here grows with the mesh."""

    snapshot: Snapshot
    changes: dict[str, Any] = field(default_factory=dict)  # made by hand after this step
    measured: bool = False
    figures: dict[str, float] = field(init=False)

    def __post_init__(self) -> None:
        snapshot = self.snapshot
        influences = scalar_influences(snapshot.influences)
        assert influences is not None
        influences = influences[influences > 0]
        self.figures = {
            "step": snapshot.step,
            "imbalance": snapshot.imbalance,
            "epsilon": float(np.max(snapshot.options.epsilon)),
            "edge_cut": math.nan,
            "total_comm_volume": math.nan,
            "migration": math.nan,
            "objective": snapshot.objective if snapshot.phase != "refine" else math.nan,
            "movement": snapshot.movement if snapshot.phase == "move" else math.nan,
            "least_influence": influences.min(),
            "greatest_influence": influences.max(),
            "saved": snapshot.saved if snapshot.phase in ("balance", "move") else math.nan,
        }

    @property
    def is_on_a_sample(self) -> bool:
        return self.snapshot.checkpoint.state.stride > 1


class Timeline:
    """Steps a run forwards, goes back, and branches. Its methods take no locks."""

    def __init__(self, data: Any, k: Any, arguments: dict[str, Any]) -> None:
        self.data, self.k, self.arguments = data, k, arguments
        self.run = Run(data, k, **arguments)
        self.steps = [Step(self.run.snapshot)]
        self.position = 0
        self.total = self.run.snapshot.checkpoint.problem.n
        has_previous = arguments.get("previous") is not None
        self.migrates = has_previous and isinstance(self.run.session, Inspectable)
        self.abandoned: list[dict[str, float]] = []  # the figures of the branch before this one
        if self.run.mesh is not None:
            self.data = self.run.mesh  # a file is read once

    @property
    def current(self) -> Step:
        return self.steps[self.position]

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
            self.steps.append(Step(self.run.step()))
        self.position = min(self.position + 1, self.last)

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
        copied = deepcopy(changes)  # the caller may go on changing its centers and influences
        self.steps[self.position :] = [Step(self.run.snapshot, current.changes | copied)]

    def restart(self, changes: dict[str, Any]) -> None:
        """Start a new run with the current step's parameters and `changes`."""
        arguments = dict(self.arguments)
        for step in self.steps[: self.position + 1]:
            arguments |= {n: v for n, v in step.changes.items() if n in vars(step.snapshot.options)}
        arguments |= changes
        k = arguments.pop("k", self.k)
        run = Run(self.data, k, **arguments)  # if this fails, the old run goes on
        self.run.close()
        if self.last:
            self.abandoned = [step.figures for step in self.steps]
        self.run, self.k, self.arguments = run, k, arguments
        self.steps, self.position = [Step(run.snapshot)], 0

    def stretches(self) -> list[tuple[str, int]]:
        """Count the steps in a row that work on a "sample" or on "all" points, or end the run."""

        def stage(step: Step) -> str:
            if step.snapshot.phase in FINISHING:
                return step.snapshot.phase
            return "sample" if step.is_on_a_sample else "all"

        return [(name, len(list(steps))) for name, steps in groupby(self.steps[1:], stage)]
