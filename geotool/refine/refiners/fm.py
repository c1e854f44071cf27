"""k-way Fiduccia-Mattheyses refinement, as many short searches that each start at one vertex."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Flags, Int32s, Labels, TwoD
from geotool.base.jit import inlined, lean_kernel, subroutine
from geotool.refine.chance import new_seed, shuffle
from geotool.refine.graph import Graph, is_hub, signed
from geotool.refine.moves import (
    MOST_TARGETS,
    NONE,
    Tally,
    cut_gain_bound,
    fits,
    gain_with_tie,
    may_leave,
    move,
    move_gain,
)
from geotool.refine.problem import Problem, Random, logged
from geotool.refine.queue import Queue, clear, is_empty, new_queue, pop, put, top_beats


class Scratch(NamedTuple):
    """Room for the searches."""

    queue: Queue
    seeds: Int32s
    tried: Flags
    log: TwoD[Int32s]  # a search's moves: the vertex, and the block that it left
    ties: Int32s  # (k,) all zero between uses
    rounds: int
    patience: int


@dataclass(frozen=True)
class FM:
    """Lowers the objectives without passing a limit."""

    rounds: int
    patience: int  # a search ends after this many moves without a new best, and goes back to it

    @logged("FM")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        tally = problem.tally(labels)
        _fm(problem.graph, tally, self.scratch(tally), new_seed(rng))
        return tally.labels

    def scratch(self, tally: Tally) -> Scratch:
        size = len(tally.labels)
        seeds, tried = np.empty(size, np.int32), np.empty(size, np.bool_)
        log, ties = np.empty((size, 2), np.int32), np.zeros(len(tally.counts), np.int32)
        return Scratch(new_queue(size), seeds, tried, log, ties, self.rounds, self.patience)


@lean_kernel
def _fm(graph: Graph, tally: Tally, scratch: Scratch, random: int) -> None:
    run_fm(graph, tally, scratch, random)


@subroutine
def run_fm(graph: Graph, tally: Tally, scratch: Scratch, random: int) -> None:
    for _ in range(scratch.rounds):
        count = 0
        for vertex in range(len(scratch.seeds)):
            scratch.tried[vertex], scratch.seeds[np.uint32(count)] = vertex < graph.cores, vertex
            # Searches from vertices with two thirds of their edges at home hardly ever pay.
            count += 3 * tally.outer[vertex] >= max(tally.total[vertex], 1)
        random = shuffle(scratch.seeds[:count], random)
        if _search_from_each(graph, tally, scratch, count) == 0:
            break


@inlined
def _search_from_each(graph: Graph, tally: Tally, scratch: Scratch, count: int) -> float:
    """Run one round. A vertex is moved at most once in it, so its time follows the boundary."""
    queue, seeds, tried, log, ties, _, patience = scratch
    gained = 0.0
    for seed in seeds[:count]:
        if tried[seed] or tally.outer[seed] == 0:
            continue
        put(queue, signed(seed), 0.0)
        moves, kept, gain, best = 0, 0, 0.0, 0.0
        while not is_empty(queue) and moves - kept < patience:
            vertex = pop(queue)
            target, step = _best_move(graph, tally, ties, vertex)
            if target < 0:
                continue
            if top_beats(queue, step):
                put(queue, vertex, step)
                continue
            if best - gain - step > tally.total[vertex]:
                break
            if not may_leave(graph, tally, vertex):
                continue
            log[moves, 0], log[moves, 1] = vertex, tally.labels[vertex]
            move(graph, tally, vertex, target)
            tried[vertex] = True
            moves, gain = moves + 1, gain + step
            if gain > best:
                best, kept = gain, moves
            _queue_neighbours(graph, tally, queue, vertex, tried)
        for undone in range(moves - 1, kept - 1, -1):
            move(graph, tally, signed(log[undone, 0]), signed(log[undone, 1]))
        clear(queue)
        gained += best
    return gained


@inlined
def _queue_neighbours(graph: Graph, tally: Tally, queue: Queue, vertex: int, tried: Array) -> None:
    """Queue the neighbours that may now follow `vertex`. Gains are checked again on leaving."""
    block = signed(tally.labels[vertex])
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = signed(graph.neighbours[arc])
        if not tried[other] and tally.labels[other] != block and not is_hub(graph.starts, other):
            if tally.terms.counts_cut:
                gain = cut_gain_bound(tally, other)
            else:
                gain = move_gain(graph, tally, other, block)
            put(queue, other, gain)


@inlined
def _best_move(graph: Graph, tally: Tally, ties: Int32s, vertex: int) -> tuple[int, float]:
    """Return the best neighbouring block with room, or -1, and the gain."""
    own = tally.labels[vertex]
    target, best, weighed = -1, -np.inf, 0
    for kind in range(graph.weights.shape[1]):
        weight = graph.weights[vertex, kind]
        if weight > 0 and tally.loads[own, kind] - weight < tally.floors[own, kind]:
            return target, best
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        ties[np.uint32(tally.labels[graph.neighbours[arc]])] += graph.costs[arc]
    ties[own] = 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        block = np.uint32(tally.labels[graph.neighbours[arc]])
        tie, ties[block] = ties[block], 0
        if tie and weighed < MOST_TARGETS and fits(graph, tally, vertex, signed(block), NONE):
            weighed += 1
            gain = gain_with_tie(tally, vertex, signed(block), signed(tie))
            if gain > best:
                target, best = signed(block), gain
    return target, best
