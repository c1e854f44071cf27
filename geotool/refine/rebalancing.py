"""Brings blocks within their bounds at the least cost in cut."""

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.filling import fill_along_chains, fill_from_afar
from geotool.refine.graph import Graph, signed
from geotool.refine.moves import (
    MOST_TARGETS,
    NONE,
    Bounds,
    State,
    cut_gain,
    cut_gain_bound,
    fits,
    may_leave,
    move,
)
from geotool.refine.queue import Queue, clear, is_empty, new_queue, pop, put, top_gain
from geotool.refine.routes import (
    UNREACHED,
    Routes,
    begin_search,
    link_vertices,
    new_routes,
    queue_block,
)

_ROUNDS_WITHOUT_PROGRESS = 4
_PROGRESS = 0.98
# Blocks that may send a piece far away, one by one, before all that are too heavy do.
_SINGLE_JUMPS = 16


def excess(state: State) -> float:
    return Bounds(state.floors, state.limits, state.firm).missed_by(state.loads)


def rebalance(graph: Graph, state: State) -> bool:
    """Pass boundary vertices along chains of neighbouring blocks; tell whether that sufficed."""
    least = excess(state)
    if least == 0:
        return True
    queue, routes = new_queue(graph.size), new_routes(graph, state)
    heaviest = graph.weights[graph.cores :].max(axis=0, initial=1)
    idle = 0
    while least > 0 and idle < _ROUNDS_WITHOUT_PROGRESS:
        for kind in np.flatnonzero((state.loads > state.limits).any(axis=0)):
            room = state.limits[:, kind] - state.loads[:, kind]
            enough = max(1.0, min(heaviest[kind], room.mean()))
            link_vertices(graph, state, routes, False)
            reached = _find_routes(graph, state, routes, kind, room, enough)
            _pass_on(graph, state, queue, routes, reached, kind)
        if state.firm:
            fill_along_chains(graph, state, queue, routes, heaviest)
        left = excess(state)
        idle = 0 if left < _PROGRESS * least else idle + 1
        least = min(least, left)
    return excess(state) == 0


def force_balance(graph: Graph, state: State) -> bool:
    """Rebalance, giving weight to blocks that are not neighbours where there is no other way.

    This cannot fail where the balance promise applies: some block then has room for any vertex.
    """
    for jumps in [1] * _SINGLE_JUMPS + [len(state.counts)]:
        if rebalance(graph, state):
            return True
        queue, routes = new_queue(graph.size), new_routes(graph, state)
        link_vertices(graph, state, routes, True)
        moves = _jump(graph, state, queue, routes, jumps)
        if state.firm:
            moves += fill_from_afar(graph, state, queue, routes, jumps)
        if not moves:
            break
    return excess(state) == 0


@lean_kernel
def _find_routes(
    graph: Graph, state: State, routes: Routes, kind: int, room: Floats, enough: float
) -> int:
    """Search outwards from the blocks with `enough` room; return how many blocks were reached."""
    (count, waiting), head = begin_search(routes, room, enough), 0
    while head < count and waiting:
        block = signed(routes.order[head])
        head += 1
        vertex = routes.heads[block]
        while vertex >= 0:
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other = signed(graph.neighbours[arc])
                giver = state.labels[other]
                if routes.hops[giver] == UNREACHED and _can_give(graph, state, other, block, kind):
                    routes.hops[giver], routes.order[count] = routes.hops[block] + 1, giver
                    count += 1
                    waiting -= state.loads[giver, kind] > state.limits[giver, kind]
            vertex = routes.links[vertex]
    return count


@inlined
def _can_give(graph: Graph, state: State, vertex: int, target: int, kind: int) -> bool:
    movable = vertex >= graph.cores and graph.weights[vertex, kind] > 0
    return movable and fits(graph, state, vertex, target, kind) and may_leave(graph, state, vertex)


@lean_kernel
def _pass_on(
    graph: Graph, state: State, queue: Queue, routes: Routes, reached: int, kind: int
) -> None:
    """From the farthest block inwards, give each one's excess to blocks that are nearer to room."""
    for place in range(reached - 1, -1, -1):
        block = routes.order[place]
        if state.loads[block, kind] <= state.limits[block, kind]:
            continue
        queue_block(state, queue, routes, block)
        while not is_empty(queue) and state.loads[block, kind] > state.limits[block, kind]:
            vertex = pop(queue)
            target, gain = _best_way_out(graph, state, routes, vertex, kind)
            if target < 0:
                continue
            if not is_empty(queue) and gain < top_gain(queue):
                put(queue, vertex, gain)
            elif may_leave(graph, state, vertex):
                _give(graph, state, queue, vertex, target)
        clear(queue)


@inlined
def _give(graph: Graph, state: State, queue: Queue, vertex: int, target: int) -> None:
    """Move `vertex`, and queue the neighbours that it leaves behind."""
    source = state.labels[vertex]
    move(graph, state, vertex, target)
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = signed(graph.neighbours[arc])
        if other >= graph.cores and state.labels[other] == source:
            put(queue, other, cut_gain_bound(state, other))


@inlined
def _best_way_out(
    graph: Graph, state: State, routes: Routes, vertex: int, kind: int
) -> tuple[int, int]:
    own = state.labels[vertex]
    target, best, weighed = -1, -(2**31), 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        block = signed(state.labels[graph.neighbours[arc]])
        is_new = block != own and block != target and weighed < MOST_TARGETS
        passes_on = routes.hops[block] < routes.hops[own]
        if is_new and fits(graph, state, vertex, block, kind if passes_on else NONE):
            weighed += 1
            gain = cut_gain(graph, state, vertex, block)
            if gain > best:
                target, best = block, gain
    return target, best


@lean_kernel
def _jump(graph: Graph, state: State, queue: Queue, routes: Routes, blocks: int) -> int:
    """Let up to `blocks` heavy blocks give to any with room; return the number of moves."""
    moves = 0
    for block in range(len(state.counts)):
        if blocks == 0 or not _is_heavy(state, block):
            continue
        before, target = moves, block
        queue_block(state, queue, routes, block)
        while not is_empty(queue) and _is_heavy(state, block) and state.counts[block] > 1:
            vertex = pop(queue)
            if graph.fixed[vertex] or not _relieves(graph, state, vertex):
                continue
            if not fits(graph, state, vertex, target, NONE):
                target = _roomiest(graph, state, vertex)
            if target != block:
                _give(graph, state, queue, vertex, target)
                moves += 1
        clear(queue)
        blocks -= moves > before
    return moves


@inlined
def _is_heavy(state: State, block: int) -> bool:
    heavy = False
    for kind in range(state.loads.shape[1]):
        heavy |= state.loads[block, kind] > state.limits[block, kind]
    return heavy


@inlined
def _relieves(graph: Graph, state: State, vertex: int) -> bool:
    own, relieves = state.labels[vertex], False
    for kind in range(state.loads.shape[1]):
        over = state.loads[own, kind] > state.limits[own, kind]
        relieves |= over & (graph.weights[vertex, kind] > 0)
    return relieves


@inlined
def _roomiest(graph: Graph, state: State, vertex: int) -> int:
    """Return the emptiest block that `vertex` fits into, or else its own."""
    target, most = signed(state.labels[vertex]), -np.inf
    for block in range(len(state.counts)):
        room = state.limits[block, 0] - state.loads[block, 0]
        if room > most and fits(graph, state, vertex, block, NONE):
            target, most = block, room
    return target
