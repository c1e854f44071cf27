"""Gives a spread graph's vertices new numbers, which may merge them or move them to other ranks."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import (
    Array,
    Indices,
    Int32s,
    Ints,
    Labels,
    as_kind,
    index_type,
    offsets_of,
    stable_order,
)
from geotool.base.communicator import Communicator, on_any_rank
from geotool.base.halo import References, rank_starts
from geotool.base.indexing import counts_of, taken
from geotool.base.jit import lean_kernel
from geotool.base.threads import even_ranges, on_threads, side_by_side, useful_threads
from geotool.refine.coarsening import contracted, members_of
from geotool.refine.distributed.relocation import relocated
from geotool.refine.graph import block_loads
from geotool.refine.shard import Shard


def positions_by(keys: Labels, count: int, comm: Communicator) -> tuple[Ints, Ints, Ints]:
    """Sort all ranks' items by their keys, which are below `count`, without moving any.

    Returns the own items in that order, their positions in it, and where each key begins.
    """
    sizes = counts_of(keys, count)
    begins = offsets_of(comm.sum(sizes))
    shifts = begins[:-1] + comm.sum_before(sizes) - offsets_of(sizes)[:-1]
    return stable_order(keys), np.arange(len(keys)) + np.repeat(shifts, sizes), begins


def numbers_by(keys: Labels, count: int, comm: Communicator) -> tuple[Indices, Ints]:
    """Like `positions_by`, but return the own items' positions in the order that they have now."""
    sizes = counts_of(keys, count)
    begins = offsets_of(comm.sum(sizes))
    numbers = np.empty(len(keys), index_type(begins[-1]))
    _count_off(keys, begins[:-1] + comm.sum_before(sizes), numbers)
    return numbers, begins


@lean_kernel
def _count_off(keys: Labels, next_numbers: Ints, numbers: Indices) -> None:
    for item in range(len(keys)):
        numbers[item] = next_numbers[np.uint32(keys[item])]
        next_numbers[np.uint32(keys[item])] += 1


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
    if starts[-1] < shard.halo.total:
        return _merged(shard, numbers, starts, tags)
    parents = References.to(numbers, starts, comm)
    if np.array_equal(starts, shard.halo.starts) and not on_any_rank(
        len(parents.halo.ghosts) or (parents.places[1:] < parents.places[:-1]).any(), comm
    ):
        return Moved(shard, tags, parents)
    if not shard.has_unit_costs():
        return Moved(*relocated(shard, numbers, parents, tags)[:2], parents)
    costs = shard.graph.costs
    shard, tags, _ = relocated(shard.without_costs(), numbers, parents, tags)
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


def _merged(shard: Shard, numbers: Array, starts: Ints, tags: Array) -> Moved:
    parents = References.to(numbers, starts, shard.comm)
    if on_any_rank(len(parents.halo.ghosts), shard.comm):
        shard, tags, owners = relocated(shard, numbers, parents, tags)
        halo = shard.halo
        names = np.arange(halo.count + len(halo.ghosts), dtype=np.int32)
    else:
        owners, every_number = parents.places, shard.halo.with_ghosts(numbers)
        names, halo = References.to(every_number, starts, shard.comm)
    graph, threads = shard.graph, useful_threads(shard.graph.size, shard.threads)
    (members, firsts), weights = side_by_side(
        threads,
        lambda: members_of(owners, halo.count),
        lambda: block_loads(graph.weights, owners, halo.count),
    )
    graph = contracted(graph, names, members, firsts, weights, threads=threads)
    children = members.take(firsts[:-1]) if tags.shape[1] else firsts[:-1]  # empty rows are alike
    return Moved(Shard(graph, halo, shard.threads), taken(tags, children.view(np.int32)), parents)


def merged(shard: Shard, leaders: References, tags: Int32s) -> Moved:
    """Merge each vertex into its leader, which leads itself and keeps its row of `tags`."""
    comm, places, size = shard.comm, leaders.places, shard.graph.size
    ranges = even_ranges(size, threads := useful_threads(size, shard.threads))
    counts = offsets_of(np.array(on_threads(lambda i: _count_leaders(places, *ranges[i]), threads)))
    starts = rank_starts(int(counts[-1]), comm)
    numbers, leading = np.empty(size, index_type(starts[-1])), np.empty(counts[-1], np.int32)

    def number(i: int) -> None:
        first = int(starts[comm.rank] + counts[i])
        _number_leaders(places, *ranges[i], first, numbers, leading[counts[i] :])

    on_threads(number, threads)
    numbers = leaders.fetch(numbers, threads)
    return moved(shard, numbers, starts, tags[:, :0])._replace(tags=taken(tags, leading, threads))


@lean_kernel
def _count_leaders(leaders: Int32s, start: int, stop: int) -> int:
    count = 0
    for vertex in range(start, stop):
        count += leaders[np.uint64(vertex)] == vertex
    return count


@lean_kernel
def _number_leaders(
    leaders: Int32s, start: int, stop: int, first: int, numbers: Indices, leading: Int32s
) -> None:
    """Number the vertices that lead themselves from `first` on, and list them."""
    count = 0
    for vertex in range(start, stop):
        numbers[np.uint64(vertex)] = first + count
        if leaders[np.uint64(vertex)] == vertex:
            leading[np.uint64(count)] = vertex
            count += 1
