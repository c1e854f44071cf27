"""Brings blocks within their bounds at the least cost."""

from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, is_hub, signed
from geotool.refine.moves import (
    MOST_TARGETS,
    NONE,
    Bounds,
    Tally,
    cut_gain_bound,
    fits,
    may_leave,
    move,
    move_gain,
)
from geotool.refine.problem import Problem, Random, logged
from geotool.refine.queue import Queue, clear, is_empty, new_queue, pop, put, top_beats
from geotool.refine.refiners.filling import fill_along_chains, fill_from_afar
from geotool.refine.refiners.routes import (
    UNREACHED,
    Routes,
    begin_search,
    link_vertices,
    new_routes,
    queue_block,
)


@dataclass(frozen=True)
class AlongChains:
    """Passes boundary vertices along chains of neighbouring blocks."""

    patience: int  # it gives up after so many rounds
    progress: float  # that leave more than this share of the excess

    @logged("chains")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        if not problem.excess(labels):
            return labels
        tally = problem.tally(labels)
        self.balance(problem.graph, tally)
        return tally.labels

    def balance(self, graph: Graph, tally: Tally) -> bool:
        """Tell whether that sufficed."""
        least, idle = _excess(tally), 0
        queue, routes = new_queue(graph.size), new_routes(graph, tally)
        heaviest = graph.weights[graph.cores :].max(axis=0, initial=1)
        while least > 0 and idle < self.patience:
            for kind in np.flatnonzero((tally.loads > tally.limits).any(axis=0)):
                room = tally.limits[:, kind] - tally.loads[:, kind]
                enough = max(1.0, min(heaviest[kind], room.mean()))
                link_vertices(graph, tally, routes, False)
                reached = _find_routes(graph, tally, routes, kind, room, enough)
                _pass_on(graph, tally, queue, routes, reached, kind)
            if tally.firm:
                fill_along_chains(graph, tally, queue, routes, heaviest)
            left = _excess(tally)
            idle = 0 if left < self.progress * least else idle + 1
            least = min(least, left)
        return _excess(tally) == 0


@dataclass(frozen=True)
class ByForce:
    """Where chains fail, splits blocks, and gives weight to some that are no neighbours.

    This cannot fail where the balance promise applies: some block then has room for any vertex.
    """

    chains: AlongChains
    single_jumps: int  # blocks that send a piece far away one by one, before all heavy ones do

    @logged("force")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        if not problem.excess(labels):
            return labels
        graph, tally = problem.graph, problem.tally(labels)._replace(keep_connected=False)
        for jumps in [1] * self.single_jumps + [problem.k]:
            if self.chains.balance(graph, tally):
                break
            queue, routes = new_queue(graph.size), new_routes(graph, tally)
            link_vertices(graph, tally, routes, True)
            moves = _jump(graph, tally, queue, routes, jumps)
            if tally.firm:
                moves += fill_from_afar(graph, tally, queue, routes, jumps)
            if not moves:
                break
        return tally.labels


def _excess(tally: Tally) -> float:
    return Bounds(tally.floors, tally.limits, tally.firm).missed_by(tally.loads)


