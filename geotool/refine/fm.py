"""k-way Fiduccia-Mattheyses refinement, as many short searches that each start at one vertex."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Flags, Int32s, TwoD
from geotool.base.jit import inlined, lean_kernel, subroutine
from geotool.refine.chance import new_seed, shuffle
from geotool.refine.graph import Graph, signed
from geotool.refine.moves import (
    HUB_DEGREE,
    MOST_TARGETS,
    NONE,
    State,
    cut_gain_bound,
    fits,
    may_leave,
    move,
    move_gain,
)
from geotool.refine.queue import Queue, clear, is_empty, new_queue, pop, put, top_gain

_NO_GAIN = -(2**31)
_ROUNDS = 2
# A search ends after this many moves without a new best, and goes back to its best.
_PATIENCE = 20


class Scratch(NamedTuple):
    """Room for the searches."""

    queue: Queue
    seeds: Int32s
    tried: Flags
    log: TwoD[Int32s]  # a search's moves: the vertex, and the block that it left


def new_scratch(size: int) -> Scratch:
    seeds, log = np.empty(size, np.int32), np.empty((size, 2), np.int32)
    return Scratch(new_queue(size), seeds, np.empty(size, np.bool_), log)


def fm(graph: Graph, state: State, rng: np.random.Generator) -> int:
    """Lower the objective without passing a limit, and return the gain."""
    return _fm(graph, state, new_scratch(graph.size), new_seed(rng))


@lean_kernel
def _fm(graph: Graph, state: State, scratch: Scratch, random: int) -> int:
    return run_fm(graph, state, scratch, random)


@subroutine
def run_fm(graph: Graph, state: State, scratch: Scratch, random: int) -> int:
    """Do what `fm` does, for a kernel."""
    gained = 0
    for _ in range(_ROUNDS):
        count = 0
        for vertex in range(len(scratch.seeds)):
            scratch.tried[vertex], scratch.seeds[np.uint32(count)] = vertex < graph.cores, vertex
            # Searches from vertices with two thirds of their edges at home hardly ever pay.
            count += 3 * state.outer[vertex] >= max(state.total[vertex], 1)
        random = shuffle(scratch.seeds[:count], random)
        gain = _search_from_each(graph, state, scratch, count)
        gained += gain
        if gain == 0:
            break
    return gained


@inlined
def _search_from_each(graph: Graph, state: State, scratch: Scratch, count: int) -> int:
    """Run one round. A vertex is moved at most once in it, so its time follows the boundary."""
    queue, seeds, tried, log = scratch
    gained = 0
    for seed in seeds[:count]:
        if tried[seed] or state.outer[seed] == 0:
            continue
        put(queue, signed(seed), signed(0))
        moves = kept = gain = best = 0
        while not is_empty(queue) and moves - kept < _PATIENCE:
            vertex = pop(queue)
            target, step = _best_move(graph, state, vertex)
            if target < 0:
                continue
            if not is_empty(queue) and step < top_gain(queue):
                put(queue, vertex, step)
                continue
            if best - gain - step > state.total[vertex]:
                break
            if not may_leave(graph, state, vertex):
                continue
            log[moves, 0], log[moves, 1] = vertex, state.labels[vertex]
            move(graph, state, vertex, target)
            tried[vertex] = True
            moves, gain = moves + 1, gain + step
            if gain > best:
                best, kept = gain, moves
            _queue_neighbours(graph, state, queue, vertex, tried)
        for undone in range(moves - 1, kept - 1, -1):
            move(graph, state, signed(log[undone, 0]), signed(log[undone, 1]))
        clear(queue)
        gained += best
    return gained


@inlined
def _queue_neighbours(graph: Graph, state: State, queue: Queue, vertex: int, tried: Array) -> None:
    """Queue the neighbours that may now follow `vertex`. Gains are checked again on leaving."""
    block = signed(state.labels[vertex])
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = signed(graph.neighbours[arc])
        degree = graph.starts[other + 1] - graph.starts[other]
        if not tried[other] and state.labels[other] != block and degree < HUB_DEGREE:
            if state.volume:
                gain = move_gain(graph, state, other, block)
            else:
                gain = cut_gain_bound(state, other)
            put(queue, other, gain)


@inlined
def _best_move(graph: Graph, state: State, vertex: int) -> tuple[int, int]:
    """Return the best neighbouring block with room, or -1, and the gain."""
    own = state.labels[vertex]
    target, best, previous, weighed = -1, _NO_GAIN, -1, 0
    for kind in range(graph.weights.shape[1]):
        weight = graph.weights[vertex, kind]
        if weight > 0 and state.loads[own, kind] - weight < state.floors[own, kind]:
            return target, best
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        block = signed(state.labels[graph.neighbours[arc]])
        if block != own and block != previous and block != target:
            previous = block
            if weighed < MOST_TARGETS and fits(graph, state, vertex, block, NONE):
                weighed += 1
                gain = move_gain(graph, state, vertex, block)
                if gain > best:
                    target, best = block, gain
    return target, best
