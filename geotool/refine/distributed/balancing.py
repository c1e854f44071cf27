"""Meets the limits that no single sector could, on a sample whose size follows k alone."""

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.refine.distributed.band import Band, band_around_boundaries, band_of
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.renumbering import positions_by
from geotool.refine.distributed.sectors import refine_sectors
from geotool.refine.fm import fm
from geotool.refine.graph import Graph
from geotool.refine.moves import Bounds, new_state
from geotool.refine.multilevel import balance
from geotool.refine.rebalancing import force_balance, rebalance

_OVERVIEW_SIZE = 30_000
_OVERVIEW_PER_BLOCK = 32
_PATIENCE = 3
_PROGRESS = 0.9


def overview_size(k: int) -> int:
    """Return about how many vertices one rank is given to see all blocks at once."""
    return max(_OVERVIEW_SIZE, _OVERVIEW_PER_BLOCK * k)


def balanced(
    problem: SpreadProblem, labels: Labels, rng: np.random.Generator, *, force: bool
) -> Labels:
    """Pass weight along chains of blocks; with `force`, then to blocks that are no neighbours."""
    problem, bounds, loads = problem.for_cut(), problem.bounds, problem.loads(labels)
    least, turn = bounds.missed_by(loads), 0
    # Annealing stirs every boundary, so it waits until chains have failed on several samples.
    attempts = [(_on_boundaries, each, _PROGRESS) for each in (_along_chains, _by_annealing)]
    for choose, refiner, progress in attempts + [(_in_full_blocks, _by_force, 1)] * force:
        idle = 0
        while least and idle < _PATIENCE:
            sample = choose(problem, labels, loads).sample(overview_size(problem.k), turn)
            tried = refine_sectors(problem, labels, sample, bounds, refiner, rng)
            tried_loads = problem.loads(tried)
            left, turn = bounds.missed_by(tried_loads), turn + 1
            idle = 0 if left < progress * least else idle + 1
            if left < least:
                labels, loads, least = tried, tried_loads, left
    return labels


def _on_boundaries(problem: SpreadProblem, labels: Labels, loads: Floats) -> Band:
    return band_around_boundaries(problem, labels, 1)


def _in_full_blocks(problem: SpreadProblem, labels: Labels, loads: Floats) -> Band:
    """Return what the blocks over their limits can give; if there are none, those over targets."""
    graph, is_full = problem.graph, (loads - problem.limits).max(axis=1) > 0
    if not is_full.any():
        is_full = (loads - np.floor(problem.targets)).max(axis=1) > 0
    members = np.flatnonzero(is_full[labels] & graph.weights.any(axis=1) & ~graph.fixed)
    return band_of(problem, members, labels[members])


def _along_chains(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> Labels:
    rebalance(graph, new_state(graph, labels, bounds, keep_connected=True))
    return labels


def _by_annealing(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> Labels:
    state = new_state(graph, labels, bounds, keep_connected=True)
    balance(graph, state, rng)
    fm(graph, state, rng)
    return labels


def _by_force(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> Labels:
    force_balance(graph, new_state(graph, labels, bounds))
    return labels


def without_empty_blocks(problem: SpreadProblem, labels: Labels) -> Labels:
    """Give each empty block a vertex that its own can spare, evenly spaced among those."""
    counts, free = problem.counts(labels), np.flatnonzero(~problem.graph.fixed)
    empty = np.flatnonzero(counts == 0)
    if not empty.size:
        return labels
    order, positions, begins = positions_by(labels[free], problem.k, problem.shard.comm)
    spare_ends = np.cumsum(np.minimum(np.maximum(counts - 1, 0), np.diff(begins)))
    turns = np.arange(len(empty)) * spare_ends[-1] // len(empty)
    donors = np.searchsorted(spare_ends, turns, "right")
    taken = begins[donors + 1] - (spare_ends[donors] - turns)
    here, filled = np.isin(positions, taken), labels.copy()
    filled[free[order[here]]] = empty[np.searchsorted(taken, positions[here])]
    return filled
