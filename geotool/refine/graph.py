"""The graph as the kernels see it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Flags, Floats, Int32s, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel

# Kernels widen a 32-bit index with this, so that each helper is compiled for one type only.
signed: Any = np.int64
# A vertex with this many edges is too costly to look at whenever a neighbour moves.
HUB_DEGREE = 512


class Graph(NamedTuple):
    """A graph in CSR form. Its indices are unsigned, which spares numba a check on each access.

    In a part of a graph, each of the first `cores` vertices stands for the rest of a block. Edges
    lead to them, but they list none of their own, and never move.
    """

    starts: UInt32s  # (n + 1,)
    neighbours: UInt32s  # (arcs,)
    costs: Int32s  # (arcs,) at least 1
    weights: TwoD[Floats]  # (n, m) whole numbers
    fixed: Flags  # (n,) whether a vertex must stay in its block
    cores: int = 0

    @property
    def size(self) -> int:
        return len(self.weights)


@inlined
def is_hub(starts: UInt32s, vertex: int) -> bool:
    return starts[vertex + 1] - starts[vertex] >= HUB_DEGREE


def mean_degree(graph: Graph) -> float:
    return max(len(graph.costs), 1) / max(graph.size - graph.cores, 1)


@lean_kernel
def degree_spread(graph: Graph) -> float:
    """Return the degrees' standard deviation over their mean, among the vertices with edges."""
    count = squares = 0
    for vertex in range(len(graph.weights)):
        degree = signed(graph.starts[vertex + 1]) - signed(graph.starts[vertex])
        count, squares = count + (degree > 0), squares + degree * degree
    return max(count / max(len(graph.costs), 1) ** 2.0 * squares - 1, 0.0) ** 0.5


def subgraph(graph: Graph, members: Array) -> Graph:
    """Return the graph on the vertices `members`, which are in ascending order."""
    parts = graph.costs, graph.neighbours.view(np.int32), graph.starts.view(np.int32)
    matrix = sparse.csr_array(parts, shape=(graph.size, graph.size))[members][:, members]
    starts, neighbours = (part.astype(np.uint32) for part in (matrix.indptr, matrix.indices))
    return Graph(starts, neighbours, matrix.data, graph.weights[members], graph.fixed[members])


def within(graph: Graph, groups: Labels) -> Graph:
    """Return the graph without its edges between `groups`."""
    room = len(graph.costs)  # the system backs only the pages that are written
    kept = Graph(
        np.zeros_like(graph.starts), np.empty(room, np.uint32), np.empty(room, np.int32), *graph[3:]
    )
    used = _copy_inner_arcs(graph, groups, kept)
    return kept._replace(neighbours=kept.neighbours[:used], costs=kept.costs[:used])


@lean_kernel
def _copy_inner_arcs(graph: Graph, groups: Labels, kept: Graph) -> int:
    used = 0
    for vertex in range(len(graph.weights)):
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[arc]
            if groups[other] == groups[vertex]:
                kept.neighbours[used], kept.costs[used] = other, graph.costs[arc]
                used += 1
        kept.starts[vertex + 1] = used
    return used


def block_loads(weights: Floats, labels: Labels, k: int) -> Floats:
    """Return the (k, m) sums of the weights in each block."""
    loads = np.zeros((k, weights.shape[1]))
    _add_loads(weights, labels, loads)
    return loads


@lean_kernel
def _add_loads(weights: TwoD[Floats], labels: Labels, loads: TwoD[Floats]) -> None:
    for vertex in range(len(labels)):
        for kind in range(weights.shape[1]):
            loads[labels[vertex], kind] += weights[vertex, kind]
