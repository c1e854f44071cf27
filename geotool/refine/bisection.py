"""A start that ignores geometry: recursive bisection by greedy growing, with many tries.

All groups of blocks are halved at once, on the graph without the edges between them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, Labels, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.chance import new_seed, shuffle
from geotool.refine.coarsening import coarsen, members_of
from geotool.refine.fm import Scratch, new_scratch, run_fm
from geotool.refine.graph import Graph, block_loads, signed, within
from geotool.refine.moves import NONE, Bounds, State, cut_gain_bound, fits, move, new_state, tally
from geotool.refine.multilevel import settle_roughly
from geotool.refine.pieces import fill_empty_blocks
from geotool.refine.problem import Problem
from geotool.refine.queue import Queue, clear, is_empty, pop, put

# Each doubling of the groups gets one try less, since luck averages out among many.
_MOST_TRIES, _LEAST_TRIES = 8, 3
_TINY_SIZE = 140
# A group is halved once it has this many vertices.
_HALVED_SIZE = 32


class _Halving(NamedTuple):
    """The groups to halve, and each one's best try so far."""

    members: UInt32s  # the vertices, group by group
    begins: UInt32s  # of each group in `members`
    lefts: Ints  # each group's first block
    goals: Floats  # for each block, in the first weight
    grain: Floats  # (m,) an average vertex's weights
    scores: Floats
    labels: Labels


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

    count, inner = len(lefts) - 1, within(graph, groups)
    state = new_state(inner, groups.copy(), Bounds(goals / 2, limits))
    best = np.full(count, np.inf), np.empty_like(groups)
    halving = _Halving(*members_of(groups, count), lefts, goals[:, 0].copy(), grain, *best)
    tries = max(_MOST_TRIES + 1 - count.bit_length(), _LEAST_TRIES)
    _try_often(inner, state, new_scratch(graph.size), halving, tries, new_seed(rng))
    return halving.labels


@lean_kernel
def _try_often(
    graph: Graph, state: State, scratch: Scratch, halving: _Halving, tries: int, random: int
) -> None:
    members, begins, lefts = halving.members, halving.begins, halving.lefts
    for _ in range(tries):
        for group in range(len(lefts) - 1):
            for vertex in members[begins[group] : begins[group + 1]]:
                state.labels[vertex] = lefts[group]
        tally(graph, state)
        for group in range(len(lefts) - 1):
            seeds, left = members[begins[group] : begins[group + 1]], lefts[group]
            if lefts[group + 1] - left == 2:
                random = shuffle(seeds, random)
                _grow(graph, state, scratch.queue, seeds, left, halving.goals[left + 1])
        run_fm(graph, state, scratch, random)
        for group in range(len(lefts) - 1):
            _keep_if_best(state, halving, group)


@inlined
def _grow(graph: Graph, state: State, queue: Queue, seeds: Array, left: int, goal: float) -> None:
    """Grow the block after `left` out of it from the first `seeds`, by the cheapest vertex."""
    right, place = left + 1, 0
    while state.loads[right, 0] < goal and state.counts[left] > 1:
        if not is_empty(queue):
            vertex = pop(queue)
        elif place < len(seeds):
            vertex, place = signed(seeds[place]), place + 1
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


@inlined
def _keep_if_best(state: State, halving: _Halving, group: int) -> None:
    members = halving.members[halving.begins[group] : halving.begins[group + 1]]
    cut, excess = 0, 0.0
    for vertex in members:
        cut += state.outer[vertex]
    for block in range(halving.lefts[group], halving.lefts[group + 1]):
        for kind, grain in enumerate(halving.grain):
            excess += max(state.loads[block, kind] - state.limits[block, kind], 0) / grain
    score = (1 + cut) * (1 + excess)
    if score < halving.scores[group]:
        halving.scores[group] = score
        for vertex in members:
            halving.labels[vertex] = state.labels[vertex]
