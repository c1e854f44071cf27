"""The steps after k-means, which change labels and leave the cells: repair, then refinement."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.base.communicator import on_any_rank, together
from geotool.kmeans.points import LocalPoints, cells_key
from geotool.kmeans.state import State
from geotool.mesh.mesh import graph_for
from geotool.pipeline.inputs import NEW_POINT, Inputs
from geotool.pipeline.job import Job
from geotool.pipeline.previous import label_changes
from geotool.repair import repaired


class Finish(NamedTuple):
    """The labels after one step, in curve order and padded."""

    labels: Labels
    sums: Floats
    remark: str
    note: str = ""
    is_last: bool = False


class Finisher:
    """Takes the finishing steps, and remembers those of the latest cells."""

    def __init__(self, points: LocalPoints, inputs: Inputs, job: Job) -> None:
        self._points, self._inputs, self._job = points, inputs, job
        self.is_unchanged = (
            job.previous is not None and job.previous.fingerprint == points.problem.fingerprint
        )
        self._made_for: object = None
        self._taken: list[Finish] = []
        self._remaining: Iterator[Finish] = iter(())

    def finish(self, state: State) -> Finish:
        """Return finishing step number `state.finishing`, counted from 1."""
        purpose = cells_key(state), state.options
        if purpose != self._made_for:
            self._taken, self._remaining = [], self._steps(state)
        self._made_for = None  # an interrupt ends the generator, so it must start again
        while len(self._taken) < state.finishing and not (self._taken and self._taken[-1].is_last):
            self._taken.append(next(self._remaining))
        if self._taken[-1].is_last:  # the generator refers to us, and would keep the points alive
            self._remaining = iter(())
        self._made_for = purpose
        return self._taken[min(state.finishing, len(self._taken)) - 1]

    def _steps(self, state: State) -> Iterator[Finish]:
        options = state.options
        finish = self._repair(state)
        if self._previous_labels_serve(state, finish.labels):
            assert self._points.previous_labels is not None
            remark = "The previous labels are balanced and no worse, so nothing moves."
            yield self._with_sums(self._points.previous_labels, remark)._replace(is_last=True)
        elif not options.refine or (state.keep and self.is_unchanged):
            yield finish._replace(is_last=True)
        else:
            yield finish
            yield from self._refinement(state, finish)

    def _with_sums(self, labels: Labels, remark: str, note: str = "") -> Finish:
        return Finish(labels, self._points.sums(labels, self._points.problem.k), remark, note)

    def keeps_promise(self, state: State, sums: Floats) -> bool:
        problem = self._points.problem
        loads = problem.loads(sums)
        limits = problem.limits(problem.last_stage, state.options)
        return bool((loads <= limits).all() and loads.any(axis=1).all())

    def _repair(self, state: State) -> Finish:
        points = self._points
        labels = points.labels(state)
        is_current = state.finishing == 1 and state.phase == "balance" and state.rounds > 0
        sums = state.assignment.sums if is_current else points.sums(labels, points.problem.k)
        if self.keeps_promise(state, sums):
            return Finish(labels, sums, "Every block is within its limit; nothing needs repair.")
        if not state.options.repair:
            return Finish(labels, sums, "Repair is off, so the blocks stay as the cells left them.")
        mended = repaired(points, state, labels)
        count = points.tree.count
        own = np.array([np.count_nonzero(mended[:count] != labels[:count])], np.int64)
        moved = points.comm.sum(own)[0]
        return self._with_sums(mended, f"Repair moved {moved:,} points out of overloaded blocks.")

    def _previous_labels_serve(self, state: State, labels: Labels) -> bool:
        """Bare labels cannot tell that the input is unchanged, so they stay unless beaten."""
        points, previous = self._points, self._job.previous
        old, comm = points.previous_labels, points.comm
        if previous is None or old is None or previous.voronoi is not None or state.keep:
            return False
        if not state.options.inertia or on_any_rank((old == NEW_POINT).any(), comm):
            return False
        if not self.keeps_promise(state, points.sums(old, points.problem.k)):
            return False
        before, now = (label_changes(each, points.layout, comm) for each in (old, labels))
        return before <= (1 + state.options.inertia) * now + 2 * np.sqrt(now)

    def _refinement(self, state: State, finish: Finish) -> Iterator[Finish]:
        from geotool.baselines.recursive import cut_straight
        from geotool.refine.steps import Task, refinement_steps
        from geotool.refine.workers import Workers

        points, inputs, previous = self._points, self._inputs, self._job.previous
        problem, layout, given = points.problem, points.layout, inputs.weights
        with together(points.comm):
            rows = graph_for("refine", inputs.mesh, inputs.n)
        task = Task(
            rows,
            inputs.anchors and inputs.anchors.indices,
            inputs.located,
            layout,
            np.ones((len(inputs.points), 1)) if given is None else problem.scale.held(given.T).T,
            problem.limits(problem.last_stage, state.options),
            problem.hierarchy,
            stay_close=previous is not None and previous.stay_close,
        )
        start = layout.to_input(finish.labels, problem.k)
        workers = Workers(points.comm, points.threads)
        for step in refinement_steps(task, start, state.options, workers, cut_straight):
            finish = self._with_sums(layout.labels_to_curve(step.labels), *step[1:])
            yield finish
        yield finish._replace(remark="Refinement has finished.", is_last=True)
