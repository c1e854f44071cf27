"""Samples of the points: one sample point for each run of `stride` points on the curve.

Runs are counted from the start of the whole curve, so a sample does not depend on the ranks.
A sample point carries its whole run's weight. Heavy runs are split, so that a block of few, heavy
points has as many sample points as any other.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Flags, Floats, Ints, TwoD
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import WIDTH
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.rows import empty_rows, pad
from geotool.kmeans.tiles import Tree, build_tree

# A run that weighs more than this many average ones is split into average ones.
_HEAVY_RUN = 2
_USUAL_RUN = 4  # of the sample that is finer than the tiles
_LANES = np.uint64(WIDTH)


class Runs(NamedTuple):
    """A tree with a point for each run, and where the runs lie on the rank's stretch."""

    tree: Tree
    stride: int
    split_starts: Ints | None = None  # where the runs begin, if any heavy one was split

    @property
    def starts(self) -> Ints:
        if self.split_starts is None:
            return np.arange(self.tree.count) * self.stride
        return self.split_starts

    def lengths(self, count: int) -> Ints:
        return np.diff(self.starts, append=count)


def uniform(seed: int, stream: int, indices: Array) -> Floats:
    """Return a reproducible number in [0, 1) for each index, whichever rank asks."""
    offset = (seed * 0xD1342543DE82EF95 + stream * 0xA0761D6478BD642F + 1) % 2**64
    mixed = indices.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(offset)
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return (mixed >> np.uint64(11)) * 2.0**-53


def picked(rows: Array, places: Ints) -> Array:
    """Return some columns of `rows`, padded to whole tiles."""
    chosen = empty_rows(len(rows), len(places), rows.dtype)
    for row, own in zip(rows, chosen, strict=True):  # several times as fast as indexing them all
        row.take(places, out=own[: len(places)], mode="clip")
    return pad(chosen, len(places))


def merge_runs(tree: Tree, length: int, threads: int) -> Tree:
    """Return the centroids and weights of the runs of `length` points of a tree."""
    count = -(-tree.count // length)
    centroids = empty_rows(len(tree.coordinates), count)
    weights = empty_rows(max(len(tree.weights), 1), count)

    def merge(start: int, stop: int) -> None:
        if length == WIDTH:
            _merge_tiles(tree, start, stop, centroids, weights)
        else:
            _merge_even_runs(tree, length, start, stop, centroids, weights)

    over_ranges(merge, count, useful_threads(tree.count // 4, threads))
    return _sample_tree(tree, count, centroids, weights, threads)


def split_heavy_runs(tree: Tree, merged: Tree, length: int, average: float, threads: int) -> Runs:
    """Take the `merged` runs of a tree, of which an `average` one has that mass."""
    masses, heavy = merged.weights[-1, : merged.count], _HEAVY_RUN * average
    if not len(tree.weights) or masses.max(initial=0) <= heavy:
        return Runs(merged, length)
    is_heavy = masses > heavy
    bounds = np.empty(tree.count + 1, np.int64)  # the system backs only the pages that are written
    count = _cut_runs(tree.weights[-1, : tree.count], is_heavy, length, average, bounds)
    origins = bounds[:count] // length
    centroids, weights = picked(merged.coordinates, origins), picked(merged.weights, origins)
    _merge_listed_runs(tree, bounds, np.flatnonzero(is_heavy[origins]), centroids, weights)
    return Runs(
        _sample_tree(tree, count, centroids, weights, threads), length, bounds[:count].copy()
    )


def _sample_tree(tree: Tree, count: int, centroids: Floats, weights: Floats, threads: int) -> Tree:
    return build_tree(count, pad(centroids, count), pad(weights, count), tree.quantizer, threads)[0]


@lean_kernel
def _cut_runs(masses: Floats, is_heavy: Flags, length: int, average: float, bounds: Ints) -> int:
    """List where each run begins and the last one ends; return the number of runs."""
    count = 0
    for run in range(len(is_heavy)):
        bounds[count], mass = run * length, 0.0
        count += 1
        for point in range(run * length, min((run + 1) * length, len(masses)) * is_heavy[run]):
            if mass >= average:
                bounds[count], mass = point, 0.0
                count += 1
            mass += masses[point]
    bounds[count] = len(masses)
    return count


@lean_kernel
def _merge_tiles(
    tree: Tree, start: int, stop: int, centroids: TwoD[Floats], weights: TwoD[Floats]
) -> None:
    """Do what `_merge` does, from the sums that the tree has for its tiles."""
    dim, quantizer = len(tree.coordinates), tree.quantizer
    for tile in range(np.uint64(start), np.uint64(stop)):
        sums, box, lane = tree.sums[tile], tree.boxes[tile // _LANES], tile % _LANES
        for row in range(len(weights)):
            weights[row, tile] = sums[dim + row]
        for axis in range(dim):
            mean = quantizer.middle[axis] + sums[axis] / (max(sums[-1], 1.0) * quantizer.scale)
            # Rounding, weightless points and outliers could all put the mean outside the tile.
            centroids[axis, tile] = min(max(mean, box[2 * axis, lane]), box[2 * axis + 1, lane])


@lean_kernel
def _merge_even_runs(
    tree: Tree, length: int, start: int, stop: int, centroids: TwoD[Floats], weights: TwoD[Floats]
) -> None:
    for run in range(start, stop):
        first, last = run * length, min((run + 1) * length, tree.count)
        if last - first == _USUAL_RUN:  # the same call, but compiled without a loop
            _merge(tree, first, _USUAL_RUN, run, centroids, weights)
        else:
            _merge(tree, first, last - first, run, centroids, weights)


@lean_kernel
def _merge_listed_runs(
    tree: Tree, bounds: Ints, runs: Ints, centroids: TwoD[Floats], weights: TwoD[Floats]
) -> None:
    for run in runs:
        _merge(tree, bounds[run], bounds[run + 1] - bounds[run], run, centroids, weights)


@inlined
def _merge(tree: Tree, start: int, size: int, run: int, centroids: Floats, weights: Floats) -> None:
    points, masses, dim = tree.coordinates, tree.weights, len(tree.coordinates)
    first, column = np.uint64(start), np.uint64(run)
    mass = x = y = z = 0.0
    for step in range(size):
        point = first + np.uint64(step)
        weight = masses[len(masses) - 1, point] if len(masses) else 1.0
        mass += weight
        # Offsets from the first point keep the digits that large coordinates would cost.
        x += weight * (points[0, point] - points[0, first])
        y += weight * (points[1, point] - points[1, first])
        z += weight * (points[dim - 1, point] - points[dim - 1, first])
    share = 1 / max(mass, 1.0)
    centroids[0, column] = points[0, first] + x * share
    centroids[1, column] = points[1, first] + y * share
    centroids[dim - 1, column] = points[dim - 1, first] + z * share
    weights[len(weights) - 1, column] = mass
    for row in range(len(masses) - 1):
        weights[row, column] = 0.0
        for place in range(start, start + size):
            weights[row, column] += masses[row, place]
