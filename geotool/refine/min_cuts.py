"""Replaces the boundary between two blocks by the cheapest balanced cut that runs close by.

This straightens long boundaries, which no series of single moves can.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Int32s, Ints, stable_order
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, mean_degree, signed
from geotool.refine.max_flow import (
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
from geotool.refine.moves import HUB_DEGREE, State, move

# The most of a block that a region takes; the rest of it is the terminal.
_MOST_OF_BLOCK = 0.6
# A region first reaches this many edges deep, over the mean degree: flows are slow in 3D.
_FIRST_REACH = 26
_DEEPEST = 16
_ROUNDS = 5
# The searches may look at each arc of the graph this often, and again for each share of the cut
# that they save. So they end soon where they do not pay.
_ADVANCE = 1
_REWARD = 150


class _Borders(NamedTuple):
    """For pairs of blocks, the vertices of either that touch the other."""

    pairs: Ints  # lower block * k + higher block
    begins: Ints
    vertices: Ints


def cut_between_pairs(graph: Graph, state: State, effort: float) -> int:
    """Return the gain. Where a cut pays, the next round looks twice as far from it.

    With several weights, hardly any cut is balanced, and none is sought.
    """
    if state.limits.shape[1] > 1:
        return 0
    steps = effort * len(graph.costs)
    network, room = new_network(graph, int(_ADVANCE * steps)), np.empty(graph.size, np.int32)
    reward = _REWARD * steps / max(state.outer.sum() / 2, 1)
    gained, depth, promising = 0, max(round(_FIRST_REACH / mean_degree(graph)), 1), None
    for _ in range(_ROUNDS):
        borders = _borders(graph, state)
        wanted = np.argsort(-np.diff(borders.begins), kind="stable")  # long ones gain the most
        if promising is not None:
            wanted = wanted[np.isin(borders.pairs[wanted], promising)]
        gains = np.zeros(len(borders.pairs), np.int64)
        is_spent = _cut_each(graph, state, network, borders, room, wanted, depth, reward, gains)
        gained, depth = gained + int(gains.sum()), min(2 * depth, _DEEPEST)
        promising = borders.pairs[gains > 0]
        if is_spent or not promising.size:
            break
    return gained


def _borders(graph: Graph, state: State) -> _Borders:
    k, boundary = len(state.counts), np.flatnonzero(state.outer[graph.cores :]) + graph.cores
    pairs = np.empty((graph.starts[boundary + 1] - graph.starts[boundary]).sum(), np.int64)
    vertices = np.empty_like(pairs)
    count = _list_contacts(graph, state, boundary, np.full(k, -1), pairs, vertices)
    order = stable_order(pairs[:count])
    pairs = pairs.take(order)
    begins = np.flatnonzero(np.diff(pairs, prepend=-1, append=k * k))
    return _Borders(pairs[begins[:-1]], begins, vertices.take(order))


@lean_kernel
def _list_contacts(
    graph: Graph, state: State, boundary: Ints, last_toucher: Ints, pairs: Ints, vertices: Ints
) -> int:
    count = 0
    for vertex in boundary:
        own = state.labels[vertex]
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            block = state.labels[graph.neighbours[arc]]
            if block != own and last_toucher[block] != vertex:
                last_toucher[block] = vertices[count] = vertex
                pairs[count] = min(own, block) * len(last_toucher) + max(own, block)
                count += 1
    return count


@lean_kernel
def _cut_each(
    graph: Graph,
    state: State,
    network: Network,
    borders: _Borders,
    room: Int32s,
    wanted: Ints,
    depth: int,
    reward: float,
    gains: Ints,
) -> bool:
    """Cut the `wanted` pairs anew, in order. Tell whether the steps ran out."""
    for pair in wanted:
        source, sink = divmod(borders.pairs[pair], len(state.counts))
        border = borders.vertices[borders.begins[pair] : borders.begins[pair + 1]]
        middle = _grow_region(graph, state, network, border, source, room, depth)
        for place in range(middle // 2):
            room[place], room[middle - 1 - place] = room[middle - 1 - place], room[place]
        count = middle + _grow_region(graph, state, network, border, sink, room[middle:], depth)
        gains[pair] = _cut_region(graph, state, network, room[:count], source, sink)
        for vertex in room[:count]:
            network.sides[vertex] = OUTSIDE
        grant(network, int(reward * gains[pair]))
        if is_exhausted(network):
            return True
    return False


@inlined
def _grow_region(
    graph: Graph, state: State, network: Network, border: Ints, block: int, found: Array, depth: int
) -> int:
    """List the vertices of `block` by their distance from `border`, and return their number."""
    weight, count = _MOST_OF_BLOCK * state.loads[block, 0], 0
    most = state.counts[block] - 1
    for vertex in border:
        if count < most and _may_join(graph, state, network, vertex, block, weight):
            network.sides[vertex], found[count] = FREE, vertex
            weight, count = weight - graph.weights[vertex, 0], count + 1
    begin = 0
    for _ in range(depth - 1):
        layer, begin = found[begin:count], count
        for inner in layer:
            for arc in range(graph.starts[inner], graph.starts[inner + 1]):
                vertex = signed(graph.neighbours[arc])
                if count < most and _may_join(graph, state, network, vertex, block, weight):
                    network.sides[vertex], found[count] = FREE, vertex
                    weight, count = weight - graph.weights[vertex, 0], count + 1
    return count


@inlined
def _may_join(
    graph: Graph, state: State, network: Network, vertex: int, block: int, room: float
) -> bool:
    if state.labels[vertex] != block or network.sides[vertex] != OUTSIDE or vertex < graph.cores:
        return False
    degree = graph.starts[vertex + 1] - graph.starts[vertex]
    return graph.weights[vertex, 0] <= room and degree < HUB_DEGREE and not graph.fixed[vertex]


@inlined
def _cut_region(
    graph: Graph, state: State, network: Network, region: Array, source: int, sink: int
) -> int:
    """Find ever dearer minimum cuts until one is balanced, as FlowCutter does; return the gain.

    `region` runs from deep in the block `source` to deep in `sink`.
    """
    present, least, most = _set_up(graph, state, network, region, source, sink)
    low, high, free = 0, len(region) - 1, 0
    while low <= high + 1:
        flow = saturate(graph, network, present)
        if flow >= present:
            break
        smallest = tree_weight(network, SOURCE)
        largest = smallest + tree_weight(network, FREE)
        if least <= smallest <= most or least <= largest <= most:
            free_go_to = source if smallest < least else sink
            for vertex in region:
                side = network.sides[vertex]
                block = free_go_to if side == FREE else source if side == SOURCE else sink
                if state.labels[vertex] != block:
                    move(graph, state, signed(vertex), block)
            return present - flow
        if low > high:
            break
        if largest < least:
            pierce(graph, network, signed(region[low]), SOURCE)
            low, free = low + 1, 0
        elif smallest > most:
            pierce(graph, network, signed(region[high]), SINK)
            high, free = high - 1, 0
        else:  # cuts that cost the same lie between the trees
            while network.sides[region[free]] != FREE:
                free += 1
            pierce(graph, network, signed(region[free]), SOURCE)
    return 0


@inlined
def _set_up(
    graph: Graph, state: State, network: Network, region: Array, source: int, sink: int
) -> tuple[int, float, float]:
    """Return the present cut, and the least and most of the region that `source` may have."""
    reset(network)
    twice_cut, held = 0, 0.0
    for vertex in region:
        own = state.labels[vertex]
        from_source = to_sink = 0
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other, cost = graph.neighbours[arc], graph.costs[arc]
            block, is_outside = state.labels[other], network.sides[other] == OUTSIDE
            from_source += cost * (is_outside & (block == source))
            to_sink += cost * (is_outside & (block == sink))
            twice_cut += cost * (block == source + sink - own) * (1 + is_outside)
        held += graph.weights[vertex, 0] * (own == source)
        enter(graph, network, signed(vertex), from_source, to_sink)
    loads, floors, limits = state.loads[:, 0], state.floors[:, 0], state.limits[:, 0]
    may_give = min(limits[sink] - loads[sink], loads[source] - floors[source])
    may_take = min(limits[source] - loads[source], loads[sink] - floors[sink])
    return twice_cut // 2, held - max(may_give, 0), held + max(may_take, 0)
