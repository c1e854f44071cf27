"""Partitions a PETSc DMPlex where it lies."""

from typing import Any

import numpy as np
from scipy import sparse

from geotool.api.partition import partition
from geotool.backend import resolve
from geotool.base.arrays import Floats, Ints, offsets_of, stable_order
from geotool.base.communicator import Communicator, together
from geotool.base.halo import count_by_rank, rank_starts
from geotool.base.hierarchy import block_count, checked_hierarchy
from geotool.errors import InputError
from geotool.mesh import Mesh
from geotool.results.partition import Partition
from geotool.solvers.defaults import SOLVER_DEFAULTS


def petsc(dm: Any, **options: Any) -> Partition:
    """Set a DMPlex's partitioner, so that ``dm.distribute()`` follows geotool's blocks.

    All ranks of the DM's communicator call this. Its cells may lie on one rank or on many.

    Parameters
    ----------
    dm : petsc4py.PETSc.DMPlex
        Interpolated, and without overlap; ask `distribute` for that.
    **options
        As for `geotool.partition`, but with ``refine=True, effort=2`` by default. Arrays have a
        row for each of the rank's cells. `k` may be a hierarchy whose product is the number of
        ranks.

    Returns
    -------
    Partition
        Of the rank's cells as they are now.
    """
    backend = dm.getComm().tompi4py()
    comm = resolve(backend).communicator()
    numbers, cell_numbers = (
        dm.createPointNumbering().getIndices(),
        dm.getCellNumbering().getIndices(),
    )
    k, cells = options.pop("k", comm.size), range(*dm.getHeightStratum(0))
    with together(comm):
        if block_count(checked_hierarchy(k)) != comm.size:
            raise InputError(f"k = {k} does not fit the DM's {comm.size} ranks")
        if len(cells) and dm.getDepth() != dm.getDimension():
            raise InputError("the DMPlex has no faces yet; call dm.interpolate() first")
        if (cell_numbers < 0).any():
            raise InputError("the DMPlex has overlap; partition it before adding that")
        cones = [dm.getCone(cell) for cell in cells]
    # A point that another rank owns has the complement of its number.
    facets = np.maximum(numbers, ~numbers)[np.concatenate([np.empty(0, np.int64), *cones])]
    rows = _dual_rows(facets.astype(np.int64), np.array(list(map(len, cones)), np.int64), comm)
    mesh = Mesh(_centers(dm, cells, comm), rows)
    part = partition(mesh, k, **{**SOLVER_DEFAULTS, **options, "backend": backend})
    partitioner = dm.getPartitioner()
    partitioner.setType("shell")
    sizes, order = np.bincount(part.labels, minlength=comm.size), stable_order(part.labels)
    partitioner.setShellPartition(comm.size, *(a.astype(numbers.dtype) for a in (sizes, order)))
    return part


def _centers(dm: Any, cells: range, comm: Communicator) -> Floats | None:
    coordinates, dim = dm.getCoordinatesLocal(), dm.getCoordinateDim()
    if comm.max(np.array([len(cells) and not coordinates], np.int64))[0]:
        return None
    section = dm.getCoordinateSection()
    nodes = [dm.vecGetClosure(section, coordinates, cell).real for cell in cells]
    starts = offsets_of(np.array(list(map(len, nodes)), np.int64) // dim)
    points = np.concatenate([np.empty(0), *nodes]).reshape(-1, dim)
    sums, lows, highs = (f.reduceat(points, starts[:-1]) for f in (np.add, np.minimum, np.maximum))
    centers = sums / np.diff(starts)[:, None]
    # A cell on a periodic seam has nodes at both ends of the mesh. Only PETSc knows the period.
    extent = sum(comm.max(ends.max(axis=0, initial=-np.inf)) for ends in (highs, -lows))
    unwrapped = dm.clone()
    unwrapped.localizeCoordinates()
    unwrapped.getCoordinatesLocal()  # sets up what the next call reads
    for row in np.flatnonzero((highs - lows > extent / 2).any(axis=1)):
        volume, centroid, _ = unwrapped.computeCellGeometryFVM(cells[row])
        if abs(volume) > 0:
            centers[row] = centroid
    unwrapped.destroy()
    return centers


def _dual_rows(facets: Ints, counts: Ints, comm: Communicator) -> sparse.csr_array:
    """Link the cells that share a facet; each of this rank's has `counts` of the `facets`."""
    starts = rank_starts(len(counts), comm)
    cells, ranks = starts[comm.rank] + np.repeat(np.arange(len(counts)), counts), facets % comm.size
    uses = np.column_stack([facets, cells])[stable_order(ranks)]
    uses, _ = comm.exchange(uses, np.bincount(ranks, minlength=comm.size))
    facets, cells = uses[np.lexsort(uses.T[::-1])].T
    pairs = np.column_stack([cells[:-1], cells[1:]])[(np.diff(facets) == 0) & (np.diff(cells) != 0)]
    arcs = np.concatenate([pairs, pairs[:, ::-1]])
    arcs = arcs[np.argsort(arcs[:, 0])]
    tails, heads = comm.exchange(arcs, count_by_rank(arcs[:, 0], starts))[0].T
    entries = np.ones(len(tails)), (tails - starts[comm.rank], heads)
    return sparse.csr_array(entries, shape=(len(counts), starts[-1]))
