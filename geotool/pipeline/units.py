"""Contracts a constrained input once, so that k-means and repair see only free points."""

import numpy as np

from geotool.base.arrays import Ints, Labels
from geotool.base.checksums import checksum
from geotool.base.communicator import Communicator
from geotool.base.halo import References, rank_starts
from geotool.base.sums import block_sums
from geotool.curve.box import Box
from geotool.errors import InputError
from geotool.kmeans.assignment import sums_of
from geotool.kmeans.fixed import FixedPoints
from geotool.kmeans.samples import picked
from geotool.kmeans.tiles import Quantizer, build_tree
from geotool.pipeline.constraints import FREE
from geotool.pipeline.groups import find_leaders, group_places
from geotool.pipeline.inputs import Inputs, whole_weights
from geotool.refine.graph import block_loads

_NO_BLOCK = 2**31 - 1


class Units:
    """What moves as one: a group, or a point in none. What is fixed is no unit.

    Attributes
    ----------
    leaders : ndarray of shape (count,)
        For each of this rank's points, the global number of the one that stands for it.
    fixed : ndarray of shape (count,)
        The block that a point or its group is fixed to, or -1.
    held : ndarray of shape (count, m)
        The points' weights as held.
    points, weights : ndarray
        Those of this rank's units, which are numbers `first` and up of `n`.
    fixed_loads : ndarray of shape (k, m)
    heaviest_groups : ndarray of shape (m,)
        The group that `scale.heaviest` is the weight of, or -1 for a single point.
    """

    def __init__(self, inputs: Inputs, comm: Communicator) -> None:
        self._inputs, self._comm = inputs, comm
        count, k, groups = len(inputs.mesh), len(inputs.shares), inputs.constraints.keep_together
        self._groups = np.full(count, FREE) if groups is None else groups
        self.leaders = find_leaders(inputs, comm)
        self._to_leaders = to_leaders = References.to(self.leaders, rank_starts(count, comm), comm)
        self.fixed = self._blocks_of_groups()
        self._own = np.flatnonzero((to_leaders.places == np.arange(count)) & (self.fixed == FREE))
        starts = rank_starts(len(self._own), comm)
        self.first, self.n = int(starts[comm.rank]), int(starts[-1])
        scale, self.held = whole_weights(inputs, comm)
        self.points = group_places(inputs.located, to_leaders)[self._own]
        self.weights = to_leaders.combined(self.held, np.add, 0)[self._own]
        self.scale = scale._replace(heaviest=comm.max(self.weights.max(axis=0, initial=1)))
        heavy = np.where(self.weights == self.scale.heaviest, self._groups[self._own, None], FREE)
        self.heaviest_groups = comm.max(heavy.max(axis=0, initial=FREE))
        self.fixed_loads = comm.sum(block_loads(self.held, self.fixed + 1, k + 1))[1:]
        self._fixed_counts = comm.sum(np.bincount(self.fixed + 1, minlength=k + 1))[1:]
        self._require_enough()

    @classmethod
    def of(cls, inputs: Inputs, comm: Communicator) -> "Units | None":
        return cls(inputs, comm) if inputs.constraints.given else None

    def checksum(self) -> int:
        """Return this rank's part of a checksum of the constraints."""
        first = self._inputs.first
        return 5 * checksum(self.leaders, first) + 7 * checksum(self.fixed, first)

    def of_points(self, labels: Labels) -> Labels:
        """Return the units' labels, which are those of their leaders."""
        return labels[self._own]

    def to_points(self, labels: Labels, group_of: Labels | None = None) -> Labels:
        """Return the points' labels, given the units'. All ranks call it."""
        of_leaders = self.fixed.copy() if group_of is None else group_of[self.fixed]
        of_leaders[self._own] = labels
        return self._to_leaders.fetch(of_leaders)

    def fixed_points(self, box: Box, quantizer: Quantizer) -> FixedPoints | None:
        """Sum up the fixed points of each block. All ranks call it."""
        comm, counts = self._comm, self._fixed_counts
        if not counts.any():
            return None
        rows, points = np.flatnonzero(self.fixed != FREE), self._inputs.located
        weights = self.scale.with_mass(picked(self.held.T, rows))
        tree, spread = build_tree(len(rows), picked(points.T, rows), weights, quantizer, 1)
        sums = sums_of(tree, picked(self.fixed[None], rows)[0], len(counts), 1)
        offsets = points[rows].clip(*box) - box.low
        places = [block_sums(column, self.fixed[rows], len(counts), comm) for column in offsets.T]
        middles = box.low + np.column_stack(places) / np.maximum(counts, 1)[:, None]
        return FixedPoints(comm.sum(sums), counts, middles, float(comm.sum(np.array([spread]))[0]))

    def _blocks_of_groups(self) -> Labels:
        given, to_leaders = self._inputs.constraints.fixed, self._to_leaders
        if given is None:
            return np.full(len(self.leaders), FREE, np.int32)
        highest = to_leaders.combined(given, np.maximum, FREE)
        lowest = to_leaders.combined(
            np.where(given == FREE, _NO_BLOCK, given), np.minimum, _NO_BLOCK
        )
        torn = np.flatnonzero(lowest < highest)[:1]
        clashes: Ints = np.column_stack([self._groups[torn], lowest[torn], highest[torn]])
        for group, one, other in self._comm.gather_rows(clashes)[:1]:
            raise InputError(
                f"group {group} of keep_together has points that are fixed to block {one} and to "
                f"block {other}"
            )
        return to_leaders.fetch(highest).astype(np.int32)

    def _require_enough(self) -> None:
        wanting = np.count_nonzero((self._inputs.shares > 0) & (self._fixed_counts == 0))
        if self.n < wanting:
            names = " and ".join(self._inputs.constraints.given)
            raise InputError(
                f"with {names}, only {self.n:,} groups and single points are free, and "
                f"{wanting:,} blocks need one; use a smaller k, or a target of 0 for some"
            )
