"""Per-point values as k-means holds them: a row for each axis or weight, in whole tiles."""

import numpy as np
from numpy.typing import DTypeLike

from geotool.base.arrays import Array, Floats
from geotool.base.lanes import WIDTH


def empty_rows(rows: int, count: int, dtype: DTypeLike = np.float64) -> Array:
    """Allocate rows of whole tiles, each starting on a cache line."""
    padded = -(-count // WIDTH) * WIDTH
    spare = np.empty(rows * padded + WIDTH, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + rows * padded].reshape(rows, padded)


def pad(rows: Floats, count: int) -> Floats:
    """Fill the last tile with copies of the last point, which leave its box as it is."""
    rows[:, count:] = rows[:, count - 1 : count]
    return rows
