"""What the slowest rank pays: the largest halo, and the most neighbours that a block has.

A maximum has no gain for a single move, so the usual refiners go by the volume's. It is
`refiners/relieve.py` that lowers it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.communicator import Alone, Communicator, summed_by_key
from geotool.base.jit import lean_kernel
from geotool.refine.graph import Graph, signed
from geotool.refine.objectives.objective import LocalMesh, Objective
from geotool.refine.objectives.volume import Volume
from geotool.refine.shard import Shard

# The cost is a product of powers, so that each figure counts by the share that it changes.
_VOLUME_POWER, _NEIGHBOUR_POWER, _USUAL_NEIGHBOURS = 0.2, 0.3, 8


class Exchange(NamedTuple):
    """What the blocks send each other in one halo exchange."""

    halos: Floats  # (k, 2) what each block sends, and what it receives
    neighbours: Ints  # (k,) how many each block has
    pairs: Ints  # (p, 2) the blocks that are neighbours
    amounts: Floats  # (p,) both ways together

    @classmethod
    def of(cls, senders: Ints, receivers: Ints, amounts: Floats, k: int) -> Self:
        halos = np.column_stack([np.bincount(each, amounts, k) for each in (senders, receivers)])
        keys = np.minimum(senders, receivers) * k + np.maximum(senders, receivers)
        keys, places = np.unique(keys[amounts > 0], return_inverse=True)
        pairs = np.column_stack(np.divmod(keys, k))
        both_ways = np.bincount(places, amounts[amounts > 0])
        neighbours = np.bincount(pairs.ravel(), minlength=k)
        return cls(halos.astype(float), neighbours, pairs, both_ways.astype(float))


def slowest_cost(halos: Floats, neighbours: Ints) -> float:
    """Return about the total volume for blocks that are all alike, and more for any others."""
    if_all_were_slowest = len(halos) * halos.max(axis=0).mean()
    volume, crowding = halos[:, 0].sum(), neighbours.max() / _USUAL_NEIGHBOURS
    halo = if_all_were_slowest ** (1 - _VOLUME_POWER) * volume**_VOLUME_POWER
    return float(halo * crowding**_NEIGHBOUR_POWER)


@dataclass(frozen=True)
class Bottleneck(Volume):
    """Without a table, as on coarse graphs, the cost of a block's cut edges is its halo."""

    whole: Exchange | None = None  # in a sector: that of the whole graph

    name = "bottleneck"

    def exchange(self, graph: Graph, labels: Labels, k: int, comm: Communicator) -> Exchange:
        keys, amounts = np.empty(len(graph.neighbours), np.int64), np.empty(len(graph.neighbours))
        count = _list_messages(graph, labels, self.table is None, np.full(k, -1), keys, amounts)
        keys, (amounts,) = summed_by_key(keys[:count], amounts[None, :count], comm)
        return Exchange.of(keys // k, keys % k, amounts, k)

    def cost(self, graph: Graph, labels: Labels, k: int, threads: int) -> float:
        return slowest_cost(*self.exchange(graph, labels, k, Alone())[:2])

    def summed_cost(self, shard: Shard, labels: Labels, k: int) -> float:
        return slowest_cost(*self._summed_exchange(shard, labels, k)[:2])

    def true_cost(self, mesh: LocalMesh, shard: Shard, labels: Labels, k: int) -> float:
        sent = mesh.stencil().traffic(labels, k).tocoo()
        return slowest_cost(*Exchange.of(signed(sent.row), signed(sent.col), sent.data, k)[:2])

    def on_coarse_graph(self) -> Objective:
        return Bottleneck()

    def for_sectors(self, shard: Shard, labels: Labels, k: int) -> Self:
        return replace(self, whole=self._summed_exchange(shard, labels, k))

    def renumbered(self, numbers: Labels) -> Self:
        if self.whole is None:
            return self
        halos, neighbours, pairs, amounts = self.whole
        blocks, kept = numbers >= 0, (numbers[pairs] >= 0).all(axis=1)
        pairs = signed(numbers[pairs[kept]])
        return replace(
            self, whole=Exchange(halos[blocks], neighbours[blocks], pairs, amounts[kept])
        )

    def _summed_exchange(self, shard: Shard, labels: Labels, k: int) -> Exchange:
        graph, halo, _ = self.table or shard
        return self.exchange(graph, halo.with_ghosts(labels), k, halo.comm)


@lean_kernel
def _list_messages(
    graph: Graph, labels: Labels, by_costs: bool, last_sender: Ints, keys: Ints, amounts: Floats
) -> int:
    count = 0
    for vertex in range(len(graph.weights)):
        own = signed(labels[vertex])
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            block = labels[graph.neighbours[arc]]
            if block != own and (by_costs or last_sender[block] != vertex):
                last_sender[block], keys[count] = vertex, own * len(last_sender) + block
                amounts[count] = graph.costs[arc] if by_costs else graph.weights[vertex, 0]
                count += 1
    return count
