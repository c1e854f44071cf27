"""Points that are fixed to blocks. They weigh on those, and keep their centers near."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.hierarchy import firsts_of

_RIVALS = 8
# A center may be this share of the way from its fixed points to where it would lose them.
_LEASH = 0.8


class FixedPoints(NamedTuple):
    """What the fixed points of all ranks add to each block."""

    sums: Floats  # in the columns of `Tree.sums`
    counts: Ints
    middles: Floats  # (blocks, dim) their means, whatever they weigh; 0 where there are none
    spread: float  # of them all; see `build_tree`

    def in_groups(self, group_of: Labels) -> "FixedPoints":
        """Return the same for the groups of an upper stage."""
        if group_of[-1] == len(group_of) - 1:
            return self
        parts = self.sums, self.counts, self.middles * self.counts[:, None]
        sums, counts, places = (np.add.reduceat(each, firsts_of(group_of)) for each in parts)
        return FixedPoints(sums, counts, places / np.maximum(counts, 1)[:, None], self.spread)


def seeds_for(fixed: FixedPoints, seeds: Floats, families: list[Ints]) -> Ints:
    """Return each block's seed: its family's nearest to its fixed points, or else the next."""
    chosen = np.arange(len(seeds))
    for blocks in families:
        is_free, is_tied = np.ones(len(blocks), bool), fixed.counts[blocks] > 0
        for block in blocks[is_tied]:
            distances = np.square(seeds[blocks] - fixed.middles[block]).sum(axis=1)
            nearest = np.where(is_free, distances, np.inf).argmin()
            chosen[block], is_free[nearest] = blocks[nearest], False
        chosen[blocks[~is_tied]] = blocks[is_free]
    return chosen


def near_fixed_points(fixed: FixedPoints, centers: Floats, influences: Floats) -> Floats:
    """Pull each center back until the middle of its fixed points lies in its Voronoi region."""
    from scipy.spatial import KDTree

    tied, rivals = np.flatnonzero(fixed.counts), np.flatnonzero(influences[:, 0])
    middles, ranks = fixed.middles[tied], np.arange(min(_RIVALS, len(rivals))) + 1
    distances, nearest = KDTree(centers[rivals]).query(middles, ranks)
    effective = distances / influences[rivals[nearest], 0]
    effective[rivals[nearest] == tied[:, None]] = np.inf
    reach = _LEASH * influences[tied, 0] * effective.min(axis=1)
    offsets = centers[tied] - middles
    lengths = np.linalg.norm(offsets, axis=1)
    is_far, pulled = lengths > reach, centers.copy()
    pulled[tied[is_far]] = (
        middles[is_far] + offsets[is_far] * (reach[is_far] / lengths[is_far])[:, None]
    )
    return pulled