@lean_kernel
def _find_routes(
    graph: Graph, tally: Tally, routes: Routes, kind: int, room: Floats, enough: float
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
                giver = tally.labels[other]
                if routes.hops[giver] == UNREACHED and _can_give(graph, tally, other, block, kind):
                    routes.hops[giver], routes.order[count] = routes.hops[block] + 1, giver
                    count += 1
                    waiting -= tally.loads[giver, kind] > tally.limits[giver, kind]
            vertex = routes.links[vertex]
    return count


@inlined
def _can_give(graph: Graph, tally: Tally, vertex: int, target: int, kind: int) -> bool:
    movable = vertex >= graph.cores and graph.weights[vertex, kind] > 0
    return movable and fits(graph, tally, vertex, target, kind) and may_leave(graph, tally, vertex)


@lean_kernel
def _pass_on(
    graph: Graph, tally: Tally, queue: Queue, routes: Routes, reached: int, kind: int
) -> None:
    """From the farthest block inwards, give each one's excess to blocks that are nearer to room."""
    for place in range(reached - 1, -1, -1):
        block = routes.order[place]
        if tally.loads[block, kind] <= tally.limits[block, kind]:
            continue
        queue_block(tally, queue, routes, block)
        while not is_empty(queue) and tally.loads[block, kind] > tally.limits[block, kind]:
            vertex = pop(queue)
            target, gain = _best_way_out(graph, tally, routes, vertex, kind)
            if target < 0:
                continue
            if not top_beats(queue, gain):
                if may_leave(graph, tally, vertex):
                    _give(graph, tally, queue, vertex, target)
            elif not is_hub(graph.starts, vertex):
                put(queue, vertex, gain)
        clear(queue)


@inlined
def _give(graph: Graph, tally: Tally, queue: Queue, vertex: int, target: int) -> None:
    """Move `vertex`, and queue the neighbours that it leaves behind."""
    source = tally.labels[vertex]
    move(graph, tally, vertex, target)
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = signed(graph.neighbours[arc])
        if (
            other >= graph.cores
            and tally.labels[other] == source
            and not is_hub(graph.starts, other)
        ):
            put(queue, other, cut_gain_bound(tally, other))


@inlined
def _best_way_out(
    graph: Graph, tally: Tally, routes: Routes, vertex: int, kind: int
) -> tuple[int, float]:
    own = tally.labels[vertex]
    target, best, weighed = -1, -np.inf, 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        block = signed(tally.labels[graph.neighbours[arc]])
        is_new = block != own and block != target and weighed < MOST_TARGETS
        passes_on = routes.hops[block] < routes.hops[own]
        if is_new and fits(graph, tally, vertex, block, kind if passes_on else NONE):
            weighed += 1
            gain = move_gain(graph, tally, vertex, block)
            if gain > best:
                target, best = block, gain
    return target, best


@lean_kernel
def _jump(graph: Graph, tally: Tally, queue: Queue, routes: Routes, blocks: int) -> int:
    """Let up to `blocks` heavy blocks give to any with room; return the number of moves."""
    moves = 0
    for block in range(len(tally.counts)):
        if blocks == 0 or not _is_heavy(tally, block):
            continue
        before, target = moves, block
        queue_block(tally, queue, routes, block)
        while not is_empty(queue) and _is_heavy(tally, block) and tally.counts[block] > 1:
            vertex = pop(queue)
            if graph.fixed[vertex] or not _relieves(graph, tally, vertex):
                continue
            if not fits(graph, tally, vertex, target, NONE):
                target = _roomiest(graph, tally, vertex)
            if target != block:
                _give(graph, tally, queue, vertex, target)
                moves += 1
        clear(queue)
        blocks -= moves > before
    return moves


@inlined
def _is_heavy(tally: Tally, block: int) -> bool:
    heavy = False
    for kind in range(tally.loads.shape[1]):
        heavy |= tally.loads[block, kind] > tally.limits[block, kind]
    return heavy


@inlined
def _relieves(graph: Graph, tally: Tally, vertex: int) -> bool:
    own, relieves = tally.labels[vertex], False
    for kind in range(tally.loads.shape[1]):
        over = tally.loads[own, kind] > tally.limits[own, kind]
        relieves |= over & (graph.weights[vertex, kind] > 0)
    return relieves


@inlined
def _roomiest(graph: Graph, tally: Tally, vertex: int) -> int:
    """Return the emptiest block that `vertex` fits into, or else its own."""
    target, most = signed(tally.labels[vertex]), -np.inf
    for block in range(len(tally.counts)):
        room = tally.limits[block, 0] - tally.loads[block, 0]
        if room > most and fits(graph, tally, vertex, block, NONE):
            target, most = block, room
    return target
