"""What a rank holds of a mesh, as a `Mesh` or as pieces, and the values that go with its rows."""

from collections.abc import Callable, Sized
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from geotool.base.arrays import Array, Ints, offsets_of, spans
from geotool.base.checks import as_labels
from geotool.base.communicator import Communicator, collective_property, on_any_rank, together
from geotool.base.directory import Directory
from geotool.base.errands import Lookup
from geotool.base.halo import rank_starts
from geotool.errors import InputError
from geotool.io.conversion import as_mesh, pieces_in
from geotool.io.piece import Piece
from geotool.io.sharing import on_first_rank
from geotool.mesh.joined import NO_ROWS, JoinedMesh, Part
from geotool.mesh.mesh import Mesh
from geotool.mesh.spread.points import collected


def is_in_order(data: Any) -> bool:
    """Tell whether one process can take `data` as the whole mesh, row by row."""
    ids = data.global_ids if isinstance(data, Mesh) else None
    return not pieces_in(data) and (ids is None or bool((np.diff(ids) > 0).all()))


def row_by_row(data: Any) -> Any:
    """Return `data` without ids that would put it in another order, for tools that show rows."""
    if is_in_order(data):
        return data
    mesh = copy(as_mesh(data))
    mesh.global_ids = None
    return mesh


def labels_of_rows(labels: Any, mesh: Mesh) -> Any:
    """A loaded Partition goes by the order of the ids. Return it for the rows of a whole mesh."""
    is_loaded = hasattr(labels, "origin") and labels.mesh is None and labels.global_ids is None
    if not is_loaded or mesh.global_ids is None or len(labels.labels) != len(mesh):
        return labels
    places = np.sort(mesh.global_ids).searchsorted(mesh.global_ids)
    rows = {name: getattr(labels, name) for name in ("labels", "keep_together", "fixed")}
    return replace(
        labels, **{name: each[places] for name, each in rows.items() if each is not None}
    )


def needs_joining(data: Any, comm: Communicator) -> bool:
    """Tell whether the ranks' rows are other than the whole mesh's, one rank after the other."""
    if comm.size == 1:
        return not is_in_order(data)
    has_ids = isinstance(data, Mesh) and data.global_ids is not None
    return on_any_rank(has_ids or pieces_in(data), comm)


