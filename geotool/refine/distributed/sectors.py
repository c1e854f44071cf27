"""Deals the sectors of a band out to the ranks, and refines each by itself.

A sector is a graph of its own, in which the rest of each block is one vertex, its core.
"""

from itertools import pairwise

import numpy as np

from geotool.base.arrays import Flags, Floats, Indices, Int32s, Ints, Labels, index_type, offsets_of
from geotool.base.errands import exchanged_at_once
from geotool.base.halo import count_by_rank
from geotool.base.jit import lean_kernel
from geotool.refine.chance import new_seed
from geotool.refine.distributed.band import Band
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.facts import Facts
from geotool.refine.graph import Graph, block_loads
from geotool.refine.objectives.objective import Objective
from geotool.refine.problem import Problem, Random, Step
from geotool.refine.shard import Parcel, packed
from geotool.refine.workers import Workers


def refine_sectors(
    problem: SpreadProblem, labels: Labels, band: Band, step: Step, rng: Random
) -> Labels:
    """Return `labels` after each sector has taken the `step`, with its share of the bounds."""
    comm, seed = problem.shard.comm, new_seed(rng)
    if band.begins[-1] == 0:
        return labels
    sectors = _Sectors(problem, labels, band)
    objectives = [each.for_sectors(problem.shard, labels, problem.k) for each in problem.objectives]

    def refine(turn: int) -> None:
        (graph, *tables), start, blocks = sectors.graphs(turn)
        sector = Problem(
            graph,
            problem.bounds.mapped(lambda bound: sectors.share(turn, bound)[blocks]),
            problem.priorities,
            _in_sector(objectives, tables, blocks, problem.k),
            keep_connected=problem.keep_connected,
            level=problem.level,
            band_share=band.begins[-1] / problem.size,
            watch=problem.watch.in_detail(),
        )
        result = step(sector, start, np.random.default_rng([seed, sectors.first + turn]))
        sectors.labels[sectors.rows[turn]] = blocks.take(result[graph.cores :])

    Workers(comm, problem.shard.threads).each_here(refine, len(sectors.rows))
    old, new = labels.take(band.members), comm.exchange(sectors.labels, sectors.received)[0]
    movers = band.members[changed := np.flatnonzero(old != new)]
    amounts = np.column_stack([np.ones(len(movers)), problem.graph.weights.take(movers, axis=0)])
    gained, lost = (block_loads(amounts, each.take(changed), problem.k) for each in (new, old))
    growth = comm.sum(gained - lost)
    # Each sector may have counted on another to keep a block from vanishing.
    if not (sectors.counts + growth[:, 0]).all():
        return labels
    refined = labels.copy()
    refined[movers] = new.take(changed)
    return problem.recent.add(Facts(refined, loads=problem.loads(labels) + growth[:, 1:]))


def _in_sector(
    objectives: list[Objective], tables: list[Graph], blocks: Ints, k: int
) -> tuple[Objective, ...]:
    numbers = np.full(k, -1, np.int32)
    numbers[blocks] = np.arange(len(blocks))
    carried = (each.carried(lambda _: tables.pop(0)) for each in objectives)
    return tuple(each.renumbered(numbers) for each in carried)


