"""The edge cut: the cost of the edges between blocks."""

from functools import partial

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums
from geotool.base.threads import over_ranges, useful_threads
from geotool.refine.graph import Graph
from geotool.refine.objectives.objective import LocalMesh, Objective
from geotool.refine.shard import Shard


class Cut(Objective):
    """It needs neither a table nor a `gain`, as a `Tally` keeps track of it."""

    name, hope = "cut", 0.0

    def cost(self, graph: Graph, labels: Labels, k: int, threads: int) -> float:
        return edge_cut(graph, labels, threads)

    def is_rounded(self, shard: Shard) -> bool:
        return not shard.has_unit_costs()

    def true_cost(self, mesh: LocalMesh, shard: Shard, labels: Labels, k: int) -> float:
        far = shard.halo.with_ghosts(labels).take(shard.graph.neighbours)
        crossing = mesh.rows.data[np.repeat(labels, np.diff(mesh.rows.indptr)) != far]
        return block_sums(crossing, np.zeros(len(crossing), np.int32), 1, mesh.comm)[0] / 2


CUT = Cut()


def edge_cut(graph: Graph, labels: Labels, threads: int = 1) -> float:
    """Count an edge to a ghost by half, as its other half is on the ghost's rank."""
    threads = useful_threads(graph.size, threads)
    return sum(over_ranges(partial(_add_cut_arcs, graph, labels), graph.size, threads)) / 2


@lean_kernel
def _add_cut_arcs(graph: Graph, labels: Labels, first: int, stop: int) -> int:
    cost = 0
    for vertex in range(first, stop):
        own = labels[vertex]
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[arc]
            # A core lists no edges, so those that lead to it count for both ends.
            cost += graph.costs[arc] * (labels[other] != own) * (1 + (other < graph.cores))
    return cost
