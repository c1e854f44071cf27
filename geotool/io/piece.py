"""A block with its ghosts, as a solver's rank holds it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from geotool.base.arrays import Array, Ints, Labels
from geotool.errors import InputError
from geotool.io.ghosts import Placement, Route, exchanged
from geotool.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Piece:
    """One block with its ghosts, in local numbers: first its own points, then layer by layer.

    `partition`, `evaluate` and `distribute` take a rank's piece, or the list of its pieces, in
    place of a mesh. Their arguments and labels then have a row for each own point.

    Attributes
    ----------
    block : int
    owned : int
        The number of the block's own points.
    global_ids : ndarray of shape (p,)
        The local-to-global map. It holds the whole mesh's `global_ids`, if that has them.
    owners, layers : ndarray of shape (p,)
        Each point's block, and its ghost layer: 0 for the block's own points.
    send, receive : dict of int to ndarray
        For each neighbouring block, the local numbers of the points whose values go to it and
        come from it. ``a.send[b.block]`` and ``b.receive[a.block]`` list the same points in the
        same order.
    mesh : Mesh
        The points with their weights, fields and sets, and the edges and cells that lie among them.
        In a piece of a dual the points stand for cells, and ``mesh.primal`` has those cells.
    cell_ids : ndarray of shape (c,)
        The global numbers of the cells of `mesh`.
    node_owners : ndarray, or None
        In a piece of a dual, the block that owns each node of ``mesh.primal``. It is the lowest
        block with a cell at that node.
    """

    block: int
    owned: int
    global_ids: Ints
    owners: Labels
    layers: Ints
    send: dict[int, Ints]
    receive: dict[int, Ints]
    mesh: Mesh
    cell_ids: Ints
    node_owners: Labels | None = None
    # Internal: the edges and cells at the own points that `mesh` lacks; None if they are unknown.
    # Without them, pieces that have no ghosts would not add up to the whole mesh again.
    beyond: Mesh | None = None
    placement: Placement | None = None  # internal

    @property
    def neighbours(self) -> list[int]:
        """The blocks that this one exchanges values with, in ascending order."""
        return sorted(self.receive)

    def exchange(self, values: ArrayLike, *, backend: Any = None) -> Array:
        """Fill the ghosts' rows with the values that their owners have.

        Every rank that has a piece calls this, and sends messages only to its neighbours.
        If a rank has several pieces, all call `Pieces.exchange` instead.

        Parameters
        ----------
        values : ndarray of shape (p, ...) or (owned, ...)
            Of any dtype. An array with rows for the ghosts is filled in place.
        backend : "mpi" or mpi4py communicator, optional
            Only for a piece that reached its rank by other ways than `distribute` or
            `read_pieces`. Rank b must then have block b.

        Returns
        -------
        ndarray of shape (p, ...)
        """
        placement = Placement.chosen(self.placement, backend)
        if placement.has_crowded_rank:
            raise InputError(
                "some process has several pieces, which must exchange at once: call "
                "pieces.exchange(values) on the list of pieces, with an array for each. "
                "If each rank has taken one piece from such a list, pass backend=comm"
            )
        return exchanged([self.route], [values], placement)[0]

    @property
    def route(self) -> Route:  # internal
        return Route(self.block, self.owned, len(self.global_ids), self.send, self.receive)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"placement": None}

    def __repr__(self) -> str:
        ghosts = len(self.global_ids) - self.owned
        return f"Piece({self.block}: {self.owned} points, {ghosts} ghosts from {self.neighbours})"


class Pieces(list[Piece]):
    """The list of the pieces that a process has, in the order of their blocks."""

    placement: Placement | None = None  # internal

    @classmethod
    def at(cls, placement: Placement, pieces: Iterable[Piece]) -> "Pieces":  # internal
        placed = cls(replace(piece, placement=placement) for piece in pieces)
        placed.placement = placement
        return placed

    def exchange(self, values: Sequence[ArrayLike]) -> list[Array]:
        """Do what `Piece.exchange` does for all these pieces at once, with an array for each."""
        placement = self.placement or Placement.in_one_process(len(self))
        return exchanged([piece.route for piece in self], values, placement)

    def __getstate__(self) -> dict[str, Any]:
        return {}
