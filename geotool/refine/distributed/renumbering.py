"""Gives a spread graph's vertices new numbers, which may merge them or move them to other ranks."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import (
    Array,
    Int32s,
    Ints,
    Labels,
    as_kind,
    index_type,
    offsets_of,
    stable_order,
)
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.halo import References, rank_starts
from geotool.refine.coarsening import contracted, members_of
from geotool.refine.graph import block_loads
from geotool.refine.shard import Shard, packed, require_room, rows_of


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


def moved(shard: Shard, numbers: Array, starts: Ints, tags: Array) -> Moved:
    """Give the vertices new `numbers`, of which rank r gets those from `starts[r]` on.

    Vertices with the same number become one, which keeps the row of `tags` of the first.
    """
    comm, numbers = shard.comm, as_kind(numbers, index_type(starts[-1]))
    parents = References.to(numbers, starts, comm)
    if np.array_equal(starts, shard.halo.starts) and not on_any_rank(
        not _is_identity(parents.places), comm
    ):
        return Moved(shard, tags, parents)
    costs = shard.graph.costs
    if starts[-1] < shard.halo.total or not shard.has_unit_costs():
        return _moved(shard, numbers, parents, tags)
    shard, tags, _ = _moved(shard.without_costs(), numbers, parents, tags)
    arcs = len(shard.graph.neighbours)
    costs = costs[:arcs] if arcs <= len(costs) else np.ones(arcs, np.int32)
    return Moved(shard._replace(graph=shard.graph._replace(costs=costs)), tags, parents)


def alongside(table: Shard, parents: References) -> Shard:
    """Move an objective's table as its graph was moved, which gave `parents`."""
    numbers, values = parents.halo.numbers().take(parents.places), table.graph.weights
    table = table._replace(graph=table.graph._replace(weights=as_kind(values[:, :1], np.float64)))
    table, others, _ = moved(table, numbers, parents.halo.starts, values[:, 1:])
    weights = as_kind(np.column_stack([table.graph.weights, others]), np.float64)
    return table._replace(graph=table.graph._replace(weights=weights))


def _moved(shard: Shard, numbers: Array, parents: References, tags: Int32s) -> Moved:
    graph, comm, starts = shard.graph, shard.comm, parents.halo.starts
    merges = starts[-1] < shard.halo.total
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
            require_room(len(places))
        if not merges and _is_identity(owners):
            return Moved(Shard(graph, halo, shard.threads), tags, parents)
    else:
        names, halo = References.to(shard.halo.with_ghosts(numbers), starts, comm)
        owners = parents.places
    members, firsts = members_of(owners, halo.count)
    if merges:
        weights = block_loads(graph.weights, owners, halo.count)
        graph = contracted(graph, names, members, firsts, weights, threads=shard.threads)
    else:
        rows = rows_of(graph, members, names, shard.threads)
        graph = rows.graph(rows.heads)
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
