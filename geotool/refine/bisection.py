"""A start that ignores geometry: recursive bisection by greedy growing, with many tries.

All groups of blocks are halved at once, on the graph without the edges between them.
"""

from functools import partial

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, offsets_of
from geotool.base.jit import lean_kernel
from geotool.refine.coarsening import coarsen
from geotool.refine.graph import Graph, block_loads, signed, within
from geotool.refine.moves import NONE, Bounds, State, cut_gain_bound, fits, move, new_state
from geotool.refine.multilevel import search_locally, settle_roughly
from geotool.refine.pieces import fill_empty_blocks
from geotool.refine.problem import Problem
from geotool.refine.queue import Queue, clear, is_empty, new_queue, pop, put

_TRIES, _FIRST_TRIES = 6, 8
_TINY_SIZE = 140
# A group is halved once it has this many vertices.
_HALVED_SIZE = 32


def recursive_bisection(problem: Problem, rng: np.random.Generator) -> Labels:
    """Return roughly balanced blocks. Groups are halved on the way back from a tiny graph."""
    graph, k = problem.graph, problem.k
    levels = list(coarsen(graph, np.zeros(graph.size, np.int32), _TINY_SIZE, rng))
    slack = problem.limits.sum(axis=0) / np.maximum(problem.targets.sum(axis=0), 1)
    firsts, labels = (
        np.array([0, k]),
        levels[-1].labels if levels else np.zeros(graph.size, np.int32),
    )
    while True:
        coarse = levels[-1].graph if levels else graph
        while len(firsts) <= k and not (levels and coarse.size < _HALVED_SIZE * (len(firsts) - 1)):
            halves = np.union1d(firsts, (firsts[:-1] + firsts[1:]) // 2)
            targets = np.add.reduceat(problem.targets, halves[:-1])
            labels = _bisect(coarse, labels, np.searchsorted(halves, firsts), targets, slack, rng)
            firsts = halves
            fill_empty_blocks(coarse, labels, len(targets), rng)
        if len(levels) % 2 == 0:  # every other level does about as well as all
            bounds = problem.bounds.mapped(partial(np.add.reduceat, indices=firsts[:-1]))
            settle_roughly(coarse, labels, bounds, rng)
        if not levels:
            return labels
        labels = labels.take(levels.pop().parents)


def _bisect(
    graph: Graph,
    groups: Labels,
    lefts: Ints,
    targets: Floats,
    slack: Floats,
    rng: np.random.Generator,
) -> Labels:
    """Split group g among the blocks `lefts[g]` to `lefts[g + 1]`, which are one or two.

    Each gets its share by `targets`, and may pass it by the factor `slack`.
    """
    parents = np.repeat(np.arange(len(lefts) - 1), np.diff(lefts))
    loads = block_loads(graph.weights, groups, len(lefts) - 1)
    goals = targets * (loads / np.add.reduceat(targets, lefts[:-1]).clip(1))[parents]
    grain = np.maximum(loads.sum(axis=0) / graph.size, 1)
    limits = np.maximum(goals * slack, goals + grain)

    # The tries run as one, on copies of the graph: calls would cost more than their work.
    count = _FIRST_TRIES if len(lefts) == 2 else _TRIES
    tries, blocks = np.arange(count, dtype=np.int32)[:, None], len(targets)
    copies = _copies(within(graph, groups), count)
    bounds = Bounds(np.tile(goals / 2, (count, 1)), np.tile(limits, (count, 1)))
    state = new_state(copies, (lefts.astype(np.int32)[groups] + blocks * tries).ravel(), bounds)
    members = np.argsort(state.labels + rng.random(copies.size))
    seconds = np.flatnonzero(np.tile(np.diff(parents, prepend=-1) == 0, count))
    begins, wanted = offsets_of(state.counts), np.tile(goals[:, 0], count)
    _grow(copies, state, new_queue(copies.size), members, begins, seconds, wanted)
    search_locally(copies, state, rng)

    cuts = np.bincount(state.labels, state.outer, blocks * count)
    excesses = (np.maximum(state.loads - bounds.limits, 0) / grain).sum(axis=1)
    cuts, excesses = (
        np.add.reduceat(values.reshape(count, -1), lefts[:-1], axis=1)
        for values in (cuts, excesses)
    )
    best = ((1 + cuts) * (1 + excesses)).argmin(axis=0)[groups]
    return state.labels.take(best * graph.size + np.arange(graph.size)) % blocks


def _copies(graph: Graph, count: int) -> Graph:
    shifts = np.arange(count, dtype=np.uint32)[:, None]
    starts = np.append(graph.starts[:-1] + shifts * len(graph.costs), count * len(graph.costs))
    return Graph(
        starts.astype(np.uint32),
        (graph.neighbours + shifts * np.uint32(graph.size)).ravel(),
        np.tile(graph.costs, count),
        np.tile(graph.weights, (count, 1)),
        np.tile(graph.fixed, count),
    )


@lean_kernel
def _grow(
    graph: Graph,
    state: State,
    queue: Queue,
    members: Ints,
    begins: Ints,
    seconds: Ints,
    goals: Floats,
) -> None:
    """Grow each group's second block from its first `members`, always by the cheapest vertex."""
    for right in seconds:
        left = right - 1
        place = begins[left]
        while state.loads[right, 0] < goals[right] and state.counts[left] > 1:
            if not is_empty(queue):
                vertex = pop(queue)
            elif place < begins[right]:
                vertex, place = members[place], place + 1
            else:
                break
            if state.labels[vertex] != left or not fits(graph, state, vertex, right, NONE):
                continue
            move(graph, state, vertex, right)
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other = signed(graph.neighbours[arc])
                if state.labels[other] == left:
                    put(queue, other, cut_gain_bound(state, other))
        clear(queue)
