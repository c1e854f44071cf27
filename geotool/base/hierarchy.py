"""How the blocks of a hierarchy form groups."""

from math import prod

import numpy as np

from geotool.base.arrays import Labels


def groups_of(hierarchy: tuple[int, ...]) -> tuple[Labels, ...]:
    """Return each block's group on each level, from the top. On the last, that is the block."""
    blocks = np.arange(prod(hierarchy), dtype=np.int32)
    return tuple(blocks // prod(hierarchy[depth + 1 :]) for depth in range(len(hierarchy)))
