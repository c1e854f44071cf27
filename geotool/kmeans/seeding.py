"""Places the first centers along the Hilbert curve, by weight."""

import numpy as np

from geotool.base.arrays import Floats, Ints, TwoD
from geotool.base.communicator import Communicator
from geotool.base.jit import lean_kernel
from geotool.kmeans.asking import ask
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.samples import uniform
from geotool.kmeans.state import State
from geotool.kmeans.tagged_tree import TaggedTree
from geotool.options import Options

# Of the sample that a user's rule gets. It is odd, so that the middle of each stretch is in it.
_MOST_POINTS_PER_BLOCK = 63


def seed_centers(points: LocalPoints, state: State) -> tuple[Floats, State]:
    """Return the first centers, and the state with what a user's rule remembers.

    Each block has a stretch of the curve that weighs as much as its target. Within a group of a
    hierarchy, the curve counts only the group's own points.
    """
    tagged, problem, comm = points.sample(state), points.problem, points.comm
    shares = problem.stage_shares(state.stage).reshape(tagged.groups, -1)
    if state.rules.seeds is None:
        return _points_at(_places(shares, state.options), tagged, comm), state

    size = int(comm.sum(np.array([tagged.tree.count], np.int64))[0])
    per_block = min(max(size // int(np.count_nonzero(shares)) - 1, 0) | 1, _MOST_POINTS_PER_BLOCK)
    within = (np.arange(per_block) + 0.5) / per_block
    places = np.stack([_on_stretches(shares, each) for each in within], axis=-1)
    samples = _points_at(places.reshape(tagged.groups, -1), tagged, comm)
    samples = samples.reshape(shares.size, per_block, problem.dim)
    centers = samples[:, per_block // 2].copy()
    for blocks in filter(len, problem.families(state.stage)):
        sample, k = samples[blocks].reshape(-1, problem.dim), len(blocks)
        centers[blocks], state = ask("seeds", state, comm, (k, problem.dim), sample, k)
    return centers, state


def _places(shares: Floats, options: Options) -> Floats:
    """Return where on its group's curve, from 0 to 1, each block starts."""
    chance = uniform(options.seed, 0, np.arange(shares.size)).reshape(shares.shape)
    if options.seeding == "random":
        return np.sort(chance, axis=1)
    return _on_stretches(shares, 0.5 if options.seeding == "curve" else 0.1 + 0.8 * chance)


def _on_stretches(shares: Floats, within: Floats | float) -> Floats:
    shares = shares / shares.sum(axis=1, keepdims=True).clip(1e-300)
    return np.cumsum(shares, axis=1) - shares * (1 - within)


def _points_at(places: Floats, tagged: TaggedTree, comm: Communicator) -> Floats:
    """Return the sample's points at ascending `places`, which have a row for each group."""
    tree, groups = tagged.tree, tagged.groups
    count = tree.count
    masses = tree.weights[-1, :count].copy() if len(tree.weights) else np.ones(count)
    group_of = np.zeros(count, np.int64)
    if groups > 1:
        group_of = tagged.group.rows[0, :count].astype(np.int64)
    own = np.bincount(group_of, masses, groups).astype(np.float64)
    marks = places * comm.sum(own)[:, None]
    found = np.zeros((places.size, len(tree.coordinates)))
    _pick(tree.coordinates, masses, group_of, comm.sum_before(own), np.floor(marks), found)
    return comm.sum(found)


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
