"""The terms of the effective distance that depend on the point as well as on the block.

Each point may carry tags: its group in a hierarchy, which confines it to that group's blocks;
its previous block, which inertia makes nearer; and its mix of several weights, which selects a mix
of the block's influences. Nodes hold the range of each tag, so pruning stays exact.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels, ThreeD, TwoD
from geotool.base.jit import inlined
from geotool.base.lanes import Lanes, bits, maximum, minimum, splat, where
from geotool.kmeans.tiles import family_row, tile_row

_SQUARINGS = 12


class Tag(NamedTuple):
    """A row with a block for each point, and its range in each node."""

    rows: TwoD[Labels]
    ranges: ThreeD[Floats]


class Mix(NamedTuple):
    """Rows with each point's shares of its weights, and their ranges in each node."""

    rows: TwoD[Floats]
    ranges: ThreeD[Floats]


NO_BLOCKS = Tag(np.empty((0, 0), np.int32), np.empty((0, 0, 0)))
NO_PARENTS = np.empty(0, np.int32)
NO_MIX = Mix(np.empty((0, 0)), np.empty((0, 0, 0)))


class Bias(NamedTuple):
    """The tags of a tree's points, and how the blocks treat them."""

    group: Tag
    parents: Labels  # the group of each block
    previous: Tag
    previous_factor: float  # on the squared distance
    mix: Mix
    tilts: TwoD[Floats]  # (k, m): the logarithm of the squared distance's factor, per unit of mix


@inlined
def _exponential(power: Lanes) -> Lanes:
    """Approximate exp by (1 + power / 4096) ** 4096, which rounding leaves monotonic."""
    value = maximum(power * 2.0**-_SQUARINGS + 1.0, 0.5)
    for _ in range(_SQUARINGS):
        value = value * value
    return value


@inlined
def bias_points(bias: Bias, tile: int, block: int, distances: Lanes) -> Lanes:
    """Apply the bias to a tile's squared effective distances from one block."""
    if len(bias.mix.rows):
        power = splat(0.0)
        for row in range(len(bias.mix.rows)):
            power = power + tile_row(bias.mix.rows, row, tile) * bias.tilts[block, row]
        distances = distances * _exponential(power)
    if len(bias.previous.rows):
        stays = tile_row(bias.previous.rows, 0, tile) == block
        distances = where(stays, distances * bias.previous_factor, distances)
    if len(bias.group.rows):
        admitted = tile_row(bias.group.rows, 0, tile) == bias.parents[block]
        distances = where(admitted, distances, np.inf)
    return distances


@inlined
def bias_boxes(bias: Bias, family: int, block: int, near: Lanes, far: Lanes) -> tuple[Lanes, Lanes]:
    """Apply the bias to the bounds on a family's squared effective distances from one block."""
    if len(bias.mix.rows):
        least_power = greatest_power = splat(0.0)
        for row in range(len(bias.mix.rows)):
            at_low = family_row(bias.mix.ranges, family, 2 * row) * bias.tilts[block, row]
            at_high = family_row(bias.mix.ranges, family, 2 * row + 1) * bias.tilts[block, row]
            least_power = least_power + minimum(at_low, at_high)
            greatest_power = greatest_power + maximum(at_low, at_high)
        near, far = near * _exponential(least_power), far * _exponential(greatest_power)
    if len(bias.previous.rows):
        below = family_row(bias.previous.ranges, family, 0) - block
        above = splat(block) - family_row(bias.previous.ranges, family, 1)
        if_any = where(maximum(below, above) <= 0.0, bias.previous_factor, 1.0)
        if_all = where(minimum(below, above) == 0.0, if_any, 1.0)
        near, far = near * minimum(if_any, if_all), far * maximum(if_any, if_all)
    return near, far


@inlined
def nodes_with_group(bias: Bias, family: int, group: int) -> int:
    """Return the bits of a family's nodes that may hold points of `group`."""
    low, high = family_row(bias.group.ranges, family, 0), family_row(bias.group.ranges, family, 1)
    return bits(low <= group) & bits(splat(group) <= high)
