"""A partition that changes one vertex at a time, and what each move gains."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geotool.base.abandoning import stop_if_abandoned
from geotool.base.arrays import Array, Bytes, Floats, Int32s, Ints, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel, subroutine
from geotool.refine.graph import Graph, signed

# How many vertices `may_leave` visits before it gives up on finding a way around.
_DETOUR = 96
# Counting a hub's neighbours in a block stops here. Two would do, but that branch is mispredicted.
_PLENTY = 16
# The most target blocks that are weighed for one move; only a hub has more.
MOST_TARGETS = 16
# A vertex with this many edges is too costly to look at whenever a neighbour moves.
HUB_DEGREE = 512
# For `fits`, to ignore no weight. As a Python int, it would be compiled for separately.
NONE = signed(-1)


class Bounds(NamedTuple):
    """The (k, m) weights between which blocks should stay."""

    floors: Floats
    limits: Floats
    firm: bool = False  # whether the floors are a promise, as the limits are

    def mapped(self, change: Callable[[Floats], Floats]) -> "Bounds":
        return Bounds(change(self.floors), change(self.limits), self.firm)

    def targets(self, totals: Floats) -> Floats:
        """Share the `totals` out in the proportions of the limits."""
        return self.limits * np.minimum(totals / np.maximum(self.limits.sum(axis=0), 1), 1)

    def loosened(self, totals: Floats, grain: Floats) -> "Bounds":
        """Widen the bounds so that vertices which weigh about `grain` can meet them."""
        targets = self.targets(totals)
        floors = np.minimum(self.floors, np.floor(targets - (1 if self.firm else 3) * grain))
        return Bounds(floors, np.maximum(self.limits, np.ceil(targets + grain)), self.firm)

    def missed_by(self, loads: Floats) -> float:
        """Return all weight beyond the promised bounds, each kind as a share of its total."""
        beyond = np.maximum(loads - self.limits, 0)
        if self.firm:
            beyond += np.maximum(self.floors - loads, 0)
        return float((beyond / np.maximum(loads.sum(axis=0), 1)).sum()) if beyond.any() else 0.0


class State(NamedTuple):
    """Labels, the sums that `move` keeps in step with them, and the rules for moves."""

    labels: Labels
    loads: TwoD[Floats]  # (k, m)
    counts: Ints  # (k,) vertices in each block
    outer: Int32s  # (n,) cost of a vertex's edges to other blocks
    total: Int32s  # (n,) cost of all its edges
    floors: TwoD[Floats]
    limits: TwoD[Floats]
    firm: bool
    volume: bool  # gains are in communication volume on the `stencil`, not in cut
    stencil: Graph
    keep_connected: bool
    seen: Bytes  # (n,) scratch of `may_leave`, all zero between calls
    trail: UInt32s


def new_state(
    graph: Graph,
    labels: Labels,
    bounds: Bounds,
    *,
    stencil: Graph | None = None,
    keep_connected: bool = False,
) -> State:
    """Return the state of `labels`, which moves will change in place."""
    stop_if_abandoned()  # every refiner begins here
    state = State(
        labels,
        np.empty(bounds.limits.shape),
        np.empty(len(bounds.limits), np.int64),
        np.empty(graph.size, np.int32),
        np.empty(graph.size, np.int32),
        *bounds,
        stencil is not None,
        stencil or graph,
        keep_connected,
        np.zeros(graph.size, np.uint8),
        np.empty(_DETOUR, np.uint32),
    )
    _tally(graph, state)
    return state


@lean_kernel
def _tally(graph: Graph, state: State) -> None:
    tally(graph, state)


@subroutine
def tally(graph: Graph, state: State) -> None:
    """Work out the state's sums from its labels."""
    state.counts.fill(0)
    state.loads.fill(0)
    for vertex in range(len(state.labels)):
        own = state.labels[vertex]
        outer = total = 0
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            total += graph.costs[arc]
            outer += graph.costs[arc] * (state.labels[graph.neighbours[arc]] != own)
        state.outer[vertex], state.total[vertex] = outer, total
        state.counts[own] += 1
        for kind in range(graph.weights.shape[1]):
            state.loads[own, kind] += graph.weights[vertex, kind]


