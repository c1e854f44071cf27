"""Which rank has which block, and the messages that fill the ghosts of its pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geotool.base.arrays import Array, Ints
from geotool.base.checks import as_indices
from geotool.base.communicator import (
    Alone,
    Communicator,
    error_report,
    require_agreement,
    together,
)
from geotool.base.plugins import communicator_of
from geotool.errors import InputError


def ranks_of_blocks(blocks: Ints, owners: ArrayLike | None, k: int, comm: Communicator) -> Ints:
    """Follow the caller's `owners`, or deal the k blocks out in runs. All ranks call it."""
    with together(comm):
        table = None if owners is None else as_indices(owners, "owners")
    require_agreement(comm, {"owners": None if table is None else table.tolist()})
    if table is None:
        return blocks * comm.size // max(k, 1)
    if len(table) < k:
        raise InputError(f"owners must name a rank for each of {k} blocks; got {len(table)}")
    if table.max(initial=0) >= comm.size:
        raise InputError(f"owners names rank {table.max()}, but there are {comm.size} ranks")
    return table[blocks]


@dataclass(frozen=True, eq=False)
class Placement:
    """The rank of `comm` that has each block."""

    comm: Communicator
    ranks: Ints

    @classmethod
    def of(cls, owners: ArrayLike | None, k: int, comm: Communicator) -> "Placement":
        return cls(comm, ranks_of_blocks(np.arange(k), owners, k, comm))

    @classmethod
    def in_one_process(cls, k: int) -> "Placement":
        return cls(Alone(), np.zeros(k, np.int64))

    @classmethod
    def chosen(cls, known: "Placement | None", backend: Any) -> "Placement":
        """Return the placement of a piece that may have travelled by the caller's own means."""
        if known is not None and (backend is None or known.comm.size > 1):
            return known
        if backend is None:
            raise InputError("this piece does not know its ranks; pass backend=comm")
        comm = communicator_of(backend)
        return cls(comm, np.arange(comm.size))

    @cached_property
    def own_blocks(self) -> list[int]:
        return np.flatnonzero(self.ranks == self.comm.rank).tolist()

    @cached_property
    def has_crowded_rank(self) -> bool:
        return bool(np.bincount(self.ranks).max(initial=0) > 1)


class Route(NamedTuple):
    """What an exchange needs of a `Piece`."""

    block: int
    owned: int
    size: int
    send: dict[int, Ints]
    receive: dict[int, Ints]


def exchanged(routes: Sequence[Route], values: Any, placement: Placement) -> list[Array]:
    """Fill the ghosts. A rank with bad `values` tells its neighbours, so that none waits."""
    comm, ranks = placement.comm, placement.ranks
    others = {other for route in routes for other in route.send if other < len(ranks)}
    letters: dict[int, Any] = {int(ranks[other]): {} for other in others}
    arrays, failure = [], None
    try:
        _require_placed(routes, placement)
        arrays = _with_room(routes, values)
        for route, array in zip(routes, arrays, strict=True):
            for other, rows in route.send.items():
                letters[int(ranks[other])][route.block, other] = array[rows]
    except Exception as error:
        letters, failure = dict.fromkeys(letters, error_report(error)), error
    own = {comm.rank: letters.pop(comm.rank, {})}
    letters = comm.swap(letters) | own
    if failure is not None:
        raise failure
    for rank, letter in letters.items():
        if isinstance(letter, tuple):
            raise letter[0](f"on rank {rank}: {letter[1]}")
    for route, array in zip(routes, arrays, strict=True):
        for other, rows in route.receive.items():
            arrived = letters[ranks[other]].get((other, route.block))
            _require_fit(arrived, array, len(rows), other, route.block)
            array[rows] = arrived
    return arrays


def _require_placed(routes: Sequence[Route], placement: Placement) -> None:
    blocks, k = sorted(route.block for route in routes), len(placement.ranks)
    if blocks != placement.own_blocks:
        raise InputError(
            f"rank {placement.comm.rank} should have the pieces of the blocks "
            f"{placement.own_blocks!r:.60}, but it has {blocks!r:.60}"
        )
    if (highest := max((other for route in routes for other in route.send), default=-1)) >= k:
        raise InputError(f"no rank has the piece of block {highest}, which is a neighbour")


def _with_room(routes: Sequence[Route], values: Any) -> list[Array]:
    if not hasattr(values, "__len__") or len(values) != len(routes):
        raise InputError(f"values must be a list of {len(routes)} arrays, one for each piece")
    arrays = []
    for route, array in zip(routes, map(np.asanyarray, values), strict=True):
        if array.shape[:1] not in ((route.size,), (route.owned,)):
            raise InputError(
                f"values must have a row for each of the {route.size} points of piece "
                f"{route.block}, or for each of its {route.owned} own; got shape {array.shape}"
            )
        if len(array) < route.size:
            array = array.take(np.arange(route.size), axis=0, mode="clip")
        elif route.receive and not array.flags.writeable:
            raise InputError("values is read-only, so its ghosts cannot be filled; pass a copy")
        arrays.append(array)
    return arrays


def _require_fit(arrived: Array | None, array: Array, count: int, sender: int, block: int) -> None:
    if arrived is None or len(arrived) != count:
        raise InputError(f"the pieces {sender} and {block} are not of the same partition")
    if (arrived.dtype, arrived.shape[1:]) != (array.dtype, array.shape[1:]):
        raise InputError(
            f"piece {block} has {array.dtype} rows of shape {array.shape[1:]}, but piece {sender} "
            f"has {arrived.dtype} rows of shape {arrived.shape[1:]}"
        )