class _Sectors:
    """The sectors that this rank is dealt. All ranks make theirs together."""

    def __init__(self, problem: SpreadProblem, labels: Labels, band: Band) -> None:
        comm, k, count = problem.shard.comm, problem.k, len(band.begins) - 1
        dealt = -(-np.arange(comm.size + 1) * count // comm.size)
        self.first, self._is_lone = int(dealt[comm.rank]), count == 1
        self._loads, self.counts = problem.loads(labels), problem.counts(labels)
        # A vertex's name is its label, and above that its position in the band, counted from 1.
        self._bits = k.bit_length()
        names = labels.astype(index_type((int(band.begins[-1]) + 1) << self._bits))
        names[band.members] += (band.positions + 1) << self._bits
        sent = count_by_rank(band.positions, band.begins[dealt])
        shards = [
            problem.shard.without_costs() if problem.shard.has_unit_costs() else problem.shard
        ]
        shards += [each.table.without_costs() for each in problem.objectives if each.table]
        parts = [(names.take(band.members), sent)]
        parts += [part for each in shards for part in packed(each, band.members, names).parts(sent)]
        (names, *arrays), self.received = exchanged_at_once(parts, comm)
        del parts
        width = len(Parcel._fields)
        self._parcels = [Parcel(*arrays[at : at + width]) for at in range(0, len(arrays), width)]
        self._starts = [offsets_of(parcel.degrees) for parcel in self._parcels]
        self.labels = (names & (1 << self._bits) - 1).astype(np.int32)
        self._begins = band.begins[self.first : dealt[comm.rank + 1] + 1]
        order = np.argsort(names, kind="stable")
        self.rows = [order[begin:end] for begin, end in pairwise(self._begins - self._begins[0])]
        sizes = np.bincount(self.labels, minlength=k)
        each = [np.bincount(self.labels[rows], minlength=k) for rows in self.rows]
        passed = np.cumsum([comm.sum_before(sizes), *each], axis=0)
        self._reach = passed / np.maximum(comm.sum(sizes), 1)

    def share(self, turn: int, bound: Floats) -> Floats:
        """Give a sector as much of each block's room as it has of the block's part of the band."""
        if self._is_lone:
            return bound
        before, after = np.rint(self._reach[turn : turn + 2, :, None] * (bound - self._loads))
        return self._loads + after - before

    def graphs(self, turn: int) -> tuple[list[Graph], Labels, Ints]:
        """Return a sector's graph and tables, its labels, and the blocks those stand for."""
        rows, k = self.rows[turn], len(self.counts)
        labels, naming = self.labels[rows], (int(self._begins[turn]) + 1, self._bits)
        sizes = np.bincount(labels, minlength=k)
        # A lone sector may give to blocks that it does not touch.
        present = (sizes > 0) | self._is_lone
        for starts, parcel in zip(self._starts, self._parcels, strict=True):
            _mark_blocks(starts, parcel.heads, rows, self._bits, present)
        blocks = np.flatnonzero(present)
        cores = blocks[sizes[blocks] < self.counts[blocks]]
        core_of = np.zeros(k, np.int32)
        core_of[cores] = np.arange(len(cores))

        def unpacked(starts: Ints, parcel: Parcel) -> Graph:
            own, first = parcel.weights.take(rows, axis=0), len(cores)
            if parcel is self._parcels[0]:
                of_cores = (self._loads - block_loads(own, labels, k))[cores]
            else:  # in a table, a core is like an average vertex
                of_cores = np.tile(own.mean(axis=0).round(), (first, 1))
            room = parcel.degrees.take(rows).sum(dtype=np.int64)
            graph = Graph(
                np.zeros(first + len(rows) + 1, np.uint32),
                np.empty(room, np.uint32),
                np.empty(room, np.int32),
                np.concatenate([of_cores, own]),
                np.concatenate([np.zeros(first, np.bool_), parcel.fixed.take(rows)]),
                first,
            )
            to_cores = core_of, np.full(k, -1, np.int64)
            used = _unpack(starts, parcel.heads, parcel.costs, rows, naming, to_cores, graph)
            return graph._replace(neighbours=graph.neighbours[:used], costs=graph.costs[:used])

        start = np.searchsorted(blocks, np.concatenate([cores, labels]))
        return [*map(unpacked, self._starts, self._parcels)], start.astype(np.int32), blocks


@lean_kernel
def _mark_blocks(starts: Ints, names: Indices, rows: Ints, bits: int, present: Flags) -> None:
    for row in rows:
        for arc in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            present[np.uint64(names[arc] & (1 << bits) - 1)] = True


@lean_kernel
def _unpack(
    starts: Ints,
    names: Indices,
    costs: Int32s,
    rows: Ints,
    naming: tuple[int, int],
    to_cores: tuple[Int32s, Ints],
    graph: Graph,
) -> int:
    """Copy a sector's `rows`. A row's edges that leave it for one block become one, to the core.

    `to_cores` has each block's core, and where the latest edge to that lies.
    """
    (begin, bits), (core_of, core_slots), used = naming, to_cores, 0
    for turn, row in enumerate(rows):
        row_begin = used
        for arc in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            head, cost = (names[arc] >> bits) - begin, costs[arc] if len(costs) else 1
            if not 0 <= head < len(rows):
                block = np.uint64(names[arc] & (1 << bits) - 1)
                if core_slots[block] >= row_begin:
                    graph.costs[np.uint64(core_slots[block])] += cost
                    continue
                head, core_slots[block] = core_of[block] - graph.cores, used
            graph.neighbours[np.uint64(used)] = graph.cores + head
            graph.costs[np.uint64(used)] = cost
            used += 1
        graph.starts[graph.cores + turn + 1] = used
    return used
