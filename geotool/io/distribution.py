"""Gives each rank the pieces of its blocks. One process is just the case of one rank.

A rank fetches the part of the mesh that its pieces cover, and cuts them from that.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.base.arrays import Ints, Labels, distinct
from geotool.base.checks import LARGEST_LABEL, SPARE_BLOCKS
from geotool.base.communicator import Alone, Communicator, on_any_rank, require_agreement, together
from geotool.base.errands import Errand
from geotool.base.halo import References
from geotool.errors import InputError
from geotool.io.ghosts import Placement
from geotool.io.holding import Holding
from geotool.io.pairing import is_partition, labelled_by, labels_at_home
from geotool.io.piece import Pieces
from geotool.io.sharing import Share, share_of
from geotool.io.splitting import Splitter, checked_layers
from geotool.mesh.joined import JoinedMesh


def pieces(mesh: Any, labels: Any, *, ghost_layers: int = 1) -> Pieces:
    """Cut a mesh into one piece for each block.

    Parameters
    ----------
    mesh : Mesh, or anything that `partition` takes
    labels : Partition, or array-like of shape (n,)
        With a label for each cell, the pieces are those of ``mesh.dual()``.
    ghost_layers : int
        Each layer adds the points that the mesh's stencil couples with those before it. With one
        layer and the stencil "cells", a piece has every cell that touches one of its own points.

    Returns
    -------
    Pieces
        A list of `Piece`.
    """
    return Pieces.at(*splitter_for(mesh, labels, ghost_layers, None, Alone()))


def splitter_for(
    data: Any, labels: Any, ghost_layers: Any, owners: ArrayLike | None, comm: Communicator
) -> tuple[Placement, Splitter]:
    """Return where the blocks go, and what cuts this rank's pieces. All ranks call it."""
    with together(comm):
        ghost_layers = checked_layers(ghost_layers)
    require_agreement(comm, {"ghost_layers": ghost_layers})
    share, k = share_of(data, comm), getattr(labels, "k", 0)
    holding, labels = Holding(share.data, comm), _own_labels(labels, share)
    holding = labelled_by(labels, holding)
    whole, labels = holding.whole, labels_at_home(labels, holding)
    k = int(comm.max(np.array([max(k, labels.max(initial=0) + 1)], np.int64))[0])
    if k > max(whole.nodes.total, SPARE_BLOCKS):
        raise InputError(f"the label {k - 1} is too large for {whole.nodes.total} points")
    placement = Placement.of(owners, k, comm)
    if (mesh := holding.mesh_in_order) is not None:
        return placement, Splitter(mesh, labels, ghost_layers, placement.own_blocks)
    whole.warn_of_copied_cells()
    own = Errand(placement.ranks[labels], comm).send(whole.own_numbers)
    numbers = _covered(whole, own, ghost_layers)
    mesh, node_owners, lookup = whole.among(numbers), None, whole.nodes.lookup(numbers)
    if (primal := holding.primal) is not None:
        mesh.primal = primal.of_cells(numbers)
        node_owners = _node_owners(primal, whole, labels, numbers)
    blocks = placement.own_blocks
    return placement, Splitter(mesh, lookup.rows(labels), ghost_layers, blocks, node_owners)


def _own_labels(labels: Any, share: Share) -> Any:
    """Of the labels of a whole file, leave a rank those of its share."""
    if is_partition(labels):
        return labels
    labels = getattr(labels, "labels", labels)
    if share.total is None or not hasattr(labels, "__len__"):
        return labels
    if len(labels) == share.total:
        return share.own(labels, "labels")
    return labels if share.rows else None  # they may be of cells, which rank 0 alone has


def _covered(whole: JoinedMesh, own: Ints, ghost_layers: int) -> Ints:
    """Return the points of the pieces that own these, and of what lies `beyond` those."""
    reached = front = own
    for _ in range(ghost_layers):
        near = whole.next_to(front, through_cells=whole.stencil == "cells")
        front = near[~np.isin(near, reached, assume_unique=True)]
        reached = np.sort(np.r_[reached, front])
        if not on_any_rank(len(front), whole.comm):
            break
    if not ghost_layers or whole.stencil == "edges":
        reached = distinct(np.r_[reached, whole.next_to(own, through_cells=True)])
    return reached


def _node_owners(
    primal: JoinedMesh, dual: JoinedMesh, labels: Labels, cell_numbers: Ints
) -> Labels:
    """Return the lowest block at each node of some cells, among all ranks' cells."""
    cells, nodes = primal.cells, primal.nodes
    blocks = dual.nodes.lookup(cells.first + np.arange(len(cells.own))).rows(labels)
    corners = References.to(cells.own.nodes, nodes.starts, nodes.comm)
    owners = corners.combined(blocks.repeat(np.diff(cells.own.offsets)), np.minimum, LARGEST_LABEL)
    return nodes.lookup(distinct(cells.fetch(cell_numbers).nodes)).rows(owners)
