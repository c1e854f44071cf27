"""Maximum flow within a corridor of a graph, by the two search trees of Boykov and Kolmogorov.

Once no more can flow, each tree is one side of a minimum cut. The trees are kept, so making
another vertex a terminal costs only the flow that this adds.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Floats, Int32s, Ints
from geotool.base.jit import inlined, subroutine
from geotool.refine.graph import Graph, signed

# The sides of a vertex
SOURCE, SINK, FREE, OUTSIDE = signed(1), signed(-1), signed(0), signed(2)
_ROOT, _ORPHAN = -1, -2
_UNLIMITED = 2**40
# Places in `Network.counters`
_FLOW, _HEAD, _TAIL, _ORPHANS, _TIME, _STEPS = range(6)


class Network(NamedTuple):
    """A flow along a graph's arcs, and the trees that grow from its terminals."""

    flows: Int32s  # (arcs,) opposite arcs hold opposite values
    supplies: Ints  # (n,) what is left of the link from the source, or if negative to the sink
    sides: Int32s  # (n,)
    ups: Int32s  # (n,) the arc to the parent in the tree
    rooted: Ints  # (n,) when the way to a root was last seen to be whole
    depths: Int32s  # (n,) the length of that way
    active: Int32s  # a ring of the vertices from which a tree may grow
    is_active: Flags
    orphans: Int32s
    weights: Floats  # of the sink's tree, the free vertices and the source's tree
    counters: Ints


def new_network(graph: Graph, steps: int) -> Network:
    """Return a network whose searches may look at `steps` arcs in all."""
    n = graph.size
    return Network(
        np.empty(len(graph.costs), np.int32),
        np.empty(n, np.int64),
        np.full(n, OUTSIDE, np.int32),
        np.empty(n, np.int32),
        np.zeros(n, np.int64),
        np.empty(n, np.int32),
        np.empty(n + 1, np.int32),
        np.zeros(n, np.bool_),
        np.empty(n, np.int32),
        np.zeros(3),
        np.array([0, 0, 0, 0, 0, steps], np.int64),
    )


@inlined
def reset(network: Network) -> None:
    counters = network.counters
    while counters[_HEAD] != counters[_TAIL]:
        _next_active(network)
    counters[_FLOW] = counters[_ORPHANS] = 0
    network.weights[0] = network.weights[1] = network.weights[2] = 0


@inlined
def is_exhausted(network: Network) -> bool:
    return network.counters[_STEPS] <= 0


@inlined
def grant(network: Network, steps: int) -> None:
    network.counters[_STEPS] += steps


@inlined
def tree_weight(network: Network, side: int) -> float:
    return network.weights[side + 1]


@inlined
def enter(graph: Graph, network: Network, vertex: int, from_source: int, to_sink: int) -> None:
    """Ready a vertex of the corridor, which is `FREE` so far, and link it to the terminals."""
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        network.flows[arc] = 0
    network.counters[_FLOW] += min(from_source, to_sink)
    network.weights[FREE + 1] += graph.weights[vertex, 0]
    network.supplies[vertex] = from_source - to_sink
    if from_source != to_sink:
        _make_root(graph, network, vertex, SOURCE if from_source > to_sink else SINK)


@subroutine
def pierce(graph: Graph, network: Network, vertex: int, side: int) -> None:
    """Tie a vertex to the terminal of `side` for good."""
    if network.sides[vertex] == -side:
        network.counters[_FLOW] += abs(network.supplies[vertex])
        _release(graph, network, vertex)
    network.supplies[vertex] = side * _UNLIMITED
    _make_root(graph, network, vertex, side)
    _adopt_orphans(graph, network)


@subroutine
def saturate(graph: Graph, network: Network, enough: int) -> int:
    """Return the maximum flow; or at least `enough`, if it is that high or the steps run out."""
    sides, counters = network.sides, network.counters
    while counters[_HEAD] != counters[_TAIL] and counters[_FLOW] < enough:
        if is_exhausted(network):
            return enough
        vertex = _next_active(network)
        counters[_STEPS] -= graph.starts[vertex + 1] - graph.starts[vertex]
        side, arc = signed(sides[vertex]), signed(graph.starts[vertex])
        while arc < graph.starts[vertex + 1] and side != FREE and sides[vertex] == side:
            other = signed(graph.neighbours[arc])
            is_open = graph.costs[arc] > side * network.flows[arc]
            if is_open and sides[other] == -side:
                _augment(graph, network, vertex, arc)
                _adopt_orphans(graph, network)
                continue
            if is_open and sides[other] == FREE:
                _set_side(graph, network, other, side)
                network.ups[other] = _arc_to(graph, other, vertex)
                _activate(network, other)
            arc += 1
    return counters[_FLOW]


