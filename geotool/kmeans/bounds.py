"""The paper's own assignment: point by point, with Hamerly's bounds and sorted centers.

It gives the labels that the tree walk gives, more slowly. It is here to be studied, and to show
what each kind of pruning saves.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, TwoD
from geotool.base.jit import inlined, kernel, lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.kmeans.assignment import sums_of
from geotool.kmeans.tiles import Tree

# Bounds are loosened by this share at each update, to stay valid despite rounding.
_SLACK = 1e-12
_BOX_POINTS = 2048


class _PointBounds(NamedTuple):
    """Each point's block, and Hamerly's bounds on its effective distances."""

    labels: Labels
    upper: Floats
    lower: Floats


class BoundedScan:
    """Keeps, for each point of one tree, its block and two bounds on effective distances."""

    def __init__(self, tree: Tree, threads: int) -> None:
        self.tree = tree
        self.labels = np.zeros(tree.coordinates.shape[1], np.int32)
        self._threads = useful_threads(tree.count * 8, threads)
        self._upper = np.empty(tree.count)  # on the distance to the point's own block
        self._lower = np.empty(tree.count)  # on the distance to any other
        self._sites: Floats | None = None

    def assign(self, sites: Floats, *, use_bounds: bool, use_boxes: bool) -> Floats:
        """Return what `Walker.assign` does; the extra row also counts the points skipped."""
        old, self._sites = self._sites, None  # an interrupt must not leave half-updated bounds
        if use_bounds and old is not None and old.shape == sites.shape:
            stretch = np.sqrt(sites[:, -1] / old[:, -1])  # old influence over new
            moves = np.linalg.norm(sites[:, :-1] - old[:, :-1], axis=1) * np.sqrt(sites[:, -1])
            _relax(self.labels, stretch, moves, self._upper, self._lower)
        else:
            self._upper[:], self._lower[:] = np.inf, 0.0

        def scan(start: int, stop: int) -> tuple[int, int]:
            bounds = _PointBounds(self.labels, self._upper, self._lower)
            return _scan(self.tree.coordinates, start, stop, sites, use_boxes, bounds)

        counts = np.zeros((1, self.tree.sums.shape[1]))
        counts[0, :2] = np.sum(over_ranges(scan, self.tree.count, self._threads), axis=0)
        self._sites = sites
        return np.vstack([sums_of(self.tree, self.labels, len(sites), self._threads), counts])


@lean_kernel
def _relax(labels: Labels, stretch: Floats, moves: Floats, upper: Floats, lower: Floats) -> None:
    """Widen the bounds for changed influences and moved centers."""
    least_stretch, longest_move = np.inf, 0.0
    for block in range(len(moves)):
        least_stretch = min(least_stretch, stretch[block] * (1 - _SLACK))
        longest_move = max(longest_move, moves[block] * (1 + _SLACK))
    for point in range(len(upper)):
        block = labels[point]
        upper[point] = (upper[point] * stretch[block] + moves[block]) * (1 + _SLACK)
        lower[point] = max(lower[point] * least_stretch - longest_move, 0.0)


@kernel
def _scan(
    coordinates: TwoD[Floats],
    start: int,
    stop: int,
    sites: TwoD[Floats],
    use_boxes: bool,
    bounds: _PointBounds,
) -> tuple[int, int]:
    """Assign the points whose bounds overlap. Returns the distances taken and points skipped."""
    labels, upper, lower = bounds
    to_box, order = np.zeros(len(sites)), np.arange(len(sites))
    distances = skipped = 0
    for first in range(start, stop, _BOX_POINTS):
        last = min(first + _BOX_POINTS, stop)
        if use_boxes:
            _distances_to_box(coordinates, first, last, sites, to_box)
            order = np.argsort(to_box)
            distances += len(sites)
        for point in range(first, last):
            if upper[point] < lower[point]:
                skipped += 1
                continue
            labels[point], best, second, taken = _two_nearest(
                coordinates, point, sites, order, to_box
            )
            upper[point], lower[point] = np.sqrt(best), np.sqrt(second)
            distances += taken
    return distances, skipped


@inlined
def _distances_to_box(
    coordinates: Floats, first: int, last: int, sites: Floats, to_box: Floats
) -> None:
    for block in range(len(sites)):
        to_box[block] = 0.0
    for axis in range(len(coordinates)):
        low, high = np.inf, -np.inf
        for value in coordinates[axis, first:last]:
            low, high = min(low, value), max(high, value)
        for block in range(len(sites)):
            gap = max(low - sites[block, axis], sites[block, axis] - high, 0.0)
            to_box[block] += gap * gap
    for block in range(len(sites)):
        to_box[block] *= sites[block, -1]


@inlined
def _two_nearest(
    coordinates: Floats, point: int, sites: Floats, order: Ints, to_box: Floats
) -> tuple[int, float, float, int]:
    winner, best, second, taken = 0, np.inf, np.inf, 0
    for block in order:
        if to_box[block] > second:
            break
        distance = 0.0
        for axis in range(len(coordinates)):
            offset = coordinates[axis, point] - sites[block, axis]
            distance += offset * offset
        distance *= sites[block, -1]
        taken += 1
        if distance < best or (distance == best and block < winner):
            winner, best, second = block, distance, best
        elif distance < second:
            second = distance
    return winner, best, second, taken
