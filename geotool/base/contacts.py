"""The graph of the blocks."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Ints
from geotool.base.communicator import Alone, Communicator, summed_by_key
from geotool.base.errands import exchanged_at_once


class Contacts(NamedTuple):
    """A symmetric graph on the blocks, in compressed rows."""

    starts: Ints
    others: Ints
    amounts: Floats  # whole numbers, so that no sum depends on the ranks

    @classmethod
    def of(
        cls, tails: Array, heads: Array, amounts: Floats, k: int, comm: Communicator
    ) -> "Contacts":
        """Add up all ranks' contacts between pairs of blocks, whichever way round they are."""
        apart = tails != heads
        tails, heads = tails[apart].astype(np.int64), heads[apart].astype(np.int64)
        pairs = np.concatenate([tails * k + heads, heads * k + tails])
        pairs, sums = summed_by_key(pairs, np.tile(amounts[apart], (1, 2)), comm)
        return cls(pairs.searchsorted(np.arange(k + 1) * k), pairs % k, sums[0])

    @classmethod
    def of_scattered(
        cls, tails: Array, heads: Array, amounts: Floats, k: int, comm: Communicator
    ) -> "Contacts":
        """Like `of`, where any rank may have any pair. Each pair is first added up on one rank."""
        pairs, sums = summed_by_key(tails.astype(np.int64) * k + heads, amounts[None], Alone())
        counts = np.bincount(pairs // k * comm.size // k, minlength=comm.size)
        (pairs, amounts), _ = exchanged_at_once([(pairs, counts), (sums[0], counts)], comm)
        return cls.of(pairs // k, pairs % k, amounts, k, comm)

    def between(self, group_of: Array) -> "Contacts":
        """Return the graph of groups of blocks."""
        tails, heads = group_of.repeat(np.diff(self.starts)), group_of[self.others]
        once = self.amounts * (tails < heads)
        return Contacts.of(tails, heads, once, int(group_of.max()) + 1, Alone())

    def within(self, group_of: Array) -> "Contacts":
        """Return the graph without its edges between groups of blocks."""
        kept = np.flatnonzero(group_of.repeat(np.diff(self.starts)) == group_of[self.others])
        return Contacts(kept.searchsorted(self.starts), self.others[kept], self.amounts[kept])
