"""The numbers that the caller knows the blocks by."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Labels
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads


class Numbering(NamedTuple):
    """For each stage, the number that each block is shown by; empty while that is its first one.

    A run keeps to the first numbers within, since ties between centers go by them, and so does
    whatever a user's rule remembers.
    """

    stages: tuple[Labels, ...] = ()

    def relabel(self, labels: Labels, threads: int) -> Labels:
        """Give `labels` the numbers shown, in place."""
        if self.stages:
            numbers, threads = self.stages[-1], useful_threads(len(labels) // 4, threads)
            over_ranges(lambda a, b: _look_up(labels[a:b], numbers), len(labels), threads)
        return labels

    def shown(self, rows: Array, stage: int = -1) -> Array:
        """Put rows for the blocks, or for the groups of a `stage`, in the order shown."""
        return rows[np.argsort(self.stages[stage])] if self.stages else rows

    def first(self, rows: Array) -> Array:
        """Undo `shown`."""
        return rows[self.stages[-1]] if self.stages else rows


@lean_kernel
def _look_up(labels: Labels, numbers: Labels) -> None:
    for point in range(len(labels)):
        labels[point] = numbers[np.uint32(labels[point])]
