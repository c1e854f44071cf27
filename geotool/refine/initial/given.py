"""Starts that are at hand: the given labels, and those of a previous partition."""

from geotool.base.arrays import Labels
from geotool.refine.problem import Problem, Random


def fill_empty_blocks(problem: Problem, labels: Labels, rng: Random) -> Labels:
    """Give each empty block a vertex; balancing then grows it from there."""
    return problem.filled(labels, rng)


def previous_blocks(problem: Problem, labels: Labels, rng: Random) -> Labels:
    """Send each vertex back to its previous block."""
    if not problem.cost(problem.migration, labels):
        return labels
    return problem.filled(problem.migration.previous, rng)


def matched_numbers(problem: Problem, labels: Labels, rng: Random) -> Labels:
    """Number the blocks so that the least migrates. Only blocks that are alike trade numbers."""
    if problem.has_fixed_vertices():
        return labels
    overlaps = problem.overlaps(labels)
    return overlaps.best_nested_numbers(problem.nesting.levels, problem.bounds.limits).take(labels)
