"""Checks the input on every rank, so that all raise the same error or none does."""

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.balance import blended, target_shares
from geotool.base.checks import LARGEST_LABEL
from geotool.base.checksums import checksum
from geotool.base.communicator import Communicator, require_agreement, together
from geotool.base.hierarchy import Hierarchy, block_count
from geotool.curve.rows import empty_rows, pad
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.kmeans.weights import Scale, hold_weights, unit_scale
from geotool.mesh.mesh import Mesh
from geotool.mesh.symmetry import require_rank_order
from geotool.pipeline.constraints import Constraints

NEW_POINT = -1
_MOST_POINTS_PER_RANK = 2**31 - 1


class Anchors(NamedTuple):
    """For each of a rank's points, the point whose block it shares; see `Mesh.anchors`."""

    indices: Ints  # counted over all ranks
    points: Floats


@dataclass(frozen=True)
class Inputs:
    """One rank's checked input, in the caller's order."""

    mesh: Mesh
    weights: Floats | None  # (count, m)
    weight_shares: Floats  # (k,), or (k, m) if the targets go by weight
    first: int  # the global index of the first point
    count: int  # of this rank's points
    n: int
    anchors: Anchors | None
    constraints: Constraints
    embedding: Floats | None = None  # stands in for the coordinates of a bare graph

    @property
    def shares(self) -> Floats:
        return blended(self.weight_shares)

    @property
    def has_points(self) -> bool:
        return self.mesh.points is not None or self.embedding is not None

    @property
    def points(self) -> Floats:
        """A bare graph that needs no embedding has all its points at the origin."""
        points = self.embedding if self.mesh.points is None else self.mesh.points
        return np.zeros((self.count, 3)) if points is None else points

    @property
    def located(self) -> Floats:
        """Where the points count as being: a mid-side node sits on its anchor."""
        return self.points if self.anchors is None else self.anchors.points


def checked_inputs(
    data: Any,
    weights: Any,
    targets: Any,
    constraints: Constraints,
    hierarchy: Hierarchy,
    settings: dict[str, Any],
    comm: Communicator,
) -> Inputs:
    """Check the caller's arrays, and that the ranks agree on them and on the `settings`."""
    k = block_count(hierarchy)
    with together(comm):
        mesh = as_mesh(data)
        weights = mesh.resolve_weights(weights)
        if weights is not None and weights.ndim == 1:
            weights = weights[:, None]
        if comm.size > 1 and mesh.global_ids is not None:
            raise InputError(
                "a mesh with global_ids cannot stay on engines that a notebook steers; call "
                'partition in a %%px cell, with backend="mpi"'
            )
        if len(mesh) > _MOST_POINTS_PER_RANK:
            raise InputError(f"one process can hold {_MOST_POINTS_PER_RANK:,} points; use more")
    count = np.array([len(mesh)], np.int64)
    n, first = int(comm.sum(count)[0]), int(comm.sum_before(count)[0])
    with together(comm):
        if k > n:
            raise InputError(f"k = {k} is more than the number of points, {n}")
        shares = target_shares(targets, k)
        constraints = constraints.checked(mesh, blended(shares), first, n)
    require_agreement(
        comm,
        {
            "k": hierarchy if len(hierarchy) > 1 else k,
            "the dimension": None if mesh.points is None else mesh.points.shape[1],
            "the number of weights": 0 if weights is None else weights.shape[1],
            "targets (by checksum)": zlib.crc32(shares.tobytes()),
            "the constraints": list(constraints.given),
            **settings,
        },
    )
    _require_distinct_meshes(mesh, comm)
    require_rank_order(mesh, comm)
    anchors = None
    if mesh.anchors is not None and mesh.points is not None:
        anchors = Anchors(first + mesh.anchors, mesh.points[mesh.anchors])
    return Inputs(mesh, weights, shares, first, len(mesh), n, anchors, constraints)


def _require_distinct_meshes(mesh: Mesh, comm: Communicator) -> None:
    """Refuse a whole mesh that several ranks pass, which would count as so many meshes."""
    if comm.size == 1:
        return
    graph, points = vars(mesh).get("graph"), mesh.points
    is_whole = mesh.cells is not None or (graph is not None and graph.shape[1] == len(mesh) > 0)
    marks = comm.gather(checksum(points, 0) if is_whole and points is not None else None)
    marks = [mark for mark in marks if mark is not None]
    if len(set(marks)) < len(marks):
        raise InputError(
            "several ranks pass the same whole mesh, but each must pass only its own points: "
            "Mesh(mesh.points[own], mesh.graph[own]) for a slice `own`, its own cells with "
            "global_ids, or the file's path on all"
        )


def whole_weights(inputs: Inputs, comm: Communicator) -> tuple[Scale, Floats]:
    """Return the (count, m) weights as held, in the caller's order."""
    count = len(inputs.mesh)
    if inputs.weights is None:
        return unit_scale(inputs.n), np.ones((count, 1))
    rows = empty_rows(inputs.weights.shape[1], count)
    rows[:, :count] = inputs.weights.T
    scale, held = hold_weights(pad(rows, count), count, inputs.n, comm, 1)
    return scale, np.ascontiguousarray(held[:, :count].T)


def checked_labels(labels: Any) -> Labels:
    """Return previous labels as int32. They may name more blocks than there are now, or fewer."""
    array = np.asarray(labels)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise InputError(
            "previous must be a Partition or a one-dimensional array of block numbers; "
            f"got {type(labels).__name__} of shape {array.shape} and dtype {array.dtype}"
        )
    are_whole = array.dtype.kind != "f" or (array == np.floor(array)).all()
    if not are_whole or array.min(initial=0) < NEW_POINT or array.max(initial=0) > LARGEST_LABEL:
        row = int(
            ((array < NEW_POINT) | (array > LARGEST_LABEL) | (array != np.floor(array))).argmax()
        )
        raise InputError(
            "previous labels must be block numbers from 0 up, or -1 for a new point; "
            f"row {row} is {array[row]}"
        )
    return array.astype(np.int32, copy=False)
