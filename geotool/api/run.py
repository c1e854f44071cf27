"""A partitioning run that can be stepped, steered, rewound and saved."""

import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geotool.api.joining import in_order
from geotool.api.loading import load
from geotool.api.progress import ProgressLine
from geotool.api.times import timing_of
from geotool.backend import Constrained, Learning, resolve
from geotool.base.activity import listening
from geotool.base.arrays import Floats
from geotool.base.balance import per_weight
from geotool.base.checks import as_count, checked_threads
from geotool.base.communicator import Gathering, require_agreement, together
from geotool.base.hierarchy import K, checked_hierarchy, spelled
from geotool.costs.estimate import Estimate
from geotool.errors import InputError
from geotool.io.sharing import share_of
from geotool.kmeans.problem import Problem
from geotool.kmeans.state import State
from geotool.kmeans.voronoi import Voronoi
from geotool.mesh import Mesh
from geotool.mesh.mesh import graph_for
from geotool.options import Options, options_from
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.imprint import Imprint
from geotool.pipeline.job import Job, prepared
from geotool.pipeline.origin import Origin, Previous
from geotool.pipeline.program import Program
from geotool.pipeline.reports import Outcome, RankReport, Record, Sample
from geotool.pipeline.steering import following, start_only_changes, steered
from geotool.results.history import History
from geotool.results.migration import Migration
from geotool.results.partition import Partition, warn_unless_balanced
from geotool.results.snapshot import Snapshot
from geotool.results.storage import Checkpoint, write_checkpoint
from geotool.rules import LostRule, Rules, checked_rules

# Steps per call to the backend: few enough to show progress, enough to hide a call's cost.
_BATCH = 32


