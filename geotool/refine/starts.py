"""The labels that a cycle begins from: the given ones, bisections of the graph, straight cuts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.refine.bisection import recursive_bisection
from geotool.refine.coarsening import coarsen
from geotool.refine.graph import Graph, edge_cut
from geotool.refine.multilevel import Style, coarsest_size, improve_level, is_branching, uncoarsen
from geotool.refine.problem import Problem

# Takes points, their weights and the blocks' shares; returns blocks between planes.
StraightCuts = Callable[[Floats, Floats, Floats], Labels]

# Straight cuts are tried for so few blocks or on a lattice, and kept at this share of the cut.
_FEW_BLOCKS = 16
_STRAIGHT_LEAD = 0.95
_PROBED_EDGES = 1024
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_PROBES_PER_BLOCK = 32


class Trials(NamedTuple):
    """With few blocks, luck does not average out, so several starts are tried on a coarse graph."""

    size: int = 1000  # of that graph
    blocks: int = 16  # of all starts together
    most: int = 3


def cycle_from_best(
    problem: Problem, given: Labels | None, rng: np.random.Generator, style: Style, trials: Trials
) -> tuple[Labels | None, Labels]:
    """Try starts on a coarse graph: any `given` one, and bisections. Finish the best one's cycle.

    Returns that start, unless it is the given one, and the result.
    """
    graph, bounds, size = problem.graph, problem.bounds, coarsest_size(problem.k)
    blocks = np.zeros(graph.size, np.int32) if given is None else given
    levels = list(coarsen(graph, blocks, max(size, trials.size), rng))
    coarse, blocks = levels[-1][:2] if levels else (graph, blocks)
    starts = [] if given is None else [blocks]
    count = min(max(trials.blocks // problem.k, 1), trials.most)
    count *= 2 if is_branching(coarse) else 1  # those tries are cheap, as none is annealed
    on_coarse = Problem(coarse, problem.limits)
    starts += [recursive_bisection(on_coarse, rng) for _ in range(count - len(starts))]
    brief = style._replace(duration=style.duration / math.sqrt(len(starts)))
    tries = [improve_level(coarse, start, bounds, rng, brief, melt=True) for start in starts]
    best = int(np.argmin([edge_cut(coarse, labels) for labels in tries]))
    restart = None if starts[best] is blocks else starts[best]
    for level in reversed(levels):
        restart = None if restart is None else restart.take(level.parents)
    return restart, uncoarsen(graph, levels, tries[best], bounds, rng, style)


def straight_start(problem: Problem, given: Labels, cut_straight: StraightCuts) -> Labels | None:
    """Return blocks between planes if they beat `given`. On a lattice, no search finds as good."""
    graph, points = problem.graph, problem.points
    if points is None:
        return None
    spacing = _lattice_spacing(graph, points)
    if spacing is not None:  # the longest axis is that with the most cells, however stretched
        points = points * (spacing.min() / spacing)
    elif problem.k > _FEW_BLOCKS:
        return None
    sizes = np.maximum(problem.limits[:, 0], 1)
    labels = cut_straight(points, graph.weights[:, 0], sizes / sizes.sum())
    return labels if problem.cost(labels) < _STRAIGHT_LEAD * problem.cost(given) else None


def _lattice_spacing(graph: Graph, points: Floats) -> Floats | None:
    """Return the cells' relative size along each axis, if a fifth of the edges run along one.

    A coarse edge counts for as many fine ones as its cost says.
    """
    places = np.arange(_PROBED_EDGES) * _GOLDEN_RATIO % 1  # a stride might see one direction only
    arcs = np.unique((places * len(graph.costs)).astype(np.uint32))[: len(graph.costs)]
    tails = np.searchsorted(graph.starts, arcs, "right") - 1
    steps = np.abs(points[graph.neighbours[arcs]] - points[tails])
    if 5 * np.count_nonzero(np.count_nonzero(steps, axis=1) == 1) <= len(arcs):
        return None
    spacing = (graph.costs[arcs, None] * steps).sum(axis=0)
    return np.where(spacing > 0, spacing, spacing.max() or 1.0)


def numbers_like(problem: Problem, labels: Labels, like: Labels) -> Labels:
    """Return new numbers for equal blocks, by their overlap with `like`, whose centers they get."""
    k = problem.k
    if np.ptp(problem.limits, axis=0).any():
        return np.arange(k, dtype=np.int32)
    probes = slice(None, None, max(len(labels) // (_PROBES_PER_BLOCK * k), 1))
    pairs = labels[probes].astype(np.int64) * k + like[probes]
    pairs, overlaps = np.unique(pairs, return_counts=True)
    numbers, free = [-1] * k, set(range(k))
    for pair in pairs[np.argsort(-overlaps, kind="stable")].tolist():
        block, number = divmod(pair, k)
        if numbers[block] < 0 and number in free:
            numbers[block] = number
            free.remove(number)
    table = np.array(numbers, np.int32)
    table[table < 0] = sorted(free)
    return table
