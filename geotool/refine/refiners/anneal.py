"""Simulated annealing of the boundaries, under soft limits.

FM cannot shift a boundary when the block behind it is full. Here a full block pushes back like
a spring, so weight flows through it to others, and whole blocks drift into better places.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Float32s, Floats, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.chance import new_seed, next_random
from geotool.refine.graph import Graph, signed
from geotool.refine.moves import Tally, cut_gain_bound, gain_with_tie, may_leave, relabel
from geotool.refine.problem import Problem, Random, logged
from geotool.refine.traffic import Traffic, reroute, traffic_gain

# Quantiles of the exponential distribution: the losses that are accepted at temperature 1.
_LOSSES = -np.log((np.arange(1024) + 0.5) / 1024)


class Schedule(NamedTuple):
    """How long and how hot to anneal. Forces and heat are in units of an average edge's cost."""

    sweeps: int
    heat: float  # the first temperature
    cooling: float  # the last temperature, as a share of the first
    stiffness: float  # a block's resistance for each average vertex it is out of bounds
    hardening: float = 1.0  # the last stiffness, as a multiple of the first
    insistence: float = 0.0  # the share of a block's excess by which each sweep tightens its bound
    margin: float = 0.0  # how many average vertices to stay within firm bounds, if there is room


class _Work(NamedTuple):
    """What the sweeps need besides the graph and its tally."""

    scales: Floats  # (m,) one over the average vertex's weights
    mean_costs: Float32s  # (n,) of each vertex's edges
    boundary: UInt32s  # the vertices to sweep over, and room for those that join them
    listed: Flags  # (n,) whether a vertex is in `boundary`, or must never be
    pressures: Floats  # (k,)
    aims: TwoD[Floats]  # (k, m) the loads to get under
    low_aims: TwoD[Floats]  # and those to get over


@dataclass(frozen=True)
class Anneal:
    """Sweeps over the boundary while cooling down. Blocks may end a little out of bounds."""

    schedule: Schedule

    @logged("anneal")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        tally = problem.tally(labels)
        Annealing(problem.graph, tally, self.schedule).sweep(0, self.schedule.sweeps, rng)
        return tally.labels