class Run:
    """Balanced k-means, one step at a time. Stepping to the end gives the blocks of `partition`.

    It takes the arguments of `partition`, and one more.

    Parameters
    ----------
    resume : Snapshot or path, optional
        A snapshot or checkpoint to go on from, on any backend, with its options, targets and
        constraints. The points, weights and previous partition must be those it was made with.
        A file holds no code, so a run that had `rules` needs them again.

    Examples
    --------
    >>> with Run(points, 8) as run:
    ...     for snapshot in run:
    ...         print(snapshot.description)
    ...     part = run.result()
    """

    _is_stepped = True

    def __init__(
        self,
        data: Any,
        k: K,
        *,
        weights: Any = None,
        targets: ArrayLike | None = None,
        method: str = "kmeans",
        backend: Any = "numba",
        previous: Any = None,
        same_points: bool | None = None,
        times: Any = None,
        keep_together: Any = None,
        fixed: Any = None,
        rules: Rules | None = None,
        preset: str | None = None,
        progress: bool | None = None,
        threads: int | None = None,
        resume: Snapshot | str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        chosen = resolve(backend)
        self._comm = comm = chosen.communicator()
        self._given = given = in_order(data, weights, previous, keep_together, fixed, comm)
        data, weights, previous, keep_together, fixed = given.arguments
        share = share_of(data, comm)
        with together(comm):
            if method != "kmeans":
                raise InputError(f"only method 'kmeans' has steps; use partition() for {method!r}")
            start = _as_snapshot(resume)
            if start is None or preset is not None:
                settings = options_from(preset, options)
            else:
                settings = start.options.changed(**options)
            hierarchy, rules = checked_hierarchy(k), _rules(rules, start)
            if (
                start is not None
                and targets is None
                and start.checkpoint.problem.hierarchy == hierarchy
            ):
                targets = start.checkpoint.problem.weight_shares
            if not isinstance(same_points, bool | np.bool_ | None):
                raise InputError(
                    f"same_points must be True, False or None; got {same_points!r:.60}"
                )
            constraints, dropped = _constraints(Constraints(keep_together, fixed), start)
            constraints = Constraints(*map(share.own, constraints, Constraints._fields))
            weights = share.own(weights, "weights")
            job = Job(
                share.data,
                hierarchy,
                settings,
                weights,
                targets,
                Previous.of(previous, settings),
                checked_threads(threads),
                anchors=given.anchors,
                constraints=constraints,
                cells=given.cells,
                same_points=None if same_points is None else bool(same_points),
                dropped=dropped,
                rules=rules,
                is_stepped=self._is_stepped,
            )
        job = replace(job, timing=timing_of(times, previous, weights is not None, comm))
        self._progress = progress if comm.rank == 0 else False
        self._weights = weights
        self._closed = False
        self.session = chosen.start(job)  # internal
        try:
            self._problem = self.session.problem()
            self._constraints = self._constraints_of(job)
            self._estimate = self._learn(job) if job.timing else None
            self._records: list[Record] = []
            self._ranks: tuple[RankReport, ...] = ()
            if start is None:
                self._advance(self.session.first_state(settings), 0)
            else:
                state = following(start.checkpoint.state, rules)
                self.rewind(replace(start, checkpoint=start.checkpoint._replace(state=state)))
                self.update(**asdict(settings))
        except BaseException:
            self.close()
            raise

    @property
    def snapshot(self) -> Snapshot:
        """The run as it stands."""
        return self._snapshot

    @property
    def done(self) -> bool:
        return self._snapshot.done

    @property
    def options(self) -> Options:
        return self._snapshot.options

    @property
    def history(self) -> History:
        return self._snapshot.history

    @property
    def mesh(self) -> Mesh | None:
        """The input, or None if the points are only on engines."""
        return self._given.mesh(self.session.mesh)

    @property
    def weights(self) -> Floats | None:
        """The points' weights, or their estimated costs after `times=`. MPI ranks must all ask."""
        weights, holding = self._weights_in_order(), self._given.holding
        return weights if weights is None or holding is None else holding.of_rows(weights)

    def step(self) -> Snapshot:
        """Take one step: a balancing round, a move of the centers, the repair or a refinement.

        A finished run returns its last snapshot again.
        """
        return self._snapshot if self.done else self._advance(self._state, 1)

    def __iter__(self) -> Iterator[Snapshot]:
        while not self.done:
            yield self.step()

    def update(
        self,
        *,
        centers: ArrayLike | None = None,
        influences: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        """Change options or `rules`, or set all centers or influences, from the next step on.

        A finished run opens again; any other still ends within its limits on rounds and moves.
        The options that act only on the start (`seed`, `seeding`, `graded_start` and
        `sample_size`) can change only before the first step. Another `seeds` rule needs a new run.
        """
        self._require_open()
        state = self._state
        with together(self._comm):
            rules = checked_rules(options.pop("rules", state.rules))
            if rules.seeds and rules.names["seeds"] != state.rules.names.get("seeds"):
                raise InputError("the seeds rule acts only on the start of a run; start another")
            changed = state.options.changed(**options)
            start_only = start_only_changes(state.options, changed)
            if start_only and state.step:
                raise InputError(
                    f"{start_only[0]} acts only on the start of a run; rewind to the first "
                    "snapshot, or start another run"
                )
            if changed.refine and self.session.mesh is not None:
                graph_for("refine", self.session.mesh)
            state = steered(state, self._problem, changed, rules, centers, influences)
        regions = {"centers": state.centers.tolist(), "influences": state.influences.tolist()}
        require_agreement(self._comm, asdict(changed) | regions | {"the rules": rules})
        if start_only:
            first = following(self.session.first_state(changed), rules)
            state = steered(first, self._problem, changed, rules, centers, influences)
        if state.assignment.is_outdated:
            self._advance(state, 0)
        else:
            self._show(state)

    def rewind(self, snapshot: Snapshot) -> None:
        """Go on from another snapshot of the same input, with its options and rules."""
        self._require_open()
        if not isinstance(snapshot, Snapshot):
            raise InputError(f"rewind takes a Snapshot; got {type(snapshot).__name__}")
        _require_same_problem(snapshot.checkpoint.problem, self._problem)
        _require_code(snapshot.checkpoint.state.rules)
        self._records = list(snapshot.history)  # a copy, so that the other branch keeps its own
        self._advance(snapshot.checkpoint.state, 0)

    def sample(self, limit: int) -> Sample:
        """Return at most `limit` points, evenly along the Hilbert curve; all if there are no more.

        The result has `points`, `weights`, their `indices` in the input and their `ranks`.
        """
        return self.session.sample(as_count(limit, "limit"))

    def result(self) -> Partition:
        """Run to the end, and return the partition. Ctrl-C leaves the run usable."""
        with closing(ProgressLine(self._progress)) as line, listening(line.show_activity):
            while not self.done:
                line.show(self._advance(self._state, _BATCH))
        return warn_unless_balanced(self._given.partition(self._partition()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint of the current snapshot. Under MPI all ranks call, and one writes."""
        own = self._constraints.given
        whole = {name: Gathering(self._comm, len(rows)).collect(rows) for name, rows in own.items()}
        with together(self._comm):
            if self._comm.rank == 0:
                checkpoint = self._snapshot.checkpoint
                write_checkpoint(path, checkpoint._replace(constraints=Constraints(**whole)))

    def close(self) -> None:
        """Free what the backend holds for this run."""
        self._closed = True
        self.session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        problem, snapshot = self._problem, self._snapshot
        where = "done" if snapshot.done else f"at step {snapshot.step}"
        return f"<Run of {problem.n:,} points into {problem.k:,} blocks, {where}>"

    @property
    def _state(self) -> State:
        return self._snapshot.checkpoint.state

    def _constraints_of(self, job: Job) -> Constraints:
        """Return the constraints as the ranks have understood them."""
        if not job.constraints.given and job.previous is None:
            return Constraints()
        if isinstance(self.session, Constrained):
            return self.session.constraints()
        if (mesh := self.session.mesh) is None:
            return Constraints()
        if job.previous and job.previous.constraints.given:
            return prepared(replace(job, data=mesh), self._comm)[1].constraints
        return job.constraints.checked(mesh, self._problem.shares)

    def _learn(self, job: Job) -> Estimate | None:
        """Return what the times have led to, and take its costs for the weights."""
        session = self.session
        if isinstance(session, Program):
            estimate, weights = session.estimate(), session.weights
        elif session.mesh is not None:  # the ranks' weights are not at hand
            job, inputs = prepared(replace(job, data=session.mesh), self._comm)
            estimate, weights = job.estimate, inputs.weights
        elif isinstance(session, Learning):
            estimate, weights = session.estimate(), None
        else:
            raise InputError("times needs a session that holds the mesh, or that has estimate()")
        self._weights = self._weights if weights is None else weights[:, 0]
        return estimate

    def _weights_in_order(self) -> Floats | None:
        mesh = self.session.mesh
        return None if mesh is None else mesh.resolve_weights(self._weights)

    def _advance(self, state: State, steps: int) -> Snapshot:
        self._require_open()
        with self._comm.guard():  # so that an interrupt leaves all ranks at the same step
            progress = self.session.advance(state, steps)
            self._records[state.step :] = progress.records
            self._ranks = progress.ranks
            return self._show(progress.state)

    def _show(self, state: State) -> Snapshot:
        checkpoint = Checkpoint(state, self._problem, self._records, self._constraints)
        self._snapshot = Snapshot(checkpoint, self._ranks, self._given.session(self.session))
        return self._snapshot

    def _require_open(self) -> None:
        if self._closed:
            raise InputError("this run is closed; go on with Run(data, k, resume=run.snapshot)")

    def _partition(self) -> Partition:
        snapshot, problem, mesh = self._snapshot, self._problem, self.session.mesh
        state, scale = self._state, problem.scale
        outcome = self.session.outcome(state)
        migration = None
        if outcome.transfers is not None:
            senders, receivers = outcome.transfers[:, :2].T.astype(np.int64)
            amounts = per_weight(scale.real(outcome.transfers[:, 2:]))
            migration = Migration.of(senders, receivers, amounts, snapshot.block_weights.sum(0))
        return Partition(
            labels=outcome.labels,
            hierarchy=problem.hierarchy,
            centers=snapshot.centers,
            influences=snapshot.influences,
            block_weights=snapshot.block_weights,
            targets=snapshot.targets,
            shares=problem.weight_shares,
            balanced=not outcome.misses,
            moved=outcome.moved,
            migration=migration,
            history=snapshot.history,
            options=state.options,
            method="kmeans",
            timings=outcome.timings,
            run_notes=outcome.misses + outcome.notes,
            mesh=mesh,
            weights=self._weights_in_order(),
            **self._constraints.given,
            origin=Origin(
                self._imprint(outcome),
                Voronoi.of(state, problem) if outcome.has_regions else None,
                problem.fingerprint,
                self._comm if self._comm.size > 1 else None,
                outcome.sort,
                self._estimate,
            ),
        )

    def _imprint(self, outcome: Outcome) -> Imprint:
        """Copy the points of which the regions alone could not tell the block and constraints."""
        imprint, mesh = outcome.imprint, self.session.mesh
        points = None if mesh is None else mesh.points
        if not imprint.cells_hold or self._problem.m > 1 or self._constraints.given:
            return imprint.with_all(points, outcome.labels)
        return imprint.with_rows(points, outcome.labels, outcome.moved, self._comm)


def _constraints(asked: Constraints, start: Snapshot | None) -> tuple[Constraints, tuple[str, ...]]:
    """Return the constraints, and the names of those not to take from a previous partition."""
    dropped = tuple(name for name, values in asked.given.items() if values is False)
    changes = asked.given | dict.fromkeys(dropped)
    if start is None:
        return Constraints(**changes), dropped
    return start.checkpoint.constraints._replace(**changes), Constraints._fields


def _rules(asked: Any, start: Snapshot | None) -> Rules:
    if asked is None and start is not None:
        _require_code(asked := start.checkpoint.state.rules)
    return checked_rules(asked)


def _require_code(rules: Rules) -> None:
    if any(isinstance(rule, LostRule) for rule in rules.given.values()):
        raise InputError(
            f"this run was saved with rules of its own, and a file holds no code. Resume it with "
            f"rules=geotool.{rules!r}, or with rules=geotool.Rules() for the built-in ones."
        )


def _as_snapshot(resume: Any) -> Snapshot | None:
    if isinstance(resume, str | os.PathLike):
        resume = load(resume)
    if isinstance(resume, Partition):
        raise InputError("resume takes a checkpoint; to start from a partition, use previous=")
    if resume is not None and not isinstance(resume, Snapshot):
        raise InputError(f"resume must be a Snapshot or a path; got {type(resume).__name__}")
    return resume


def _require_same_problem(saved: Problem, given: Problem) -> None:
    if saved.hierarchy != given.hierarchy:
        difference = f"k = {spelled(saved.hierarchy)}"
    elif saved.n != given.n:
        difference = f"{saved.n:,} points, not {given.n:,}"
    elif saved.fingerprint != given.fingerprint:
        difference = "other points or weights, another order of them, or other constraints"
    elif saved.start_fingerprint != given.start_fingerprint:
        difference = "another previous partition"
    elif not np.array_equal(saved.weight_shares, given.weight_shares):
        difference = "other targets"
    else:
        return
    raise InputError(f"the snapshot is of a run with {difference}")