@inlined
def _augment(graph: Graph, network: Network, near: int, bridge: int) -> None:
    """Fill the path that leads from one terminal over the arc `bridge` to the other."""
    far, near_side = signed(graph.neighbours[bridge]), signed(network.sides[near])
    amount = signed(graph.costs[bridge] - near_side * network.flows[bridge])
    for vertex, side in ((near, near_side), (far, -near_side)):
        while network.ups[vertex] != _ROOT:
            arc = network.ups[vertex]
            amount = min(amount, graph.costs[arc] + side * network.flows[arc])
            vertex = signed(graph.neighbours[arc])
        amount = min(amount, side * network.supplies[vertex])
    _push(graph, network, near, bridge, near_side * amount)
    for vertex, side in ((near, near_side), (far, -near_side)):
        while network.ups[vertex] != _ROOT:
            arc = signed(network.ups[vertex])
            _push(graph, network, vertex, arc, -side * amount)
            if graph.costs[arc] + side * network.flows[arc] == 0:
                _orphan(network, vertex)
            vertex = signed(graph.neighbours[arc])
        network.supplies[vertex] -= side * amount
        if network.supplies[vertex] == 0:
            _orphan(network, vertex)
    network.counters[_FLOW] += amount


@subroutine
def _adopt_orphans(graph: Graph, network: Network) -> None:
    """Give each vertex that lost its parent the one nearest to a root, or else set it free."""
    network.counters[_TIME] += 1
    while network.counters[_ORPHANS]:
        network.counters[_ORPHANS] -= 1
        vertex = signed(network.orphans[network.counters[_ORPHANS]])
        network.counters[_STEPS] -= graph.starts[vertex + 1] - graph.starts[vertex]
        side, best, least = network.sides[vertex], -1, _UNLIMITED
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = signed(graph.neighbours[arc])
            if network.sides[other] == side and graph.costs[arc] + side * network.flows[arc] > 0:
                depth = _depth(graph, network, other)
                if depth < least:
                    best, least = signed(arc), depth
        if best < 0:
            _release(graph, network, vertex)
        else:
            network.ups[vertex] = best


@inlined
def _depth(graph: Graph, network: Network, vertex: int) -> int:
    """Return the number of arcs up to a root, or `_UNLIMITED` if the way ends at an orphan."""
    now, above, steps = network.counters[_TIME], vertex, 0
    while network.rooted[above] != now and network.ups[above] >= 0:
        above, steps = signed(graph.neighbours[network.ups[above]]), steps + 1
    network.counters[_STEPS] -= steps
    if network.ups[above] == _ORPHAN:
        return _UNLIMITED
    depth = steps + (0 if network.ups[above] == _ROOT else network.depths[above])
    for step in range(steps):
        network.rooted[vertex], network.depths[vertex] = now, depth - step
        vertex = signed(graph.neighbours[network.ups[vertex]])
    return depth


@inlined
def _release(graph: Graph, network: Network, vertex: int) -> None:
    """Take a vertex out of its tree, which may grow back to it by another way."""
    side = network.sides[vertex]
    for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = signed(graph.neighbours[arc])
        if network.sides[other] == side:
            if graph.costs[arc] + side * network.flows[arc] > 0:
                _activate(network, other)
            if network.ups[other] >= 0 and graph.neighbours[network.ups[other]] == vertex:
                _orphan(network, other)
    _set_side(graph, network, vertex, FREE)


@inlined
def _make_root(graph: Graph, network: Network, vertex: int, side: int) -> None:
    _set_side(graph, network, vertex, side)
    network.ups[vertex] = _ROOT
    _activate(network, vertex)


@inlined
def _set_side(graph: Graph, network: Network, vertex: int, side: int) -> None:
    network.weights[network.sides[vertex] + 1] -= graph.weights[vertex, 0]
    network.weights[side + 1] += graph.weights[vertex, 0]
    network.sides[vertex] = side


@inlined
def _orphan(network: Network, vertex: int) -> None:
    network.ups[vertex] = _ORPHAN
    network.orphans[network.counters[_ORPHANS]] = vertex
    network.counters[_ORPHANS] += 1


@inlined
def _push(graph: Graph, network: Network, tail: int, arc: int, amount: int) -> None:
    network.flows[arc] += amount
    network.flows[_arc_to(graph, signed(graph.neighbours[arc]), tail)] -= amount


@inlined
def _arc_to(graph: Graph, tail: int, head: int) -> int:
    arc = signed(graph.starts[tail])
    while graph.neighbours[arc] != head:
        arc += 1
    return arc


@inlined
def _activate(network: Network, vertex: int) -> None:
    if not network.is_active[vertex]:
        network.is_active[vertex] = True
        tail = network.counters[_TAIL]
        network.active[tail] = vertex
        network.counters[_TAIL] = 0 if tail + 1 == len(network.active) else tail + 1


@inlined
def _next_active(network: Network) -> int:
    head = network.counters[_HEAD]
    network.counters[_HEAD] = 0 if head + 1 == len(network.active) else head + 1
    network.is_active[network.active[head]] = False
    return signed(network.active[head])
