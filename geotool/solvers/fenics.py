"""A cell partitioner for DOLFINx."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from geotool.api.partition import partition
from geotool.backend import resolve
from geotool.base.arrays import Array, offsets_of, stable_order
from geotool.base.halo import rank_starts
from geotool.mesh import Mesh
from geotool.mesh.rows import Rows
from geotool.mesh.stencil import Stencil
from geotool.solvers.defaults import SOLVER_DEFAULTS


def dolfinx(*, ghost_mode: Any = None, centers: Any = None, **options: Any) -> Any:
    """Return a `partitioner=` for DOLFINx's `create_mesh`, `create_box` and the like.

    DOLFINx after 0.11 has a new interface, which also hands over the cells' centers and weights.
    The code for that follows DOLFINx's source, but was not run against DOLFINx itself.

    Parameters
    ----------
    ghost_mode : dolfinx.mesh.GhostMode, optional
        By default `shared_facet`. Release 0.5, and those after 0.11, take the one that
        `create_mesh` is given instead.
    centers : array-like of shape (cells, dim), optional
        Of the cells that this rank passes. Up to 0.11 DOLFINx tells a partitioner no coordinates,
        so without these they are computed from the graph.
    **options
        As for `geotool.partition`, but with ``refine=True, effort=2`` by default. Arrays have a
        row for each cell that this rank passes.
    """
    from dolfinx import cpp, graph, mesh

    def by_graph(backend: Any, k: int, dual: Any, with_ghosts: bool) -> Any:
        cells = Mesh(centers, _rows(dual, None, backend))
        lists = _destinations(cells, k, with_ghosts, {**options, "backend": backend})
        return cpp.graph.AdjacencyList_int32(*lists)

    def by_graph_and_centers(
        backend: Any, k: int, dual: Any, x: Any, weights: Any, edge_weights: Any, with_ghosts: bool
    ) -> Any:
        # A rank without cells need not know the dimension, nor that the others have weights.
        known = np.array([x.shape[1] if len(x) else 0, weights is not None], np.int64)
        dim, is_weighted = resolve(backend).communicator().max(known)
        if not len(x):
            x, weights = np.empty((0, dim)), np.empty(0) if is_weighted else None
        cells = Mesh(x if centers is None else centers, _rows(dual, edge_weights, backend), weights)
        lists = _destinations(cells, k, with_ghosts, {**options, "backend": backend})
        return graph.adjacencylist(*lists)

    if hasattr(mesh, "create_hybrid_cell_partitioner"):
        return mesh.create_hybrid_cell_partitioner(by_graph_and_centers)
    # Releases after 0.5 also take the ghost mode, and then the most cells at a facet.
    mode = cpp.mesh.GhostMode.shared_facet if ghost_mode is None else ghost_mode
    for later in ((mode, 2), (mode,)):
        with suppress(TypeError):
            return cpp.mesh.create_cell_partitioner(by_graph, *later)
    return cpp.mesh.create_cell_partitioner(by_graph)


def _rows(dual: Any, weights: Any, backend: Any) -> sparse.csr_array:
    count = len(dual.offsets) - 1
    total = rank_starts(count, resolve(backend).communicator())[-1]
    entries = np.ones(len(dual.array)) if weights is None else weights, dual.array, dual.offsets
    return sparse.csr_array(entries, shape=(count, total), dtype=float, copy=True)


def _destinations(cells: Mesh, k: int, with_ghosts: bool, options: dict[str, Any]) -> list[Array]:
    """List for each cell its owner, and then the ranks that have it as a ghost; add the offsets."""
    comm = resolve(options["backend"]).communicator()
    labels = partition(cells, k, **{**SOLVER_DEFAULTS, **options}).labels
    stencil = Stencil(Rows(cells.graph, rank_starts(len(labels), comm), comm), None, None)
    ghosts, ranks = np.divmod(stencil.copies(labels, k) if with_ghosts else np.arange(0), k)
    copies = np.r_[np.arange(len(labels)), ghosts]
    lists = np.r_[labels, ranks][stable_order(copies)], offsets_of(np.bincount(copies))
    return [each.astype(np.int32) for each in lists]
