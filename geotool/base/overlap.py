"""Numbers new blocks so that the most stays in the block that it was in."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Floats, Labels
from geotool.base.communicator import Communicator, summed_by_key
from geotool.base.hierarchy import firsts_of

_LARGEST_OVERLAP = 2**20  # as a whole number, since rounding can make the matching go in circles


class Overlaps(NamedTuple):
    """How much each block has of each old one. It is the same on all ranks."""

    blocks: Array
    previous: Array
    amounts: Floats

    @classmethod
    def of(
        cls, labels: Labels, old: Labels, sizes: Floats, k: int, comm: Communicator
    ) -> "Overlaps":
        """Add up the `sizes`, which are whole numbers, but for points whose old block is gone."""
        known = (old >= 0) & (old < k)
        pairs = labels[known].astype(np.int64) * k + old[known]
        pairs, (amounts,) = summed_by_key(pairs, sizes[None, known], comm)
        return cls(*np.divmod(pairs, k), amounts)

    def best_numbers(self, traits: Array) -> Labels:
        """Return each block's new number. Only blocks with equal rows of `traits` trade theirs."""
        from scipy.sparse.csgraph import min_weight_full_bipartite_matching

        kinds, k = np.unique(traits, axis=0, return_inverse=True)[1].ravel(), len(traits)
        alike = kinds[self.blocks] == kinds[self.previous]
        pairs = self.blocks[alike].astype(np.int32), self.previous[alike].astype(np.int32)
        losses = sparse.csr_array((self.amounts[alike], pairs), shape=(k, k))
        scale = _LARGEST_OVERLAP / max(losses.data.max(initial=0), 1)
        losses.data = _LARGEST_OVERLAP + 2 - np.ceil(losses.data * scale)
        # A block may also take no old number, at the loss of all overlap.
        losses = sparse.hstack([losses, sparse.identity(k) * (_LARGEST_OVERLAP + 3)], "csr")
        numbers = min_weight_full_bipartite_matching(losses)[1].astype(np.int32)
        wanting, free = np.flatnonzero(numbers >= k), np.setdiff1d(np.arange(k), numbers)
        wanting, free = (each[np.argsort(kinds[each], kind="stable")] for each in (wanting, free))
        numbers[wanting] = free
        return numbers

    def best_nested_numbers(self, levels: tuple[Labels, ...], shares: Floats) -> Labels:
        """Do so for the groups on each of a hierarchy's upper `levels`, and then for its blocks."""
        numbers = np.arange(len(shares), dtype=np.int32)
        levels = (np.zeros_like(numbers), *levels, numbers)
        shapes: dict[bytes, int] = {}
        for depth, group_of in enumerate(levels[1:], 1):
            firsts = firsts_of(group_of)
            starts = [np.diff(each, prepend=-1) for each in levels[depth:]]
            groups = np.split(np.column_stack([shares, *starts]), firsts[1:])
            kinds = [shapes.setdefault(each.tobytes(), len(shapes)) for each in groups]
            between = Overlaps(
                group_of[numbers[self.blocks]], group_of[self.previous], self.amounts
            )
            taken = between.best_numbers(np.column_stack([levels[depth - 1][firsts], kinds]))
            numbers = (numbers + (firsts[taken] - firsts)[group_of[numbers]]).astype(np.int32)
        return numbers
