"""What each vertex carries along when it is sent elsewhere or merged: a row of 32-bit numbers."""

import numpy as np

from geotool.base.arrays import Float32s, Floats, Int32s, Labels, TwoD, as_kind
from geotool.base.communicator import Communicator
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads

# The columns. Only vertices of one group are merged. The coordinates follow.
STRETCH, GROUP, LABEL, _COORDINATES = range(4)


def new_tags(
    stretches: Labels | int, labels: Labels, points: Floats, comm: Communicator, threads: int
) -> Int32s:
    count, points = len(labels), as_kind(points, np.float64)
    threads = useful_threads(count, threads)

    def reach_of(start: int, stop: int) -> Floats:
        reach = np.full((2, points.shape[1]), -np.inf)
        _extend(points[start:stop], reach)
        return reach

    # Within the unit box, single precision suffices.
    highest, negated_lowest = comm.max(np.max(over_ranges(reach_of, count, threads), axis=0)) / 2
    width = (highest + negated_lowest).max(initial=np.finfo(float).tiny)
    tags = np.empty((count, _COORDINATES + points.shape[1]), np.int32)
    every_stretch = np.broadcast_to(stretches, count)

    def fill(start: int, stop: int) -> None:
        own = slice(start, stop)
        tags[own, STRETCH], tags[own, LABEL] = every_stretch[own], labels[own]
        _locate(points[own], negated_lowest, width, tags[own].view(np.float32))

    over_ranges(fill, count, threads)
    return tags


@lean_kernel
def _extend(points: TwoD[Floats], reach: TwoD[Floats]) -> None:
    for axis in range(points.shape[1]):
        highest, negated_lowest = reach[0, axis], reach[1, axis]
        for point in range(len(points)):
            highest = max(highest, points[point, axis])
            negated_lowest = max(negated_lowest, -points[point, axis])
        reach[0, axis], reach[1, axis] = highest, negated_lowest


@lean_kernel
def _locate(points: TwoD[Floats], shift: Floats, width: float, tags: TwoD[Float32s]) -> None:
    for point in range(len(points)):
        tags[point, GROUP] = 0
        for axis in range(points.shape[1]):
            tags[point, _COORDINATES + axis] = (points[point, axis] / 2 + shift[axis]) / width


def points_of(tags: Int32s) -> Floats:
    return tags.view(np.float32)[:, _COORDINATES:].astype(np.float64)
