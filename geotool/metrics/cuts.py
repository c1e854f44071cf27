"""Edge cut, communication volume and neighbouring blocks."""

import math
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Indices, Ints, Labels, distinct, stable_order
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums
from geotool.base.threads import over_ranges
from geotool.metrics.result import Level
from geotool.metrics.rows import Rows


class Boundaries(NamedTuple):
    """For each block: the weight and the number of the edges that leave it, and its volume."""

    cuts: Floats
    edges: Ints
    volumes: Ints
    rim: Ints  # this rank's points that have an edge to another block

    def as_level(self) -> Level:
        cut = math.fsum(self.cuts / 2)
        whole = cut.is_integer() and cut < 2**53
        volumes = int(self.volumes.sum()), int(self.volumes.max())
        return Level(len(self.cuts), int(cut) if whole else cut, *volumes)


def measure_boundaries(rows: Rows, labels: Labels, k: int, threads: int) -> Boundaries:
    """Measure every block's boundary. `labels` covers the ghosts too."""
    point_cuts = np.empty(rows.count)

    def scan(start: int, stop: int) -> Ints:
        counts, last_seen = np.zeros((2, k), np.int64), np.full(k, -1, np.int64)
        graph = rows.indptr, rows.indices, rows.data
        _scan_boundaries(*graph, labels, start, stop, last_seen, point_cuts, *counts)
        return counts

    edges, volumes = rows.comm.sum(np.sum(over_ranges(scan, rows.count, threads), axis=0))
    boundary = np.flatnonzero(point_cuts > 0)
    cuts = block_sums(point_cuts[boundary], labels[boundary], k, rows.comm)
    return Boundaries(cuts, edges, volumes, boundary)


def count_neighbours(rows: Rows, labels: Labels, rim: Ints, k: int) -> Ints:
    """Return how many other blocks each block has an edge to."""
    pairs = np.empty(len(rows.indices), np.int64)  # only the pages that are written take memory
    by_block = rim[stable_order(labels[rim])]
    count = _list_pairs(
        rows.indptr, rows.indices, labels, by_block, np.full(k, -1, np.int64), pairs
    )
    return np.bincount(distinct(rows.comm.gather_rows(pairs[:count])) // k, minlength=k)


@lean_kernel
def _list_pairs(
    indptr: Indices, indices: Indices, labels: Labels, points: Ints, last_seen: Ints, pairs: Ints
) -> int:
    count = 0
    for point in points:
        block = labels[point]
        for edge in range(indptr[point], indptr[point + 1]):
            other = labels[indices[edge]]
            if other != block and last_seen[other] != block:
                last_seen[other], pairs[count] = block, block * len(last_seen) + other
                count += 1
    return count


@lean_kernel
def _scan_boundaries(
    indptr: Indices,
    indices: Indices,
    edge_weights: Floats,
    labels: Labels,
    start: int,
    stop: int,
    last_seen: Ints,
    point_cuts: Floats,
    edges: Ints,
    volumes: Ints,
) -> None:
    for point in range(start, stop):
        block = labels[point]
        cut = 0.0
        for edge in range(indptr[point], indptr[point + 1]):
            other = labels[indices[edge]]
            if other != block:
                cut += edge_weights[edge]
                edges[block] += 1
                if last_seen[other] != point:
                    last_seen[other] = point
                    volumes[block] += 1
        point_cuts[point] = cut
