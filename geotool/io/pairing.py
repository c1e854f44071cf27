"""Pairs labels, or a Partition, with the points or cells of a mesh that has global ids."""

from dataclasses import replace
from typing import Any

import numpy as np

from geotool.base.arrays import Array, Labels
from geotool.base.checks import as_labels
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.directory import Directory
from geotool.base.errands import Lookup
from geotool.base.halo import rank_starts
from geotool.errors import InputError
from geotool.io.holding import Holding, row_count
from geotool.io.sharing import on_first_rank
from geotool.mesh.joined import NO_ROWS
from geotool.mesh.mesh import Mesh


def is_partition(labels: Any) -> bool:
    return hasattr(labels, "origin")  # the class lies in a higher layer


def all_pass_partitions(labels: Any, comm: Communicator) -> bool:
    kinds = comm.gather(is_partition(labels))
    if len(set(kinds)) > 1:
        raise InputError(
            f"rank {kinds.index(True)} passes a Partition, but rank {kinds.index(False)} does not"
        )
    return kinds[0]


def labelled_by(labels: Any, holding: Holding) -> Holding:
    """Return the holding of the mesh's dual if the labels are of its cells, or else the same."""
    comm, mesh = holding.comm, holding.mesh
    if on_any_rank(holding.pieces, comm) or holding.whole.stencil is None:
        return holding
    assert mesh is not None
    if all_pass_partitions(labels, comm):
        return Holding(_dual(mesh, comm), comm) if _is_of_cells(labels, holding) else holding
    count = row_count(labels)
    if not on_any_rank(0 <= count != len(mesh), comm):
        return holding
    if on_any_rank(count > len(mesh.cells or ()), comm):  # they fit neither, as will be said
        return holding
    dual = _dual(mesh, comm)
    with together(comm):
        if max(count, 0) != len(dual):
            raise InputError(
                f"labels must have shape ({len(mesh)},), one for each point, or ({len(dual)},), "
                f"one for each cell{', alike on all ranks' * (comm.size > 1)}; got ({count},)"
            )
    return Holding(dual, comm)


def labels_at_home(labels: Any, holding: Holding) -> Labels:
    """Return the blocks of the points at home here, from a Partition or the rows' labels."""
    if all_pass_partitions(labels, holding.comm):
        return at_home(labels, "labels", holding)
    found = holding.collect(labels, "the labels", lambda own: as_labels(own, holding.count))
    if found is None and holding.whole.nodes.total:
        raise InputError("labels must be a Partition, or have a block for each point")
    return np.empty(0, np.int32) if found is None else found


def at_home(part: Any, name: str, holding: Holding) -> Array:
    """Return an attribute of a Partition for the points at home here.

    It may have been made or loaded on any ranks, whichever points they had then.
    """
    comm, whole, values = holding.comm, holding.whole, getattr(part, name)
    if _is_of_rows(part, holding, by_place=whole.has_ids):
        found = holding.collect(values, f"the {name}", np.asarray)
        return values if found is None else found
    if on_any_rank(part.global_ids is not None, comm):
        theirs = Directory(NO_ROWS if part.global_ids is None else part.global_ids, comm)
        _require_as_many(theirs.total, whole.nodes.total)
        lookup = theirs.lookup(whole.own_numbers)
        if on_any_rank((lookup.rows(theirs.ids) != whole.nodes.ids).any(), comm):
            raise InputError("the partition is of a mesh with other global ids")
        return lookup.rows(theirs.collect(values, f"the {name}"))
    starts = rank_starts(len(values), comm)
    if (np.diff(starts) == whole.nodes.total).all():
        return values[whole.own_numbers]
    _require_as_many(int(starts[-1]), whole.nodes.total)
    return Lookup(whole.own_numbers, starts, comm).rows(values)


def labels_of_rows(labels: Any, mesh: Mesh) -> Any:
    """A loaded Partition goes by the order of the ids. Return it for the rows of a whole mesh."""
    is_loaded = is_partition(labels) and labels.mesh is None and labels.global_ids is None
    if not is_loaded or mesh.global_ids is None or len(labels.labels) != len(mesh):
        return labels
    places = np.sort(mesh.global_ids).searchsorted(mesh.global_ids)
    rows = {name: getattr(labels, name) for name in ("labels", "keep_together", "fixed")}
    return replace(
        labels, **{name: each[places] for name, each in rows.items() if each is not None}
    )


def _is_of_cells(part: Any, holding: Holding) -> bool:
    counts = np.diff(rank_starts(len(part.labels), holding.comm))
    fits = part.global_ids is not None or holding.whole.nodes.total in (counts.sum(), counts.min())
    is_of_dual = part.mesh is not None and part.mesh.primal is not None
    may_be = on_any_rank(is_of_dual or not fits, holding.comm)
    return may_be and not _is_of_rows(part, holding, by_place=True)


def _is_of_rows(part: Any, holding: Holding, by_place: bool) -> bool:
    """Tell whether the partition was made for these rows, by their number or their places too."""
    fits = len(part.labels) == holding.count
    if fits and holding.count and by_place:
        before, now = (None if each is None else each.points for each in (part.mesh, holding.mesh))
        fits = before is not None and now is not None and np.array_equal(before, now)
    return not on_any_rank(not fits, holding.comm)


def _require_as_many(labels: int, points: int) -> None:
    if labels != points:
        raise InputError(
            f"the partition has {labels:,} labels for {points:,} points or cells; pass the mesh "
            "or dual that it was made for, or that one's pieces"
        )


def _dual(mesh: Mesh, comm: Communicator) -> Mesh:
    if on_any_rank(comm.rank and len(mesh), comm):
        return mesh.dual(backend=comm)
    return on_first_rank(mesh.dual, comm)  # which also finds what a file couples
