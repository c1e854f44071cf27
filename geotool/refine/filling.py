"""Brings blocks up to their floors, with weight from those that can spare it."""

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, signed
from geotool.refine.moves import NONE, State, cut_gain, fits, may_leave, move
from geotool.refine.queue import Queue, clear, is_empty, pop, put
from geotool.refine.routes import UNREACHED, Routes, begin_search, link_vertices, queue_block


def fill_along_chains(
    graph: Graph, state: State, queue: Queue, routes: Routes, heaviest: Floats
) -> None:
    """Let each light block take from a neighbour, that one from the next, and so on."""
    for kind in np.flatnonzero((state.loads < state.floors).any(axis=0)):
        spare = state.loads[:, kind] - state.floors[:, kind]
        link_vertices(graph, state, routes, False)
        enough = max(1.0, min(heaviest[kind], spare.mean()))
        reached = _find_donors(graph, state, routes, kind, spare, enough)
        _draw_on(graph, state, queue, routes, reached, kind)


@lean_kernel
def _find_donors(
    graph: Graph, state: State, routes: Routes, kind: int, spare: Floats, enough: float
) -> int:
    """Search outwards from the blocks with `enough` to spare; return how many were reached."""
    (count, waiting), head = begin_search(routes, spare, enough), 0
    while head < count and waiting:
        block = signed(routes.order[head])
        head += 1
        vertex = signed(routes.heads[block])
        while vertex >= 0:
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                taker = signed(state.labels[graph.neighbours[arc]])
                if routes.hops[taker] == UNREACHED and _can_take(graph, state, vertex, taker, kind):
                    routes.hops[taker], routes.order[count] = routes.hops[block] + 1, taker
                    count += 1
                    waiting -= state.loads[taker, kind] < state.floors[taker, kind]
            vertex = signed(routes.links[vertex])
    return count


@lean_kernel
def _draw_on(
    graph: Graph, state: State, queue: Queue, routes: Routes, reached: int, kind: int
) -> None:
    """From the farthest block inwards, fill each from blocks that are nearer to spare weight."""
    for place in range(reached - 1, -1, -1):
        block = signed(routes.order[place])
        if state.loads[block, kind] >= state.floors[block, kind]:
            continue
        _queue_border(graph, state, queue, routes, block)
        _take(graph, state, queue, routes, block, kind)


@lean_kernel
def fill_from_afar(graph: Graph, state: State, queue: Queue, routes: Routes, blocks: int) -> int:
    """Let up to `blocks` light blocks take from any that can spare; return the number of moves."""
    moves, k = 0, len(state.counts)
    for taker in range(k):
        before = state.counts[taker]
        for kind in range(state.loads.shape[1] if blocks else 0):
            routes.hops[:] = 0
            routes.hops[taker] = 1
            for turn in range(1, k):
                donor = (taker + turn) % k
                is_light = state.loads[taker, kind] < state.floors[taker, kind]
                if is_light and state.loads[donor, kind] > state.floors[donor, kind]:
                    queue_block(state, queue, routes, donor)
                    _take(graph, state, queue, routes, taker, kind)
        moves += state.counts[taker] - before
        blocks -= state.counts[taker] > before
    return moves


@inlined
def _queue_border(graph: Graph, state: State, queue: Queue, routes: Routes, block: int) -> None:
    """Queue what the blocks that are nearer to spare weight have next to `block`."""
    for donor in range(len(routes.hops) if graph.cores else 0):  # a core lists no edges
        if routes.hops[donor] == routes.hops[block] - 1:
            vertex = signed(routes.heads[donor])
            while vertex >= 0:
                if _touches(graph, state, vertex, block):
                    put(queue, vertex, cut_gain(graph, state, vertex, block))
                vertex = signed(routes.links[vertex])
    vertex = signed(routes.heads[block])
    while vertex >= 0:
        if state.labels[vertex] == block:
            _queue_around(graph, state, queue, routes, vertex)
        vertex = signed(routes.links[vertex])


@inlined
def _touches(graph: Graph, state: State, vertex: int, block: int) -> bool:
    touches = False
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        touches |= state.labels[graph.neighbours[arc]] == block
    return touches


@inlined
def _queue_around(graph: Graph, state: State, queue: Queue, routes: Routes, vertex: int) -> None:
    block = signed(state.labels[vertex])
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = signed(graph.neighbours[arc])
        if other >= graph.cores and routes.hops[state.labels[other]] < routes.hops[block]:
            put(queue, other, cut_gain(graph, state, other, block))


@inlined
def _take(graph: Graph, state: State, queue: Queue, routes: Routes, block: int, kind: int) -> None:
    """Move the best of the queue to `block` until that is full enough, and empty the queue."""
    while not is_empty(queue) and state.loads[block, kind] < state.floors[block, kind]:
        vertex = pop(queue)
        donor = state.labels[vertex]
        left = state.loads[donor, kind] - graph.weights[vertex, kind]
        can_spare = routes.hops[donor] > 0 or left >= state.floors[donor, kind]
        if donor != block and can_spare and _can_take(graph, state, vertex, block, kind):
            move(graph, state, vertex, block)
            _queue_around(graph, state, queue, routes, vertex)
    clear(queue)


@inlined
def _can_take(graph: Graph, state: State, vertex: int, block: int, kind: int) -> bool:
    helps = graph.weights[vertex, kind] > 0 and fits(graph, state, vertex, block, NONE)
    return helps and may_leave(graph, state, vertex)
