"""A cell partitioner for DOLFINx."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from geotool.api.distribute import ghost_copies
from geotool.api.partition import partition
from geotool.backend import resolve
from geotool.base.arrays import offsets_of, stable_order
from geotool.base.halo import rank_starts
from geotool.mesh import Mesh
from geotool.mesh.rows import Rows
from geotool.mesh.stencil import Stencil
from geotool.solvers.defaults import SOLVER_DEFAULTS


def dolfinx(*, ghost_mode: Any = None, centers: Any = None, **options: Any) -> Any:
    """Return a `partitioner=` for DOLFINx's `create_mesh`, `create_box` and the like.

    Parameters
    ----------
    ghost_mode : dolfinx.mesh.GhostMode, optional
        By default `shared_facet`. Release 0.5 takes the one that `create_mesh` is given instead.
    centers : array-like of shape (cells, dim), optional
        Of the cells that this rank passes. DOLFINx tells a partitioner no coordinates, so
        without these they are computed from the graph.
    **options
        As for `geotool.partition`, but with ``refine=True, effort=2`` by default. Arrays have a
        row for each cell that this rank passes.
    """
    from dolfinx import cpp

    def destinations(backend: Any, k: int, dual: Any, with_ghosts: bool) -> Any:
        """List for each cell its owner, and then the ranks that have it as a ghost."""
        comm, count = resolve(backend).communicator(), len(dual.offsets) - 1
        starts = rank_starts(count, comm)
        entries = np.ones(len(dual.array)), dual.array, dual.offsets
        mesh = Mesh(centers, sparse.csr_array(entries, shape=(count, starts[-1])))
        labels = partition(mesh, k, **{**SOLVER_DEFAULTS, **options, "backend": backend}).labels
        stencil = Stencil(Rows(mesh.graph, starts, comm), None, None)
        ghosts, ranks, _ = ghost_copies(stencil, labels, k, int(with_ghosts))
        cells = np.r_[np.arange(count), ghosts]
        lists = np.r_[labels, ranks][stable_order(cells)], offsets_of(np.bincount(cells))
        return cpp.graph.AdjacencyList_int32(*(each.astype(np.int32) for each in lists))

    # Later releases also take the ghost mode, and then the most cells at a facet.
    mode = cpp.mesh.GhostMode.shared_facet if ghost_mode is None else ghost_mode
    for later in ((mode, 2), (mode,)):
        with suppress(TypeError):
            return cpp.mesh.create_cell_partitioner(destinations, *later)
    return cpp.mesh.create_cell_partitioner(destinations)
