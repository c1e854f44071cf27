"""The program of one rank. Every backend runs this, with its own communicator."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from time import perf_counter

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.balance import per_weight
from geotool.base.communicator import Communicator, Timed, together
from geotool.base.halo import rank_starts
from geotool.base.hierarchy import Hierarchy
from geotool.costs.estimate import Estimate
from geotool.kmeans.problem import Problem
from geotool.kmeans.samples import picked
from geotool.kmeans.state import Assignment, State
from geotool.kmeans.tiles import UNIT_WEIGHTS, Tree, build_tree
from geotool.kmeans.voronoi import Voronoi
from geotool.mesh.symmetry import spread_graph_for
from geotool.metrics.measure import Request, measure
from geotool.metrics.measurement import Measurement
from geotool.options import Options
from geotool.pipeline.afresh import starts_afresh
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.excerpt import Excerpt, Window, excerpt_of, own_rows
from geotool.pipeline.finishing import Finisher, has_whole_graph, will_refine
from geotool.pipeline.imprint import imprint_of
from geotool.pipeline.job import Job, prepared
from geotool.pipeline.misses import balance_notes, floor_notes
from geotool.pipeline.previous import transfers
from geotool.pipeline.reports import Outcome, Progress, RankReport, Record, Sample
from geotool.pipeline.sorting import sorted_points
from geotool.pipeline.stages import begin_stage, fresh_state, kept_state, kmeans_steps


class Program:
    """A `Session` on one rank's points. All ranks construct it, and call it, together."""

    def __init__(self, job: Job, comm: Communicator) -> None:
        self._comm = Timed(comm)
        self._timings = dict.fromkeys(("sort", "tree", "kmeans", "repair", "refine", "labels"), 0.0)
        self._communicating = 0.0
        with self._working("tree"):
            job, inputs = prepared(job, self._comm)
            self._inputs = inputs
            self._refines, self._graph_notes = will_refine(job.options, inputs, self._comm)
            job = replace(job, options=job.options.refining(self._refines))
            ordered = sorted_points(job, inputs, self._comm)
        self._points, self._order, self._old, self._sort, self._timings["sort"] = ordered
        self._timings["tree"] -= self._timings["sort"]
        self._communicating = 0.0  # the sort's messages count as sorting
        self._previous = job.previous and job.previous.voronoi
        self._rules, self._estimate = job.rules, job.estimate
        self._finisher = Finisher(ordered, inputs, job)
        self._sample_trees: dict[int, Tree] = {}  # the latest, by its limit
        self.mesh, self.weights = inputs.mesh, inputs.weights

    def problem(self) -> Problem:
        return self._points.problem

    def constraints(self) -> Constraints:
        return self._inputs.constraints

    def estimate(self) -> Estimate | None:
        return self._estimate

    def first_state(self, options: Options) -> State:
        points, options = self._points, options.refining(self._refines)
        with self._working("kmeans"):
            if self._finisher.starts_from_previous(options):
                return self.state_of_previous(options)
            if not self._old and starts_afresh(options, self._rules, self._inputs, self._comm):
                state = fresh_state(points, options, self._rules)
                return state._replace(assignment=self._assignment(state))
            return begin_stage(points, options, self._rules, (), self._previous)

    def state_of_previous(self, options: Options) -> State:
        state = kept_state(self._points, options, self._rules, self._previous)
        return state._replace(assignment=self._assignment(state))

    def advance(self, state: State, steps: int) -> Progress:
        records: list[Record] = []
        with self._comm.guard():
            start = perf_counter(), self._comm.seconds
            if state.assignment.is_outdated:
                state = state._replace(assignment=self._assignment(state))
            following = islice(self._steps(state), steps)
            for state in following:
                self._account(state.phase if state.finishing else "kmeans", *start)
                records.append(Record.of(state))
                start = perf_counter(), self._comm.seconds
            return Progress(state, records, self._reports())

    def labels(self, state: State) -> Labels:
        with self._working("labels"):
            group_of = self.problem().groups[state.stage]
            labels = self._order.to_input(self._curve_labels(state), group_of)
            return state.numbering.relabel(labels, self._points.threads)

    def outcome(self, state: State) -> Outcome:
        points, inputs, order, old = self._points, self._inputs, self._order, self._old
        with self._working("labels"):
            finish = self._finisher.finish(state)
            labels, problem = order.to_input(finish.labels), points.problem
            state.numbering.relabel(labels, points.threads)
            if not inputs.has_points:
                moved = np.empty(0, np.int64)
            elif order.units is None and inputs.anchors is None:
                moved = points.layout.differences(finish.labels, points.voronoi_labels(state))
            else:
                voronoi = Voronoi.of(state, problem)
                regions = voronoi.labels(inputs.points, inputs.weights, points.threads)
                moved = np.flatnonzero(regions != labels)
            migration = None if old is None else transfers(points, order, old.labels, finish.labels)
            is_refined = bool(state.options.refine)
            imprint = imprint_of(inputs, labels, moved, is_refined, self._comm, points.threads)
        loads = problem.loads(finish.sums)
        shares = problem.weight_shares
        misses = balance_notes(loads, shares, problem.scale, state.options, order.units)
        timings, sort = dict(self._timings), self._sort.keep(points.layout)
        notes = finish.notes + floor_notes(loads, shares, problem.scale, state.options)
        notes += self._graph_notes
        return Outcome(
            labels, moved, migration, misses, notes, timings, imprint, sort, inputs.has_points
        )

    def sample(self, limit: int) -> Sample:
        with self._comm.guard():
            layout, held = self._order.of_all_points(), self._points.weights
            if self._order.units is not None:
                held = layout.to_curve(self._order.units.held)
            places = self._sample_places(limit)
            points = layout.coordinates[:, places].T
            weights = np.ones((len(points), 1)) if held is None else held[:, places].T
            own = (
                points,
                per_weight(self.problem().scale.real(weights)),
                layout.input_indices(self._inputs.first, places),
                np.full(len(points), self._comm.rank),
            )
            return Sample(*(self._comm.gather_rows(np.array(rows, order="C")) for rows in own))

    def sample_labels(self, state: State, limit: int) -> Labels:
        points, problem = self._points, self.problem()
        with self._comm.guard():
            if self._order.units is not None:
                layout = self._order.of_all_points()
                own = layout.labels_to_curve(self.labels(state))[self._sample_places(limit)]
            elif state.finishing or points.previous_labels is not None or problem.m > 1:
                own = self._curve_labels(state)[self._sample_places(limit)]
                own = state.numbering.relabel(own.copy(), 1)
            else:  # the Voronoi regions alone decide, so the other points need no labels
                tree = self._sample_tree(limit)
                own = Voronoi.of(state, problem).labels_in(tree, None, 1)[: tree.count]
            return self._comm.gather_rows(own.copy())

    def active_sample(self, state: State, limit: int) -> Floats:
        with self._comm.guard():
            tree = self._points.sample(state).tree
            starts = rank_starts(tree.count, self._comm)
            spacing = max(-(-starts[-1] // limit), 1)
            first = -starts[self._comm.rank] % spacing
            own = tree.coordinates[:, first : tree.count : spacing].T
            return self._comm.gather_rows(own.copy())

    def excerpt(self, window: Window, limit: int) -> Excerpt | None:
        with self._comm.guard():
            return excerpt_of(self.mesh, self._inputs.points, window, limit, self._comm)

    def sample_at(self, indices: Ints) -> Sample:
        inputs, comm = self._inputs, self._comm
        rows = own_rows(indices, inputs.first, len(self.mesh))
        with comm.guard():
            layout = self._order.of_all_points()
            ranks = layout.to_input(np.full(layout.count, comm.rank, np.int32), comm.size)[rows]
            weights = np.ones((len(rows), 1)) if inputs.weights is None else inputs.weights[rows]
            own = inputs.points[rows], per_weight(weights), inputs.first + rows, ranks
            return Sample(*(comm.gather_rows(np.array(each, order="C")) for each in own))

    def labels_at(self, state: State, indices: Ints) -> Labels:
        rows = own_rows(indices, self._inputs.first, len(self.mesh))
        with self._comm.guard():
            return self._comm.gather_rows(self.labels(state)[rows])

    def migrated(self, state: State) -> float:
        points, scale = self._points, self.problem().scale
        assert self._old is not None
        with self._comm.guard():
            # An upper level of a hierarchy moves only what leaves its group.
            labels = self._curve_labels(state)
            moved = transfers(points, self._order, self._old.labels, labels, state.stage)[:, 2:]
        return float((moved.sum(axis=0) / np.maximum(scale.totals, 1)).max())

    def has_graph(self) -> bool:
        with self._comm.guard():
            return has_whole_graph(self._inputs, self._comm)

    def measure(
        self, blocks: State | Labels, hierarchy: Hierarchy, shares: Floats, diameters: bool
    ) -> Measurement:
        inputs, comm, mesh = self._inputs, self._comm, self.mesh
        with comm.guard():
            own = slice(inputs.first, inputs.first + len(mesh))
            labels = self.labels(blocks) if isinstance(blocks, State) else blocks[own]
            if not self.has_graph():
                return Measurement.without_graph(labels, inputs.weights, shares, comm)
            with together(comm):
                mesh.recheck()
            graph, starts = spread_graph_for("a cut", mesh, comm), rank_starts(len(mesh), comm)
            request = Request.of(mesh, graph, starts, labels, inputs.weights, hierarchy, shares)
            return Measurement.of(measure(request, diameters, self._points.threads, comm))

    def close(self) -> None:
        """Nothing is held elsewhere, and snapshots can go on giving labels."""

    def _steps(self, state: State) -> Iterator[State]:
        if not (state.finishing or state.keep):
            state = yield from kmeans_steps(self._points, state, self._previous)
        while not state.done:
            state = state._replace(finishing=state.finishing + 1, stride=1)
            finish = self._finisher.finish(state)
            if finish.stages:
                state = state.with_stages(finish.stages)
            state = state.stepped(
                "repair" if state.finishing == 1 else "refine",
                assignment=self._points.assignment_with(state, finish.sums),
                remark=finish.remark,
                done=finish.is_last,
                numbering=finish.numbering or state.numbering,
            )
            yield state

    def _assignment(self, state: State) -> Assignment:
        points = self._points
        if state.keep:
            return points.assignment_with(state, points.sums(points.labels(state)))
        return points.assign(state)

    def _curve_labels(self, state: State) -> Labels:
        if state.finishing:
            return self._finisher.finish(state).labels
        return self._points.labels(state)

    def _sample_places(self, limit: int) -> slice:
        layout, spacing = self._order.of_all_points(), -(-self._inputs.n // limit)
        return slice(-layout.first % spacing, layout.count, spacing)

    def _sample_tree(self, limit: int) -> Tree:
        if limit not in self._sample_trees:
            points = self._points
            places = np.arange(*self._sample_places(limit).indices(points.layout.count))
            drawn = picked(points.layout.coordinates, places)
            tree, _ = build_tree(len(places), drawn, UNIT_WEIGHTS, points.tree.quantizer, 1)
            self._sample_trees = {limit: tree}
        return self._sample_trees[limit]

    def _reports(self) -> tuple[RankReport, ...]:
        sort = self._timings["sort"]
        compute = sum(self._timings.values()) - sort - self._communicating
        own = np.array([[self._points.tree.count, sort, max(compute, 0.0), self._communicating]])
        rows = self._comm.gather_rows(own).tolist()
        return tuple(RankReport(int(points), *seconds) for points, *seconds in rows)

    @contextmanager
    def _working(self, timing: str) -> Iterator[None]:
        start = perf_counter(), self._comm.seconds
        with self._comm.guard():
            yield
        self._account(timing, *start)

    def _account(self, timing: str, started: float, communicated: float) -> None:
        self._timings[timing] += perf_counter() - started
        self._communicating += self._comm.seconds - communicated
