"""Finds the copies of items that ranks know by global ids, and numbers the items without gaps."""

import numpy as np

from geotool.base.arrays import Array, Flags, Ints
from geotool.base.checks import first_row
from geotool.base.communicator import Communicator, together
from geotool.base.errands import Errand, Lookup
from geotool.base.halo import rank_starts
from geotool.errors import InputError

# Copies may differ by this share of their size, as ranks may round differently.
ROUNDING = 1e-12
_UNEVEN = 0.02  # of a rank's even share


class Directory:
    """Deals the items out evenly, in the order of their ids. All ranks call each method.

    A *row* is a copy of an item that this rank was given. The rank that an item is dealt to is
    its *home*, and holds the one value that its copies stand for.

    Parameters
    ----------
    ids : ndarray
        The id of each row, from 0 up.
    is_spare : ndarray of bool, optional
        Flags the rows, such as ghosts, whose values count only if the item has no other copy.

    Attributes
    ----------
    ids : ndarray
        Those of the items that are at home here, ascending.
    starts : ndarray of shape (ranks + 1,)
        The number of each rank's first item.
    numbers : ndarray
        For each row, its item's place among all items.
    is_source : ndarray of bool
        For each row, whether it is the copy that gives the item its value.
    counts : ndarray of bool
        For each row, whether it is that copy or must agree with it.
    """

    def __init__(self, ids: Ints, comm: Communicator, is_spare: Flags | None = None) -> None:
        is_spare = np.zeros(len(ids), bool) if is_spare is None else is_spare
        errand = Errand(even_walls(ids, comm).searchsorted(ids, "right"), comm)
        row_starts = rank_starts(len(ids), comm)
        rows = row_starts[comm.rank] + np.arange(len(ids))
        arrived, origins, are_spare = map(errand.send, (ids, rows, is_spare))
        order = np.lexsort((are_spare, arrived))
        is_first, places = np.empty(len(order), bool), np.empty_like(order)
        is_first[order] = np.diff(arrived[order], prepend=-1) > 0
        places[order], firsts = np.cumsum(is_first[order]) - 1, order[is_first[order]]
        self.comm, self.ids, self.starts = comm, arrived[firsts], rank_starts(len(firsts), comm)
        self.numbers = errand.answer(self.first + places)
        self.is_source = errand.answer(is_first)
        self.counts = self.is_source | ~is_spare
        self.sources = Lookup(origins[firsts], row_starts, comm)
        self._copies = np.flatnonzero(self.counts & ~self.is_source)
        self._copied_ids = ids[self._copies]
        self._originals = self.lookup(self.numbers[self._copies])

    @property
    def first(self) -> int:
        return int(self.starts[self.comm.rank])

    @property
    def total(self) -> int:
        return int(self.starts[-1])

    def lookup(self, numbers: Array) -> Lookup:
        return Lookup(numbers, self.starts, self.comm)

    def collect(self, values: Array, name: str, slack: float = 0.0) -> Array:
        """Bring the rows' `values` home. Copies of floats may differ by rounding and `slack`."""
        collected = self.sources.rows(values)
        ours, theirs = values[self._copies], self._originals.rows(collected)
        with together(self.comm):
            if values.dtype.kind == "f":
                differ = ~np.isclose(ours, theirs, ROUNDING, slack, equal_nan=True)
            else:
                differ = ours != theirs
            if differ.any():
                row = first_row(differ)
                raise InputError(
                    f"the copies of global id {self._copied_ids[row]} disagree on {name}: here it "
                    f"is {ours[row].tolist()!r:.80}, and elsewhere {theirs[row].tolist()!r:.80}"
                )
        return collected


def even_walls(keys: Ints, comm: Communicator) -> Ints:
    """Return the least key for rank 1, rank 2 and so on, so that each gets about as many."""
    if comm.size == 1:
        return np.empty(0, np.int64)
    keys = np.sort(keys)
    share = comm.sum(np.array([len(keys)], np.int64))[0] / comm.size
    highest = int(comm.max(np.array([keys.max(initial=0)], np.int64))[0])
    wanted, walls = share * np.arange(1, comm.size), np.zeros(comm.size - 1, np.int64)
    is_open = np.ones(len(walls), bool)
    for bit in reversed(range(highest.bit_length())):
        trial = walls | 1 << bit
        excess = comm.sum(keys.searchsorted(trial)) - wanted
        is_near = abs(excess) <= _UNEVEN * share
        walls = np.where(is_open & (is_near | (excess < 0)), trial, walls)
        if not (is_open := is_open & ~is_near).any():
            break
    return np.sort(walls)
