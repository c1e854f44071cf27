"""The edge cut: the cost of the edges between blocks."""

from functools import partial

import numpy as np

from geotool.base.arrays import Ints, Labels
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums
from geotool.base.threads import over_ranges, useful_threads
from geotool.refine.graph import Graph
from geotool.refine.objectives.objective import LocalMesh, Objective
from geotool.refine.shard import Shard, crossings_of

# If the heaviest cut edge is rounded to a cost below this, the lighter ones may all cost the same.
_FINE_COST = 256
# An edge that is so many times heavier than any cut one is as good as uncuttable.
_HEADROOM = 1024


class Cut(Objective):
    """It needs neither a table nor a `gain`, as a `Tally` keeps track of it."""

    name, hope = "cut", 0.0

    def cost(self, graph: Graph, labels: Labels, k: int, threads: int) -> float:
        return edge_cut(graph, labels, threads)

    def is_rounded(self, shard: Shard) -> bool:
        return not shard.has_unit_costs()

    def true_cost(self, mesh: LocalMesh, shard: Shard, labels: Labels, k: int) -> float:
        crossing = mesh.rows.data[_cut_arcs(shard, labels)]
        return block_sums(crossing, np.zeros(len(crossing), np.int32), 1, mesh.comm)[0] / 2

    def lower_ceiling(self, mesh: LocalMesh, shard: Shard, labels: Labels) -> float | None:
        """Edges far heavier than all that are cut may have rounded those to one cost."""
        weights, crossing = mesh.rows.data, mesh.rows.data[_cut_arcs(shard, labels)]
        own = [each.max(initial=0) for each in (weights, crossing, shard.graph.costs)]
        heaviest, heaviest_cut, dearest = mesh.comm.max(np.array(own, float))
        heaviest, ceiling = min(heaviest, mesh.ceiling), _HEADROOM * heaviest_cut
        is_coarse = dearest != heaviest and heaviest_cut * dearest < _FINE_COST * heaviest
        return ceiling if is_coarse and 0 < 4 * ceiling < heaviest else None


CUT = Cut()


def _cut_arcs(shard: Shard, labels: Labels) -> Ints:
    return crossings_of(shard.graph, shard.halo.with_ghosts(labels), shard.threads)[1]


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
