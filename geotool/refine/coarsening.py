"""Smaller graphs that stand for a large one, made by merging pairs of vertices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Int32s, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.base.threads import even_ranges, on_threads, useful_threads
from geotool.refine.graph import Graph, signed
from geotool.refine.objectives.cut import CUT
from geotool.refine.problem import Problem, Random
from geotool.refine.shard import Shard


class Level(NamedTuple):
    """A coarse problem, and what turns its labels into those of the next finer one."""

    problem: Problem
    project: Callable[[Labels], Labels]

    @classmethod
    def above(
        cls,
        finer: Problem,
        coarse: Problem,
        project: Callable[..., Labels],
        merge: Callable[[Shard], Shard | Graph],
    ) -> "Level":
        """Take the `finer` problem with a `coarse` graph, and see to all else."""
        watch, level = finer.watch.lifted(project), finer.level + 1
        main, *others = finer.objectives
        kept = (each.carried(merge) for each in others if each.is_additive)
        objectives = main.on_coarse_graph() or CUT, *kept
        coarse = coarse.changed(objectives=objectives, points=None, partner=None)
        return cls(coarse.changed(level=level, watch=watch), project)


@dataclass(frozen=True)
class Coarsening:
    """Merges pairs of vertices, level after level."""

    size: int  # it ends at about so many vertices,
    per_block: int  # or at so many for each block if that is more
    tolerance: float  # a level that is up to this much larger is near enough
    stalled: float  # it also ends at a level that keeps more than this share of the vertices
    heaviest: float  # a vertex may weigh this many average ones of the last level

    def size_for(self, k: int) -> int:
        return max(self.size, self.per_block * k)

    def levels(
        self, problem: Problem, labels: Labels, groups: Labels, rng: Random
    ) -> tuple[list[Level], Labels]:
        """Merge within `groups`. Return ever coarser levels, and the labels of the last."""
        levels = []
        for graph, parents, leaders in self.graphs(problem.graph, groups, problem.k, rng):
            project, merge = partial(np.take, indices=parents), partial(_merged, parents, leaders)
            levels.append(Level.above(problem, problem.changed(graph=graph), project, merge))
            problem, labels = levels[-1].problem, labels.take(leaders)
        return levels, labels

    def graphs(
        self, graph: Graph, groups: Labels, k: int, rng: Random
    ) -> Iterator[tuple[Graph, Int32s, UInt32s]]:
        """Yield each graph, the parent of each finer vertex, and the first child of each."""
        size = self.size_for(k)
        heaviest = self.heaviest * graph.weights[graph.cores :].sum(axis=0) / size
        while graph.size - graph.cores > self.tolerance * size:
            leaders, parents = np.full(graph.size, -1, np.int32), np.empty(graph.size, np.int32)
            salt = int(rng.integers(2**31))
            match(graph, groups, heaviest, graph.cores, graph.size, salt, leaders)
            members, firsts = np.empty(graph.size, np.uint32), np.empty(graph.size + 1, np.uint32)
            weights = np.zeros(graph.weights.shape)
            count = _pair_up(graph.weights, leaders, parents, members, firsts, weights)
            if count > self.stalled * graph.size:
                break
            families = parents, members, firsts[: count + 1]
            graph = contracted(graph, *families, weights[:count], graph.cores)
            children = members.take(firsts[:count])
            groups = groups.take(children)
            yield graph, parents, children


def _merged(parents: Int32s, leaders: UInt32s, table: Shard) -> Graph:
    """Merge the rows of an objective's table, which has no links."""
    graph, count = table.graph, len(leaders)
    values = graph.weights.take(leaders, axis=0)
    values[:, 0] = np.bincount(parents, graph.weights[:, 0], count)
    return graph._replace(
        starts=graph.starts[: count + 1], weights=values, fixed=graph.fixed[:count]
    )


@lean_kernel
def match(
    graph: Graph,
    labels: Labels,
    heaviest: Floats,
    first: int,
    stop: int,
    salt: int,
    leaders: Int32s,
) -> None:
    """Pair each vertex of a range with the one in it that it is tied to most for its weight.

    Both get the lower one as their leader; a vertex that stays single keeps -1.
    Going in storage order, from a random place, turns a structured grid into a structured grid.
    """
    weights, offset = graph.weights, salt % max(stop - first, 1)
    padding = 0.02 * heaviest[0] + 1e-9
    for turn in range(first + offset, stop + offset):
        vertex = turn if turn < stop else turn - (stop - first)
        if leaders[vertex] >= 0:
            continue
        own, mate, best = labels[vertex], -1, 0.0
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[arc]
            if first <= other < stop:
                free = (leaders[other] < 0) & (labels[other] == own)
                rating = free * graph.costs[arc] / (weights[other, 0] + padding)
                mate = other if rating > best else mate
                best = max(best, rating)
        if mate >= 0 and may_merge(weights, vertex, mate, heaviest):
            leaders[vertex] = leaders[mate] = min(vertex, mate)


@inlined
def may_merge(weights: Floats, one: int, other: int, heaviest: Floats) -> bool:
    light = True
    for kind in range(len(heaviest)):
        light &= weights[one, kind] + weights[other, kind] <= heaviest[kind]
    return light


