"""The vertices near block boundaries, put in a row and cut into sectors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Int32s, Ints, Labels
from geotool.base.jit import inlined, lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.renumbering import positions_by
from geotool.refine.graph import Graph, signed

_OUTSIDE = 2**31 - 1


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


@dataclass(frozen=True)
class Sectoring:
    """How deep a band is, and how it is cut."""

    shallowest: int  # in edges on either side
    most_share: float  # of the graph, at which it grows no further
    count: int  # of sectors, if their sizes allow it
    smallest: int
    largest: int

    def band(self, problem: SpreadProblem, labels: Labels, deepest: int, turn: int = 0) -> Band:
        """Return the band, in the order of the lowest block at each vertex's nearest boundary.

        So a boundary lies in one sector unless it is long. An odd `turn` goes by the highest block
        and shifts the sectors, which puts the seams elsewhere.
        """
        (graph, halo, threads), k = problem.shard, problem.k
        threads, keys = useful_threads(graph.size, threads), np.empty(graph.size, np.int32)
        every_label = halo.with_ghosts(k - 1 - labels if turn % 2 else labels)
        over_ranges(lambda a, b: _mark(graph, every_label, a, b, keys), graph.size, threads)
        layers = [np.flatnonzero(keys < k)]
        while len(layers) < deepest:
            size = halo.comm.sum(np.array([sum(map(len, layers))], np.int64))[0]
            if len(layers) >= self.shallowest and size >= self.most_share * halo.total:
                break
            found, ghost_keys = np.empty(graph.size + 1, np.int64), halo.of_ghosts(keys)
            layers.append(
                found[: _widen(graph, layers[-1], halo.shared, ghost_keys, k, keys, found)]
            )
        members = np.flatnonzero((keys < _OUTSIDE) & ~graph.fixed)
        band = self.band_of(problem, members, keys.take(members) % k)
        return band.shifted() if turn % 2 else band

    def band_of(self, problem: SpreadProblem, members: Ints, keys: Labels) -> Band:
        """Return `members` as a band, in the order of their `keys`, which are blocks."""
        order, positions, begins = positions_by(keys, problem.k, problem.shard.comm)
        total = int(begins[-1])
        count = max(min(total // self.smallest, self.count), -(-total // self.largest), 1)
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
