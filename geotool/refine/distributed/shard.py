"""One rank's part of a graph, and how its vertices are renumbered, merged and sent elsewhere."""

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
    as_kind,
    index_type,
    offsets_of,
    stable_order,
)
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.halo import Halo, References, rank_starts
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums
from geotool.base.threads import over_ranges, useful_threads
from geotool.errors import InputError
from geotool.refine.coarsening import contracted, members_of
from geotool.refine.graph import Graph, block_loads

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


class Parcel(NamedTuple):
    """Rows on their way to another rank."""

    degrees: Int32s
    heads: Indices  # the edges' far ends, under names that the receiver understands
    costs: Int32s
    weights: Floats
    fixed: Flags

    def sent(self, counts: Ints, comm: Communicator) -> "Parcel":
        """Send `counts[r]` rows to rank r, and return what arrives."""
        arcs = np.diff(offsets_of(self.degrees)[offsets_of(counts)])
        sizes = counts, arcs, arcs, counts, counts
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
        _require_room(rows.nnz)
    places, halo = References.to(rows.indices, rank_starts(rows.shape[0], comm), comm)
    costs = _whole_costs(rows, comm) if weighted else np.ones(rows.nnz, np.int32)
    starts = as_kind(rows.indptr, np.int32).view(np.uint32)
    fixed = np.zeros(rows.shape[0], np.bool_)
    graph = Graph(starts, places.view(np.uint32), costs, as_kind(weights, np.float64), fixed)
    return Shard(graph, halo, threads)


def _require_room(arcs: int) -> None:
    if arcs > _COST_BUDGET:
        raise InputError(
            f"one process would hold {arcs // 2:,} edges; refinement and embedding take at most "
            f"{_COST_BUDGET // 2:,} on each, so use more ranks"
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
    graph, names, members = shard.graph, shard.halo.with_ghosts(names), as_kind(members, np.int64)
    degrees = np.diff(graph.starts).view(np.int32).take(members)
    begins = offsets_of(degrees)
    heads, costs = np.empty(begins[-1], names.dtype), np.empty(begins[-1], np.int32)
    over_ranges(
        lambda a, b: _pack(graph, members[a:b], names, heads[begins[a] :], costs[begins[a] :]),
        len(members),
        useful_threads(len(members), shard.threads),
    )
    return Parcel(
        degrees, heads, costs, graph.weights.take(members, axis=0), graph.fixed.take(members)
    )


@lean_kernel
def _pack(graph: Graph, members: Ints, names: Indices, heads: Indices, costs: Int32s) -> None:
    slot = np.uint64(0)
    for vertex in members:
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            heads[slot], costs[slot] = names[graph.neighbours[arc]], graph.costs[arc]
            slot += np.uint64(1)


def gathered(shard: Shard) -> Graph:
    """Return a small graph whole, on every rank."""
    graph, halo, _ = shard
    if halo.comm.size > 1:
        heads, degrees = halo.numbers().take(graph.neighbours), np.diff(graph.starts).view(np.int32)
        own = Parcel(degrees, heads.astype(np.int32), graph.costs, graph.weights, graph.fixed)
        parcel = Parcel(*map(halo.comm.gather_rows, own))
        _require_room(len(parcel.costs))
        graph = parcel.graph(parcel.heads)
    surplus = graph.costs.sum(dtype=np.int64) / _COST_BUDGET
    if surplus > 1:
        graph = graph._replace(costs=np.maximum(graph.costs / surplus, 1).astype(np.int32))
    return graph


def positions_by(keys: Labels, count: int, comm: Communicator) -> tuple[Ints, Ints, Ints]:
    """Sort all ranks' items by their keys, which are below `count`, without moving any.

    Returns the own items in that order, their positions in it, and where each key begins.
    """
    sizes = np.bincount(keys, minlength=count)
    begins = offsets_of(comm.sum(sizes))
    shifts = begins[:-1] + comm.sum_before(sizes) - offsets_of(sizes)[:-1]
    return stable_order(keys), np.arange(len(keys)) + np.repeat(shifts, sizes), begins


class Moved(NamedTuple):
    """The graph after `moved`."""

    shard: Shard
    tags: Int32s
    parents: References  # of the old vertices, among the new


def moved(shard: Shard, numbers: Array, starts: Ints, tags: Int32s) -> Moved:
    """Give the vertices new `numbers`, of which rank r gets those from `starts[r]` on.

    Vertices with the same number become one, which keeps the row of `tags` of the first.
    """
    graph, comm = shard.graph, shard.comm
    numbers = as_kind(numbers, index_type(starts[-1]))
    parents = References.to(numbers, starts, comm)
    if np.array_equal(starts, shard.halo.starts) and not on_any_rank(
        not _is_identity(parents.places), comm
    ):
        return Moved(shard, tags, parents)
    if on_any_rank(len(parents.halo.ghosts), comm):
        ranks = np.searchsorted(starts[1:], numbers, "right")
        order, counts = stable_order(ranks), np.bincount(ranks, minlength=comm.size)
        del ranks
        parcel = packed(shard, order, numbers).sent(counts, comm)
        numbers, tags = (comm.exchange(each.take(order, 0), counts)[0] for each in (numbers, tags))
        places, halo = References.to(parcel.heads, starts, comm)
        graph, owners = parcel.graph(places), as_kind(numbers - halo.first, np.int32)
        names = np.arange(halo.count + len(halo.ghosts), dtype=np.int32)
        del parcel, order
        with together(comm):
            _require_room(len(graph.costs))
        if halo.total == shard.halo.total and _is_identity(owners):
            return Moved(Shard(graph, halo, shard.threads), tags, parents)
    else:
        names, halo = References.to(shard.halo.with_ghosts(numbers), starts, comm)
        owners = parents.places
    members, firsts = members_of(owners, halo.count)
    weights = block_loads(graph.weights, owners, halo.count)
    graph = contracted(graph, names, members, firsts, weights, threads=shard.threads)
    tags = tags.take(members.take(firsts[:-1]), axis=0)
    return Moved(Shard(graph, halo, shard.threads), tags, parents)


def _is_identity(places: Int32s) -> bool:
    return np.array_equal(places, np.arange(len(places), dtype=np.int32))


def merged(shard: Shard, leaders: References, tags: Int32s) -> Moved:
    """Merge each vertex into its leader, which leads itself and keeps its row of `tags`."""
    leads = leaders.places == np.arange(shard.graph.size, dtype=np.int32)
    starts = rank_starts(int(np.count_nonzero(leads)), shard.comm)
    numbers = np.cumsum(leads, dtype=index_type(starts[-1]))
    numbers += int(starts[shard.comm.rank]) - 1
    result = moved(shard, leaders.fetch(numbers), starts, tags[:, :0])
    return result._replace(tags=tags.compress(leads, axis=0))