class Holding:
    """A rank's *rows* are the points of its mesh, or the own points of its pieces in turn.

    All ranks construct it, and call it, together.
    """

    def __init__(self, data: Any, comm: Communicator) -> None:
        self.comm, self.pieces = comm, pieces_in(data)
        with together(comm):
            self._mesh = None if self.pieces else as_mesh(data)
            parts = [part for piece in self.pieces for part in _parts_of(piece)]
            self._parts = parts if self._mesh is None else [Part.of(self._mesh)]
        _require_cut_edges(self.pieces, comm)
        self.whole = JoinedMesh(self._parts, comm)
        self._is_row = ~np.concatenate([part.spare_points for part in self._parts])
        self.count = int(self._is_row.sum())

    @property
    def ids(self) -> Ints:
        return self.of_rows(self.whole.nodes.ids)

    @property
    def mesh(self) -> Mesh | None:
        """A mesh whose points are the rows, unless pieces have no coordinates."""
        if self._mesh is not None:
            return self._mesh
        points = [
            each.mesh.points[: each.owned] for each in self.pieces if each.mesh.points is not None
        ]
        return Mesh(np.concatenate(points)) if points else None

    @property
    def mesh_in_order(self) -> Mesh | None:
        """The caller's mesh, if this is the only rank and it is the whole mesh as it stands."""
        mesh = self._mesh
        fits = mesh is not None and is_in_order(mesh) and is_in_order(mesh.primal)
        return mesh if fits and self.comm.size == 1 else None

    @collective_property
    def primal(self) -> JoinedMesh | None:
        """If the mesh is a dual, the one whose cells have the numbers of its points."""
        duals = [part for part in self._parts if not part.spare_points.all()]
        if on_any_rank(any(part.mesh.primal is None for part in duals), self.comm):
            return None
        with together(self.comm):
            parts = [_primal_of(piece) for piece in self.pieces if piece.owned]
            if self._mesh:
                parts = [
                    Part.of(_with_cell_ids(self._mesh.primal, self._mesh.global_ids, self.count))
                ]
        return JoinedMesh(parts, self.comm)

    def own(self, values: Any, name: str) -> Any:
        """Cut values for the pieces, with or without ghosts, down to the rows. It is local."""
        owned = np.array([piece.owned for piece in self.pieces], np.int64)
        sizes = np.array([len(piece.global_ids) for piece in self.pieces], np.int64)
        if _has_an_array_each(values, self.pieces):
            values = np.concatenate([each[:end] for each, end in zip(values, owned, strict=True)])
        if self.pieces and _length(values) == sizes.sum() > self.count:
            return np.asanyarray(values)[spans(offsets_of(sizes)[:-1], owned)]
        if self.pieces and _length(values) != self.count:
            raise InputError(
                f"{name} must have a row for each of this rank's {self.count:,} own points; "
                f"got {_length(values):,}"
            )
        return values

    def collect(self, values: Any, name: str, checked: Callable[[Any], Array]) -> Array | None:
        """Bring the rows' values to their points' homes. A rank without rows need not have any."""
        column = None
        with together(self.comm):
            if values is not None and (self.count or _length(values) > 0):
                rows = checked(self.own(values, name))
                column = np.zeros((len(self._is_row), *rows.shape[1:]), rows.dtype)
                column[self._is_row] = rows
        return collected([column], [len(self._is_row)], self.whole.nodes, name)

    def of_rows(self, values: Array) -> Array:
        """Fetch for each row the value that its point has at home."""
        return self._rows.rows(values)

    def labels(self, labels: Any) -> Array:
        """Return the blocks of the points at home here, from a Partition or the rows' labels."""
        if is_partition(labels, self.comm):
            return self.of_partition(labels, "labels")
        found = self.collect(labels, "the labels", lambda own: as_labels(own, self.count))
        if found is None and self.whole.nodes.total:
            raise InputError("labels must be a Partition, or have a block for each point")
        return NO_ROWS.astype(np.int32) if found is None else found

    def of_partition(self, part: Any, name: str) -> Array:
        """Return an attribute of a Partition for the points at home here.

        It may have been made or loaded on any ranks, whichever points they had then.
        """
        comm, nodes, values = self.comm, self.whole.nodes, getattr(part, name)
        if self._is_of_rows(part):
            found = self.collect(values, f"the {name}", np.asarray)
            return values if found is None else found
        if on_any_rank(part.global_ids is not None, comm):
            theirs = Directory(NO_ROWS if part.global_ids is None else part.global_ids, comm)
            self._require_as_many(theirs.total)
            lookup = theirs.lookup(self.whole.own_numbers)
            if on_any_rank((lookup.rows(theirs.ids) != nodes.ids).any(), comm):
                raise InputError("the partition is of a mesh with other global ids")
            return lookup.rows(theirs.collect(values, f"the {name}"))
        starts = rank_starts(len(values), comm)
        if (np.diff(starts) == nodes.total).all():
            return values[self.whole.own_numbers]
        self._require_as_many(int(starts[-1]))
        return Lookup(self.whole.own_numbers, starts, comm).rows(values)

    def for_labels(self, labels: Any) -> "Holding":
        """Return the holding of the mesh's dual if the labels are of its cells, or else this."""
        comm, mesh = self.comm, self._mesh
        if on_any_rank(self.pieces, comm) or self.whole.stencil is None:
            return self
        assert mesh is not None
        if is_partition(labels, comm):
            counts = np.diff(rank_starts(len(labels.labels), comm))
            is_of_dual = labels.mesh is not None and labels.mesh.primal is not None
            fits = self.whole.nodes.total in (counts.sum(), counts.min())
            are_of_cells = is_of_dual or (labels.global_ids is None and not fits)
            if not on_any_rank(are_of_cells, comm) or self._is_of_rows(labels, by_place=True):
                return self
            return Holding(_dual(mesh, comm), comm)
        count = _length(labels)
        if not on_any_rank(0 <= count != len(mesh), comm):
            return self
        if on_any_rank(count > len(mesh.cells or ()), comm):
            return self
        dual = _dual(mesh, comm)
        with together(comm):
            if max(count, 0) != len(dual):
                raise InputError(
                    f"labels must have shape ({len(mesh)},), one for each point, or "
                    f"({len(dual)},), one for each cell, alike on all ranks; got ({count},)"
                )
        return Holding(dual, comm)

    @collective_property
    def _rows(self) -> Lookup:
        return self.whole.nodes.lookup(self.whole.nodes.numbers[self._is_row])

    def _is_of_rows(self, part: Any, by_place: bool = False) -> bool:
        """Tell whether the partition was made for these rows, with or without their ids."""
        fits = len(part.labels) == self.count
        if fits and self.count and (by_place or self.whole.has_ids):
            before, now = (None if each is None else each.points for each in (part.mesh, self.mesh))
            fits = before is not None and now is not None and np.array_equal(before, now)
        return not on_any_rank(not fits, self.comm)

    def _require_as_many(self, count: int) -> None:
        if count != (total := self.whole.nodes.total):
            raise InputError(
                f"the partition has {count:,} labels for {total:,} points or cells; pass the mesh "
                "or dual that it was made for, or that one's pieces"
            )


