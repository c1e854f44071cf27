"""Brings the rows of a spread graph to the ranks and places that their new numbers give them."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Indices, Int32s, UInt32s, as_kind, stable_order
from geotool.base.communicator import on_any_rank, together
from geotool.base.errands import exchanged_at_once, ranks_of
from geotool.base.halo import References
from geotool.base.indexing import put_rows, taken
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.refine.coarsening import members_of
from geotool.refine.graph import Graph
from geotool.refine.shard import Parcel, Shard, require_room, rows_of


class _Arrivals(NamedTuple):
    """The rows that come from other ranks."""

    parcel: Parcel
    places: Int32s  # their new ones
    tags: Array
    from_below: int  # so many come from lower ranks


def relocated(
    shard: Shard, numbers: Array, parents: References, tags: Array
) -> tuple[Shard, Array, Int32s]:
    """Sort the rows and their `tags` by their new `numbers`, and then by their old ones.

    Edges lead to the new places. Rows with the same number are not merged yet; if there are such,
    the last result has each row's new place. `parents` refers to the `numbers`.
    """
    (graph, _, threads), comm, halo = shard, shard.comm, parents.halo
    names = shard.halo.with_ghosts(numbers)
    parcel, new_slots, new_tags, from_below = _arrivals(shard, names, parents, tags)
    own_slots, places = parents.places, np.empty(0, np.int32)
    if halo.total < shard.halo.total:
        own_slots, new_slots, places = _family_slots(own_slots, new_slots, from_below, halo.count)

    def joined(own: Array, arrived: Array) -> Array:
        rows = np.empty((len(places) or halo.count, *own.shape[1:]), own.dtype)
        put_rows(own, own_slots, rows, threads)
        put_rows(arrived, new_slots, rows, threads)
        return rows

    degrees = joined(np.diff(graph.starts), parcel.degrees.view(np.uint32))
    with together(comm):
        require_room(arcs := int(degrees.sum(dtype=np.int64)))
    begins = np.zeros(len(degrees) + 1, np.uint32)
    np.cumsum(degrees, out=begins[1:])
    heads = np.empty(arcs, names.dtype)
    costs = np.empty(arcs * on_any_rank(len(graph.costs), comm), np.int32)
    _put_parcel(parcel, new_slots, begins, heads, costs)
    weights, fixed = joined(graph.weights, parcel.weights), joined(graph.fixed, parcel.fixed)
    tags = joined(tags, new_tags)
    del degrees, parcel, new_tags
    over_ranges(
        lambda a, b: _put_named(graph, names, own_slots[a:b], a, begins, heads, costs),
        graph.size,
        useful_threads(graph.size, threads),
    )
    neighbours, halo = References.to(heads, halo.starts, comm, overwrite=True)
    rows = Graph(begins, neighbours.view(np.uint32), costs, weights, fixed)
    return Shard(rows, halo, threads), tags, places


def _arrivals(shard: Shard, names: Array, parents: References, tags: Array) -> _Arrivals:
    """Send off the rows that leave. `names` are the new numbers of the vertices and the ghosts."""
    comm, halo = shard.comm, parents.halo
    leaving = np.flatnonzero(parents.places >= halo.count)
    ranks = ranks_of(names[leaving], halo.starts)
    leaving, counts = leaving[stable_order(ranks)], np.bincount(ranks, minlength=comm.size)
    del ranks
    parts = rows_of(shard.graph, leaving, names, shard.threads).parts(counts)
    parts += [(taken(each, leaving), counts) for each in (names, tags)]
    (*rows, numbers, tags), received = exchanged_at_once(parts, comm)
    places = as_kind(numbers - halo.first, np.int32)
    return _Arrivals(Parcel(*rows), places, tags, int(received[: comm.rank].sum()))


def _family_slots(
    own: Int32s, arrived: Int32s, before: int, count: int
) -> tuple[Int32s, Int32s, Int32s]:
    """Sort rows by their new places, of which the `own` come after so many that have arrived.

    Returns where both kinds go, and the sorted places. Rows that have left go nowhere.
    """
    stays = np.flatnonzero(own < count)
    owners = np.concatenate([arrived[:before], own[stays], arrived[before:]])
    members, _ = members_of(owners, count)
    slots, own_slots = np.empty_like(owners), np.full_like(own, len(owners))
    slots[members] = np.arange(len(owners), dtype=np.int32)
    among = slice(before, before + len(stays))
    own_slots[stays] = slots[among]
    return own_slots, np.delete(slots, among), owners[members]


@lean_kernel
def _put_named(
    graph: Graph,
    names: Indices,
    slots: Int32s,
    first: int,
    begins: UInt32s,
    heads: Indices,
    costs: Int32s,
) -> None:
    """Copy the rows from `first` on that have a slot, and give their heads the `names`."""
    for row, slot in enumerate(slots):
        if slot < len(begins) - 1:
            place = np.uint64(begins[slot])
            for arc in range(graph.starts[first + row], graph.starts[first + row + 1]):
                heads[place] = names[graph.neighbours[arc]]
                if len(costs):
                    costs[place] = graph.costs[arc]
                place += np.uint64(1)


@lean_kernel
def _put_parcel(
    parcel: Parcel, slots: Int32s, begins: UInt32s, heads: Indices, costs: Int32s
) -> None:
    arc = np.uint64(0)
    for slot in slots:
        for place in range(begins[slot], begins[slot + 1]):
            heads[place] = parcel.heads[arc]
            if len(costs):
                costs[place] = parcel.costs[arc]
            arc += np.uint64(1)
