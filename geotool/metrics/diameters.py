"""Block diameters by the paper's bound: the first three rounds of iFUB (Crescenzi et al. 2013).

iFUB searches from a central point, and then from the points of the outermost levels around it,
a level a round. Here many blocks take each search together, so ranks need agree only on k numbers.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Flags, Indices, Ints, Labels, UInt32s, spans
from geotool.base.communicator import on_any_rank
from geotool.base.halo import count_by_rank
from geotool.base.jit import lean_kernel
from geotool.base.lanes import prefetch
from geotool.base.threads import each_on_a_thread
from geotool.mesh.rows import Rows
from geotool.metrics.interiors import Interiors, Regrouping

ROUNDS = 3
# In a graph that is no mesh, three levels can hold most points and would take quadratic time.
MAX_SEARCHES = 256

# A thread takes blocks with about so many points at a time, which then stay in the cache.
_BATCH = 2**17
_LOOKAHEAD = 8
_NONE = -1
_UNREACHED = np.uint32(2**32 - 1)


class _Visits(NamedTuple):
    """The points that a search has reached, in order, and how far each point is from its source."""

    queue: UInt32s
    distances: UInt32s


def bound_diameters(rows: Rows, labels: Labels, kept: Flags, k: int, threads: int) -> Ints:
    """Return a lower bound on each connected block's diameter that is at least half of it.

    `labels` covers the ghosts too. Only the `kept` points count.
    """
    blocks: Regrouping | Interiors = Regrouping(rows, labels, kept, k)
    if isinstance(blocks, Regrouping) and rows.comm.size > 1:
        blocks = blocks.dealt(threads)
        if not blocks.blocks_are_whole:
            return _bounds(blocks)
    starts = blocks.local_starts
    size = min(_BATCH, starts[-1] // threads + 1)
    cuts = [*np.flatnonzero(np.diff(starts[:-1] // size, prepend=-1)), k]
    found = each_on_a_thread(
        lambda turn: _bounds(blocks.of_blocks(slice(*cuts[turn : turn + 2]))),
        len(cuts) - 1,
        threads,
    )
    return rows.comm.max(np.concatenate(found))


def _bounds(interiors: Interiors) -> Ints:
    search = _Search(interiors)
    radii = search.start_from(_central_points(search))
    fringe = np.flatnonzero(search.distances > search.spread(radii) - ROUNDS)
    blocks, levels = search.blocks_of(fringe), search.distances[fringe]
    for _ in range(MAX_SEARCHES):
        # Points no further than half the bound from the center cannot be further apart than it.
        left = 2 * levels > search.bounds[blocks]
        fringe, blocks, levels = fringe[left], blocks[left], levels[left]
        sources = search.best_of(fringe, blocks, levels)
        if (sources == _NONE).all():
            break
        eccentricities = search.start_from(sources)
        # Nor can a point reach further than by way of the source. This also rules out the source.
        levels[search.distances[fringe] + eccentricities[blocks] <= search.bounds[blocks]] = _NONE
    return search.bounds


def _central_points(search: "_Search") -> Ints:
    """Sweep each block end to end, twice, and return the point that is nearest all four ends."""
    reach = np.zeros_like(search.distances)
    for _ in range(2):
        search.start_from(search.argmax(-reach))
        for _ in range(2):
            search.start_from(search.argmax(search.distances))
            np.maximum(reach, search.distances, out=reach)
    return search.argmax(-reach)


class _Search:
    """Breadth-first searches from one point of each block. Points go by their global numbers.

    Attributes
    ----------
    distances : ndarray of shape (rows,)
        From the latest source in each point's block.
    bounds : ndarray of shape (k,)
        The longest distance seen in each block.
    """

    def __init__(self, interiors: Interiors) -> None:
        self._graph = interiors
        self._starts, self._whole = interiors.local_starts, interiors.blocks_are_whole
        self._queue = np.empty(np.diff(self._starts).max() + 1, np.uint32)
        self.distances = np.zeros(interiors.count, np.int32)
        self.bounds = np.zeros(len(self._starts) - 1, np.int64)

    def start_from(self, sources: Ints) -> Ints:
        """Search from `sources[b]` in each block b that has one; return how far each reached."""
        local = sources - self._graph.first
        blocks = np.flatnonzero((sources != _NONE) & (local >= 0) & (local < self._graph.count))
        if self._whole:
            eccentricities = self._search_locally(blocks, local)
        else:
            self.distances[self.spread(sources != _NONE)] = _NONE
            self._search_across_ranks(local[blocks])
            eccentricities = self.largest(self.distances)
        self.bounds = np.maximum(self.bounds, eccentricities)
        return eccentricities

    def blocks_of(self, points: Ints) -> Ints:
        """Return the blocks of these local `points`."""
        return np.searchsorted(self._starts, points, "right") - 1

    def spread(self, per_block: Array) -> Array:
        """Return each point's block's value."""
        return np.repeat(per_block, np.diff(self._starts))

    def largest(self, values: Array) -> Ints:
        """Return the largest of the points' `values` in each block."""
        largest = np.full(len(self.bounds), np.iinfo(np.int32).min, np.int64)
        present = np.diff(self._starts) > 0
        largest[present] = np.maximum.reduceat(values, self._starts[:-1][present])
        return self._graph.comm.max(largest)

    def argmax(self, values: Array) -> Ints:
        """Return the point with the largest value in each block."""
        points = np.flatnonzero(values == self.spread(self.largest(values).astype(values.dtype)))
        return self._last_of(points, self.blocks_of(points))

    def best_of(self, points: Ints, blocks: Ints, values: Array) -> Ints:
        """Return in each block the one of these local `points` with the largest value."""
        largest = np.full(len(self.bounds), _NONE, np.int64)
        np.maximum.at(largest, blocks, values.astype(np.int64))
        is_best = values == self._graph.comm.max(largest)[blocks]
        return self._last_of(points[is_best], blocks[is_best])

    def _last_of(self, points: Ints, blocks: Ints) -> Ints:
        """Break ties by global number, which no number of ranks changes."""
        last = np.full(len(self.bounds), _NONE, np.int64)
        np.maximum.at(last, blocks, points + self._graph.first)
        return self._graph.comm.max(last)

    def _search_locally(self, blocks: Ints, sources: Ints) -> Ints:
        graph = self._graph.indptr, self._graph.indices, self._starts
        visits = _Visits(self._queue, self.distances.view(np.uint32))
        eccentricities = np.zeros_like(self.bounds)
        _search_blocks(*graph, blocks, sources, visits, eccentricities)
        return eccentricities

    def _search_across_ranks(self, frontier: Ints) -> None:
        """Advance a level at a time, sending each point that is reached to its rank."""
        graph, level = self._graph, 0
        while on_any_rank(len(frontier), graph.comm):
            self.distances[frontier] = level
            degrees = graph.indptr[frontier + 1] - graph.indptr[frontier]
            edges = spans(graph.indptr[frontier], degrees)
            reached = np.unique(graph.indices[edges]).astype(np.int64) + graph.first
            arrived, _ = graph.comm.exchange(reached, count_by_rank(reached, graph.rank_starts))
            frontier = np.unique(arrived - graph.first)
            frontier = frontier[self.distances[frontier] == _NONE]
            level += 1


@lean_kernel
def _search_blocks(
    indptr: Ints,
    indices: Indices,
    starts: Ints,
    blocks: Ints,
    sources: Ints,
    visits: _Visits,
    eccentricities: Ints,
) -> None:
    queue, distances = visits
    # Unsigned indices need no test for wrapping around.
    for block in blocks:
        for point in range(starts[block], starts[block + 1]):
            distances[np.uint64(point)] = _UNREACHED
        queue[0], distances[sources[block]] = sources[block], 0
        head, tail = 0, 1
        while head < tail:
            point = queue[np.uint64(head)]
            head += 1
            # The search jumps about in memory, but the queue tells where it goes next.
            prefetch(indptr, queue[np.uint64(min(head + 2 * _LOOKAHEAD, tail - 1))])
            prefetch(indices, indptr[queue[np.uint64(min(head + _LOOKAHEAD, tail - 1))]])
            onward = np.uint32(distances[point] + 1)
            for edge in range(np.uint64(indptr[point]), np.uint64(indptr[point + 1])):
                other = np.uint32(indices[edge])
                if distances[other] == _UNREACHED:
                    queue[np.uint64(tail)], distances[other] = other, onward
                    tail += 1
        eccentricities[block] = distances[queue[tail - 1]]
