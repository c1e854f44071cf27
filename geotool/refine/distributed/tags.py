"""What each vertex carries along when it is sent elsewhere or merged: a row of 32-bit numbers."""

import numpy as np

from geotool.base.arrays import Floats, Int32s, Labels
from geotool.base.communicator import Communicator

# The columns. Only vertices of one group are merged. The coordinates follow.
STRETCH, GROUP, LABEL, _COORDINATES = range(4)


def new_tags(stretches: Labels | int, labels: Labels, points: Floats, comm: Communicator) -> Int32s:
    tags = np.zeros((len(labels), _COORDINATES + points.shape[1]), np.int32)
    tags[:, STRETCH], tags[:, LABEL] = stretches, labels
    # Within the unit box, single precision suffices.
    reach = np.array(
        [[column.max(initial=-np.inf), -column.min(initial=np.inf)] for column in points.T]
    ).reshape(-1, 2)
    highest, negated_lowest = comm.max(reach).T / 2
    width = (highest + negated_lowest).max(initial=np.finfo(float).tiny)
    for axis, column in enumerate(points.T):
        tags.view(np.float32)[:, _COORDINATES + axis] = (column / 2 + negated_lowest[axis]) / width
    return tags


def points_of(tags: Int32s) -> Floats:
    return tags.view(np.float32)[:, _COORDINATES:].astype(np.float64)
