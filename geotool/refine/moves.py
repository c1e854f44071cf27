"""A partition that changes one vertex at a time, and what each move gains."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geotool.base.abandoning import stop_if_abandoned
from geotool.base.arrays import Array, Bytes, Floats, Int32s, Ints, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel, subroutine
from geotool.refine.graph import HUB_DEGREE, Graph, is_hub, signed
from geotool.refine.terms import Terms, gain_at

# How many vertices `may_leave` visits before it gives up on finding a way around.
_DETOUR = 96
# The most target blocks that are weighed for one move; only a hub has more.
MOST_TARGETS = 16
# For `fits`, to ignore no weight. As a Python int, it would be compiled for separately.
NONE = signed(-1)


class Bounds(NamedTuple):
    """The (k, m) weights between which blocks should stay."""

    floors: Floats
    limits: Floats
    firm: bool = False  # whether the floors are a promise, as the limits are

    @classmethod
    def of(cls, limits: Floats, floors: Floats | None, totals: Floats, depth: float) -> "Bounds":
        """Without `floors`, aim at some that lie `depth` times as far off as the limits."""
        if floors is not None:
            return cls(floors, limits, firm=True)
        targets = cls(limits, limits).targets(totals)
        floors = targets / 2
        if limits.shape[1] == 1:
            floors = np.maximum(targets / 10, targets - depth * (limits - targets))
        return cls(np.floor(floors), limits)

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


class Tally(NamedTuple):
    """Labels, the sums that `move` keeps in step with them, and the rules for moves."""

    labels: Labels
    loads: TwoD[Floats]  # (k, m)
    counts: Ints  # (k,) vertices in each block
    outer: Int32s  # (n,) cost of a vertex's edges to other blocks
    total: Int32s  # (n,) cost of all its edges
    floors: TwoD[Floats]
    limits: TwoD[Floats]
    firm: bool
    terms: Terms
    keep_connected: bool
    seen: Bytes  # (n,) scratch of `may_leave`, all zero between calls
    trail: UInt32s


def new_tally(
    graph: Graph, labels: Labels, bounds: Bounds, terms: Terms, keep_connected: bool = False
) -> Tally:
    """Return the tally of `labels`, which moves will change in place."""
    stop_if_abandoned()  # every refiner begins here
    tally = Tally(
        labels,
        np.empty(bounds.limits.shape),
        np.empty(len(bounds.limits), np.int64),
        np.empty(graph.size, np.int32),
        np.empty(graph.size, np.int32),
        *bounds,
        terms,
        keep_connected,
        np.zeros(graph.size, np.uint8),
        np.empty(_DETOUR, np.uint32),
    )
    _recount(graph, tally)
    return tally


def copied_tally(tally: Tally, bounds: Bounds, terms: Terms, keep_connected: bool) -> Tally:
    """Return a tally of the same labels under other rules, which is faster than counting anew."""
    stop_if_abandoned()
    changing = (each.copy() for each in (tally.labels, tally.loads, tally.counts, tally.outer))
    scratch = np.zeros_like(tally.seen), np.empty_like(tally.trail)
    return Tally._make((*changing, tally.total, *bounds, terms, keep_connected, *scratch))


@lean_kernel
def _recount(graph: Graph, tally: Tally) -> None:
    recount(graph, tally)


@subroutine
def recount(graph: Graph, tally: Tally) -> None:
    """Work out the tally's sums from its labels."""
    tally.counts.fill(0)
    tally.loads.fill(0)
    for vertex in range(len(tally.labels)):
        own = tally.labels[vertex]
        outer = total = 0
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            total += graph.costs[arc]
            outer += graph.costs[arc] * (tally.labels[graph.neighbours[arc]] != own)
        tally.outer[vertex], tally.total[vertex] = outer, total
        tally.counts[own] += 1
        for kind in range(graph.weights.shape[1]):
            tally.loads[own, kind] += graph.weights[vertex, kind]


@inlined
def move(graph: Graph, tally: Tally, vertex: int, target: int) -> None:
    """Put `vertex` into the block `target`."""
    source = tally.labels[vertex]
    outer = 0
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other, cost = graph.neighbours[arc], graph.costs[arc]
        block = tally.labels[other]
        tally.outer[other] += cost * (block == source) - cost * (block == target)
        outer += cost * (block != target)
    tally.outer[vertex] = outer
    relabel(graph, tally, vertex, target)


@inlined
def relabel(graph: Graph, tally: Tally, vertex: int, block: int) -> None:
    """Do the part of a `move` that does not concern the edges."""
    source, target = np.uint32(tally.labels[vertex]), np.uint32(block)
    tally.labels[vertex] = target
    tally.counts[source] -= 1
    tally.counts[target] += 1
    for kind in range(graph.weights.shape[1]):
        tally.loads[source, kind] -= graph.weights[vertex, kind]
        tally.loads[target, kind] += graph.weights[vertex, kind]


@inlined
def fits(graph: Graph, tally: Tally, vertex: int, target: int, ignored: int) -> bool:
    """Tell whether `target` has room for every weight of `vertex` but the `ignored` one."""
    for kind in range(graph.weights.shape[1]):
        weight = graph.weights[vertex, kind]
        over = tally.loads[target, kind] + weight > tally.limits[target, kind]
        if over and weight > 0 and kind != ignored:
            return False
    return True


@inlined
def cut_gain_bound(tally: Tally, vertex: int) -> float:
    """Return the most that moving `vertex` can gain; exact if it touches one other block."""
    return float(2 * tally.outer[vertex] - tally.total[vertex])


@inlined
def move_gain(graph: Graph, tally: Tally, vertex: int, target: int) -> float:
    """Return by how much the sum of the objectives falls if `vertex` moves to `target`."""
    tie = 0
    if tally.terms.counts_cut:
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            tie += graph.costs[arc] * (tally.labels[graph.neighbours[arc]] == target)
    return gain_with_tie(tally, vertex, target, tie)


@inlined
def gain_with_tie(tally: Tally, vertex: int, target: int, tie: int) -> float:
    """Return the `move_gain`, given the cost of the edges from `vertex` to `target`."""
    counts_cut, _, first, second = tally.terms
    gain = float(tally.outer[vertex] - tally.total[vertex] + tie) if counts_cut else 0.0
    if first.address:
        gain += first.price * gain_at(first.address, first.table, tally.labels, vertex, target)
    if second.address:
        gain += second.price * gain_at(second.address, second.table, tally.labels, vertex, target)
    return gain


@inlined
def may_leave(graph: Graph, tally: Tally, vertex: int) -> bool:
    """Tell whether `vertex` is free, and its block stays non-empty and as connected as it must."""
    if (tally.counts[tally.labels[vertex]] == 1) | graph.fixed[vertex]:
        return False
    if not tally.keep_connected:
        return True
    if is_hub(graph.starts, vertex):  # no short search could link its neighbours
        return False
    return _has_detour(graph, tally.labels, vertex, tally.seen, tally.trail)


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
        begin = signed(graph.starts[near])
        for arc in range(begin, min(graph.starts[near + 1], begin + HUB_DEGREE)):
            other = graph.neighbours[np.uint32(arc)]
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
