"""Smaller graphs that stand for a large one: the band around the cut, and merged pairs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotool.arrays import Array, Floats, Labels
from geotool.jit import lean_kernel
from geotool.refine.graph import Graph

# Coarsening ends at a level that keeps more than this share of the vertices, as a star's does.
_STALLED = 0.85


class Level(NamedTuple):
    """A coarse graph, its labels, and the coarse vertex of each vertex one level finer."""

    graph: Graph
    labels: Labels
    parents: Array


def coarsen(graph: Graph, labels: Labels, size: int, rng: np.random.Generator) -> Iterator[Level]:
    """Merge pairs within blocks, level after level, until about `size` vertices are left."""
    heaviest = 2.5 * graph.weights[graph.fixed :].sum(axis=0) / size
    while graph.size - graph.fixed > 1.4 * size:
        parents = np.full(graph.size, -1, np.int32)
        members = np.empty(graph.size, np.uint32)
        firsts = np.empty(graph.size + 1, np.uint32)
        offset = int(rng.integers(graph.size - graph.fixed))
        count = _match(graph, labels, heaviest, offset, parents, members, firsts)
        if count > _STALLED * graph.size:
            break
        firsts = firsts[: count + 1]
        graph = _contracted(graph, parents, members, firsts, graph.fixed)
        labels = labels[members[firsts[:-1]]]
        yield Level(graph, labels, parents)


def overview(graph: Graph, labels: Labels, size: int, rng: np.random.Generator) -> Level:
    """Coarsen to about `size` vertices, keeping none of the levels in between."""
    coarse, coarse_labels, steps = graph, labels, []
    for level in coarsen(graph, labels, size, rng):
        coarse, coarse_labels = level.graph, level.labels
        steps.append(level.parents)
    parents = np.arange(coarse.size, dtype=np.int32)
    for step in reversed(steps):
        parents = parents[step]
    return Level(coarse, coarse_labels, parents)


@lean_kernel
def _match(
    graph: Graph,
    labels: Labels,
    heaviest: Floats,
    offset: int,
    parents: Array,
    members: Array,
    firsts: Array,
) -> int:
    """Pair each vertex with the free neighbour that it is tied to most strongly for its weight.

    Going in storage order, from `offset`, turns a structured grid into a structured grid.
    """
    size, weights = len(labels), graph.weights
    count = filled = 0
    padding = 0.02 * heaviest[0] + 1e-9
    for turn in range(size):
        vertex = turn if turn < graph.fixed else turn + offset
        if vertex >= size:
            vertex -= size - graph.fixed
        if parents[vertex] >= 0:
            continue
        own, mate, best = labels[vertex], -1, 0.0
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[arc]
            free = (parents[other] < 0) & (labels[other] == own)
            rating = free * graph.costs[arc] / (weights[other, 0] + padding)
            mate = other if rating > best else mate
            best = max(best, rating)
        for kind in range(len(heaviest)):
            if mate >= 0 and weights[vertex, kind] + weights[mate, kind] > heaviest[kind]:
                mate = -1
        firsts[count] = filled
        parents[vertex], members[filled] = count, vertex
        filled += 1
        if mate >= 0:
            parents[mate], members[filled] = count, mate
            filled += 1
        count += 1
    firsts[count] = filled
    return count


def band(graph: Graph, labels: Labels, k: int, near: Array) -> Level:
    """Keep the vertices flagged as `near` the cut, and make the rest of a block one fixed vertex.

    The flags must include both ends of every cut edge.
    """
    found = np.flatnonzero(near).astype(np.uint32)
    inside = np.empty_like(found)
    _order_by_search(graph, labels, found, near.copy(), inside)
    outside = np.bincount(labels, minlength=k) - np.bincount(labels[inside], minlength=k)
    cores = np.flatnonzero(outside).astype(np.int32)
    fixed = len(cores)
    core_of_block = (np.cumsum(outside > 0) - 1).astype(np.int32)
    parents = core_of_block[labels]
    parents[inside] = np.arange(fixed, fixed + len(inside), dtype=np.int32)
    firsts = np.concatenate(
        [np.zeros(fixed, np.uint32), np.arange(len(inside) + 1, dtype=np.uint32)]
    )
    narrow = _contracted(graph, parents, inside, firsts, fixed)
    return Level(narrow, np.concatenate([cores, labels[inside]]), parents)


@lean_kernel
def _order_by_search(
    graph: Graph, labels: Labels, found: Array, waiting: Array, ordered: Array
) -> None:
    """Order the band by a search through each block, so that neighbours are close in memory."""
    head = count = 0
    for seed in found:
        if waiting[seed]:
            waiting[seed], ordered[count] = False, seed
            count += 1
        while head < count:
            vertex = ordered[head]
            head += 1
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other = graph.neighbours[arc]
                if waiting[other] and labels[other] == labels[vertex]:
                    waiting[other], ordered[count] = False, other
                    count += 1


def _contracted(graph: Graph, parents: Array, members: Array, firsts: Array, fixed: int) -> Graph:
    """Make coarse vertex c from the edges of `members[firsts[c] : firsts[c + 1]]`."""
    count, arcs = len(firsts) - 1, len(graph.costs)
    coarse = Graph(
        np.empty(count + 1, np.uint32),
        np.empty(arcs + 1, np.uint32),
        np.empty(arcs + 1, np.int32),
        np.zeros((count, graph.weights.shape[1])),
        fixed,
    )
    used = _merge(
        graph, parents.view(np.uint32), members, firsts, np.zeros(count, np.uint32), coarse
    )
    return coarse._replace(neighbours=coarse.neighbours[:used], costs=coarse.costs[:used])


@lean_kernel
def _merge(
    graph: Graph, parents: Array, members: Array, firsts: Array, slot_ends: Array, coarse: Graph
) -> int:
    """Fill `coarse`. `slot_ends[c]` is one past the latest arc written that leads to c."""
    used = 0
    for merged in range(len(firsts) - 1):
        coarse.starts[merged] = begin = used
        for member in range(firsts[merged], firsts[merged + 1]):
            vertex = members[member]
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                # Free of branches, which would be mispredicted half of the time.
                other = parents[graph.neighbours[arc]]
                end = np.int64(slot_ends[other])
                known, inner = end > begin, other == merged
                slot = np.uint32(end - 1 if known else used)
                coarse.costs[np.uint32(used)] = 0
                coarse.neighbours[slot] = other
                coarse.costs[slot] += graph.costs[arc]
                slot_ends[other] = 0 if inner else slot + 1
                used += not (known | inner)
    coarse.starts[len(firsts) - 1] = used
    for vertex in range(len(parents)):
        for kind in range(graph.weights.shape[1]):
            coarse.weights[parents[vertex], kind] += graph.weights[vertex, kind]
    return used
