"""Starts that are at hand: the given labels, and those of a previous partition."""

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.objectives.migration import Migration
from geotool.refine.problem import Problem, Random


def fill_empty_blocks(problem: Problem, labels: Labels, rng: Random) -> Labels:
    """Give each empty block a vertex; balancing then grows it from there."""
    return problem.filled(labels, rng)


def previous_blocks(problem: Problem, labels: Labels, rng: Random) -> Labels:
    """Send each vertex back to its previous block, if migration costs anything."""
    for each in problem.objectives:
        if isinstance(each, Migration) and each.price and problem.cost(each, labels):
            previous = each.previous
            return problem.filled(np.where(previous < 0, labels, previous), rng)
    return labels
