"""Finds the point that leads each group, and where the group counts as being, across ranks."""

import numpy as np

from geotool.base.arrays import Floats, Ints, stable_order
from geotool.base.communicator import Communicator, on_any_rank
from geotool.base.halo import References, rank_starts
from geotool.pipeline.constraints import FREE
from geotool.pipeline.inputs import Inputs

# No mesh is aligned with this direction, so all groups of one shape choose the same end.
_DOWNWARDS = (0.317, 0.529, 0.787)
# A group has a gap in its middle if no point is nearer to that than this share of the farthest.
_GAP = 0.5


def find_leaders(inputs: Inputs, comm: Communicator) -> Ints:
    """Return, for each point, the global number of the one whose block it shares."""
    (groups, fixed), count = inputs.constraints, len(inputs.mesh)
    leaders, is_free = inputs.first + np.arange(count), np.ones(count, bool)
    if groups is not None:
        members = np.flatnonzero(groups != FREE)
        points = inputs.points[members]
        heights = sum(column * part for column, part in zip(points.T, _DOWNWARDS, strict=False))
        leaders[members] = _lowest(groups[members], np.asarray(heights), leaders[members], comm)
        is_free[members] = False
    if fixed is not None:
        is_free &= fixed == FREE
    if on_any_rank(inputs.anchors is not None, comm):  # a free mid-side node follows its corner
        anchors = inputs.anchors.indices if inputs.anchors else inputs.first + np.arange(count)
        followed = References.to(anchors, rank_starts(count, comm), comm).fetch(leaders)
        leaders = np.where(is_free, followed, leaders)
    return leaders


def _lowest(groups: Ints, heights: Floats, numbers: Ints, comm: Communicator) -> Ints:
    """Return for each point the number of the lowest of its group, on any rank."""
    firsts, ranks = _first_of_each(groups, heights)
    if comm.size == 1:
        return numbers[firsts][ranks]
    # Each group's candidates meet on one rank, in the order of their numbers.
    meeting = (groups[firsts].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40)
    meeting = meeting.astype(np.int64) % comm.size
    order, counts = stable_order(meeting), np.bincount(meeting, minlength=comm.size)
    (groups, received), (heights, _), (numbers, _) = (
        comm.exchange(each[firsts[order]], counts) for each in (groups, heights, numbers)
    )
    winners, turns = _first_of_each(groups, heights)
    lowest = np.empty(len(firsts), np.int64)
    lowest[order] = comm.exchange(numbers[winners][turns], received)[0]
    return lowest[ranks]


def _first_of_each(groups: Ints, heights: Floats) -> tuple[Ints, Ints]:
    """Return the first lowest point of each group, and each point's group among those."""
    distinct, ranks = np.unique(groups, return_inverse=True)
    least, firsts = np.full(len(distinct), np.inf), np.full(len(distinct), len(groups))
    np.minimum.at(least, ranks, heights)
    lowest = np.flatnonzero(heights == least[ranks])
    np.minimum.at(firsts, ranks[lowest], lowest)
    return firsts, ranks


def group_places(points: Floats, leaders: References) -> Floats:
    """Return where each leader's group is: at its mean, unless that lies in a gap.

    The mean of a periodic pair is far from both its points. Such a group lies at its leader.
    """
    offsets = points - leaders.fetch(points)
    sizes = leaders.combined(np.ones(len(points)), np.add, 0).clip(1)
    spans = leaders.combined(np.abs(offsets).max(axis=1, initial=0), np.maximum, 0)
    # Whole numbers, so that the sums do not depend on the ranks.
    units = np.maximum(spans * sizes * 2.0**-50, np.finfo(float).tiny)[:, None]
    sums = leaders.combined(np.rint(offsets / leaders.fetch(units)), np.add, 0)
    means = sums * units / sizes[:, None]
    distances = np.linalg.norm(offsets - leaders.fetch(means), axis=1)
    nearest = leaders.combined(distances, np.minimum, np.inf)
    has_gap = nearest > _GAP * leaders.combined(distances, np.maximum, 0)
    return np.where(has_gap[:, None], points, points + means)
