"""Moves per-point arrays to the ranks that own their blocks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.api.cargo import Cargo, common_layouts
from geotool.base.arrays import stable_order
from geotool.base.checks import as_indices
from geotool.base.communicator import require_agreement, together
from geotool.base.errands import Errand
from geotool.base.plugins import communicator_of
from geotool.io.ghosts import ranks_of_blocks


def redistribute(
    labels: Any, *arrays: Any, owners: ArrayLike | None = None, backend: Any = "mpi"
) -> tuple[Any, ...]:
    """Send each point's rows to the rank that owns its block. Every rank calls this together.

    Parameters
    ----------
    labels : Partition or array-like of shape (n,)
        The blocks of this rank's points.
    *arrays : array-like of shape (n, ...), or ragged data
        Anything with a row for each point, such as coordinates, fields, global numbers or the
        labels themselves. They are left untouched. Ragged data, such as the particles in cells,
        is a tuple of two ndarrays, ``(values, counts)`` or ``(values, offsets)``, or a list with
        an array for each point.
    owners : array-like of shape (k,), optional
        The rank for each block. By default the blocks are dealt out in consecutive runs: block
        b goes to rank ``b * size // k``. With bare labels, k is the largest label plus one.
    backend : "mpi" or mpi4py communicator

    Returns
    -------
    tuple
        For each of `arrays`, the rows that this rank now owns: block after block, and within a
        block in the order of the input, rank after rank. With the Partition of pieces or of a mesh
        with `global_ids`, they are in the order of the ids instead, like a piece's own points.
        Ragged data keeps its form, but a list whose arrays are equally long on all ranks comes
        back as one array.

    Examples
    --------
    >>> part = geotool.partition(points, comm.size, backend=comm)
    >>> points, pressure = geotool.redistribute(part, points, pressure, backend=comm)
    >>> [(particles, counts)] = geotool.redistribute(part, (particles, counts), backend=comm)
    """
    comm = communicator_of(backend)
    with comm.guard():
        k, ids = getattr(labels, "k", 0), getattr(labels, "global_ids", None)
        labels = getattr(labels, "labels", labels)
        with together(comm):
            blocks = as_indices(labels, "labels")
            cargoes = [Cargo.of(each, f"array {i}", len(blocks)) for i, each in enumerate(arrays)]
        layouts = common_layouts(comm.gather([cargo.layout for cargo in cargoes]))
        k = int(comm.max(np.array([max(k, blocks.max(initial=-1) + 1)], np.int64))[0])
        errand = Errand(ranks_of_blocks(blocks, owners, k, comm), comm)
        require_agreement(comm, {"whether labels is a Partition with global ids": ids is not None})
        arrived = errand.send(blocks)
        order = stable_order(arrived) if ids is None else np.lexsort((errand.send(ids), arrived))
        pairs = zip(cargoes, layouts, strict=True)
        return tuple(cargo.moved(layout, errand, order) for cargo, layout in pairs)
