"""Pieces as the parts that a `JoinedMesh` is made of. A ghost is a spare copy of its point."""

from copy import copy

import numpy as np

from geotool.base.arrays import Ints
from geotool.base.communicator import Communicator
from geotool.errors import InputError
from geotool.io.piece import Piece
from geotool.mesh.joined import Part
from geotool.mesh.mesh import Mesh


def parts_of(piece: Piece) -> list[Part]:
    mesh = copy(piece.mesh)
    mesh.global_ids = piece.global_ids
    mesh = with_cell_ids(mesh.recheck(), piece.cell_ids, len(piece.cell_ids))
    own = Part.of(mesh)._replace(spare_points=np.arange(len(mesh)) >= piece.owned)
    return [own, Part.of(piece.beyond, is_spare=True)] if piece.beyond else [own]


def primal_of(piece: Piece) -> Part:
    ids = piece.global_ids
    part = Part.of(with_cell_ids(piece.mesh.primal, ids, len(ids)))
    if piece.node_owners is not None:
        part = part._replace(spare_points=piece.node_owners != piece.block)
    return part._replace(spare_cells=np.arange(len(ids)) >= piece.owned)


def with_cell_ids(mesh: Mesh | None, ids: Ints | None, count: int) -> Mesh:
    assert mesh is not None
    mesh = copy(mesh).recheck()
    if len(mesh.cells or ()) != count:
        raise InputError(
            f"a mesh had {count:,} cells when its piece or dual was made, and now has "
            f"{len(mesh.cells or ()):,}; for other cells, make a new Mesh(..., global_ids=)"
        )
    mesh.cell_ids = ids
    return mesh


def require_cut_edges(pieces: list[Piece], comm: Communicator) -> None:
    are_apart = any(each.beyond is None and 0 < each.owned == len(each.mesh) for each in pieces)
    has_ghosts = any(piece.receive for piece in pieces)
    apart, linked, count = comm.sum(np.array([are_apart, has_ghosts, len(pieces)], np.int64))
    if apart and not linked and count > 1:
        raise InputError(
            "these pieces have no ghosts, and do not know the edges and cells between them; "
            "cut them from the whole mesh again"
        )
