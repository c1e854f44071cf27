"""For a restart on fewer blocks: shares out the points of those that are gone, and moves no other.

Compact blocks would all have to shift towards the vacated region. Here the nearest ones fill
their room from it, those that do not touch it with a second piece.
"""

from collections import deque

import numpy as np

from geotool.base.arrays import Flags, Floats, Ints, Labels
from geotool.base.communicator import Communicator
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.problem import goals_of
from geotool.kmeans.state import State
from geotool.options import DEFAULTS
from geotool.pipeline.constraints import FREE, Constraints
from geotool.pipeline.inputs import NEW_POINT
from geotool.pipeline.job import Job, inputs_of
from geotool.pipeline.sorting import sorted_points
from geotool.pipeline.stages import begin_stage, kmeans_steps
from geotool.repair import repaired

# The pieces get this much more room than they need, so that k-means can balance them.
_SPARE_ROOM = 0.03


def shared_out(points: LocalPoints, state: State) -> Labels | None:
    """Return the previous labels with a block for each point that lacks one, or None."""
    problem, old, comm = points.problem, points.previous_labels, points.comm
    assert old is not None
    places, sums = (
        np.flatnonzero(old[: points.tree.count] == NEW_POINT),
        points.sums(old),
    )
    vacated, loads = points.tree.coordinates[:, places].T.copy(), problem.loads(sums)[:, 0]
    origins = np.tile(problem.box.low, (problem.k, 1))  # so that the state's centers play no part
    centers = origins + points.tree.quantizer.offsets_to_means(origins, sums)
    gates, is_bordering = _gates(vacated, points.layout.first + places, centers, loads > 0, comm)
    rooms = _rooms(points, state, loads, is_bordering)
    takers = np.flatnonzero(rooms)
    if not 0 < 2 * len(takers) <= comm.sum(np.array([len(places)], np.int64))[0]:
        return None
    job = Job(
        vacated,
        (len(takers),),
        DEFAULTS.changed(seed=state.options.seed, epsilon=_SPARE_ROOM),
        None if points.weights is None else points.weights[0, places],
        rooms[takers],
        threads=points.threads,
        constraints=Constraints(
            fixed=np.where(np.isin(gates, takers), takers.searchsorted(gates), FREE)
        ),
    )
    labels = old.clip(0)
    labels[places] = takers[_kmeans_labels(job, comm)]
    as_they_lie = state._replace(centers=centers, influences=np.sign(state.influences))
    return repaired(points, as_they_lie, labels)


def _kmeans_labels(job: Job, comm: Communicator) -> Labels:
    points, order, *_ = sorted_points(job, inputs_of(job, comm), comm)
    first = begin_stage(points, job.options, job.rules, (), None)
    (last,) = deque(kmeans_steps(points, first, None), maxlen=1) or [first]
    return order.to_input(repaired(points, last, points.labels(last)))


def _gates(
    vacated: Floats, numbers: Ints, centers: Floats, has_points: Flags, comm: Communicator
) -> tuple[Ints, Flags]:
    """Fix the nearest `vacated` point to each block that borders on them; tell which blocks do."""
    from scipy.spatial import KDTree

    blocks, gates = np.flatnonzero(has_points), np.full(len(vacated), FREE)
    if not len(blocks):
        return gates, has_points
    distances, nearest = KDTree(centers[blocks]).query(vacated)
    owners, is_gate = blocks[nearest], np.ones(len(vacated), bool)
    for key in (distances, numbers):
        negated_least = np.full(len(centers), -np.inf)
        np.maximum.at(negated_least, owners[is_gate], -key[is_gate])
        negated_least = comm.max(negated_least)
        is_gate &= key == -negated_least[owners]
    return np.where(is_gate, owners, gates), np.isfinite(negated_least)


def _rooms(points: LocalPoints, state: State, loads: Floats, is_bordering: Flags) -> Floats:
    """Return what each block takes: the bordering ones first, and then as few others as can be."""
    problem = points.problem
    goals = goals_of(problem, problem.last_stage, state.options)
    if (loads < goals.floors[:, 0]).any():
        return np.maximum(goals.exact[:, 0] - loads, 0)
    rooms = np.maximum(goals.limits[:, 0] - loads, 0)
    order = np.lexsort((-rooms, ~is_bordering))
    needed = (1 + _SPARE_ROOM) * (problem.scale.totals[0] - loads.sum())
    rooms[order[np.cumsum(rooms[order]) - rooms[order] >= needed]] = 0
    return rooms
