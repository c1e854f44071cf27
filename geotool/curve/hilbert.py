"""Positions on the Hilbert curve, from a table that resolves several levels per look-up.

A key has two words. The first tells nearly all points apart, so the second is computed only
where first words tie. The squares or cubes that the curve visits are called voxels.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, UInt16s
from geotool.base.jit import inlined
from geotool.curve.box import Box

# Levels per look-up and look-ups per word, by dimension: 32 bits a word in 2D, 30 in 3D.
_LEVELS = {2: 4, 3: 2}
_LOOKUPS = {2: 4, 3: 5}
_LEVELS_2D, _LEVELS_3D = _LEVELS.values()
_LOOKUPS_2D, _LOOKUPS_3D = _LOOKUPS.values()

# If the curve's voxels lined up with a box-shaped mesh, so would the seeds and the samples, and
# k-means would stay in a lattice of cubes, which cuts 5% more edges in 3D.
_MARGIN = 1.2


class Curve(NamedTuple):
    """The curve through one box, with one scale for all axes."""

    table: UInt16s  # [orientation, sub-voxel] -> next orientation and digits, both flattened
    low: tuple[float, float, float]
    scale: float
    last_voxel: float


class _Voxel(NamedTuple):
    """A voxel's number along each axis; z is 0 in 2D."""

    x: int
    y: int
    z: int


def curve_through(box: Box, *, aligned: bool = False) -> Curve:
    dim = len(box.low)
    voxels = 2.0 ** (2 * _LOOKUPS[dim] * _LEVELS[dim])
    x, y, z = (float(box.low[axis]) for axis in (0, 1, -1))
    return Curve(
        _table(dim), (x, y, z), voxels / box.side / (1 if aligned else _MARGIN), voxels - 1
    )


@cache
def _table(dim: int) -> Array:
    """Follow the curve down a few levels, from every orientation into every sub-voxel.

    An orientation is the corner where the curve enters a voxel and the axis along which it
    leaves; within a voxel it visits the corners in Gray code order.
    """
    levels, corners = _LEVELS[dim], 1 << dim
    gray = np.arange(corners) ^ (np.arange(corners) >> 1)
    child_entry = np.array([gray[max(visit - 1, 0) & ~1] for visit in range(corners)])
    child_axis = np.array([0, *(_trailing_ones((v - 1) | 1) % dim for v in range(1, corners))])

    entry, axis, voxel = np.indices((corners, dim, corners**levels)).reshape(3, -1)
    digits = np.zeros_like(voxel)
    for level in reversed(range(levels)):
        corner = sum(((voxel >> (along * levels + level)) & 1) << along for along in range(dim))
        turn = (axis + 1) % dim
        visit = np.argsort(gray)[_rotate_left(corner ^ entry, (dim - turn) % dim, dim)]
        entry = entry ^ _rotate_left(child_entry[visit], turn, dim)
        axis = (axis + child_axis[visit] + 1) % dim
        digits = digits * corners + visit
    return ((entry * dim + axis) * corners**levels + digits).astype(np.uint16)


def _trailing_ones(value: int) -> int:
    return (value ^ (value + 1)).bit_length() - 1


def _rotate_left(values: Array, by: Array, width: int) -> Array:
    return ((values << by) | (values >> (width - by))) & ((1 << width) - 1)


@inlined
def _voxel_along(curve: Curve, value: float, axis: int) -> int:
    return int(min(max((value - curve.low[axis]) * curve.scale, 0.0), curve.last_voxel))


@inlined
def _descend(table: Array, voxel: _Voxel, dim: int, levels: int, lookups: int, words: int) -> int:
    """Return word number `words` of the key of the `voxel`, left-aligned in 32 bits."""
    x, y, z = voxel
    axis_mask, digit_mask = (1 << levels) - 1, (1 << dim * levels) - 1
    entry = key = 0
    for lookup in range(words * lookups):
        shift = (2 * lookups - 1 - lookup) * levels
        sub_voxel = (x >> shift) & axis_mask
        sub_voxel |= ((y >> shift) & axis_mask) << levels
        sub_voxel |= ((z >> shift) & axis_mask) << 2 * levels
        entry = table[np.uint64((entry & ~digit_mask) | sub_voxel)]
        key = (key << dim * levels) | (entry & digit_mask)
    return (key << (32 - lookups * levels * dim)) & 0xFFFFFFFF


@inlined
def key_word(curve: Curve, points: Floats, point: int, word: int) -> int:
    """Return word 1 or 2 of a point's key."""
    row = np.uint64(point)
    x, y = _voxel_along(curve, points[row, 0], 0), _voxel_along(curve, points[row, 1], 1)
    if points.shape[1] == 2:
        return _descend(curve.table, _Voxel(x, y, 0), 2, _LEVELS_2D, _LOOKUPS_2D, word)
    z = _voxel_along(curve, points[row, 2], 2)
    return _descend(curve.table, _Voxel(x, y, z), 3, _LEVELS_3D, _LOOKUPS_3D, word)
