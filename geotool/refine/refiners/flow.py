"""Replaces the boundary between two blocks by the cheapest balanced cut that runs close by.

This straightens long boundaries, which no series of single moves can.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Int32s, Ints, Labels, stable_order
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, is_hub, mean_degree, signed
from geotool.refine.moves import Tally, move
from geotool.refine.problem import Problem, Random, logged
from geotool.refine.refiners.max_flow import (
    FREE,
    OUTSIDE,
    SINK,
    SOURCE,
    Network,
    enter,
    grant,
    is_exhausted,
    new_network,
    pierce,
    reset,
    saturate,
    tree_weight,
)


class _Borders(NamedTuple):
    """For pairs of blocks, the vertices of either that touch the other."""

    pairs: Ints  # lower block * k + higher block
    begins: Ints
    vertices: Ints


class _Round(NamedTuple):
    """What one round of cuts works on."""

    borders: _Borders
    wanted: Ints  # the pairs to cut, in order
    gains: Ints  # of each pair
    depth: int
    most_of_block: float
    reward: float


@dataclass(frozen=True)
class Flow:
    """Lowers the cut, and may split a block. Where that pays, the next round looks twice as far.

    With several weights, hardly any cut is balanced, and none is sought.
    """

    rounds: int
    first_reach: float  # a corridor's depth in edges, times the mean degree
    deepest: int
    most_of_block: float  # that a corridor takes; the rest is the terminal
    advance: float  # how often the searches may look at each arc,
    reward: float  # and how often again for each share of the cut that they save
    effort: float = 1.0

    @logged("flow")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        if problem.bounds.limits.shape[1] > 1:
            return labels
        graph, tally = problem.graph, problem.tally(labels)
        # A thin band leaves time for flows.
        steps = self.effort * len(graph.costs) / math.sqrt(problem.band_share)
        network = new_network(graph, int(self.advance * steps))
        room, reward = np.empty(graph.size, np.int32), self.reward * steps
        reward /= max(tally.outer.sum() / 2, 1)
        depth, promising = max(round(self.first_reach / mean_degree(graph)), 1), None
        for _ in range(self.rounds):
            borders = _borders(graph, tally)
            wanted = np.argsort(-np.diff(borders.begins), kind="stable")  # long ones gain the most
            if promising is not None:
                wanted = wanted[np.isin(borders.pairs[wanted], promising)]
            gains = np.zeros(len(borders.pairs), np.int64)
            work = _Round(borders, wanted, gains, depth, self.most_of_block, reward)
            is_spent = _cut_each(graph, tally, network, work, room)
            depth, promising = min(2 * depth, self.deepest), borders.pairs[gains > 0]
            if is_spent or not promising.size:
                break
        return tally.labels


def _borders(graph: Graph, tally: Tally) -> _Borders:
    k, boundary = len(tally.counts), np.flatnonzero(tally.outer[graph.cores :]) + graph.cores
    pairs = np.empty((graph.starts[boundary + 1] - graph.starts[boundary]).sum(), np.int64)
    vertices = np.empty_like(pairs)
    count = _list_contacts(graph, tally, boundary, np.full(k, -1), pairs, vertices)
    order = stable_order(pairs[:count])
    pairs = pairs.take(order)
    begins = np.flatnonzero(np.diff(pairs, prepend=-1, append=k * k))
    return _Borders(pairs[begins[:-1]], begins, vertices.take(order))


@lean_kernel
def _list_contacts(
    graph: Graph, tally: Tally, boundary: Ints, last_toucher: Ints, pairs: Ints, vertices: Ints
) -> int:
    count = 0
    for vertex in boundary:
        own = tally.labels[vertex]
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            block = tally.labels[graph.neighbours[arc]]
            if block != own and last_toucher[block] != vertex:
                last_toucher[block] = vertices[count] = vertex
                pairs[count] = min(own, block) * len(last_toucher) + max(own, block)
                count += 1
    return count


@lean_kernel
def _cut_each(graph: Graph, tally: Tally, network: Network, work: _Round, room: Int32s) -> bool:
    """Cut the wanted pairs anew. Tell whether the steps ran out."""
    borders, wanted, gains, depth, most_of_block, reward = work
    reach = depth, most_of_block
    for pair in wanted:
        source, sink = divmod(borders.pairs[pair], len(tally.counts))
        border = borders.vertices[borders.begins[pair] : borders.begins[pair + 1]]
        middle = _grow_corridor(graph, tally, network, border, source, room, reach)
        for place in range(middle // 2):
            room[place], room[middle - 1 - place] = room[middle - 1 - place], room[place]
        count = middle + _grow_corridor(graph, tally, network, border, sink, room[middle:], reach)
        gains[pair] = _cut_corridor(graph, tally, network, room[:count], source, sink)
        for vertex in room[:count]:
            network.sides[vertex] = OUTSIDE
        grant(network, int(reward * gains[pair]))
        if is_exhausted(network):
            return True
    return False


@inlined
def _grow_corridor(
    graph: Graph,
    tally: Tally,
    network: Network,
    border: Ints,
    block: int,
    found: Array,
    reach: tuple[int, float],
) -> int:
    """List the vertices of `block` by their distance from `border`, and return their number."""
    depth, most_of_block = reach
    weight, count = most_of_block * tally.loads[block, 0], 0
    most = tally.counts[block] - 1
    for vertex in border:
        if count < most and _may_join(graph, tally, network, vertex, block, weight):
            network.sides[vertex], found[count] = FREE, vertex
            weight, count = weight - graph.weights[vertex, 0], count + 1
    begin = 0
    for _ in range(depth - 1):
        layer, begin = found[begin:count], count
        for inner in layer:
            for arc in range(graph.starts[inner], graph.starts[inner + 1]):
                vertex = signed(graph.neighbours[arc])
                if count < most and _may_join(graph, tally, network, vertex, block, weight):
                    network.sides[vertex], found[count] = FREE, vertex
                    weight, count = weight - graph.weights[vertex, 0], count + 1
    return count


@inlined
def _may_join(
    graph: Graph, tally: Tally, network: Network, vertex: int, block: int, room: float
) -> bool:
    if tally.labels[vertex] != block or network.sides[vertex] != OUTSIDE or vertex < graph.cores:
        return False
    stays = is_hub(graph.starts, vertex) or graph.fixed[vertex]
    return graph.weights[vertex, 0] <= room and not stays


@inlined
def _cut_corridor(
    graph: Graph, tally: Tally, network: Network, corridor: Array, source: int, sink: int
) -> int:
    """Find ever dearer minimum cuts until one is balanced, as FlowCutter does; return the gain.

    `corridor` runs from deep in the block `source` to deep in `sink`.
    """
    present, least, most = _set_up(graph, tally, network, corridor, source, sink)
    low, high, free = 0, len(corridor) - 1, 0
    while low <= high + 1:
        flow = saturate(graph, network, present)
        if flow >= present:
            break
        smallest = tree_weight(network, SOURCE)
        largest = smallest + tree_weight(network, FREE)
        if least <= smallest <= most or least <= largest <= most:
            free_go_to = source if smallest < least else sink
            for vertex in corridor:
                side = network.sides[vertex]
                block = free_go_to if side == FREE else source if side == SOURCE else sink
                if tally.labels[vertex] != block:
                    move(graph, tally, signed(vertex), block)
            return present - flow
        if low > high:
            break
        if largest < least:
            pierce(graph, network, signed(corridor[low]), SOURCE)
            low, free = low + 1, 0
        elif smallest > most:
            pierce(graph, network, signed(corridor[high]), SINK)
            high, free = high - 1, 0
        else:  # cuts that cost the same lie between the trees
            while network.sides[corridor[free]] != FREE:
                free += 1
            pierce(graph, network, signed(corridor[free]), SOURCE)
    return 0


@inlined
def _set_up(
    graph: Graph, tally: Tally, network: Network, corridor: Array, source: int, sink: int
) -> tuple[int, float, float]:
    """Return the present cut, and the least and most of the corridor that `source` may have."""
    reset(network)
    twice_cut, held = 0, 0.0
    for vertex in corridor:
        own = tally.labels[vertex]
        from_source = to_sink = 0
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other, cost = graph.neighbours[arc], graph.costs[arc]
            block, is_outside = tally.labels[other], network.sides[other] == OUTSIDE
            from_source += cost * (is_outside & (block == source))
            to_sink += cost * (is_outside & (block == sink))
            twice_cut += cost * (block == source + sink - own) * (1 + is_outside)
        held += graph.weights[vertex, 0] * (own == source)
        enter(graph, network, signed(vertex), from_source, to_sink)
    loads, floors, limits = tally.loads[:, 0], tally.floors[:, 0], tally.limits[:, 0]
    may_give = min(limits[sink] - loads[sink], loads[source] - floors[source])
    may_take = min(limits[source] - loads[source], loads[sink] - floors[sink])
    return twice_cut // 2, held - max(may_give, 0), held + max(may_take, 0)
