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
    Labels,
    TwoD,
    as_kind,
    offsets_of,
)
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.crossings import crossings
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
# So many costs show that a coarse graph is one.
_GLANCE = 1024
_PIECE = 2**18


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
        costs = self.graph.costs
        is_weighted = costs[:_GLANCE].max(initial=1) > 1 or _range_of(costs, self.threads)[1] > 1
        return not on_any_rank(is_weighted, self.comm)

    def without_costs(self) -> "Shard":
        """Leave out costs that the receiver knows to be 1, which halves the traffic."""
        return self._replace(graph=self.graph._replace(costs=self.graph.costs[:0]))


class Parcel(NamedTuple):
    """Rows on their way to another rank."""

    degrees: Int32s
    heads: Indices  # the edges' far ends, under names that the receiver understands
    costs: Int32s  # may be left out, by all ranks alike
    weights: TwoD[Floats]
    fixed: Flags

    def parts(self, counts: Ints) -> list[tuple[Array, Ints]]:
        """Return what `exchanged_at_once` needs to send `counts[r]` rows to rank r."""
        arcs = np.diff(offsets_of(self.degrees)[offsets_of(counts)])
        sizes = counts, arcs, arcs * bool(len(self.costs)), counts, counts
        return list(zip(self, sizes, strict=True))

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
    costs = _whole_costs(rows, comm, threads) if weighted else _ones(rows.nnz, threads)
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


def _ones(count: int, threads: int) -> Int32s:
    ones = np.empty(count, np.int32)
    over_ranges(lambda start, stop: ones[start:stop].fill(1), count, _threads_for(ones, threads))
    return ones


def _range_of(values: Array, threads: int) -> tuple[float, float]:
    """Return the least and the largest of positive values; infinity and 0 if there are none."""

    def of_share(start: int, stop: int) -> list[tuple[float, float]]:
        # In pieces, so that the second pass finds them in the cache.
        pieces = (values[at : min(at + _PIECE, stop)] for at in range(start, stop, _PIECE))
        return [(np.inf, 0), *((piece.min(), piece.max()) for piece in pieces)]

    found = np.concatenate(over_ranges(of_share, len(values), _threads_for(values, threads)))
    return found[:, 0].min(), found[:, 1].max()


def _threads_for(of_arcs: Array, threads: int) -> int:
    return useful_threads(len(of_arcs) // 16, threads)


def _whole_costs(rows: sparse.csr_array, comm: Communicator, threads: int) -> Int32s:
    """Keep small whole edge weights as they are; scale and round any others."""
    values = rows.data
    least, largest = _range_of(values, threads)
    largest, negated_least = comm.max(np.array([largest, -least]))
    if largest <= -negated_least:
        return _ones(values.size, threads)
    scaled = values / largest
    by_row = np.add.reduceat(scaled, rows.indptr[:-1][np.diff(rows.indptr) > 0])
    total = block_sums(by_row, np.zeros(len(by_row), np.int32), 1, comm)[0]
    arcs = comm.sum(np.array([values.size], np.int64))[0]
    room = min(max(_COST_BUDGET, _LEAST_MEAN_COST * arcs) / total, _COST_BUDGET)
    if largest <= room and not on_any_rank((values != np.rint(values).clip(1)).any(), comm):
        return values.astype(np.int32)
    scaled *= room
    return np.maximum(scaled, 1, out=scaled).astype(np.int32)


def crossings_of(graph: Graph, labels: Labels, threads: int) -> tuple[Ints, Ints]:
    return crossings(graph.starts.view(np.int32), graph.neighbours.view(np.int32), labels, threads)


def packed(shard: Shard, members: Array, names: Array) -> Parcel:
    """Return the rows of `members`. `names` has one for each own vertex. All ranks call it."""
    return rows_of(shard.graph, members, shard.halo.with_ghosts(names), shard.threads)


def rows_of(graph: Graph, members: Array, names: Array, threads: int) -> Parcel:
    members = as_kind(members, np.int64)
    degrees = (graph.starts[1:].take(members) - graph.starts.take(members)).view(np.int32)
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
