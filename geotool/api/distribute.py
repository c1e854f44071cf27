"""Cuts a mesh that is spread over ranks into pieces with ghosts, without gathering it."""

from typing import Any

from numpy.typing import ArrayLike

from geotool.base.plugins import communicator_of
from geotool.io.distribution import splitter_for
from geotool.io.piece import Pieces


def distribute(
    mesh: Any,
    labels: Any,
    *,
    ghost_layers: int = 1,
    owners: ArrayLike | None = None,
    backend: Any = "mpi",
) -> Pieces:
    """Send each block, with its ghosts, to the rank that owns it. Every rank calls this together.

    Parameters
    ----------
    mesh : Mesh, Piece, list of Piece, or path
        This rank's part of the mesh: its cells with their nodes' `global_ids`, its pieces, or its
        points with their rows of the graph. A path that all ranks pass is read once, and `labels`
        may then be those of the whole file.
    labels : Partition or array-like of shape (n,)
        The blocks of this rank's points; for pieces, of their own points. With a label for each
        cell, the pieces are those of the dual.
    ghost_layers : int
        Each layer adds the points that the mesh's stencil couples with those before it.
    owners, backend
        As for `redistribute`.

    Returns
    -------
    Pieces
        The list of this rank's pieces, as `geotool.io.pieces` cuts them from the whole mesh, with
        cells, fields and sets.

    Examples
    --------
    >>> mesh = geotool.Mesh(points, cells=triangles, global_ids=ids)
    >>> part = geotool.partition(mesh, comm.size, backend=comm)
    >>> [piece] = geotool.distribute(mesh, part, backend=comm)
    """
    comm = communicator_of(backend)
    with comm.guard():
        return Pieces.at(*splitter_for(mesh, labels, ghost_layers, owners, comm))
