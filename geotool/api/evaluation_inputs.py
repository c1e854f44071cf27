"""Checks what `evaluate` was given, and that the ranks agree on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from geotool.api.joining import joined, labels_in_order
from geotool.api.labelled import blocks_asked_for, labelled_on
from geotool.base.arrays import offsets_of
from geotool.base.balance import as_columns, target_shares
from geotool.base.checks import SPARE_BLOCKS, as_labels
from geotool.base.communicator import Communicator, on_any_rank, require_agreement, together
from geotool.base.halo import rank_starts
from geotool.base.hierarchy import Hierarchy, block_count, checked_hierarchy
from geotool.errors import InputError
from geotool.io.conversion import as_mesh, pieces_in
from geotool.io.holding import Holding, needs_joining
from geotool.io.labels import names_files
from geotool.io.pairing import labelled_by
from geotool.io.sharing import Share, share_of
from geotool.mesh.mesh import Mesh, graph_for
from geotool.mesh.stencil import counted_from
from geotool.mesh.symmetry import symmetric_rows
from geotool.metrics.measure import Request
from geotool.pipeline.constraints import Constraints
from geotool.results.partition import Partition


def make_request(
    data: Any, labels: Any, k: Any, weights: Any, targets: Any, diameters: bool, comm: Communicator
) -> Request:
    """Check the arguments of `evaluate`. A fault on one rank is raised on all."""
    # One process reads a file of labels row by row, as it wrote it.
    is_row_by_row = comm.size == 1 and _is_stored(labels) and not pieces_in(data)
    if is_row_by_row or not needs_joining(data, comm):
        return _request_of_rows(data, labels, k, weights, targets, diameters, comm)
    holding = Holding(data, comm)
    if not on_any_rank(len(holding.whole.meshes) and _is_stored(labels), comm):
        holding = labelled_by(labels, holding)
        labels = labels_in_order(holding, labels)
    given = joined(holding, weights, Constraints())
    mesh, weights, *_ = given.arguments
    request = _request_of_rows(mesh, labels, k, weights, targets, diameters, comm)
    if comm.size == 1:
        return request
    own, anchors = holding.whole.own_numbers, given.anchors
    counted = request.counted if anchors is None else anchors.indices == own
    cells = counted_from(-holding.whole.nodes.first, given.cells)
    return replace(request, cells=cells, counted=counted)


def _request_of_rows(
    data: Any, labels: Any, k: Any, weights: Any, targets: Any, diameters: bool, comm: Communicator
) -> Request:
    share = share_of(data, comm)
    with together(comm):
        share = share._replace(data=as_mesh(share.data))
        stated = blocks_asked_for(k, targets)
    if comm.size == 1 or on_any_rank(_needs_pairing(labels, share), comm):
        require_agreement(comm, {"the labels' file": labels if _is_stored(labels) else "none"})
        mesh, labels, stated, *_ = labelled_on(comm, share.data, labels, stated)
        starts = rank_starts(len(mesh), comm).tolist()
        rows = range(*starts[comm.rank : comm.rank + 2])
        share = Share(mesh, rows, starts[-1] if comm.size > 1 else None)
    with together(comm):
        labels, weights = _own_labels(labels, share), share.own(weights, "weights")
        k = k if isinstance(labels, Partition) else stated
        request = _local_request(share.data, labels, k, weights, targets)
    request = _agree(request, bool(diameters), comm)
    graph = symmetric_rows(request.graph, request.starts, comm, refuse_one_way=True)
    return replace(request, graph=graph, hierarchy=_settle_hierarchy(request, comm))


def _is_stored(labels: Any) -> bool:
    return labels is None or names_files(labels)


def _needs_pairing(labels: Any, share: Share) -> bool:
    """Arrays are a rank's own, unless rank 0 has read a whole mesh whose cells they may be of."""
    return _is_stored(labels) or (share.total is not None and share.data.cells is not None)


def _own_labels(labels: Any, share: Share) -> Any:
    if not isinstance(labels, Partition):
        return share.own(labels, "labels")
    own = {name: share.own(getattr(labels, name), name) for name in ("labels", "weights")}
    return replace(labels, **own)


def _local_request(mesh: Mesh, labels: Any, k: Any, weights: Any, targets: Any) -> Request:
    if isinstance(labels, Partition):
        return _request_of_partition(mesh, labels, k, weights, targets)
    graph, n = graph_for("measuring a cut", mesh), len(mesh)
    hierarchy = () if k is None else checked_hierarchy(k)
    checked, weights = as_labels(labels, n), mesh.resolve_weights(weights)
    shares = None if targets is None else target_shares(targets, block_count(hierarchy))
    return Request.of(mesh, graph, np.array([0, n]), checked, weights, hierarchy, shares)


def _request_of_partition(
    mesh: Mesh, part: Partition, k: Any, weights: Any, targets: Any
) -> Request:
    """Take from the partition whatever the caller does not override."""
    request = _local_request(
        mesh, part.labels, part.hierarchy if k is None else k, weights, targets
    )
    if request.k != part.k:
        raise InputError(f"k is {k}, but the partition has {part.k} blocks")
    if targets is None:
        request = replace(request, shares=part.shares)
    if weights is not None:
        return request
    return replace(
        request,
        weights=as_columns(part.weights),
        targets=as_columns(part.targets) if targets is None else None,
        block_weights=as_columns(part.block_weights) if part.mesh is None else None,
    )


def _agree(request: Request, diameters: bool, comm: Communicator) -> Request:
    """Compare the ranks' arguments, and find where each rank's rows start."""
    sizes = request.shares, request.targets, request.block_weights
    facts = {
        "the number of the graph's columns": request.graph.shape[1],
        "k": request.hierarchy or None,
        "diameters": diameters,
        "targets (a checksum)": hash(tuple(() if a is None else tuple(a.flat) for a in sizes)),
    }
    require_agreement(comm, facts)
    own = 0 if request.weights is None else request.weights.shape[1]
    counts, widths = comm.gather_rows(np.array([[len(request.labels), own]], np.int64)).T
    starts, width = offsets_of(counts), int(widths[counts.argmax()])
    _require_all_rows(int(starts[-1]), request.graph.shape[1], comm)
    if len(request.labels) == 0:  # a rank without points need not pass weights
        own, request = width, replace(request, weights=np.empty((0, width)) if width else None)
    require_agreement(comm, {"the number of weights": own})
    return replace(request, starts=starts)


def _require_all_rows(rows: int, columns: int, comm: Communicator) -> None:
    if columns == 0:
        raise InputError("the mesh has no points")
    if rows != columns and comm.size == 1:
        raise InputError(
            f"the graph has {rows} rows and {columns} columns; if it is one rank's rows of a "
            'larger graph, call evaluate on every rank with backend="mpi"'
        )
    if rows != columns:
        raise InputError(
            f"the ranks hold {rows} rows in all, but the graph has {columns} columns; each rank "
            "must pass only its own rows, with global column numbers"
        )


def _settle_hierarchy(request: Request, comm: Communicator) -> Hierarchy:
    largest = int(comm.max(np.array([request.labels.max(initial=0)], np.int64))[0])
    hierarchy = request.hierarchy or (largest + 1,)
    k, n = block_count(hierarchy), int(request.starts[-1])
    if largest >= k:
        raise InputError(f"labels must be 0 to {k - 1} for {k} blocks; the largest is {largest}")
    if k > max(n, SPARE_BLOCKS):
        raise InputError(f"{k} blocks are too many for {n} points; labels must count from 0 up")
    return hierarchy
