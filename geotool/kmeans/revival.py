"""Puts the center of a block that has lost nearly all its points on the nearest point.

A center between clusters wins a whole cluster or nothing, whatever its influence. On a point, it
always has the surroundings. Moving it to the fullest block instead measured worse.
"""

import numpy as np

from geotool.base.arrays import Floats, Ints
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.schedule import moves_allowed
from geotool.kmeans.state import State

_STARVED = 0.05  # of a block's share
_MOST_AT_ONCE = 64


def revived(points: LocalPoints, state: State) -> State:
    """Take the state after a move; the last on a sample is left as it is."""
    problem, options = points.problem, state.options
    if state.rules.centers is not None:  # the user's rule alone moves them
        return state
    squared_errors = state.assignment.scatter**2 * state.influences.size
    if squared_errors < (1 - _STARVED) ** 2 or state.moves >= moves_allowed(state):
        return state
    wanted = _STARVED * problem.scale.mass * problem.stage_shares(state.stage)
    is_starved = state.assignment.sums[:, -1] < wanted
    if fixed := points.fixed_in(state.stage):
        is_starved &= fixed.counts == 0
    starved = np.flatnonzero(is_starved)[:_MOST_AT_ONCE]
    if not (len(starved) and options.adaptive_steps and options.influence_cap):
        return state
    centers, gains, steps = (each.copy() for each in (state.centers, *state.control))
    centers[starved], gains[starved], steps[starved] = _nearest_points(points, state, starved), 1, 0
    control = state.control._replace(gains=gains, steps=steps)
    return state._replace(centers=centers, control=control, adapt=False, settled=False)


def _nearest_points(points: LocalPoints, state: State, blocks: Ints) -> Floats:
    """Return the sample point of its group that is nearest to each block, on any rank."""
    sample, parents = points.sample(state), points.problem.parents(state.stage)
    coordinates = sample.tree.coordinates[:, : sample.tree.count]
    own = np.column_stack([np.full(len(blocks), np.inf), state.centers[blocks]])
    for row, block in enumerate(blocks if sample.tree.count else ()):
        distances = np.square(coordinates - state.centers[block, :, None]).sum(axis=0)
        if state.parents:
            distances[sample.group.rows[0, : len(distances)] != parents[block]] = np.inf
        if distances.min() < np.inf:
            own[row] = distances.min(), *coordinates[:, distances.argmin()]
    comm = points.comm
    is_nearest = own[:, 0] == -comm.max(-own[:, 0])
    is_first = is_nearest & (comm.sum_before(is_nearest.astype(np.int64)) == 0)
    return comm.sum(np.where(is_first[:, None], own[:, 1:], 0.0))