def is_partition(labels: Any, comm: Communicator) -> bool:
    kinds = comm.gather(hasattr(labels, "origin"))
    if len(set(kinds)) > 1:
        raise InputError(
            f"rank {kinds.index(True)} passes a Partition, but rank {kinds.index(False)} does not"
        )
    return kinds[0]


def _dual(mesh: Mesh, comm: Communicator) -> Mesh:
    if on_any_rank(comm.rank and len(mesh), comm):
        return mesh.dual(backend=comm)
    return on_first_rank(mesh.dual, comm)  # which also finds what a file couples


def _parts_of(piece: Piece) -> list[Part]:
    mesh = copy(piece.mesh)
    mesh.global_ids = piece.global_ids
    mesh = _with_cell_ids(mesh.recheck(), piece.cell_ids, len(piece.cell_ids))
    own = Part.of(mesh)._replace(spare_points=np.arange(len(mesh)) >= piece.owned)
    return [own, Part.of(piece.beyond, is_spare=True)] if piece.beyond else [own]


def _primal_of(piece: Piece) -> Part:
    ids = piece.global_ids
    part = Part.of(_with_cell_ids(piece.mesh.primal, ids, len(ids)))
    if piece.node_owners is not None:
        part = part._replace(spare_points=piece.node_owners != piece.block)
    return part._replace(spare_cells=np.arange(len(ids)) >= piece.owned)


def _with_cell_ids(mesh: Mesh | None, ids: Ints | None, count: int) -> Mesh:
    assert mesh is not None
    mesh = copy(mesh).recheck()
    if len(mesh.cells or ()) != count:
        raise InputError(
            f"a mesh had {count:,} cells when its piece or dual was made, and now has "
            f"{len(mesh.cells or ()):,}; for other cells, make a new Mesh(..., global_ids=)"
        )
    mesh.cell_ids = ids
    return mesh


def _require_cut_edges(pieces: list[Piece], comm: Communicator) -> None:
    are_apart = any(each.beyond is None and 0 < each.owned == len(each.mesh) for each in pieces)
    has_ghosts = any(piece.receive for piece in pieces)
    apart, linked, count = comm.sum(np.array([are_apart, has_ghosts, len(pieces)], np.int64))
    if apart and not linked and count > 1:
        raise InputError(
            "these pieces have no ghosts, and do not know the edges and cells between them; "
            "cut them from the whole mesh again"
        )


def _has_an_array_each(values: Any, pieces: list[Piece]) -> bool:
    if not (pieces and isinstance(values, list | tuple) and len(values) == len(pieces)):
        return False
    pairs = zip(values, pieces, strict=True)
    return all(_length(each) in (piece.owned, len(piece.global_ids)) for each, piece in pairs)


def _length(values: Any) -> int:
    """Return -1 for what has no rows."""
    is_listed = isinstance(values, Sized) and getattr(values, "ndim", 1) > 0
    return len(values) if is_listed else -1
