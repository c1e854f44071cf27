"""Computes the metrics from one rank's rows of the graph."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from geotool.base.arrays import Array, Floats, Ints, Labels, read_only
from geotool.base.balance import as_columns, block_targets, imbalances, target_shares
from geotool.base.communicator import Communicator
from geotool.base.hierarchy import Hierarchy, block_count, groups_of
from geotool.base.indexing import counts_of, taken
from geotool.mesh.cells import Cells
from geotool.mesh.mesh import Mesh
from geotool.mesh.rows import Rows
from geotool.mesh.stencil import Stencil, counted_from, coupling_cells
from geotool.metrics.cuts import measure_boundaries
from geotool.metrics.diameters import bound_diameters
from geotool.metrics.measurement import summed_weights
from geotool.metrics.pieces import count_pieces
from geotool.metrics.result import Level, Metrics


@dataclass(frozen=True)
class Request:
    """One rank's part of a partition to measure.

    Attributes
    ----------
    cells, sizes
        As for `Stencil`, but the cells' nodes count from the rank's first point.
    starts : ndarray of shape (ranks + 1,)
        The global number of each rank's first point.
    weights : ndarray of shape (n, m), or None
    counted : ndarray of shape (n,)
        False for mid-side nodes, which have no edges and yet are no stray pieces.
    hierarchy : tuple
        Empty until the number of blocks is known.
    shares : ndarray of shape (k,) or (k, m), or None
        The blocks' relative sizes; None if they are equal.
    targets : ndarray of shape (k, m), or None
        The weights that a Partition aimed at, which then take the place of `shares`.
    block_weights : ndarray of shape (k, m), or None
        Those of a Partition that no longer knows its points' weights.
    """

    graph: csr_array
    cells: Cells | None
    sizes: Floats | None
    starts: Ints
    labels: Labels
    weights: Floats | None
    counted: Array
    hierarchy: Hierarchy
    shares: Floats | None
    targets: Floats | None = None
    block_weights: Floats | None = None

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        graph: csr_array,
        starts: Ints,
        labels: Labels,
        weights: Floats | None,
        hierarchy: Hierarchy,
        shares: Floats | None,
    ) -> "Request":
        """Take from one rank's `mesh` what the arguments do not give."""
        n, cells = len(mesh), coupling_cells(mesh)
        counted = np.ones(n, bool) if mesh.anchors is None else mesh.anchors == np.arange(n)
        weights = as_columns(weights)
        return cls(graph, cells, mesh.sizes, starts, labels, weights, counted, hierarchy, shares)

    @property
    def k(self) -> int:
        return block_count(self.hierarchy)


def measure(request: Request, diameters: bool, threads: int, comm: Communicator) -> Metrics:
    """Compute the metrics from this rank's rows and a halo exchange."""
    k = request.k
    rows = Rows(request.graph, request.starts, comm)
    labels = rows.with_ghosts(request.labels)
    stencil = Stencil(rows, counted_from(rows.first, request.cells), request.sizes)
    boundaries = measure_boundaries(stencil, labels, k, threads)
    pieces = count_pieces(rows, labels, request.counted, k, threads)
    sizes = comm.sum(counts_of(request.labels, k))
    weights, targets = _weigh_blocks(request, sizes, comm)
    shape = (k,) if weights.shape[1] == 1 else weights.shape
    bounds = _diameters(request, rows, labels, pieces, threads) if diameters else None
    return Metrics(
        cut_edges=int(boundaries.edges.sum()) // 2,
        imbalances=read_only(imbalances(weights, targets)),
        hierarchy=request.hierarchy,
        levels=(*_upper_levels(request, stencil, labels, threads), boundaries.as_level()),
        block_sizes=read_only(sizes),
        block_weights=read_only(weights.reshape(shape)),
        block_targets=read_only(targets.reshape(shape)),
        block_cuts=read_only(boundaries.cuts),
        block_comm_volumes=read_only(boundaries.volumes),
        block_neighbours=read_only(np.diff(boundaries.traffic.indptr).astype(np.int64)),
        traffic=boundaries.traffic,
        block_pieces=read_only(pieces),
        block_diameters=bounds,
    )


def _upper_levels(request: Request, stencil: Stencil, labels: Labels, threads: int) -> list[Level]:
    return [
        measure_boundaries(stencil, group_of[labels], int(group_of[-1]) + 1, threads).as_level()
        for group_of in groups_of(request.hierarchy)[:-1]
    ]


def _weigh_blocks(request: Request, sizes: Ints, comm: Communicator) -> tuple[Floats, Floats]:
    """Return the blocks' (k, m) weights and targets."""
    if request.block_weights is not None:
        weights = request.block_weights
        is_unit = (weights == sizes[:, None]).all(axis=0)
    else:
        weights, is_unit = summed_weights(request.labels, request.weights, sizes, comm)
    if request.targets is not None:
        return weights, request.targets
    shares = target_shares(None, request.k) if request.shares is None else request.shares
    return weights, block_targets(shares, weights.sum(axis=0), is_unit)


def _diameters(request: Request, rows: Rows, labels: Labels, pieces: Ints, threads: int) -> Floats:
    kept = request.counted & taken(pieces == 1, request.labels, threads)
    bounds = bound_diameters(rows, labels, kept, request.k, threads)
    return read_only(np.select([pieces == 0, pieces > 1], [np.nan, np.inf], bounds))
