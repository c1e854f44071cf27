"""One rank's part of a graph, and its rows on their way to other ranks."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import (
    Array,
    Flags,
    Floats,
    Indices,
    Int32s,
    Ints,
    as_kind,
    offsets_of,
)
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.halo import Halo, References, rank_starts
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums
from geotool.base.threads import over_ranges, useful_threads
from geotool.errors import InputError
from geotool.refine.graph import Graph

# Any sum of the edge costs of a graph in one process has to fit 32 bits.
_COST_BUDGET = 2**30
# A graph too large for that keeps this mean cost, and is scaled again once it is coarse.
_LEAST_MEAN_COST = 16


class Shard(NamedTuple):
    """The rows of a rank's vertices. Edges lead to those and to the ghosts of `halo`."""

    graph: Graph
    halo: Halo
    threads: int

    @property
    def comm(self) -> Communicator:
        return self.halo.comm

    def has_unit_costs(self) -> bool:
        """Tell whether every rank's edges all cost 1. All ranks call it."""
        return not on_any_rank(self.graph.costs.max(initial=1) > 1, self.comm)

    def without_costs(self) -> "Shard":
        """Leave out costs that the receiver knows to be 1, which halves the traffic."""
        return self._replace(graph=self.graph._replace(costs=self.graph.costs[:0]))


class Parcel(NamedTuple):
    """Rows on their way to another rank."""

    degrees: Int32s
    heads: Indices  # the edges' far ends, under names that the receiver understands
    costs: Int32s  # may be left out, by all ranks alike
    weights: Floats
    fixed: Flags

    def sent(self, counts: Ints, comm: Communicator) -> "Parcel":
        """Send `counts[r]` rows to rank r, and return what arrives."""
        arcs = np.diff(offsets_of(self.degrees)[offsets_of(counts)])
        sizes = counts, arcs, arcs * bool(len(self.costs)), counts, counts
        return Parcel(*(comm.exchange(*pair)[0] for pair in zip(self, sizes, strict=True)))

    def graph(self, places: Array) -> Graph:
        """Return the rows, with `places` for their `heads`."""
        starts = offsets_of(self.degrees).astype(np.uint32)
        heads = as_kind(places, np.int32).view(np.uint32)
        return Graph(starts, heads, self.costs, self.weights, self.fixed)


def shard_of(
    rows: sparse.csr_array, weights: Floats, comm: Communicator, threads: int, *, weighted: bool
) -> Shard:
    """Convert each rank's rows of a symmetric matrix, sharing its arrays where types allow."""
    with together(comm):
        require_room(rows.nnz)
    places, halo = References.to(rows.indices, rank_starts(rows.shape[0], comm), comm)
    costs = _whole_costs(rows, comm) if weighted else np.ones(rows.nnz, np.int32)
    starts = as_kind(rows.indptr, np.int32).view(np.uint32)
    fixed = np.zeros(rows.shape[0], np.bool_)
    graph = Graph(starts, places.view(np.uint32), costs, as_kind(weights, np.float64), fixed)
    return Shard(graph, halo, threads)


def require_room(arcs: int) -> None:
    if arcs > _COST_BUDGET:
        raise InputError(
            f"one process would hold {arcs // 2:,} edges; refinement and embedding take at most "
            f"{_COST_BUDGET // 2:,} on each, so use more ranks, or refine=False"
        )


def _whole_costs(rows: sparse.csr_array, comm: Communicator) -> Int32s:
    """Keep small whole edge weights as they are; scale and round any others."""
    values = rows.data
    largest, negated_least = comm.max(
        np.array([values.max(initial=0), -values.min(initial=np.inf)])
    )
    if largest <= -negated_least:
        return np.ones(values.size, np.int32)
    scaled = values / largest
    by_row = np.add.reduceat(scaled, rows.indptr[:-1][np.diff(rows.indptr) > 0])
    total = block_sums(by_row, np.zeros(len(by_row), np.int32), 1, comm)[0]
    arcs = comm.sum(np.array([values.size], np.int64))[0]
    room = min(max(_COST_BUDGET, _LEAST_MEAN_COST * arcs) / total, _COST_BUDGET)
    if largest <= room and not on_any_rank((values != np.rint(values).clip(1)).any(), comm):
        return values.astype(np.int32)
    scaled *= room
    return np.maximum(scaled, 1, out=scaled).astype(np.int32)


def packed(shard: Shard, members: Array, names: Array) -> Parcel:
    """Return the rows of `members`. `names` has one for each own vertex. All ranks call it."""
    return rows_of(shard.graph, members, shard.halo.with_ghosts(names), shard.threads)


def rows_of(graph: Graph, members: Array, names: Array, threads: int) -> Parcel:
    members = as_kind(members, np.int64)
    degrees = np.diff(graph.starts).view(np.int32).take(members)
    begins = offsets_of(degrees)
    heads = np.empty(begins[-1], names.dtype)
    costs = np.empty(begins[-1] if len(graph.costs) else 0, np.int32)
    over_ranges(
        lambda a, b: _pack(graph, members[a:b], names, heads[begins[a] :], costs[begins[a] :]),
        len(members),
        useful_threads(len(members), threads),
    )
    return Parcel(
        degrees, heads, costs, graph.weights.take(members, axis=0), graph.fixed.take(members)
    )


@lean_kernel
def _pack(graph: Graph, members: Ints, names: Indices, heads: Indices, costs: Int32s) -> None:
    slot = np.uint64(0)
    for vertex in members:
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            heads[slot] = names[graph.neighbours[arc]]
            if len(costs):
                costs[slot] = graph.costs[arc]
            slot += np.uint64(1)


def gathered(shard: Shard) -> Graph:
    """Return a small graph whole, on every rank."""
    graph, halo, _ = shard
    if halo.comm.size > 1:
        heads, degrees = halo.numbers().take(graph.neighbours), np.diff(graph.starts).view(np.int32)
        own = Parcel(degrees, heads.astype(np.int32), graph.costs, graph.weights, graph.fixed)
        parcel = Parcel(*map(halo.comm.gather_rows, own))
        require_room(len(parcel.costs))
        graph = parcel.graph(parcel.heads)
    surplus = graph.costs.sum(dtype=np.int64) / _COST_BUDGET
    if surplus > 1:
        graph = graph._replace(costs=np.maximum(graph.costs / surplus, 1).astype(np.int32))
    return graph
