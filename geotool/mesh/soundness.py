"""Tells whether a graph still has the form that the kernels rely on without checking."""

from typing import Any

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats, Indices
from geotool.base.checksums import arc_checksum
from geotool.base.jit import lean_kernel
from geotool.base.threads import available_threads, over_ranges, useful_threads


def is_sound(graph: Any, n: int | None) -> bool:
    """Tell whether `graph` is as `as_graph` would leave it, for `n` points if they are known."""
    if not isinstance(graph, sparse.csr_array) or graph.ndim != 2:
        return False
    (rows, columns), arrays = graph.shape, (graph.indptr, graph.indices, graph.data)
    indptr, indices, data = arrays
    if not (
        all(each.ndim == 1 and each.flags.c_contiguous and each.flags.aligned for each in arrays)
        and indptr.dtype == indices.dtype in (np.int32, np.int64)
        and data.dtype == np.float64
        and len(indptr) - 1 == rows <= columns
        and n in (None, rows)
        and indptr[0] == 0
        and indptr[-1] == len(indices) == len(data)
    ):
        return False
    shares = over_ranges(
        lambda start, stop: _survey(*arrays, columns, start, stop),
        rows,
        useful_threads(rows, available_threads()),
    )
    faults, loops, asymmetry = (sum(map(int, each)) for each in zip(*shares, strict=True))
    # One rank's rows may have loops, and their reverse edges lie elsewhere.
    return not faults and (rows < columns or not (loops or asymmetry % 2**64))


@lean_kernel
def _survey(
    indptr: Indices, heads: Indices, weights: Floats, columns: int, start: int, stop: int
) -> tuple[int, int, np.uint64]:
    faults, loops, asymmetry = 0, 0, np.uint64(0)
    for row in range(start, stop):
        if not 0 <= indptr[row] <= indptr[row + 1] <= len(heads):
            return 1, loops, asymmetry
        before = np.int64(-1)
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            head, weight = np.int64(heads[arc]), weights[arc]
            faults += not ((before < head) & (head < columns) & (weight > 0) & (weight < np.inf))
            loops += head == row
            asymmetry += arc_checksum(row, head, weight)
            before = head
    return faults, loops, asymmetry