class Annealing:
    """Moves the vertices of a tally, some sweeps of the schedule at a time."""

    def __init__(self, graph: Graph, tally: Tally, schedule: Schedule) -> None:
        n, k = graph.size, len(tally.counts)
        totals = tally.loads.sum(axis=0) - graph.weights[: graph.cores].sum(axis=0)
        scales = (n - graph.cores) / np.maximum(totals, 1)
        aims, low_aims = tally.limits, tally.floors
        if schedule.margin:
            room = np.maximum((tally.limits - tally.loads).mean(axis=0), 0)
            aims = aims - np.minimum(schedule.margin / scales, room / 2)
            spare = np.maximum((tally.loads - tally.floors).mean(axis=0), 0)
            low_aims = low_aims + tally.firm * np.minimum(schedule.margin / scales, spare / 2)
        boundary, listed = np.empty(2 * n + 1, np.uint32), np.empty(n, np.bool_)
        work = _Work(scales, np.empty(n, np.float32), boundary, listed, np.empty(k), aims, low_aims)
        self.count = count = _list_boundary(graph, tally, work)
        sample = np.sort(work.mean_costs.take(boundary[: count : count // 512 + 1]))
        typical = float(sample[len(sample) // 2]) if count else 0.0
        soft = tally._replace(limits=aims.copy(), floors=low_aims.copy())
        self._state = graph, soft, work, schedule, typical

    def sweep(self, first: int, stop: int, rng: Random, traffic: Traffic | None = None) -> None:
        """Take the sweeps from `first` to `stop`. With `traffic`, its prices count too."""
        if self.count:
            self.count = _sweep(*self._state, traffic, (first, stop), self.count, new_seed(rng))


@lean_kernel
def _list_boundary(graph: Graph, tally: Tally, work: _Work) -> int:
    count = 0
    for vertex in range(len(work.listed)):
        degree = max(signed(graph.starts[vertex + 1]) - signed(graph.starts[vertex]), 1)
        work.mean_costs[vertex] = tally.total[vertex] / degree
        is_core, on_boundary = vertex < graph.cores, tally.outer[vertex] > 0
        work.boundary[np.uint32(count)], work.listed[vertex] = vertex, is_core | on_boundary
        count += on_boundary & (not is_core)
    return count


@lean_kernel
def _sweep(
    graph: Graph,
    tally: Tally,
    work: _Work,
    schedule: Schedule,
    typical: float,
    traffic: Traffic | None,
    sweeps: tuple[int, int],
    count: int,
    random: int,
) -> int:
    boundary, listed = work.boundary, work.listed
    for sweep in range(*sweeps):
        _adjust_limits(tally, work, schedule.insistence)
        progress = sweep / schedule.sweeps
        is_warm = sweep < schedule.sweeps - 2
        temperature = is_warm * schedule.heat * (1 - (1 - schedule.cooling) * progress)
        spring = schedule.stiffness * (1 + (schedule.hardening - 1) * progress**4)
        kept, end = 0, count
        for place in range(count):
            vertex = boundary[place]
            on_boundary = tally.outer[vertex] > 0
            boundary[np.uint32(kept)], listed[vertex] = vertex, on_boundary
            kept += on_boundary
            random = next_random(random)
            allowance = temperature * _LOSSES[(random >> 54) & 1023]
            source, cost = signed(tally.labels[vertex]), work.mean_costs[vertex]
            # Gains count in a typical cost, kept near the vertex's own so that no region melts.
            unit = min(max(typical, 0.5 * cost), 2.0 * cost)
            push = allowance + spring * work.pressures[np.uint32(source)]
            hope = cut_gain_bound(tally, vertex) + tally.terms.hope * tally.total[vertex]
            if (hope + unit * push < 0) | (not on_boundary):
                continue
            target, tie = _random_neighbour(graph, tally, vertex, (random >> 22) & 0x3FFFFFFF)
            push = allowance + spring * _relief(graph, tally, vertex, source, target, work.scales)
            gain = gain_with_tie(tally, signed(vertex), target, tie)
            if traffic is not None:
                gain += traffic_gain(traffic, tally.labels, vertex, target)
            if gain + unit * push < 0 or not may_leave(graph, tally, signed(vertex)):
                continue
            if traffic is not None:
                reroute(traffic, tally.labels, vertex, target)
            end = _move_and_list(graph, tally, work, vertex, target, end)
            tally.outer[vertex] = tally.total[vertex] - tie
        for place in range(count, end):
            boundary[kept + place - count] = boundary[place]
        count = kept + end - count
    return count


@inlined
def _move_and_list(
    graph: Graph, tally: Tally, work: _Work, vertex: int, target: int, end: int
) -> int:
    """Append the neighbours to the boundary in the same pass that moves `vertex` away from them."""
    source = signed(tally.labels[vertex])
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other, cost = graph.neighbours[arc], graph.costs[arc]
        block = tally.labels[other]
        tally.outer[other] += cost * (block == source) - cost * (block == target)
        work.boundary[np.uint32(end)] = other
        end += not work.listed[other]
        work.listed[other] = True
    relabel(graph, tally, vertex, target)
    for block in (source, target):
        work.pressures[np.uint32(block)] = _pressure(tally, block, work.scales)
    return end


@inlined
def _adjust_limits(tally: Tally, work: _Work, insistence: float) -> None:
    """Tighten the springs of blocks that stay out of bounds, as the method of multipliers does."""
    for block in range(len(work.pressures)):
        for kind in range(len(work.scales)):
            aim = work.aims[block, kind]
            lowered = tally.limits[block, kind] - insistence * (tally.loads[block, kind] - aim)
            tally.limits[block, kind] = min(lowered, aim)
            aim = work.low_aims[block, kind]
            raised = tally.floors[block, kind] + insistence * (aim - tally.loads[block, kind])
            tally.floors[block, kind] = max(raised, aim) if tally.firm else aim
        work.pressures[block] = _pressure(tally, block, work.scales)


@inlined
def _random_neighbour(graph: Graph, tally: Tally, vertex: int, salt: int) -> tuple[int, int]:
    """Return another block that `vertex` touches, and the cost of its edges to that block."""
    own, best, tie = tally.labels[vertex], -1, 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        block = tally.labels[graph.neighbours[arc]]
        key = (block ^ salt) | -(block == own)
        tie = tie * (key <= best) + graph.costs[arc] * (key >= best)
        best = max(best, key)
    return best ^ salt, tie


@inlined
def _strain(tally: Tally, block: int, kind: int, change: float) -> float:
    """Return how far the block's load, after `change`, is above (+) or below (-) its bounds."""
    index = np.uint32(block)
    load = tally.loads[index, kind] + change
    return load - min(max(load, tally.floors[index, kind]), tally.limits[index, kind])


@inlined
def _pressure(tally: Tally, block: int, scales: Floats) -> float:
    """Estimate the relief from giving up an average vertex, to rule out most moves early."""
    pressure = 0.0
    for kind in range(len(scales)):
        pressure += max(_strain(tally, block, kind, 0.0), 0.0) * scales[kind]
    return pressure


@inlined
def _relief(
    graph: Graph, tally: Tally, vertex: int, source: int, target: int, scales: Floats
) -> float:
    """Return the energy that the two blocks' springs lose through the move."""
    relief = 0.0
    for kind in range(len(scales)):
        weight = graph.weights[vertex, kind]
        before = _strain(tally, source, kind, 0.0) ** 2 + _strain(tally, target, kind, 0.0) ** 2
        after = (
            _strain(tally, source, kind, -weight) ** 2 + _strain(tally, target, kind, weight) ** 2
        )
        relief += 0.5 * (before - after) * scales[kind] ** 2
    return relief
