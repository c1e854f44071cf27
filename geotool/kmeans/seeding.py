"""Places the first centers along the Hilbert curve, by weight."""

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, TwoD, offsets_of
from geotool.base.communicator import Communicator
from geotool.base.hierarchy import firsts_of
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
    shares, parents = problem.stage_shares(state.stage), problem.parents(state.stage)
    if state.rules.seeds is None:
        return _points_at(_places(shares, parents, state.options), parents, tagged, comm), state

    size = int(comm.sum(np.array([tagged.tree.count], np.int64))[0])
    per_block = min(max(size // int(np.count_nonzero(shares)) - 1, 0) | 1, _MOST_POINTS_PER_BLOCK)
    ends, lengths = _stretches(shares, parents)
    places = ends[:, None] - np.outer(lengths, 1 - (np.arange(per_block) + 0.5) / per_block)
    samples = _points_at(places.ravel(), parents.repeat(per_block), tagged, comm)
    samples = samples.reshape(len(shares), per_block, problem.dim)
    centers = samples[:, per_block // 2].copy()
    for blocks in filter(len, problem.families(state.stage)):
        sample, k = samples[blocks].reshape(-1, problem.dim), len(blocks)
        centers[blocks], state = ask("seeds", state, comm, (k, problem.dim), sample, k)
    return centers, state


def _places(shares: Floats, parents: Labels, options: Options) -> Floats:
    """Return where on its group's curve, from 0 to 1, each block starts."""
    chance = uniform(options.seed, 0, np.arange(len(shares)))
    if options.seeding == "random":
        return chance[np.lexsort((chance, parents))]
    ends, lengths = _stretches(shares, parents)
    return ends - lengths * (1 - (0.5 if options.seeding == "curve" else 0.1 + 0.8 * chance))


def _stretches(shares: Floats, parents: Labels) -> tuple[Floats, Floats]:
    """Return the end and the length of each block's stretch of its group's curve."""
    families = [each / max(each.sum(), 1e-300) for each in np.split(shares, firsts_of(parents)[1:])]
    return np.concatenate([each.cumsum() for each in families]), np.concatenate(families)


def _points_at(places: Floats, parents: Labels, tagged: TaggedTree, comm: Communicator) -> Floats:
    """Return the sample's points at `places`, which ascend on the curve of each of `parents`."""
    tree, count, starts = tagged.tree, tagged.tree.count, offsets_of(np.bincount(parents))
    masses = tree.weights[-1, :count].copy() if len(tree.weights) else np.ones(count)
    group_of = np.zeros(count, np.int64)
    if parents[-1]:
        group_of = tagged.group.rows[0, :count].astype(np.int64)
    own = np.bincount(group_of, masses, len(starts) - 1).astype(np.float64)
    marks = np.floor(places * comm.sum(own)[parents])
    found = np.zeros((len(places), len(tree.coordinates)))
    _pick(tree.coordinates, masses, group_of, comm.sum_before(own), marks, starts, found)
    return comm.sum(found)


@lean_kernel
def _pick(
    coordinates: TwoD[Floats],
    masses: Floats,
    group_of: Ints,
    passed: Floats,
    marks: Floats,
    starts: Ints,
    centers: TwoD[Floats],
) -> None:
    """Make a center of each point at which its group's running mass passes a mark."""
    for point in range(len(masses)):
        group = group_of[point]
        low, high = starts[group], starts[group + 1]
        while low < high:  # the first mark that is not yet passed
            middle = (low + high) // 2
            low, high = (middle + 1, high) if marks[middle] < passed[group] else (low, middle)
        passed[group] += masses[point]
        while low < starts[group + 1] and marks[low] < passed[group]:
            for axis in range(len(coordinates)):
                centers[low, axis] += coordinates[axis, point]
            low += 1
