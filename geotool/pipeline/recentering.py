"""For repartitioning: where the centers of k-means start, and where they end if it does not run."""

import numpy as np

from geotool.base.arrays import Flags, Floats, Labels
from geotool.base.hierarchy import grouped
from geotool.base.overlap import Overlaps
from geotool.kmeans.algorithm import place_centers
from geotool.kmeans.balancing import block_widths
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.schedule import larger_sample
from geotool.kmeans.state import Stage, State
from geotool.kmeans.voronoi import Voronoi

# With more of the weight in the wrong place, the old influences are no longer a help.
_MOST_MISPLACED = 0.1
# Each match counts as so many of the largest overlaps, so that few old blocks are given up.
_MATCH_BONUS = 3


def place_previous_centers(points: LocalPoints, state: State, previous: Voronoi | None) -> State:
    """Start from the old centers, but take those that are to spare to where some are lacking.

    Influences alone cannot pass whole blocks' weight on over a long way. So fresh seeds, which
    follow the new weights, are matched with the old blocks, and stand in where there is no match.
    """
    problem, old = points.problem, points.previous_labels
    assert old is not None
    old = grouped(old, problem.groups[state.stage])
    sums = points.sums(old, state.stage)
    share = 0.0 if points.fixed else _misplaced_share(points, state, sums)
    if is_slight := share <= _MOST_MISPLACED:
        # The rough work is done, and the noise of the first sample would only cause migration.
        state = larger_sample(state, problem.movable)._replace(phase="start")
    seeded = place_centers(points, state)
    if share * len(sums) < 0.5:  # less than half a block
        return _at_old_centers(points, seeded, sums, previous)
    seeded, has_old_block = _numbered_like(old, points, seeded)
    stays, state = has_old_block[:, None], _at_old_centers(points, seeded, sums, previous)
    return state._replace(
        centers=np.where(stays, state.centers, seeded.centers),
        influences=np.where(stays & is_slight, state.influences, seeded.influences),
    )


def _misplaced_share(points: LocalPoints, state: State, sums: Floats) -> float:
    """Return the share of the weight that is over the limits, or whose block is gone."""
    problem = points.problem
    loads, totals = problem.loads(sums), problem.scale.totals
    over = np.maximum(loads - problem.limits(state.stage, state.options), 0).sum(axis=0)
    homeless = (totals - loads.sum(axis=0)) * points.has_lost_blocks
    empty = problem.targets(state.stage)[~loads.any(axis=1)].sum(axis=0)
    return float((np.maximum(over + homeless, empty) / np.maximum(totals, 1)).max())


def at_kept_centers(points: LocalPoints, state: State, previous: Voronoi | None) -> State:
    """Give the old blocks centers for a run without k-means. Only empty ones need a seed."""
    problem, old = points.problem, points.previous_labels
    assert old is not None
    sums = points.sums(grouped(old, problem.groups[state.stage]), state.stage)
    if not problem.loads(sums).any(axis=1).all():
        return place_previous_centers(points, state, previous)
    centers, influences = np.tile(problem.box.low, (len(sums), 1)), np.ones((len(sums), problem.m))
    state = state._replace(centers=centers, influences=influences)
    return _at_old_centers(points, state, sums, previous)


def regions_of(points: LocalPoints, labels: Labels) -> tuple[Stage, ...]:
    """Return Voronoi regions for blocks that k-means did not make: one around each block's mean."""
    problem, stages = points.problem, []
    for depth, group_of in enumerate(problem.groups):
        sums, is_open = points.sums(grouped(labels, group_of), depth), problem.is_open(depth)
        centers = _means(points, sums, np.tile(problem.box.middle, (len(sums), 1)))
        stages.append(Stage(centers, np.outer(is_open, np.ones(problem.m))))
    return tuple(stages)


def _numbered_like(old: Labels, points: LocalPoints, state: State) -> tuple[State, Flags]:
    """Give each center the number of an old block that its region overlaps; tell which got one."""
    problem, count, k = points.problem, points.tree.count, len(state.centers)
    labels = points.voronoi_labels(state)[:count]
    overlaps = Overlaps.of(labels, old[:count], np.ones(count), k, points.comm)
    traits = problem.parents(state.stage), problem.stage_weight_shares(state.stage)
    amounts = overlaps.amounts + _MATCH_BONUS * overlaps.amounts.max(initial=0)
    numbers = overlaps._replace(amounts=amounts).best_numbers(np.column_stack(traits))
    is_matched = np.isin(
        np.arange(k), overlaps.previous[numbers[overlaps.blocks] == overlaps.previous]
    )
    centers, influences = (rows[np.argsort(numbers)] for rows in state.stages[-1])
    return state._replace(centers=centers, influences=influences), is_matched


def _at_old_centers(
    points: LocalPoints, state: State, sums: Floats, previous: Voronoi | None
) -> State:
    """Take the old regions, or the old blocks' means where those have moved away."""
    problem, k = points.problem, len(state.centers)
    for centers, influences in previous.shown_stages if previous else ():
        has_shrunk = len(influences) > k == problem.k and len(problem.hierarchy) == 1
        if influences.shape[1] == problem.m and (len(influences) == k or has_shrunk):
            # A block that was to be empty, or is to be now, has no region to take over.
            goes_on = (influences[:k, :1] > 0) & (state.influences[:, :1] > 0)
            centers = np.where(goes_on, centers[:k], state.centers)
            influences = np.where(goes_on, influences[:k], state.influences)
            moved = _means(points, sums, centers)
            drift = np.linalg.norm(moved - centers, axis=1) / block_widths(moved, problem.box.side)
            return state._replace(
                centers=moved if np.median(drift) > 0.5 else centers, influences=influences
            )
    return state._replace(centers=_means(points, sums, state.centers))


def _means(points: LocalPoints, sums: Floats, fallback: Floats) -> Floats:
    return fallback + points.tree.quantizer.offsets_to_means(fallback, sums)
