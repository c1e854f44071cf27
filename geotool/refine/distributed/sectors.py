"""Cuts the band around the block boundaries into sectors, and deals them out to be refined.

A sector is a graph of its own, in which the rest of each block is one fixed vertex. The boundary
between two blocks lies in one sector unless it is long, so seams are few.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Int32s, Ints, Labels, distinct, offsets_of, spans
from geotool.base.communicator import together
from geotool.base.halo import count_by_rank
from geotool.base.jit import inlined, lean_kernel
from geotool.base.threads import each_on_a_thread, over_ranges, useful_threads
from geotool.refine.coarsening import contracted
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.shard import Parcel, packed, positions_by
from geotool.refine.graph import Graph, block_loads, signed
from geotool.refine.moves import Bounds

# A band is at least this many edges deep on either side, and then grows until it is this share
# of the graph or that deep.
_SHALLOWEST, _BAND_SHARE = 2, 0.15
_OUTSIDE = 2**31 - 1
_SECTORS = 8
_SMALLEST_SECTOR, _LARGEST_SECTOR = 8192, 131_072

# Takes a sector's graph, labels, bounds and random numbers; returns its new labels.
Refiner = Callable[[Graph, Labels, Bounds, np.random.Generator], Labels]


class Band(NamedTuple):
    """Vertices of all ranks, in a row that is cut into sectors."""

    members: Ints  # this rank's
    positions: Ints  # theirs in the row, ascending
    begins: Ints  # where each sector begins, and the last one ends

    def shifted(self) -> "Band":
        """Move each seam to the middle of a sector."""
        middles = (self.begins[:-1] + self.begins[1:]) // 2
        is_whole = len(middles) < 2
        return self if is_whole else self._replace(begins=np.r_[0, middles, self.begins[-1]])

    def sample(self, size: int, turn: int) -> "Band":
        """Return one sector of at most `size` members; another `turn` gives others."""
        total = int(self.begins[-1])
        stride = max(-(-total // size), 1)
        chosen = self.positions % stride == turn % stride
        begins = np.array([0, len(range(turn % stride, total, stride))])
        return Band(self.members[chosen], self.positions[chosen] // stride, begins)


def band_around_boundaries(
    problem: SpreadProblem, labels: Labels, deepest: int, turn: int = 0
) -> Band:
    """Return the band, in the order of the lowest block at each vertex's nearest boundary."""
    (graph, halo, threads), k = problem.shard, problem.k
    threads, keys = useful_threads(graph.size, threads), np.empty(graph.size, np.int32)
    every_label = halo.with_ghosts(k - 1 - labels if turn % 2 else labels)
    over_ranges(lambda a, b: _mark(graph, every_label, a, b, keys), graph.size, threads)
    layers = [np.flatnonzero(keys < k)]
    while len(layers) < deepest:
        size = halo.comm.sum(np.array([sum(map(len, layers))], np.int64))[0]
        if len(layers) >= _SHALLOWEST and size >= _BAND_SHARE * halo.total:
            break
        found, ghost_keys = np.empty(graph.size + 1, np.int64), halo.of_ghosts(keys)
        layers.append(found[: _widen(graph, layers[-1], halo.shared, ghost_keys, k, keys, found)])
    members = np.flatnonzero(keys < _OUTSIDE)
    band = band_of(problem, members, keys.take(members) % k)
    return band.shifted() if turn % 2 else band


