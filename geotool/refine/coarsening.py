"""Smaller graphs that stand for a large one, made by merging pairs of vertices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Int32s, Labels, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.base.threads import even_ranges, on_threads, useful_threads
from geotool.refine.graph import Graph, block_loads, signed

# Coarsening ends at a level that keeps more than this share of the vertices, as a star's does.
_STALLED = 0.85
# A level halves the graph, so one that is up to this much larger than wanted is the nearest.
SIZE_TOLERANCE = 1.4


class Level(NamedTuple):
    """A coarse graph, its labels, and the coarse vertex of each vertex one level finer."""

    graph: Graph
    labels: Labels
    parents: Array


def coarsen(graph: Graph, labels: Labels, size: int, rng: np.random.Generator) -> Iterator[Level]:
    """Merge pairs within blocks, level after level, until about `size` vertices are left."""
    heaviest = weight_cap(graph.weights[graph.cores :].sum(axis=0), size)
    while graph.size - graph.cores > SIZE_TOLERANCE * size:
        leaders, parents = np.full(graph.size, -1, np.int32), np.empty(graph.size, np.int32)
        match(graph, labels, heaviest, graph.cores, graph.size, int(rng.integers(2**31)), leaders)
        count = _number_pairs(leaders, parents)
        if count > _STALLED * graph.size:
            break
        members, firsts = members_of(parents, count)
        weights = block_loads(graph.weights, parents, count)
        graph = contracted(graph, parents, members, firsts, weights, graph.cores)
        labels = labels.take(members.take(firsts[:-1]))
        yield Level(graph, labels, parents)


def weight_cap(totals: Floats, size: int) -> Floats:
    """Return the most that a vertex may weigh, on the way to `size` vertices."""
    return 2.5 * totals / size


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
def _number_pairs(leaders: Int32s, parents: Int32s) -> int:
    count = 0
    for vertex, leader in enumerate(leaders):
        follows = 0 <= leader < vertex
        parents[vertex] = parents[leader] if follows else count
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
        return _merge(
            *(graph, parents.view(np.uint32), members, firsts, *ranges[thread]),
            *(scratch, starts, neighbours[place:], costs[place:]),
        )

    used, *others = on_threads(merge, len(ranges))
    for (begin, end), place, size in zip(ranges[1:], places[1:], others, strict=True):
        for array in (neighbours, costs):
            array[used : used + size] = array[place : place + size]
        starts[begin + 1 : end + 1] += used
        used += size
    return Graph(starts, neighbours[:used], costs[:used], weights, fixed, cores)


@lean_kernel
def _arc_count(graph: Graph, members: UInt32s) -> int:
    count = 0
    for vertex in members:
        count += signed(graph.starts[vertex + 1]) - signed(graph.starts[vertex])
    return count


@lean_kernel
def _merge(
    graph: Graph,
    parents: UInt32s,
    members: UInt32s,
    firsts: UInt32s,
    first: int,
    stop: int,
    slot_ends: UInt32s,
    starts: UInt32s,
    neighbours: UInt32s,
    costs: Int32s,
) -> int:
    """Write the rows `first` to `stop`. `slot_ends[c]` is one past the latest arc written to c."""
    used = 0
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
