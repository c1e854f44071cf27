"""What is known about the input as a whole. It is small, and the same on every rank."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Floats, Ints, Labels, TwoD
from geotool.base.balance import blended, block_floors, block_limits, block_targets, exact_targets
from geotool.base.hierarchy import Hierarchy, block_count, firsts_of, groups_of, parents_of
from geotool.curve.box import Box
from geotool.errors import InputError
from geotool.kmeans.weights import Scale
from geotool.options import Options


@dataclass(frozen=True, eq=False)
class Problem:
    """The input's size and scales, and the blocks that are wanted.

    A hierarchy is solved in stages: stage 0 finds the top groups, the last stage the blocks.
    """

    n: int
    hierarchy: Hierarchy
    weight_shares: Floats  # (k,), or (k, m) if the targets go by weight
    box: Box
    scale: Scale
    fingerprint: int  # of the points, weights and constraints
    start_fingerprint: int | None  # of the previous labels, if there are any
    movable: int  # the points that k-means sees: one for a group, and none that is fixed

    @property
    def dim(self) -> int:
        return len(self.box.low)

    @property
    def k(self) -> int:
        return len(self.weight_shares)

    @property
    def shares(self) -> Floats:
        return blended(self.weight_shares)

    @property
    def m(self) -> int:
        """The number of weights."""
        return len(self.scale.totals)

    @property
    def last_stage(self) -> int:
        return len(self.hierarchy) - 1

    @functools.cached_property
    def groups(self) -> tuple[Labels, ...]:
        """Each block's group in each stage."""
        return groups_of(self.hierarchy)

    def parents(self, stage: int) -> Labels:
        """Return the group of the stage before that each block of `stage` is part of."""
        return parents_of(self.hierarchy, stage)

    def blocks(self, stage: int) -> int:
        return block_count(self.hierarchy[: stage + 1])

    def stage_shares(self, stage: int) -> Floats:
        return blended(self.stage_weight_shares(stage))

    def stage_weight_shares(self, stage: int) -> Floats:
        if stage == self.last_stage:
            return self.weight_shares
        return np.add.reduceat(self.weight_shares, firsts_of(self.groups[stage]))

    def is_open(self, stage: int) -> Flags:
        """Tell for each block whether it takes points. One with a target of 0 has influence 0."""
        return self.stage_shares(stage) > 0

    def families(self, stage: int) -> list[Ints]:
        """Return the open blocks of each group that the stage before has made."""
        blocks = np.flatnonzero(self.is_open(stage))
        return np.split(blocks, blocks.searchsorted(firsts_of(self.parents(stage))[1:]))

    def loads(self, sums: Floats) -> Floats:
        """Pick the (blocks, m) weights out of the blocks' sums."""
        return sums[:, self.dim : self.dim + self.m]

    def targets(self, stage: int) -> Floats:
        """Return the (blocks, m) targets, in weights as held."""
        return block_targets(self.stage_weight_shares(stage), self.scale.totals, self.scale.unit)

    def limits(self, stage: int, options: Options) -> Floats:
        """Return the (blocks, m) limits, in weights as held."""
        return np.floor(block_limits(self.targets(stage), self.epsilon(stage, options)))

    def floors(self, stage: int, options: Options) -> Floats:
        """Return the (blocks, m) least weights, as held."""
        shares, scale = self.stage_weight_shares(stage), self.scale
        shortfalls = self.shortfalls(stage, options)
        return np.ceil(block_floors(shares, scale.totals, scale.unit, shortfalls))

    def shortfalls(self, stage: int, options: Options) -> Floats:
        return np.where(options.shortfalls < 1, options.shortfalls * self.usable(stage), 1)

    def epsilon(self, stage: int, options: Options) -> Floats:
        epsilon = np.asarray(options.epsilon)
        if epsilon.ndim and len(epsilon) != self.m:
            raise InputError(
                f"epsilon has {len(epsilon)} values, but there "
                + ("is 1 weight" if self.m == 1 else f"are {self.m} weights")
            )
        return epsilon * self.usable(stage)

    def has_light_points(self, options: Options) -> bool:
        return self.scale.is_light(self.weight_shares, options.least_tolerance)

    def usable(self, stage: int) -> float:
        """Return a stage's part of the tolerances: upper ones leave most to those below."""
        return (stage + 1) / (self.last_stage + 2) if stage < self.last_stage else 1.0


class Goals(NamedTuple):
    """What the blocks of one stage should weigh, as (blocks, m) weights as held."""

    exact: TwoD[Floats]
    targets: TwoD[Floats]  # rounded up for unit weights
    floors: TwoD[Floats]
    limits: TwoD[Floats]
    tolerance: float  # the least that the stage allows any weight, in either direction

    def are_met(self, loads: Floats) -> bool:
        return bool(((self.floors <= loads) & (loads <= self.limits)).all())


@functools.lru_cache(maxsize=8)  # every round asks
def goals_of(problem: Problem, stage: int, options: Options) -> Goals:
    exact = exact_targets(problem.stage_weight_shares(stage), problem.scale.totals)
    tolerance = float(problem.epsilon(stage, options).min())
    tolerance = min(tolerance, float(problem.shortfalls(stage, options).min()))
    bounds = problem.floors(stage, options), problem.limits(stage, options)
    return Goals(exact, problem.targets(stage), *bounds, tolerance)