@inlined
def move(graph: Graph, state: State, vertex: int, target: int) -> None:
    """Put `vertex` into the block `target`."""
    source = state.labels[vertex]
    outer = 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other, cost = graph.neighbours[arc], graph.costs[arc]
        block = state.labels[other]
        state.outer[other] += cost * (block == source) - cost * (block == target)
        outer += cost * (block != target)
    state.labels[vertex], state.outer[vertex] = target, outer
    state.counts[source] -= 1
    state.counts[target] += 1
    for kind in range(graph.weights.shape[1]):
        state.loads[source, kind] -= graph.weights[vertex, kind]
        state.loads[target, kind] += graph.weights[vertex, kind]


@inlined
def fits(graph: Graph, state: State, vertex: int, target: int, ignored: int) -> bool:
    """Tell whether `target` has room for every weight of `vertex` but the `ignored` one."""
    for kind in range(graph.weights.shape[1]):
        weight = graph.weights[vertex, kind]
        over = state.loads[target, kind] + weight > state.limits[target, kind]
        if over and weight > 0 and kind != ignored:
            return False
    return True


@inlined
def cut_gain_bound(state: State, vertex: int) -> int:
    """Return the most that moving `vertex` can gain; exact if it touches one other block."""
    return 2 * state.outer[vertex] - state.total[vertex]


@inlined
def cut_gain(graph: Graph, state: State, vertex: int, target: int) -> int:
    """Return by how much the cut falls if `vertex` moves to `target`."""
    gain = state.outer[vertex] - state.total[vertex]
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        gain += graph.costs[arc] * (state.labels[graph.neighbours[arc]] == target)
    return gain


@subroutine
def volume_gain(graph: Graph, labels: Labels, vertex: int, target: int) -> int:
    """Return by how much the volume on a stencil `graph` falls if `vertex` moves to `target`."""
    source = labels[vertex]
    gain = 0
    touches_source = touches_target = False
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = graph.neighbours[arc]
        block = labels[other]
        touches_source |= block == source
        touches_target |= block == target
        in_source = in_target = 0
        for far in range(graph.starts[other], graph.starts[other + 1]):
            beyond = labels[graph.neighbours[far]]
            in_source += beyond == source
            in_target += beyond == target
            if (in_source > _PLENTY) & (in_target > 0):
                break
        size = signed(graph.weights[other, 0])
        gain += size * ((block != source) & (in_source == 1))
        gain -= size * ((block != target) & (in_target == 0))
    size = signed(graph.weights[vertex, 0])
    return gain + size * touches_target - size * touches_source


@inlined
def move_gain(graph: Graph, state: State, vertex: int, target: int) -> int:
    """Return the gain in the state's objective."""
    if state.volume:
        return volume_gain(state.stencil, state.labels, vertex, target)
    return cut_gain(graph, state, vertex, target)


@inlined
def may_leave(graph: Graph, state: State, vertex: int) -> bool:
    """Tell whether `vertex` is free, and its block stays non-empty and as connected as it must."""
    if (state.counts[state.labels[vertex]] == 1) | graph.fixed[vertex]:
        return False
    if not state.keep_connected:
        return True
    return _has_detour(graph, state.labels, vertex, state.seen, state.trail)


@subroutine
def _has_detour(graph: Graph, labels: Labels, vertex: int, seen: Array, trail: Array) -> bool:
    """Tell whether a short search within the block links all neighbours of `vertex` without it."""
    own, wanted, visited = labels[vertex], 1, 2
    missing = 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = graph.neighbours[arc]
        if labels[other] == own:
            seen[other], trail[0] = wanted, other
            missing += 1
    if missing == 0:
        return True
    seen[vertex] = seen[trail[0]] = visited
    head, count, missing = 0, 1, missing - 1
    while head < count and missing:
        near = trail[head]
        head += 1
        for arc in range(graph.starts[near], graph.starts[near + 1]):
            other = graph.neighbours[arc]
            if count == len(trail):
                break
            if labels[other] == own and seen[other] != visited:
                missing -= seen[other] == wanted
                seen[other], trail[count] = visited, other
                count += 1
    for step in range(count):
        seen[trail[step]] = 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        seen[graph.neighbours[arc]] = 0
    seen[vertex] = 0
    return missing == 0