def band_of(problem: SpreadProblem, members: Ints, keys: Labels) -> Band:
    order, positions, begins = positions_by(keys, problem.k, problem.shard.comm)
    total = int(begins[-1])
    count = max(min(total // _SMALLEST_SECTOR, _SECTORS), -(-total // _LARGEST_SECTOR), 1)
    count += count % 2 * (count > 1)  # so that two workers get equal shares
    return Band(members.take(order), positions, np.arange(count + 1) * total // count)


@lean_kernel
def _mark(graph: Graph, labels: Labels, first: int, stop: int, keys: Labels) -> None:
    """Give each boundary vertex the lowest block that it lies in or touches, and others none."""
    for vertex in range(first, stop):
        lowest = highest = labels[vertex]
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            block = labels[graph.neighbours[arc]]
            lowest, highest = min(lowest, block), max(highest, block)
        keys[vertex] = lowest if lowest < highest else _OUTSIDE


@lean_kernel
def _widen(
    graph: Graph, layer: Ints, shared: Int32s, ghost_keys: Labels, k: int, keys: Labels, found: Ints
) -> int:
    """List the vertices next to `layer` or to its ghosts. Each hop adds k to a key."""
    count, size = 0, len(keys)
    for vertex in layer:
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            if graph.neighbours[arc] < size:
                count = _reach(signed(graph.neighbours[arc]), keys[vertex] + k, keys, found, count)
    for vertex in shared:
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            if graph.neighbours[arc] >= size:
                key = ghost_keys[graph.neighbours[arc] - size] + k
                count = _reach(signed(vertex), key, keys, found, count)
    return count


@inlined
def _reach(vertex: int, key: int, keys: Labels, found: Ints, count: int) -> int:
    if key < keys[vertex]:
        found[count] = vertex
        count += keys[vertex] == _OUTSIDE
        keys[vertex] = key
    return count


def refine_sectors(
    problem: SpreadProblem,
    labels: Labels,
    band: Band,
    bounds: Bounds,
    refiner: Refiner,
    rng: np.random.Generator,
) -> Labels:
    """Return `labels` after each sector has been through `refiner`, with its share of `bounds`."""
    shard, comm, k = problem.shard, problem.shard.comm, problem.k
    seed, loads, counts = int(rng.integers(2**62)), problem.loads(labels), problem.counts(labels)
    # A name has the position, counted from 1 within the band, above the bits of the label.
    bits, names = k.bit_length(), labels.astype(np.int64)
    names[band.members] += (band.positions + 1) << bits
    dealt = (np.arange(comm.size + 1) * (len(band.begins) - 1) + comm.size - 1) // comm.size
    sent = count_by_rank(band.positions, band.begins[dealt])
    parcel = packed(shard, band.members, names).sent(sent, comm)
    names, received = comm.exchange(names.take(band.members), sent)
    own_labels, rows = (names & (1 << bits) - 1).astype(np.int32), np.argsort(names, kind="stable")
    begins = band.begins[dealt[comm.rank] : dealt[comm.rank + 1] + 1]
    starts, own_sizes = offsets_of(parcel.degrees), np.bincount(own_labels, minlength=k)
    sectors = np.split(rows, begins[1:-1] - begins[0])[: len(begins) - 1]
    sizes = np.array([np.bincount(own_labels[each], minlength=k) for each in sectors], np.int64)
    passed = np.vstack([comm.sum_before(own_sizes), sizes.reshape(-1, k)]).cumsum(axis=0)
    reach = passed / np.maximum(comm.sum(own_sizes), 1)
    if len(band.begins) == 2:  # a lone sector may give to blocks of which it holds nothing
        reach = np.array([np.zeros(k), np.ones(k)])

    def refine(turn: int) -> None:
        rows = sectors[turn]
        arcs = spans(starts.take(rows), parcel.degrees.take(rows))
        heads = parcel.heads.take(arcs)
        own = Parcel(parcel.degrees[rows], heads, parcel.costs.take(arcs), parcel.weights[rows])
        blocks = (
            distinct(np.r_[own_labels[rows], heads & (1 << bits) - 1])
            if len(band.begins) > 2
            else np.arange(k)
        )
        graph, start = _sector_graph(
            own, own_labels[rows], blocks, begins[turn], bits, loads, counts
        )
        shares = Bounds(*(_share(bound, loads, reach[turn : turn + 2])[blocks] for bound in bounds))
        own_rng = np.random.default_rng([seed, dealt[comm.rank] + turn])
        own_labels[rows] = blocks.take(refiner(graph, start, shares, own_rng)[graph.fixed :])

    with together(comm):
        each_on_a_thread(refine, len(sectors) * (band.begins[-1] > 0), shard.threads)
    refined = labels.copy()
    refined[band.members] = comm.exchange(own_labels, received)[0]
    # Each sector may have counted on another to keep a block from vanishing.
    return refined if problem.counts(refined).all() else labels


def _share(bound: Floats, loads: Floats, reach: Floats) -> Floats:
    """Return `bound` for a sector that gets each block's room from `reach[0]` to `reach[1]`."""
    before, after = np.rint(reach[:, :, None] * (bound - loads))
    return loads + after - before


def _sector_graph(
    rows: Parcel, labels: Labels, blocks: Ints, begin: int, bits: int, loads: Floats, counts: Ints
) -> tuple[Graph, Labels]:
    """Return the sector's graph, and its labels as places in `blocks`."""
    size, k = len(labels), len(counts)
    cores = np.flatnonzero((np.bincount(labels, minlength=k) < counts)[blocks])
    fixed = len(cores)
    parents = np.zeros(size + k, np.int32)
    parents[:size], parents[size + blocks[cores]] = np.arange(fixed, fixed + size), np.arange(fixed)
    places: Array = (rows.heads >> bits) - (begin + 1)
    places = np.where(places.view(np.uint64) < size, places, size + (rows.heads & (1 << bits) - 1))
    rest = (loads - block_loads(rows.weights, labels, k))[blocks[cores]]
    firsts = np.arange(-fixed, size + 1).clip(0).astype(np.uint32)
    members, weights = np.arange(size, dtype=np.uint32), np.concatenate([rest, rows.weights])
    graph = contracted(rows.graph(places), parents, members, firsts, weights, fixed)
    return graph, np.r_[cores, np.searchsorted(blocks, labels)].astype(np.int32)
