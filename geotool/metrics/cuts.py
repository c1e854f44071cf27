"""Edge cut and communication volume."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geotool.base.arrays import Array, Floats, Indices, Ints, Labels
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums, total
from geotool.base.threads import over_ranges
from geotool.mesh.stencil import Stencil
from geotool.metrics.result import Level


class Boundaries(NamedTuple):
    """For each block: the weight and the number of the edges that leave it, and what it sends."""

    cuts: Floats
    edges: Ints
    traffic: csr_array

    @property
    def volumes(self) -> Array:
        return self.traffic @ np.ones(len(self.cuts), self.traffic.dtype)

    def as_level(self) -> Level:
        volumes = self.volumes
        figures = total(self.cuts / 2), total(volumes), float(volumes.max())
        whole = (int(each) if each.is_integer() and each < 2**53 else each for each in figures)
        return Level(len(self.cuts), *whole)


class _CutTally(NamedTuple):
    """What a scan finds of the cut edges."""

    point_cuts: Floats  # their weight at each point
    edges: Ints  # their number at each block


def measure_boundaries(stencil: Stencil, labels: Labels, k: int, threads: int) -> Boundaries:
    """Measure every block's boundary. `labels` covers the ghosts too."""
    rows = stencil.rows
    point_cuts, own = np.empty(rows.count), labels[: rows.count]

    def scan(start: int, stop: int) -> Ints:
        edges = np.zeros(k, np.int64)
        tally = _CutTally(point_cuts, edges)
        _scan_cut(rows.indptr, rows.indices, rows.data, labels, start, stop, tally)
        return edges

    edges = rows.comm.sum(np.sum(over_ranges(scan, rows.count, threads), axis=0))
    rim = np.flatnonzero(point_cuts > 0)
    cuts = block_sums(point_cuts[rim], labels[rim], k, rows.comm)
    return Boundaries(cuts, edges, stencil.traffic(own, k, rim, threads))


@lean_kernel
def _scan_cut(
    indptr: Indices,
    indices: Indices,
    edge_weights: Floats,
    labels: Labels,
    start: int,
    stop: int,
    tally: _CutTally,
) -> None:
    point_cuts, edges = tally
    for point in range(start, stop):
        block = labels[point]
        cut = 0.0
        for edge in range(indptr[point], indptr[point + 1]):
            if labels[indices[edge]] != block:
                cut += edge_weights[edge]
                edges[block] += 1
        point_cuts[point] = cut
