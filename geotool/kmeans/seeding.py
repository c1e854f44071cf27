"""Places the first centers along the Hilbert curve, by weight."""

import numpy as np

from geotool.base.arrays import Floats, Ints, TwoD
from geotool.base.communicator import Communicator
from geotool.base.jit import lean_kernel
from geotool.kmeans.samples import uniform
from geotool.kmeans.tagged_tree import TaggedTree
from geotool.options import Options


def seed_centers(
    tagged: TaggedTree, shares: Floats, options: Options, comm: Communicator
) -> Floats:
    """Return a center for each share; within a group, the curve counts only its own points."""
    tree, groups = tagged.tree, tagged.groups
    count = tree.count
    masses = tree.weights[-1, :count].copy() if len(tree.weights) else np.ones(count)
    group_of = np.zeros(count, np.int64)
    if groups > 1:
        group_of = tagged.group.rows[0, :count].astype(np.int64)
    own = np.bincount(group_of, masses, groups).astype(np.float64)
    marks = _places(shares.reshape(groups, -1), options) * comm.sum(own)[:, None]
    centers = np.zeros((len(shares), len(tree.coordinates)))
    _pick(tree.coordinates, masses, group_of, comm.sum_before(own), np.floor(marks), centers)
    return comm.sum(centers)


def _places(shares: Floats, options: Options) -> Floats:
    """Return where on its group's curve, from 0 to 1, each block starts."""
    shares = shares / shares.sum(axis=1, keepdims=True).clip(1e-300)
    chance = uniform(options.seed, 0, np.arange(shares.size)).reshape(shares.shape)
    if options.seeding == "random":
        return np.sort(chance, axis=1)
    within = 0.5 if options.seeding == "curve" else 0.1 + 0.8 * chance
    return np.cumsum(shares, axis=1) - shares * (1 - within)


@lean_kernel
def _pick(
    coordinates: TwoD[Floats],
    masses: Floats,
    group_of: Ints,
    passed: Floats,
    marks: TwoD[Floats],
    centers: TwoD[Floats],
) -> None:
    """Make a center of each point at which its group's running mass passes a mark."""
    per_group = marks.shape[1]
    for point in range(len(masses)):
        group = group_of[point]
        low, high = 0, per_group
        while low < high:  # the first mark that is not yet passed
            middle = (low + high) // 2
            low, high = (
                (middle + 1, high) if marks[group, middle] < passed[group] else (low, middle)
            )
        passed[group] += masses[point]
        while low < per_group and marks[group, low] < passed[group]:
            for axis in range(len(coordinates)):
                centers[group * per_group + low, axis] += coordinates[axis, point]
            low += 1
