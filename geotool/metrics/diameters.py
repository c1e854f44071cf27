"""Block diameters by the paper's bound: the first three rounds of iFUB (Crescenzi et al. 2013).

iFUB searches from a central point, and then from the points of the outermost levels around it,
a level a round. Here all blocks take each search together, so ranks need agree only on k numbers.
"""

import numpy as np

from geotool.arrays import Array, Ints
from geotool.jit import lean_kernel
from geotool.metrics.interiors import Interiors
from geotool.metrics.rows import count_by_rank
from geotool.threads import on_threads

ROUNDS = 3
# In a graph that is no mesh, three levels can hold most points and would take quadratic time.
MAX_FRINGE = 256

_NONE = -1


def bound_diameters(interiors: Interiors, threads: int) -> Ints:
    """Return a lower bound on each connected block's diameter that is at least half of it."""
    search = _Search(interiors, threads)
    search.start_from(_central_points(search))
    radii = search.largest(search.distances)
    levels = search.distances.copy()
    levels[levels <= search.spread(radii) - ROUNDS] = _NONE
    fringe = np.flatnonzero(levels != _NONE)
    blocks, levels = search.spread(np.arange(len(radii)))[fringe], levels[fringe]
    for _ in range(MAX_FRINGE):
        # Points no further than half the bound from the center cannot be further apart than it.
        left = 2 * levels > search.bounds[blocks]
        fringe, blocks, levels = fringe[left], blocks[left], levels[left]
        sources = search.best_of(fringe, blocks, levels)
        if (sources == _NONE).all():
            break
        search.start_from(sources)
        levels[fringe + interiors.first == sources[blocks]] = _NONE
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

    def __init__(self, interiors: Interiors, threads: int) -> None:
        self._graph, self._threads = interiors, threads
        self._starts, self._whole = interiors.local_starts, interiors.blocks_are_whole
        self._queue = np.empty(interiors.count, np.int32)
        self.distances = np.zeros(interiors.count, np.int32)
        self.bounds = np.zeros(len(self._starts) - 1, np.int64)

    def start_from(self, sources: Ints) -> None:
        """Search from `sources[b]` in each block b that has one."""
        local = sources - self._graph.first
        blocks = np.flatnonzero((sources != _NONE) & (local >= 0) & (local < self._graph.count))
        if self._whole:
            self._search_locally(blocks, local)
            self.bounds = self._graph.comm.max(self.bounds)
        else:
            self.distances[self.spread(sources != _NONE)] = _NONE
            self._search_across_ranks(local[blocks])
            self.bounds = np.maximum(self.bounds, self.largest(self.distances))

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
        blocks = np.searchsorted(self._starts, points, "right") - 1
        return self._last_of(points, blocks)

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

    def _search_locally(self, blocks: Ints, sources: Ints) -> None:
        graph = self._graph.indptr, self._graph.indices, self._starts
        state = self._queue, self.distances, self.bounds
        shares = np.array_split(blocks, self._threads)
        on_threads(lambda t: _search_blocks(*graph, shares[t], sources, *state), self._threads)

    def _search_across_ranks(self, frontier: Ints) -> None:
        """Advance a level at a time, sending each point that is reached to its rank."""
        graph, level = self._graph, 0
        while graph.comm.max(np.array([len(frontier)], np.int64))[0]:
            self.distances[frontier] = level
            degrees = graph.indptr[frontier + 1] - graph.indptr[frontier]
            shifts = graph.indptr[frontier + 1] - np.cumsum(degrees)
            edges = np.arange(degrees.sum()) + np.repeat(shifts, degrees)
            reached = np.unique(graph.indices[edges]).astype(np.int64) + graph.first
            arrived, _ = graph.comm.exchange(reached, count_by_rank(reached, graph.rank_starts))
            frontier = np.unique(arrived - graph.first)
            frontier = frontier[self.distances[frontier] == _NONE]
            level += 1


@lean_kernel
def _search_blocks(
    indptr: Ints,
    indices: Array,
    starts: Ints,
    blocks: Ints,
    sources: Ints,
    queue: Array,
    distances: Array,
    bounds: Ints,
) -> None:
    for block in blocks:
        head = starts[block]
        for point in range(head, starts[block + 1]):
            distances[point] = _NONE
        queue[head] = sources[block]
        distances[sources[block]] = 0
        tail = head + 1
        while head < tail:
            point = queue[head]
            head += 1
            for edge in range(indptr[point], indptr[point + 1]):
                other = indices[edge]
                if distances[other] == _NONE:
                    distances[other] = distances[point] + 1
                    queue[tail] = other
                    tail += 1
        bounds[block] = max(bounds[block], distances[queue[tail - 1]])
