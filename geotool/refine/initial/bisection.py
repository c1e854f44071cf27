"""A start that ignores geometry: recursive bisection by greedy growing, with many tries.

All groups of blocks are halved at once, on the graph without the edges between them.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, Labels, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.chance import new_seed, shuffle
from geotool.refine.coarsening import Coarsening, members_of
from geotool.refine.graph import Graph, block_loads, signed, within
from geotool.refine.moves import NONE, Bounds, Tally, cut_gain_bound, fits, move, new_tally, recount
from geotool.refine.pieces import fill_empty_blocks
from geotool.refine.problem import Problem, Random, Step, logged
from geotool.refine.queue import Queue, clear, is_empty, pop, put
from geotool.refine.refiners.fm import FM, Scratch, run_fm
from geotool.refine.terms import Terms


class _Halving(NamedTuple):
    """The groups to halve, and each one's best try so far."""

    members: UInt32s  # the vertices, group by group
    begins: UInt32s  # of each group in `members`
    lefts: Ints  # each group's first block
    goals: Floats  # for each block, in the first weight
    leeways: Floats  # how far above and below its goal a block grows, in one try or another
    grain: Floats  # (m,) an average vertex's weights
    scores: Floats
    labels: Labels


@dataclass(frozen=True)
class Bisection:
    """Gives roughly balanced blocks. Groups are halved on the way back from a tiny graph."""

    coarsening: Coarsening
    halved_size: int  # a group is halved once it has this many vertices
    most_tries: int  # each doubling of the groups gets one less
    least_tries: int
    usual_slack: float  # limits that are looser than this factor leave room to seek narrow places
    fm: FM  # after each try
    polish: Step  # on every other level, which does about as well as on all

    @logged("bisection")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        problem = problem.with_limits(problem.bounds.limits, None)
        graph, k, targets, watch = problem.graph, problem.k, problem.targets, problem.watch
        levels = list(self.coarsening.graphs(graph, np.zeros_like(labels), k, rng))
        slack = problem.bounds.limits.sum(axis=0) / np.maximum(targets.sum(axis=0), 1)
        firsts, labels = np.array([0, k]), np.zeros((levels[-1][0] if levels else graph).size, "i4")
        while True:
            coarse = levels[-1][0] if levels else graph
            most_groups = coarse.size / self.halved_size if levels else k
            while len(firsts) <= k and len(firsts) - 1 <= most_groups:
                halves = np.union1d(firsts, (firsts[:-1] + firsts[1:]) // 2)
                lefts, shares = halves.searchsorted(firsts), np.add.reduceat(targets, halves[:-1])
                labels, firsts = self._bisect(coarse, labels, lefts, shares, slack, rng), halves
                labels = fill_empty_blocks(coarse, labels, len(shares), rng)
            if len(levels) % 2 == 0:
                bounds = problem.bounds.mapped(partial(np.add.reduceat, indices=firsts[:-1]))
                groups = Problem(coarse, bounds, problem.priorities, watch=watch.in_detail())
                labels = self.polish(groups.changed(level=problem.level + len(levels)), labels, rng)
            if not levels:
                return labels
            labels = labels.take(levels.pop()[1])

    def _bisect(
        self, graph: Graph, groups: Labels, lefts: Ints, targets: Floats, slack: Floats, rng: Random
    ) -> Labels:
        """Split group g among the blocks `lefts[g]` to `lefts[g + 1]`, which are one or two.

        Each gets its share by `targets`, and may pass it by the factor `slack`.
        """
        parents = np.repeat(np.arange(len(lefts) - 1), np.diff(lefts))
        loads = block_loads(graph.weights, groups, len(lefts) - 1)
        goals = targets * (loads / np.add.reduceat(targets, lefts[:-1]).clip(1))[parents]
        grain = np.maximum(loads.sum(axis=0) / graph.size, 1)
        # A half that has used up its room must not pass it on again.
        usual = goals * np.minimum(slack, self.usual_slack)
        limits = np.maximum(np.minimum(goals, targets) * slack, np.maximum(usual, goals + grain))
        leeways = (limits - np.maximum(usual, goals + grain))[:, 0]
        floors = np.maximum(goals / 10, goals / 2 - leeways[:, None])

        count, inner = len(lefts) - 1, within(graph, groups)
        tally = new_tally(inner, groups.copy(), Bounds(floors, limits), Terms())
        best = np.full(count, np.inf), np.empty_like(groups)
        aims = goals[:, 0].copy(), leeways.copy()
        halving = _Halving(*members_of(groups, count), lefts, *aims, grain, *best)
        tries = max(self.most_tries + 1 - count.bit_length(), self.least_tries)
        _try_often(inner, tally, self.fm.scratch(tally), halving, tries, new_seed(rng))
        return halving.labels


@lean_kernel
def _try_often(
    graph: Graph, tally: Tally, scratch: Scratch, halving: _Halving, tries: int, random: int
) -> None:
    members, begins, lefts = halving.members, halving.begins, halving.lefts
    for turn in range(tries):
        lean = 2 * turn / max(tries - 1, 1) - 1
        for group in range(len(lefts) - 1):
            for vertex in members[begins[group] : begins[group + 1]]:
                tally.labels[vertex] = lefts[group]
        recount(graph, tally)
        for group in range(len(lefts) - 1):
            seeds, left = members[begins[group] : begins[group + 1]], lefts[group]
            if lefts[group + 1] - left == 2:
                random = shuffle(seeds, random)
                goal = halving.goals[left + 1] + lean * halving.leeways[left + (lean > 0)]
                _grow(graph, tally, scratch.queue, seeds, left, max(goal, 1.0))
        run_fm(graph, tally, scratch, random)
        for group in range(len(lefts) - 1):
            _keep_if_best(tally, halving, group)


@inlined
def _grow(graph: Graph, tally: Tally, queue: Queue, seeds: Array, left: int, goal: float) -> None:
    """Grow the block after `left` out of it from the first `seeds`, by the cheapest vertex."""
    right, place = left + 1, 0
    while tally.loads[right, 0] < goal and tally.counts[left] > 1:
        if not is_empty(queue):
            vertex = pop(queue)
        elif place < len(seeds):
            vertex, place = signed(seeds[place]), place + 1
        else:
            break
        if tally.labels[vertex] != left or not fits(graph, tally, vertex, right, NONE):
            continue
        move(graph, tally, vertex, right)
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = signed(graph.neighbours[arc])
            if tally.labels[other] == left:
                put(queue, other, cut_gain_bound(tally, other))
    clear(queue)


@inlined
def _keep_if_best(tally: Tally, halving: _Halving, group: int) -> None:
    members = halving.members[halving.begins[group] : halving.begins[group + 1]]
    cut, excess = 0, 0.0
    for vertex in members:
        cut += tally.outer[vertex]
    for block in range(halving.lefts[group], halving.lefts[group + 1]):
        for kind, grain in enumerate(halving.grain):
            excess += max(tally.loads[block, kind] - tally.limits[block, kind], 0) / grain
    score = (1 + cut) * (1 + excess)
    if score < halving.scores[group]:
        halving.scores[group] = score
        for vertex in members:
            halving.labels[vertex] = tally.labels[vertex]
