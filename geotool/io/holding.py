"""What a rank holds of a mesh, as a `Mesh` or as pieces, and the values that go with its rows."""

from collections.abc import Callable, Sized
from copy import copy
from typing import Any

import numpy as np

from geotool.base.arrays import Array, Ints, offsets_of, spans
from geotool.base.communicator import Communicator, collective_property, on_any_rank, together
from geotool.base.errands import Lookup
from geotool.errors import InputError
from geotool.io.conversion import as_mesh, pieces_in
from geotool.io.piece import Piece
from geotool.io.piece_parts import parts_of, primal_of, require_cut_edges, with_cell_ids
from geotool.mesh.joined import JoinedMesh, Part
from geotool.mesh.mesh import Mesh
from geotool.mesh.spread.copies import collected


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
            parts = [part for piece in self.pieces for part in parts_of(piece)]
            self._parts = parts if self._mesh is None else [Part.of(self._mesh)]
        require_cut_edges(self.pieces, comm)
        self.whole = JoinedMesh(self._parts, comm)
        if comm.size > 1 and not self.whole.nodes.total:
            raise InputError("no rank has any points")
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
            parts = [primal_of(piece) for piece in self.pieces if piece.owned]
            # A rank without cells in the dual may still have boundary faces, and so sets of nodes.
            if self._mesh is not None and self._mesh.primal is not None:
                parts = [
                    Part.of(with_cell_ids(self._mesh.primal, self._mesh.global_ids, self.count))
                ]
        return JoinedMesh(parts, self.comm)

    def own(self, values: Any, name: str) -> Any:
        """Cut values for the pieces, with or without ghosts, down to the rows. It is local."""
        owned = np.array([piece.owned for piece in self.pieces], np.int64)
        sizes = np.array([len(piece.global_ids) for piece in self.pieces], np.int64)
        if _has_an_array_each(values, self.pieces):
            values = np.concatenate([each[:end] for each, end in zip(values, owned, strict=True)])
        if self.pieces and row_count(values) == sizes.sum() > self.count:
            return np.asanyarray(values)[spans(offsets_of(sizes)[:-1], owned)]
        if self.pieces and row_count(values) != self.count:
            raise InputError(
                f"{name} must have a row for each of this rank's {self.count:,} own points; "
                f"got {row_count(values):,}"
            )
        return values

    def collect(self, values: Any, name: str, checked: Callable[[Any], Array]) -> Array | None:
        """Bring the rows' values to their points' homes. A rank without rows need not have any."""
        column = None
        with together(self.comm):
            if values is not None and (self.count or row_count(values) > 0):
                rows = checked(self.own(values, name))
                column = np.zeros((len(self._is_row), *rows.shape[1:]), rows.dtype)
                column[self._is_row] = rows
        return collected([column], [len(self._is_row)], self.whole.nodes, name)

    def of_rows(self, values: Array) -> Array:
        """Fetch for each row the value that its point has at home."""
        return self._rows.rows(values)

    @collective_property
    def _rows(self) -> Lookup:
        return self.whole.nodes.lookup(self.whole.nodes.numbers[self._is_row])


def _has_an_array_each(values: Any, pieces: list[Piece]) -> bool:
    if not (pieces and isinstance(values, list | tuple) and len(values) == len(pieces)):
        return False
    pairs = zip(values, pieces, strict=True)
    return all(row_count(each) in (piece.owned, len(piece.global_ids)) for each, piece in pairs)


def row_count(values: Any) -> int:
    """Return -1 for what has no rows."""
    is_listed = isinstance(values, Sized) and getattr(values, "ndim", 1) > 0
    return len(values) if is_listed else -1
