"""The steps after k-means, which change the labels alone: repair, refinement and numbering."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.kmeans.numbering import Numbering
from geotool.kmeans.points import regions_key
from geotool.kmeans.problem import goals_of
from geotool.kmeans.state import Stage, State
from geotool.mesh.mesh import graph_for
from geotool.options import Options
from geotool.pipeline.inputs import Inputs
from geotool.pipeline.job import Job
from geotool.pipeline.numbering import numbering_by_centers, numbering_by_graph
from geotool.pipeline.previous import label_changes, transfers
from geotool.pipeline.recentering import regions_of
from geotool.pipeline.restart import shared_out
from geotool.pipeline.sorting import Sorted
from geotool.repair import repaired

# As shares of the points, and of the weight.
_MUCH_REPAIR = 0.05
_LITTLE_MIGRATION = 0.05
# Blocks took second pieces to spare migration, so refinement must price that highly too.
_RESTART_INERTIA = 1.0
_SECOND_PIECES = (
    "some blocks took a second piece from those that are gone, so that they could keep their own "
    "points; inertia=0 gives compact ones, but moves more"
)


class Finish(NamedTuple):
    """The labels after one step, in curve order and padded, with the blocks' first numbers."""

    labels: Labels
    sums: Floats
    remark: str
    notes: tuple[str, ...] = ()
    is_last: bool = False
    numbering: Numbering | None = None  # the last step's, unless the numbers mean something
    stages: tuple[Stage, ...] = ()  # the last step's, if the blocks have left the state's regions

    def numbered(self, numbering: Numbering) -> "Finish":
        remark = f"{self.remark} The blocks are now numbered by their neighbours."
        return self._replace(numbering=numbering, remark=remark)


def has_whole_graph(inputs: Inputs, comm: Communicator) -> bool:
    """Tell whether each rank that has points has their rows of one graph."""
    mesh = inputs.mesh
    columns = None if mesh.graph is None else mesh.graph.shape[1]
    return not on_any_rank(len(mesh) and columns != inputs.n, comm)


def will_refine(
    options: Options, inputs: Inputs, comm: Communicator
) -> tuple[bool, tuple[str, ...]]:
    """Check or decide `options.refine`, with a note if a graph must go unused."""
    mesh = inputs.mesh
    if options.refine is not None:
        if options.refine:
            with together(comm):
                graph_for("refine", mesh, inputs.n)
        return bool(options.refine), ()
    if has_whole_graph(inputs, comm):
        return True, ()
    note = (
        "the blocks are not refined, since that needs every rank's rows of one graph, with a "
        f"column for each of the {inputs.n:,} points"
    )
    return False, (note,) * on_any_rank(mesh.graph is not None, comm)


