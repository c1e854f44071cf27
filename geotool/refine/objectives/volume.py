"""The communication volume: the number of values that all blocks send.

Its table links all vertices that need each other's values, and holds their sizes. The mesh's own
graph still says where a vertex may go and what is connected.
"""

from typing import Self

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums, total
from geotool.mesh.stencil import Stencil
from geotool.refine.graph import Graph, is_hub, signed
from geotool.refine.objectives.objective import LocalMesh, Objective
from geotool.refine.shard import Shard, shard_of
from geotool.refine.terms import Table

# A cell's links grow with the square of its corners, so a larger one counts by its edges alone.
_MOST_CORNERS = 64
# Costs are whole numbers, so unequal sizes are scaled to this mean and rounded.
_MEAN_SIZE, _LARGEST_SIZE = 8, 2**16


@lean_kernel
def volume_gain(table: Table, labels: Labels, vertex: int, target: int) -> float:
    source = labels[vertex]
    gain = 0
    touches_source = touches_target = False
    for arc in range(table.starts[vertex], table.starts[vertex + 1]):
        other = table.neighbours[arc]
        block = labels[other]
        touches_source |= block == source
        touches_target |= block == target
        if is_hub(table.starts, other):  # it nearly always touches both blocks, before and after
            continue
        in_source = in_target = 0
        for far in range(table.starts[other], table.starts[other + 1]):
            beyond = labels[table.neighbours[far]]
            in_source += beyond == source
            in_target += beyond == target
        size = signed(table.values[other, 0])
        gain += size * ((block != source) & (in_source == 1))
        gain -= size * ((block != target) & (in_target == 0))
    size = signed(table.values[vertex, 0])
    return float(gain + size * touches_target - size * touches_source)


class Volume(Objective):
    """The sum, over vertices, of their size times the number of other blocks that each touches."""

    name, gain, hope = "volume", volume_gain, 0.4

    @classmethod
    def graph_of(cls, mesh: LocalMesh) -> Shard:
        """Return the graph with costs whose cut follows the volume."""
        graph, stencil = mesh.rows, mesh.stencil()
        if is_sized := stencil.sizes is not None:
            rows, sizes = stencil.rows, _whole_sizes(stencil)
            ends = sizes.repeat(np.diff(graph.indptr)) + rows.with_ghosts(sizes)[rows.indices]
            graph = sparse.csr_array(
                ((ends // 2).clip(1), graph.indices, graph.indptr), graph.shape
            )
        return shard_of(graph, mesh.weights, mesh.comm, mesh.threads, weighted=is_sized)

    @classmethod
    def of(cls, mesh: LocalMesh, shard: Shard) -> Self:
        stencil, has_edges = mesh.stencil(), np.diff(mesh.rows.indptr) > 0
        # Mid-side nodes have no edges. The cut cells' corners stand for them, at far less memory.
        sizes = _whole_sizes(stencil) * has_edges
        if not stencil.has_cells:
            return cls(mesh.table(sizes, links=shard))
        links = stencil.links(has_edges, _MOST_CORNERS)
        return cls(shard_of(links, sizes[:, None], mesh.comm, mesh.threads, weighted=False))

    def cost(self, graph: Graph, labels: Labels, k: int, threads: int) -> float:
        return _count_contacts(graph, labels, np.full(k, -1))

    def is_rounded(self, shard: Shard) -> bool:
        return True

    def true_cost(self, mesh: LocalMesh, shard: Shard, labels: Labels, k: int) -> float:
        return total(mesh.stencil().traffic(labels, k).data)


def _whole_sizes(stencil: Stencil) -> Floats:
    rows, sizes = stencil.rows, stencil.sizes
    if sizes is None:
        return np.ones(rows.count)
    sizes = sizes / (rows.comm.max(np.array([sizes.max(initial=0)]))[0] or 1)
    summed = block_sums(sizes, np.zeros(len(sizes), np.int32), 1, rows.comm)[0]
    return np.rint(sizes * (_MEAN_SIZE * rows.starts[-1] / (summed or 1))).clip(max=_LARGEST_SIZE)


@lean_kernel
def _count_contacts(graph: Graph, labels: Labels, last_toucher: Ints) -> int:
    contacts = 0
    for vertex in range(len(graph.weights)):
        own = labels[vertex]
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            block = labels[graph.neighbours[arc]]
            if block != own and last_toucher[block] != vertex:
                last_toucher[block] = vertex
                contacts += signed(graph.weights[vertex, 0])
    return contacts
