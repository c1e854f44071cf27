"""What a run looks like after one step."""

import os
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, ClassVar

from geotool.backend import Session
from geotool.base.arrays import Floats, Labels, read_only
from geotool.base.balance import per_weight
from geotool.base.checks import as_count
from geotool.errors import InputError
from geotool.kmeans.problem import Problem
from geotool.kmeans.state import State
from geotool.kmeans.voronoi import Voronoi
from geotool.pipeline.reports import RankReport
from geotool.results.history import History
from geotool.results.partition import predicted
from geotool.results.storage import Checkpoint, write_checkpoint


def _of_checkpoint(name: str) -> Any:
    return property(attrgetter(f"checkpoint.{name}"))


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """An immutable view of a run, of a size that depends on k and not on the points.

    Attributes
    ----------
    step : int
        How many steps led here.
    phase : {"start", "balance", "move", "repair", "refine"}
        What the last one did. Each level of a hierarchy has a "start".
    iteration : int
        How often the centers have moved.
    centers : ndarray of shape (k, dim)
    influences, block_weights, targets : ndarray of shape (k,), or (k, m) for m weights
        `block_weights` are what the algorithm knows: those of its latest assignment, on its
        sample. A move leaves them as they were. To measure all points, `evaluate` the `labels`.
    imbalance : float
        How far the fullest of those is over its target, as a share of it.
    movement : float
        The longest step of a center in the last move, as a share of `tolerance_scale`.
    objective : float
        The weighted mean of the squared distances from points to their centers.
    sample_size : int
        The number of points that the step worked on.
    saved : float
        The share of the sample_size * k distances that pruning spared.
    skipped : float
        The share of the points that Hamerly's bounds let the round pass over.
    done : bool
    options : Options
    ranks : tuple
        For each rank, its `points` and its seconds so far in `sort`, `compute` and `communicate`.
    """

    checkpoint: Checkpoint  # internal
    ranks: tuple[RankReport, ...] = ()
    _session: Session | None = None

    step = _of_checkpoint("state.step")
    phase = _of_checkpoint("state.phase")
    iteration = _of_checkpoint("state.iteration")
    imbalance = _of_checkpoint("state.assignment.imbalance")
    movement = _of_checkpoint("state.movement")
    objective = _of_checkpoint("state.assignment.objective")
    sample_size = _of_checkpoint("state.assignment.sample_size")
    saved = _of_checkpoint("state.assignment.saved")
    skipped = _of_checkpoint("state.assignment.skipped")
    done = _of_checkpoint("state.done")

    _state: ClassVar[State] = _of_checkpoint("state")
    _problem: ClassVar[Problem] = _of_checkpoint("problem")

    options = _of_checkpoint("state.options")

    @property
    def centers(self) -> Floats:
        return read_only(self._state.numbering.shown(self._state.centers))

    @property
    def influences(self) -> Floats:
        return per_weight(self._state.numbering.shown(self._state.influences))

    @property
    def block_weights(self) -> Floats:
        state, problem, *_ = self.checkpoint
        loads = state.numbering.shown(problem.loads(state.assignment.sums))
        return per_weight(problem.scale.real(loads))

    @property
    def targets(self) -> Floats:
        return per_weight(self._problem.scale.real(self._problem.targets(self._state.stage)))

    @property
    def history(self) -> History:
        """The figures of the steps up to this one."""
        return History(self.checkpoint.records[: self.step])

    @property
    def plain_voronoi(self) -> bool:
        """Whether the regions are just the weighted Voronoi diagram of centers and influences."""
        problem = self._problem
        has_inertia = problem.start_fingerprint is not None and self.options.inertia > 0
        is_free = not self.checkpoint.constraints.given
        return problem.m == 1 and not self._state.parents and not has_inertia and is_free

    @property
    def description(self) -> str:
        """What the step did and why, in one line."""
        return self.described(f"{self.imbalance:.1%}")

    def described(self, imbalance: str) -> str:  # internal
        return _describe(self._state, self._problem, imbalance)

    @property
    def labels(self) -> Labels:
        """Every point's block, in input order, computed anew. MPI ranks must all ask."""
        return self._points().labels(self._state)

    def sample_labels(self, limit: int) -> Labels:
        """Return the blocks of the points in `run.sample(limit)`."""
        return self._points().sample_labels(self._state, as_count(limit, "limit"))

    def active_sample(self, limit: int) -> Floats:
        """Return at most `limit` points of the sample that the step worked on."""
        return self._points().active_sample(self._state, as_count(limit, "limit"))

    def predict(self, points: Any, *, weights: Any = None) -> Labels:
        """Return the Voronoi region that each point lies in; see `Partition.predict`."""
        return predicted(Voronoi.of(self._state, self._problem), points, weights)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, from which ``Run(data, k, resume=path)`` goes on."""
        write_checkpoint(path, self.checkpoint)

    def _points(self) -> Session:
        if self._session is None:
            raise InputError(
                "this snapshot is apart from its points; pass both to Run(data, k, resume=snapshot)"
            )
        return self._session

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self.checkpoint._replace(records=list(self.history)), self.ranks)

    def __repr__(self) -> str:
        return f"<Snapshot {self.step} ({self.phase}): {self.description}>"


def _describe(state: State, problem: Problem, imbalance: str) -> str:
    options, k, own = state.options, len(state.centers), state.rules.names
    if state.remark:
        return state.remark
    if state.keep and problem.start_fingerprint is None:
        return f"Cut the curve into {k:,} stretches. Refinement will make the blocks afresh."
    if state.keep:
        return f"Started from the previous blocks: the fullest is {imbalance} over."
    if state.phase == "start":
        where = "along the Hilbert curve" if options.seeding != "random" else "at random"
        if "seeds" in own:
            where = f"by the rule {own['seeds']}"
        if problem.start_fingerprint is not None:
            where = "where the previous partition had them"
        groups = f", within {len(state.parents[-1].centers)} groups" if state.parents else ""
        return f"Placed {k:,} centers {where}{groups}."
    if state.phase == "move":
        scale = "its block's width" if options.tolerance_scale == "block" else "the diagonal"
        verdict = ", so they have settled" if state.settled else ""
        how = f"by the rule {own['centers']}" if "centers" in own else "towards their blocks' means"
        return (
            f"Moved the centers {how}; the farthest went {state.movement:.1%} of {scale}{verdict}."
        )
    size = state.assignment.sample_size
    kind = "points" if problem.movable == problem.n else "free points and groups"
    points = f"all {size:,} {kind}: the" if state.stride == 1 else f"a sample of {size:,}: its"
    if state.assignment.balanced:
        verdict = "which is within epsilon"
    elif "influences" in own:
        verdict = f"so the rule {own['influences']} will set new influences"
    elif options.influence_cap and options.influence_exponent:
        verdict = "so heavy blocks will lose influence and light ones gain"
    else:
        verdict = "and influences are held fixed"
    return f"Assigned {points} fullest block is {imbalance} over, {verdict}."
