"""Meets the limits that no single sector could, on a sample whose size follows k alone."""

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.distributed.band import band_around_boundaries, band_of
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.sectors import refine_sectors
from geotool.refine.distributed.shard import positions_by
from geotool.refine.graph import Graph
from geotool.refine.moves import Bounds, new_state
from geotool.refine.multilevel import balance
from geotool.refine.rebalancing import force_balance

_OVERVIEW_SIZE = 30_000
_OVERVIEW_PER_BLOCK = 32
_PATIENCE = 3
_PROGRESS = 0.9


def overview_size(k: int) -> int:
    """Return about how many vertices one rank is given to see all blocks at once."""
    return max(_OVERVIEW_SIZE, _OVERVIEW_PER_BLOCK * k)


def balanced(
    problem: SpreadProblem, labels: Labels, bounds: Bounds, rng: np.random.Generator, *, force: bool
) -> Labels:
    """Pass weight along chains of blocks; with `force`, then to blocks that are no neighbours."""

    def excess(labels: Labels) -> float:
        over = np.maximum(problem.loads(labels) - bounds.limits, 0)
        return float((over / np.maximum(problem.totals, 1)).sum())

    least, turn = excess(labels), 0
    for refiner in (_along_chains, _by_force)[: 1 + force]:
        idle = 0
        while least and idle < _PATIENCE:
            if refiner is _along_chains:
                band = band_around_boundaries(problem, labels, 1)
            else:
                is_heavy = (problem.loads(labels) - bounds.limits).max(axis=1) > 0
                members = np.flatnonzero(is_heavy[labels] & problem.graph.weights.any(axis=1))
                band = band_of(problem, members, labels[members])
            sample, turn = band.sample(overview_size(problem.k), turn), turn + 1
            tried = refine_sectors(problem, labels, sample, bounds, refiner, rng)
            left = excess(tried)
            idle = 0 if left < (_PROGRESS if refiner is _along_chains else 1) * least else idle + 1
            if left < least:
                labels, least = tried, left
    return labels


def _along_chains(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> Labels:
    balance(graph, new_state(graph, labels, bounds, keep_connected=True), rng)
    return labels


def _by_force(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> Labels:
    force_balance(graph, new_state(graph, labels, bounds))
    return labels


def without_empty_blocks(problem: SpreadProblem, labels: Labels) -> Labels:
    """Give each empty block a vertex that its own can spare, evenly spaced among those."""
    counts = problem.counts(labels)
    empty = np.flatnonzero(counts == 0)
    if not empty.size:
        return labels
    order, positions, begins = positions_by(labels, problem.k, problem.shard.comm)
    spare_ends = np.cumsum(np.maximum(counts - 1, 0))
    turns = np.arange(len(empty)) * spare_ends[-1] // len(empty)
    donors = np.searchsorted(spare_ends, turns, "right")
    taken = begins[donors + 1] - (spare_ends[donors] - turns)
    here, filled = np.isin(positions, taken), labels.copy()
    filled[order[here]] = empty[np.searchsorted(taken, positions[here])]
    return filled
