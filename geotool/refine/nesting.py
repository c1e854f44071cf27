"""The groups of a hierarchy, as far as they divide the blocks that are refined."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.hierarchy import Hierarchy, groups_of


class Nesting(NamedTuple):
    """For each level above the blocks, from the top, the group of each block."""

    levels: tuple[Labels, ...] = ()

    @classmethod
    def of(cls, hierarchy: Hierarchy, blocks: Labels) -> "Nesting":
        """Nest some of a hierarchy's `blocks`, so groups may differ in size."""
        return cls(tuple(each[blocks] for each in groups_of(hierarchy)[:-1])).within(slice(None))

    def within(self, blocks: slice) -> "Nesting":
        """Return the levels that divide some blocks into groups, numbered from 0."""
        levels = (np.unique(level[blocks], return_inverse=True)[1] for level in self.levels)
        return Nesting(
            tuple(each.astype(np.int32) for each in levels if 0 < each[-1] < len(each) - 1)
        )

    @property
    def top(self) -> Labels | None:
        return self.levels[0] if self.levels else None
