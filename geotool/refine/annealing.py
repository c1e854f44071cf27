"""Simulated annealing of the boundaries, under soft limits.

FM cannot shift a boundary when the block behind it is full. Here a full block pushes back like
a spring, so weight flows through it to others, and whole blocks drift into better places.
"""

from typing import NamedTuple

import numpy as np

from geotool.arrays import Array, Floats
from geotool.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, signed
from geotool.refine.moves import State, cut_gain_bound, may_leave, move, move_gain

# Quantiles of the exponential distribution: the losses that are accepted at temperature 1.
_LOSSES = -np.log((np.arange(1024) + 0.5) / 1024)


class Schedule(NamedTuple):
    """How long and how hot to anneal. Forces and heat are in units of an average edge's cost."""

    sweeps: int
    heat: float  # the first temperature
    cooling: float = 0.35  # the last temperature, as a share of the first
    stiffness: float = 0.35  # a block's resistance for each average vertex it is out of bounds
    hardening: float = 1.0  # the last stiffness, as a multiple of the first


def anneal(graph: Graph, state: State, rng: np.random.Generator, schedule: Schedule) -> None:
    """Sweep over the boundary while cooling down. Blocks may end a little out of bounds."""
    listed = state.outer > 0
    on_boundary = np.flatnonzero(listed[graph.fixed :]) + graph.fixed
    if on_boundary.size == 0:
        return
    listed[: graph.fixed] = True
    boundary = np.empty(2 * graph.size + 1, np.uint32)
    boundary[: len(on_boundary)] = on_boundary
    edge = 1.0 if state.volume else float(state.total.sum()) / len(graph.costs)
    progress = np.arange(schedule.sweeps) / schedule.sweeps
    temperatures = edge * schedule.heat * (1 - (1 - schedule.cooling) * progress)
    temperatures[-2:] = 0
    springs = edge * schedule.stiffness * (1 + (schedule.hardening - 1) * progress**4)
    scales = (graph.size - graph.fixed) / np.maximum(graph.weights[graph.fixed :].sum(axis=0), 1)
    seed, pressures = int(rng.integers(2**62)), np.empty(len(state.counts))
    _sweep(
        *(graph, state, temperatures, springs, scales, _LOSSES, seed),
        *(boundary, len(on_boundary), listed, pressures),
    )


@lean_kernel
def _sweep(
    graph: Graph,
    state: State,
    temperatures: Floats,
    springs: Floats,
    scales: Floats,
    losses: Floats,
    random: int,
    boundary: Array,
    count: int,
    listed: Array,
    pressures: Floats,
) -> None:
    for block in range(len(pressures)):
        pressures[block] = _pressure(state, block, scales)
    for sweep in range(len(temperatures)):
        temperature, spring = temperatures[sweep], springs[sweep]
        kept, end = 0, count
        for place in range(count):
            vertex = boundary[place]
            on_boundary = state.outer[vertex] > 0
            boundary[np.uint32(kept)], listed[vertex] = vertex, on_boundary
            kept += on_boundary
            random = random * 6364136223846793005 + 1442695040888963407
            allowance = temperature * losses[(random >> 54) & 1023]
            source = signed(state.labels[vertex])
            hope = cut_gain_bound(state, vertex) + allowance + spring * pressures[np.uint32(source)]
            if state.volume:
                hope += 0.4 * state.total[vertex]
            if (hope < 0) | (not on_boundary):
                continue
            target = _random_neighbouring_block(graph, state, vertex, (random >> 22) & 0x3FFFFFFF)
            relief = _relief(graph, state, vertex, source, target, scales)
            if move_gain(graph, state, signed(vertex), target) + spring * relief + allowance < 0:
                continue
            if not may_leave(graph, state, signed(vertex)):
                continue
            move(graph, state, vertex, target)
            pressures[source] = _pressure(state, source, scales)
            pressures[target] = _pressure(state, target, scales)
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other = graph.neighbours[arc]
                boundary[np.uint32(end)] = other
                end += not listed[other]
                listed[other] = True
        for place in range(count, end):
            boundary[kept + place - count] = boundary[place]
        count = kept + end - count


@inlined
def _random_neighbouring_block(graph: Graph, state: State, vertex: int, salt: int) -> int:
    own, best = state.labels[vertex], -1
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        block = state.labels[graph.neighbours[arc]]
        best = max(best, -1 if block == own else block ^ salt)
    return best ^ salt


@inlined
def _strain(state: State, block: int, kind: int, change: float) -> float:
    """Return how far the block's load, after `change`, is above (+) or below (-) its bounds."""
    index = np.uint32(block)
    load = state.loads[index, kind] + change
    return load - min(max(load, state.floors[index, kind]), state.limits[index, kind])


@inlined
def _pressure(state: State, block: int, scales: Floats) -> float:
    """Estimate the relief from giving up an average vertex, to rule out most moves early."""
    pressure = 0.0
    for kind in range(len(scales)):
        pressure += max(_strain(state, block, kind, 0.0), 0.0) * scales[kind]
    return pressure


@inlined
def _relief(
    graph: Graph, state: State, vertex: int, source: int, target: int, scales: Floats
) -> float:
    """Return the energy that the two blocks' springs lose through the move."""
    relief = 0.0
    for kind in range(len(scales)):
        weight = graph.weights[vertex, kind]
        before = _strain(state, source, kind, 0.0) ** 2 + _strain(state, target, kind, 0.0) ** 2
        after = (
            _strain(state, source, kind, -weight) ** 2 + _strain(state, target, kind, weight) ** 2
        )
        relief += 0.5 * (before - after) * scales[kind] ** 2
    return relief