@lean_kernel
def _pair_up(
    weights: TwoD[Floats],
    leaders: Int32s,
    parents: Int32s,
    members: UInt32s,
    firsts: UInt32s,
    sums: TwoD[Floats],
) -> int:
    """Number the pairs and singles, list their members, and add up their weights."""
    count = firsts[0] = 0
    for vertex, leader in enumerate(leaders):
        follows = (leader >= 0) & (leader < vertex)
        parents[vertex] = count
        parents[vertex] = parent = np.uint32(parents[np.uint32(leader if follows else vertex)])
        members[firsts[parent] + follows] = vertex
        for kind in range(weights.shape[1]):
            sums[parent, kind] += weights[vertex, kind]
        firsts[np.uint32(count + 1)] = firsts[np.uint32(count)] + 1 + (leader == vertex)
        count += not follows
    return count


def members_of(parents: Int32s, count: int) -> tuple[UInt32s, UInt32s]:
    """Return the vertices in the order of their parents, and where each parent's begin."""
    members, firsts = np.empty(len(parents), np.uint32), np.zeros(count + 2, np.uint32)
    _sort_by_parent(parents.view(np.uint32), members, firsts)
    return members, firsts[:-1]


@lean_kernel
def _sort_by_parent(parents: UInt32s, members: UInt32s, firsts: UInt32s) -> None:
    for parent in parents:
        firsts[parent + 2] += 1
    for parent in range(2, len(firsts)):
        firsts[parent] += firsts[parent - 1]
    for vertex, parent in enumerate(parents):
        members[firsts[parent + 1]] = vertex
        firsts[parent + 1] += 1


def contracted(
    graph: Graph,
    parents: Int32s,
    members: UInt32s,
    firsts: UInt32s,
    weights: Floats,
    cores: int = 0,
    threads: int = 1,
) -> Graph:
    """Make coarse vertex c from the edges of `members[firsts[c] : firsts[c + 1]]`.

    `parents` renames the edges' far ends, and may name vertices that get no row here.
    """
    count = len(firsts) - 1
    starts, names = np.zeros(count + 1, np.uint32), int(parents.max(initial=0)) + 1
    fixed = np.zeros(count, np.bool_)
    if graph.fixed.any():
        fixed[firsts.searchsorted(np.flatnonzero(graph.fixed[members]), "right") - 1] = True

    ranges = even_ranges(count, useful_threads(count, threads))
    places = [0]
    for begin, end in ranges[:-1]:  # room for all arcs of a thread's rows, and a spare one
        places.append(places[-1] + _arc_count(graph, members[firsts[begin] : firsts[end]]) + 1)
    # The system backs only the pages that are written.
    room = len(graph.costs) + len(ranges)
    neighbours, costs = np.empty(room, np.uint32), np.empty(room, np.int32)

    def merge(thread: int) -> int:
        place, scratch = places[thread], np.zeros(names, np.uint32)
        rows = Graph(starts, neighbours[place:], costs[place:], weights, fixed)
        families = parents.view(np.uint32), members, firsts
        return _merge(graph, families, *ranges[thread], scratch, rows)

    used, *others = on_threads(merge, len(ranges))
    ends = np.cumsum([used, *others]).tolist()

    def close_gaps(array: Array) -> None:
        for place, size, end in zip(places[1:], others, ends[1:], strict=True):
            array[end - size : end] = array[place : place + size]
        array.resize(ends[-1], refcheck=False)  # which frees the pages that they came from

    if others:
        on_threads(lambda turn: close_gaps((neighbours, costs)[turn]), 2)
    for (begin, end), shift in zip(ranges[1:], ends, strict=False):
        starts[begin + 1 : end + 1] += shift
    return Graph(starts, neighbours[: ends[-1]], costs[: ends[-1]], weights, fixed, cores)


@lean_kernel
def _arc_count(graph: Graph, members: UInt32s) -> int:
    count = 0
    for vertex in members:
        count += signed(graph.starts[vertex + 1]) - signed(graph.starts[vertex])
    return count


@lean_kernel
def _merge(
    graph: Graph,
    families: tuple[UInt32s, UInt32s, UInt32s],
    first: int,
    stop: int,
    slot_ends: UInt32s,
    rows: Graph,
) -> int:
    """Write the rows `first` to `stop`. `slot_ends[c]` is one past the latest arc written to c."""
    parents, members, firsts = families
    starts, neighbours, costs, used = rows.starts, rows.neighbours, rows.costs, 0
    for merged in range(first, stop):
        begin = used
        for member in range(firsts[merged], firsts[merged + 1]):
            vertex = members[member]
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                # Free of branches, which would be mispredicted half of the time.
                other = parents[graph.neighbours[arc]]
                end = signed(slot_ends[other])
                known, inner = end > begin, other == merged
                slot = np.uint32(end - 1 if known else used)
                costs[np.uint32(used)] = 0
                neighbours[slot] = other
                costs[slot] += graph.costs[arc]
                slot_ends[other] = 0 if inner else slot + 1
                used += not (known | inner)
        starts[merged + 1] = used
    return used
