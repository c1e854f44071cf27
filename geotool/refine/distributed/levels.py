"""Coarsens a graph where it lies.

Vertices are paired within stretches, which are runs of vertices that one rank holds whole. The
stretches follow from the number of vertices alone, so the ranks play no part in the result.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geotool.base.arrays import Floats, Int32s, Ints, Labels, TwoD
from geotool.base.communicator import on_any_rank
from geotool.base.errands import ranks_of
from geotool.base.halo import References
from geotool.base.jit import lean_kernel
from geotool.base.threads import each_on_a_thread, over_ranges
from geotool.curve.layout import Layout
from geotool.refine.coarsening import Coarsening, Level, match, may_merge
from geotool.refine.distributed.problem import spread
from geotool.refine.distributed.renumbering import Moved, alongside, merged, moved, numbers_by
from geotool.refine.distributed.tags import GROUP, LABEL, STRETCH
from geotool.refine.graph import Graph, signed
from geotool.refine.objectives.cut import edge_cut
from geotool.refine.problem import Problem, Random
from geotool.refine.shard import Shard


@dataclass(frozen=True)
class Stretches:
    """How the vertices are divided."""

    longest: int
    least: int  # their number
    most_leaving: float  # the share of the edges that may leave stretches of the numbering
    joined: int  # once they have shrunk by this factor, that many are joined

    def of(self, first: int, count: int, n: int) -> Labels:
        """Return the stretches of `count` places from `first` on, in a row of `n` vertices."""
        sizes = np.diff(self._begins(n).clip(first, first + count))
        return np.arange(len(sizes), dtype=np.int32).repeat(sizes)

    def _begins(self, n: int) -> Ints:
        count = max(1 << ((n - 1) // self.longest).bit_length(), self.least)
        return np.arange(count + 1) * n // count

    def local(self, shard: Shard, sort: Callable[[], Layout]) -> Labels:
        """Return stretches that few edges leave: of the numbering if it allows, else of the curve.

        The numbering is preferred, since matching in its order keeps a structured grid structured.
        """
        graph, halo, threads = shard
        own = self.of(halo.first, halo.count, halo.total)
        of_ghosts = ranks_of(halo.ghosts, self._begins(halo.total))
        stretches = np.concatenate([own, of_ghosts], dtype=np.int32) if len(of_ghosts) else own
        sums = over_ranges(
            lambda a, b: graph.costs[a:b].sum(dtype=np.int64), len(graph.costs), threads
        )
        costs = 2 * edge_cut(graph, stretches, threads), sum(sums)
        leaving, total = halo.comm.sum(np.array(costs))
        if leaving <= self.most_leaving * total:
            return own
        layout = sort()
        on_curve = self.of(layout.first, layout.count, halo.total)
        return layout.to_input(on_curve, len(self._begins(halo.total)))


def by_stretch(shard: Shard, tags: Int32s) -> Moved:
    """Sort the vertices by their stretch, and give each rank about equally many."""
    comm, stretches = shard.comm, tags[:, STRETCH].copy()
    count = int(comm.max(np.array([stretches.max(initial=0)], np.int64))[0]) + 1
    numbers, begins = numbers_by(stretches, count, comm)
    del stretches
    even = np.arange(comm.size + 1) * begins[-1] / comm.size
    starts = begins[np.searchsorted((begins[:-1] + begins[1:]) / 2, even)]
    starts[-1] = begins[-1]
    return moved(shard, numbers, starts, tags)


@dataclass(frozen=True)
class SpreadCoarsening(Coarsening):
    """Coarsens a graph that is sorted by stretch."""

    stretches: Stretches
    handshakes: int
    well_matched: float  # while a lower share has a mate, pairs are sought across the stretches,
    hardly_matched: float  # and below this one even among vertices that are not neighbours

    def levels(
        self, problem: Problem, labels: Labels, groups: Labels, rng: Random
    ) -> tuple[list[Level], Labels]:
        finest, levels = spread(problem), []
        finest.tags[:, LABEL], finest.tags[:, GROUP] = labels, groups
        for shard, tags, parents in self.shards(finest.shard, finest.tags, finest.k, rng)[1:]:
            coarse, merge = spread(problem).on(shard, tags), partial(alongside, parents=parents)
            project = partial(parents.fetch, threads=shard.threads)
            levels.append(Level.above(problem, coarse, project, merge))
            problem = levels[-1].problem
        return levels, spread(problem).tags[:, LABEL].copy()

    def shards(self, shard: Shard, tags: Int32s, k: int, rng: Random) -> list[Moved]:
        """Return `shard` and ever coarser ones. Only the last keeps its tags."""
        levels = [Moved(shard, tags, References(np.empty(0, np.int32), shard.halo))]
        size, when_joined, joined = self.size_for(k), shard.halo.total, self.stretches.joined
        heaviest = self.heaviest * shard.comm.sum(shard.graph.weights.sum(axis=0)) / size
        while (count := shard.halo.total) > self.tolerance * size:
            leaders = self._leaders(shard, tags, heaviest, int(rng.integers(2**30)))
            level = merged(shard, References(leaders, shard.halo), tags)
            if level.shard.halo.total > self.stalled * count:
                break
            if level.shard.halo.total * joined <= self.tolerance * when_joined:
                level.tags[:, STRETCH] //= joined
                level, when_joined = _dealt_again(level), level.shard.halo.total
            shard, tags = level.shard, level.tags
            levels[-1] = levels[-1]._replace(tags=tags[:0].copy())
            levels.append(level)
        return levels

    def _leaders(self, shard: Shard, tags: Int32s, heaviest: Floats, salt: int) -> Int32s:
        """Pair the vertices; return for each the leader of its pair, which may be a ghost."""
        graph, halo, threads = shard
        groups, leaders = np.empty(graph.size, np.int32), np.empty(graph.size, np.int32)
        begins = _stretch_begins(tags)

        def match_stretch(turn: int) -> int:
            own = slice(begins[turn], begins[turn + 1])
            groups[own], leaders[own] = tags[own, GROUP], -1
            match(graph, groups, heaviest, own.start, own.stop, 0, leaders)
            return int(np.count_nonzero(leaders[own] >= 0))

        def is_below(share: float, paired: int) -> bool:
            return bool(halo.comm.sum(np.array([paired], np.int64))[0] / halo.total < share)

        paired = sum(each_on_a_thread(match_stretch, len(begins) - 1, threads))
        if is_below(self.well_matched, paired):
            _shake_hands(shard, groups, heaviest, salt, self.handshakes, leaders)
            if is_below(self.hardly_matched, int(np.count_nonzero(leaders >= 0))):
                _pair_leftovers(shard, tags, heaviest, leaders)
        single = np.flatnonzero(leaders < 0)
        leaders[single] = single
        return leaders


def _stretch_begins(tags: Int32s) -> list[int]:
    """Return where each stretch begins, and the last one ends."""
    stretches, begins = tags[:, STRETCH], [0]
    while begins[-1] < len(stretches):
        begins.append(bisect_right(stretches, stretches[begins[-1]], begins[-1]))
    return begins


def _dealt_again(level: Moved) -> Moved:
    """Keep each stretch on one rank. The vertices keep their numbers."""
    shard, comm = level.shard, level.shard.comm
    if comm.size == 1:
        return level
    dealt = by_stretch(shard, level.tags)
    numbers = level.parents.halo.numbers().take(level.parents.places)
    return dealt._replace(parents=References.to(numbers, dealt.shard.halo.starts, comm))


def _shake_hands(
    shard: Shard, groups: Labels, heaviest: Floats, salt: int, rounds: int, leaders: Int32s
) -> None:
    """Pair the free vertices that prefer each other, wherever they lie."""
    graph, halo = shard.graph, shard.halo
    numbers, groups = halo.numbers(), halo.with_ghosts(groups)
    weights, wishes = halo.with_ghosts(graph.weights), np.empty_like(leaders)
    for _ in range(rounds):
        free_groups = np.where(halo.with_ghosts(leaders < 0), groups, np.int32(-1))
        _wish(graph, weights, free_groups, numbers, heaviest, salt, wishes)
        wished = halo.with_ghosts(np.where(wishes < 0, -1, numbers[wishes]))
        paired = np.flatnonzero((wishes >= 0) & (wished[wishes] == numbers[: graph.size]))
        own, other = numbers[paired], wished[paired]
        # If the lower one always led, the pairs would pile up on the first ranks.
        leaders[paired] = np.where((own < other) == (own + other) % 2, paired, wishes[paired])
        if not on_any_rank(paired.size, shard.comm):
            break


@lean_kernel
def _wish(
    graph: Graph,
    weights: TwoD[Floats],
    groups: Labels,
    numbers: Ints,
    heaviest: Floats,
    salt: int,
    wishes: Int32s,
) -> None:
    """Find each vertex's best edge, by a rating that is the same from both of its ends."""
    padding = 0.02 * heaviest[0] + 1e-9
    for vertex in range(len(wishes)):
        wishes[vertex], best = -1, 0.0
        if groups[vertex] < 0:
            continue
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = signed(graph.neighbours[arc])
            if groups[other] == groups[vertex] and may_merge(weights, vertex, other, heaviest):
                mixed = (numbers[vertex] + salt) * (numbers[other] + salt) * 0x2545F4914F6CDD1D
                noise = 1 + ((mixed >> 40) & 0xFFFFF) / 2**24
                rating = (
                    noise * graph.costs[arc] / (weights[vertex, 0] + weights[other, 0] + padding)
                )
                if rating > best:
                    wishes[vertex], best = other, rating


def _pair_leftovers(shard: Shard, tags: Int32s, heaviest: Floats, leaders: Int32s) -> None:
    """Pair the leaves of a star, and vertices without edges, which would end the coarsening."""
    graph = shard.graph
    free = np.flatnonzero((leaders < 0) & (graph.weights <= heaviest / 2).all(axis=1))
    hubs, linked = np.full(len(free), -1), graph.starts[free + 1] > graph.starts[free]
    hubs[linked] = shard.halo.numbers()[graph.neighbours[graph.starts[free[linked]]]]
    free = free[np.lexsort((hubs, tags[free, GROUP], tags[free, STRETCH]))]
    kinds = tags[free][:, [STRETCH, GROUP]]
    turns = np.arange(len(free))
    is_first = np.diff(kinds, axis=0, prepend=-1).any(axis=1)
    seconds = np.flatnonzero((turns - np.maximum.accumulate(turns * is_first)) % 2)
    leaders[free[seconds]] = leaders[free[seconds - 1]] = free[seconds - 1]