class Finisher:
    """Takes the finishing steps, and remembers those of the latest Voronoi regions."""

    def __init__(self, ordered: Sorted, inputs: Inputs, job: Job) -> None:
        points, self._order, self._old, *_ = ordered
        self._points, self._inputs, self._job = points, inputs, job
        is_same = job.previous and job.previous.suffices(points.problem.fingerprint, job.options)
        self._is_unchanged = bool(is_same) and not (self._old and self._old.have_vanished)
        self._has_holders = job.previous is not None and job.previous.holds_points
        self._may_renumber = not (self._has_holders or points.fixed) and points.problem.k > 2
        self._made_for: object = None
        self._taken: list[Finish] = []
        self._remaining: Iterator[Finish] = iter(())

    def starts_from_previous(self, options: Options) -> bool:
        """Tell whether the previous blocks can do without k-means."""
        points, old = self._points, self._old
        if old is None or old.is_empty:
            return False
        # With several weights or fixed points, the refiner cannot start afresh by itself.
        needs_kmeans = self._job.rules.given or points.problem.m > 1 or points.fixed
        return (bool(options.refine) and not needs_kmeans) or self._is_settled(options)

    def finish(self, state: State) -> Finish:
        """Return finishing step number `state.finishing`, counted from 1."""
        purpose = state.keep or regions_key(state), state.options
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
        if self._is_afresh(state):
            remark = "Refinement will make the blocks by itself, so there is nothing to repair."
            finish = self._with_sums(self._points.stretches, remark)
        elif state.keep and self._has_holders:
            remark = "Refinement will balance the previous blocks, so repair leaves them alone."
            finish = self._with_sums(self._points.labels(state), remark)
            if self._is_settled(options):
                yield finish._replace(remark="Nothing has changed, so nothing moves.", is_last=True)
                return
        else:
            finish = self._repair(state)
        restart = self._restart(state, finish)
        finish = restart or finish
        if self._previous_labels_serve(state, finish.labels):
            assert self._points.previous_labels is not None
            remark = "The previous labels are balanced and no worse, so nothing moves."
            yield self._with_sums(self._points.previous_labels, remark)._replace(is_last=True)
        elif not options.refine:
            if self._may_renumber and not state.keep:
                finish = finish.numbered(numbering_by_centers(self._points, state, finish.labels))
            yield finish._replace(is_last=True)
        else:
            yield finish
            yield from self._refinement(state, finish, is_restart=restart is not None)

    def _is_afresh(self, state: State) -> bool:
        """Tell whether refinement gets no blocks, neither from k-means nor previous ones."""
        return state.keep and self._old is None

    def _is_settled(self, options: Options) -> bool:
        """Tell whether the previous labels were made for this very job, and are still balanced."""
        if not (self._old and self._is_unchanged and options.refine == self._job.options.refine):
            return False
        return self._keeps_promise(options, self._points.sums(self._old.filled))

    def _with_sums(self, labels: Labels, remark: str, *notes: str) -> Finish:
        sums = self._points.sums(labels)
        return Finish(labels, sums, remark, tuple(filter(None, notes)))

    def _keeps_promise(self, options: Options, sums: Floats) -> bool:
        """Tell whether the blocks may stay. The default floor counts only where it is sure."""
        problem, has_fixed = self._points.problem, self._points.fixed is not None
        if options.underload is None and (has_fixed or not problem.has_light_points(options)):
            options = options.changed(underload=1)
        return self._is_within_bounds(options, sums)

    def _is_within_bounds(self, options: Options, sums: Floats) -> bool:
        problem = self._points.problem
        loads, stage = problem.loads(sums), problem.last_stage
        is_filled = loads[problem.is_open(stage)].any(axis=1).all()
        return bool(is_filled) and goals_of(problem, stage, options).are_met(loads)

    def _repair(self, state: State) -> Finish:
        points = self._points
        labels = points.labels(state)
        is_current = state.finishing == 1 and state.phase == "balance" and state.rounds > 0
        sums = state.assignment.sums if is_current else points.sums(labels)
        if self._is_within_bounds(state.options, sums):
            return Finish(labels, sums, "Every block is within its limit; nothing needs repair.")
        if not state.options.repair:
            return Finish(labels, sums, "Repair is off, so the blocks stay as k-means left them.")
        mended = repaired(points, state, labels)
        count = points.tree.count
        own = np.array([np.count_nonzero(mended[:count] != labels[:count])], np.int64)
        moved = points.comm.sum(own)[0]
        remark, share = (
            f"Repair moved {moved:,} points to balance the blocks.",
            moved / max(points.problem.movable, 1),
        )
        if share <= _MUCH_REPAIR or moved <= 2 * points.problem.k:
            return self._with_sums(mended, remark)
        note = (
            f"k-means ended far from balance, so repair had to move {moved:,} points ({share:.0%})"
        )
        if not state.options.refine:
            note += "; blocks may be in pieces, which refinement on a graph would join"
        return self._with_sums(mended, remark, note)

    def _restart(self, state: State, compact: Finish) -> Finish | None:
        """Return labels that leave the remaining blocks' points alone, unless k-means moved few."""
        points, old = self._points, self._old
        if not (old and old.have_vanished and state.options.inertia and points.problem.m == 1):
            return None
        displaced = 1.0 if state.keep else self._displaced(compact.labels)
        labels = shared_out(points, state) if displaced > _LITTLE_MIGRATION else None
        if labels is None or self._displaced(labels) > displaced / 2:
            return None
        found = self._with_sums(labels, "The blocks that are gone were shared out.", _SECOND_PIECES)
        was_kept, is_kept = (
            self._keeps_promise(state.options, each.sums) for each in (compact, found)
        )
        return None if was_kept > is_kept else found

    def _displaced(self, labels: Labels) -> float:
        """Return the largest share of a weight that leaves a block which is still there."""
        assert self._old is not None
        problem = self._points.problem
        rows = transfers(self._points, self._order, self._old.labels, labels)
        amounts = rows[np.isin(rows[:, 0], np.flatnonzero(problem.shares)), 2:].sum(axis=0)
        return float((amounts / np.maximum(problem.scale.totals, 1)).max())

    def _previous_may_stay(self, options: Options) -> bool:
        """Tell whether each point has a previous block, and those blocks are balanced."""
        old = self._old
        if not (old and self._has_holders and old.filled is old.start and options.inertia):
            return False
        return self._keeps_promise(options, self._points.sums(old.start))

    def _previous_labels_serve(self, state: State, labels: Labels) -> bool:
        """Without a graph, labels that k-means did not make stay unless they are beaten."""
        points, previous, options = self._points, self._job.previous, state.options
        if previous is None or previous.voronoi is not None or state.keep or options.refine:
            return False
        if self._old is None or not self._previous_may_stay(options):
            return False
        old, layout = self._old.start, points.layout
        before, now = (label_changes(each, layout, points.comm) for each in (old, labels))
        return before <= (1 + options.inertia) * now + 2 * np.sqrt(now)

    def _refinement(self, state: State, start: Finish, is_restart: bool) -> Iterator[Finish]:
        from geotool.pipeline.refining import Start, refined

        points, order, options = self._points, self._order, state.options
        is_afresh = self._is_afresh(state)
        given = Start(None if is_afresh else order.to_input(start.labels))
        if self._old and self._job.previous and self._has_holders:
            has_new_aim = self._job.options.refine != options.refine
            wants_more = self._job.previous.needs_refinement(has_new_aim)
            aim = np.multiply(options.epsilon, self._job.usable_epsilon).tolist()
            may_stay = not wants_more and self._previous_may_stay(options.changed(epsilon=aim))
            given = given._replace(previous=order.to_input(self._old.start), may_stay=may_stay)
        if is_restart:
            options = options.changed(inertia=max(options.inertia, _RESTART_INERTIA))
        steps = refined(
            given,
            replace(self._job, options=options, threads=points.threads),
            self._inputs,
            order.units,
            order.of_all_points if self._inputs.has_points else None,
            points.problem.scale,
            points.comm,
        )
        while steps:
            labels, remark, parted, strays = steps.pop(0)
            notes = (
                (strays and _SECOND_PIECES, parted)
                if is_restart
                else (*start.notes, parted, strays)
            )
            yield (finish := self._with_sums(order.to_curve(labels), remark, *notes))
        finish = finish._replace(remark="Refinement has finished.", is_last=True)
        has_changed = not np.array_equal(finish.sums, start.sums)
        if is_afresh or (state.keep and self._has_holders and has_changed):
            finish = finish._replace(stages=regions_of(points, finish.labels))
        if self._may_renumber:
            numbering = numbering_by_graph(points, self._inputs.mesh, labels, options.effort)
            finish = finish.numbered(numbering)
        yield finish
