"""Brings blocks up to their floors, with weight from those that can spare it."""

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, is_hub, signed
from geotool.refine.moves import NONE, Tally, fits, may_leave, move, move_gain
from geotool.refine.queue import Queue, clear, is_empty, pop, put
from geotool.refine.refiners.routes import (
    UNREACHED,
    Routes,
    begin_search,
    link_vertices,
    queue_block,
)


def fill_along_chains(
    graph: Graph, tally: Tally, queue: Queue, routes: Routes, heaviest: Floats
) -> None:
    """Let each light block take from a neighbour, that one from the next, and so on."""
    for kind in np.flatnonzero((tally.loads < tally.floors).any(axis=0)):
        spare = tally.loads[:, kind] - tally.floors[:, kind]
        link_vertices(graph, tally, routes, False)
        enough = max(1.0, min(heaviest[kind], spare.mean()))
        reached = _find_donors(graph, tally, routes, kind, spare, enough)
        _draw_on(graph, tally, queue, routes, reached, kind)


@lean_kernel
def _find_donors(
    graph: Graph, tally: Tally, routes: Routes, kind: int, spare: Floats, enough: float
) -> int:
    """Search outwards from the blocks with `enough` to spare; return how many were reached."""
    (count, waiting), head = begin_search(routes, spare, enough), 0
    while head < count and waiting:
        block = signed(routes.order[head])
        head += 1
        vertex = signed(routes.heads[block])
        while vertex >= 0:
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                taker = signed(tally.labels[graph.neighbours[arc]])
                if routes.hops[taker] == UNREACHED and _can_take(graph, tally, vertex, taker, kind):
                    routes.hops[taker], routes.order[count] = routes.hops[block] + 1, taker
                    count += 1
                    waiting -= tally.loads[taker, kind] < tally.floors[taker, kind]
            vertex = signed(routes.links[vertex])
    return count


@lean_kernel
def _draw_on(
    graph: Graph, tally: Tally, queue: Queue, routes: Routes, reached: int, kind: int
) -> None:
    """From the farthest block inwards, fill each from blocks that are nearer to spare weight."""
    for place in range(reached - 1, -1, -1):
        block = signed(routes.order[place])
        if tally.loads[block, kind] >= tally.floors[block, kind]:
            continue
        _queue_border(graph, tally, queue, routes, block)
        _take(graph, tally, queue, routes, block, kind)


@lean_kernel
def fill_from_afar(graph: Graph, tally: Tally, queue: Queue, routes: Routes, blocks: int) -> int:
    """Let up to `blocks` light blocks take from any that can spare; return the number of moves."""
    moves, k = 0, len(tally.counts)
    for taker in range(k):
        before = tally.counts[taker]
        for kind in range(tally.loads.shape[1] if blocks else 0):
            routes.hops[:] = 0
            routes.hops[taker] = 1
            for turn in range(1, k):
                donor = (taker + turn) % k
                is_light = tally.loads[taker, kind] < tally.floors[taker, kind]
                if is_light and tally.loads[donor, kind] > tally.floors[donor, kind]:
                    queue_block(tally, queue, routes, donor)
                    _take(graph, tally, queue, routes, taker, kind)
        moves += tally.counts[taker] - before
        blocks -= tally.counts[taker] > before
    return moves


@inlined
def _queue_border(graph: Graph, tally: Tally, queue: Queue, routes: Routes, block: int) -> None:
    """Queue what the blocks that are nearer to spare weight have next to `block`."""
    for donor in range(len(routes.hops) if graph.cores else 0):  # a core lists no edges
        if routes.hops[donor] == routes.hops[block] - 1:
            vertex = signed(routes.heads[donor])
            while vertex >= 0:
                if _touches(graph, tally, vertex, block):
                    put(queue, vertex, move_gain(graph, tally, vertex, block))
                vertex = signed(routes.links[vertex])
    vertex = signed(routes.heads[block])
    while vertex >= 0:
        if tally.labels[vertex] == block:
            _queue_around(graph, tally, queue, routes, vertex)
        vertex = signed(routes.links[vertex])


@inlined
def _touches(graph: Graph, tally: Tally, vertex: int, block: int) -> bool:
    touches = False
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        touches |= tally.labels[graph.neighbours[arc]] == block
    return touches


@inlined
def _queue_around(graph: Graph, tally: Tally, queue: Queue, routes: Routes, vertex: int) -> None:
    block = signed(tally.labels[vertex])
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = signed(graph.neighbours[arc])
        is_nearer = routes.hops[tally.labels[other]] < routes.hops[block]
        if other >= graph.cores and is_nearer and not is_hub(graph.starts, other):
            put(queue, other, move_gain(graph, tally, other, block))


@inlined
def _take(graph: Graph, tally: Tally, queue: Queue, routes: Routes, block: int, kind: int) -> None:
    """Move the best of the queue to `block` until that is full enough, and empty the queue."""
    while not is_empty(queue) and tally.loads[block, kind] < tally.floors[block, kind]:
        vertex = pop(queue)
        donor = tally.labels[vertex]
        left = tally.loads[donor, kind] - graph.weights[vertex, kind]
        can_spare = routes.hops[donor] > 0 or left >= tally.floors[donor, kind]
        if donor != block and can_spare and _can_take(graph, tally, vertex, block, kind):
            move(graph, tally, vertex, block)
            _queue_around(graph, tally, queue, routes, vertex)
    clear(queue)


@inlined
def _can_take(graph: Graph, tally: Tally, vertex: int, block: int, kind: int) -> bool:
    helps = graph.weights[vertex, kind] > 0 and fits(graph, tally, vertex, block, NONE)
    return helps and may_leave(graph, tally, vertex)
