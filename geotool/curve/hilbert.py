"""Positions on the Hilbert curve, from a table that resolves several levels per look-up.

A key has two words. The first tells nearly all points apart, so the second is computed only
where first words tie. The squares or cubes that the curve visits are called voxels.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, TwoD, UInt16s, UInt32s, UInt64s
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import coordinate
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.box import Box

# Levels per look-up and look-ups per word, by dimension: 32 bits a word in 2D, 30 in 3D.
_LEVELS = {2: 4, 3: 2}
_LOOKUPS = {2: 4, 3: 5}
_LEVELS_2D, _LEVELS_3D = _LEVELS.values()
_LOOKUPS_2D, _LOOKUPS_3D = _LOOKUPS.values()
_Shape = tuple[int, int, int]  # the dimension and those two, as constants to compile for
_BATCH = 256

# If the curve's voxels lined up with a box-shaped mesh, so would the seeds and the samples, and
# k-means would stay in a lattice of cubes, which cuts 5% more edges in 3D.
_MARGIN = 1.2


class Curve(NamedTuple):
    """The curve through one box, with one scale for all axes."""

    table: UInt16s  # [orientation, sub-voxel] -> next orientation and digits, both flattened
    low: tuple[float, float, float]
    scale: float
    last_voxel: float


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


def first_words(curve: Curve, points: Floats, threads: int) -> UInt32s:
    words, threads = np.empty(len(points), np.uint32), useful_threads(len(points), threads)
    over_ranges(lambda a, b: _fill_first_words(curve, points[a:b], words[a:b]), len(words), threads)
    return words


def whole_keys(curve: Curve, points: Floats) -> UInt64s:
    """Return both words of each point's key as one uint64."""
    keys = np.empty(len(points), np.uint64)
    _join_words(curve, np.ascontiguousarray(points.T), first_words(curve, points, 1), keys)
    return keys


@lean_kernel
def _join_words(curve: Curve, rows: TwoD[Floats], words: UInt32s, keys: UInt64s) -> None:
    for point in range(len(keys)):
        keys[point] = np.uint64(words[point]) << np.uint64(32) | second_word(curve, rows, point)


@lean_kernel
def _fill_first_words(curve: Curve, points: TwoD[Floats], words: UInt32s) -> None:
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        if points.shape[1] == 2:
            _first_words(curve, points[batch], (2, _LEVELS_2D, _LOOKUPS_2D), words[batch])
        else:
            _first_words(curve, points[batch], (3, _LEVELS_3D, _LOOKUPS_3D), words[batch])


@inlined
def second_word(curve: Curve, rows: Floats, point: int) -> np.uint64:
    if len(rows) == 2:
        return _second_word(curve, rows, point, (2, _LEVELS_2D, _LOOKUPS_2D))
    return _second_word(curve, rows, point, (3, _LEVELS_3D, _LOOKUPS_3D))


@inlined
def _first_words(curve: Curve, points: Floats, shape: _Shape, words: UInt32s) -> None:
    dim, levels, lookups = shape
    coarsening = 1 / (1 << levels * lookups)
    for point in range(len(words)):  # without the look-ups, this loop is vectorised
        x = _voxel_along(curve, coordinate(points, dim, point, 0), 0) * coarsening
        y = _voxel_along(curve, coordinate(points, dim, point, 1), 1) * coarsening
        z = _voxel_along(curve, coordinate(points, dim, point, dim - 1), 2) * coarsening
        words[point] = _path(np.int32(x), np.int32(y), np.int32(z), shape)
    for point in range(len(words)):
        words[point] = _descend(curve.table, words[point], 0, shape)[0]


@inlined
def _second_word(curve: Curve, rows: Floats, point: int, shape: _Shape) -> np.uint64:
    dim, levels, lookups = shape
    x = int(_voxel_along(curve, rows[0, point], 0))
    y = int(_voxel_along(curve, rows[1, point], 1))
    z = int(_voxel_along(curve, rows[dim - 1, point], 2))
    fine = levels * lookups
    _, entry = _descend(curve.table, _path(x >> fine, y >> fine, z >> fine, shape), 0, shape)
    return np.uint64(_descend(curve.table, _path(x, y, z, shape), entry, shape)[0])


@inlined
def _voxel_along(curve: Curve, value: float, axis: int) -> float:
    voxel = (value - curve.low[axis]) * curve.scale
    voxel = voxel if voxel > 0.0 else 0.0
    return voxel if voxel < curve.last_voxel else curve.last_voxel


@inlined
def _path(x: int, y: int, z: int, shape: _Shape) -> int:
    """Return the sub-voxels that a word's look-ups go through, the first in the highest bits."""
    dim, levels, lookups = shape
    path = 0
    for lookup in range(lookups):
        mask, shift = (1 << levels) - 1 << lookup * levels, lookup * levels * (dim - 1)
        path |= (x & mask) << shift | (y & mask) << shift + levels
        if dim == 3:
            path |= (z & mask) << shift + 2 * levels
    return path


@inlined
def _descend(table: Array, path: int, entry: int, shape: _Shape) -> tuple[int, int]:
    """Follow a `path` from a table's `entry`. Return the word, left-aligned, and the last entry."""
    dim, levels, lookups = shape
    mask, word = (1 << dim * levels) - 1, 0
    for lookup in range(lookups):
        sub_voxel = path >> (lookups - 1 - lookup) * dim * levels & mask
        entry = table[np.uint64(entry & ~mask | sub_voxel)]
        word = word << dim * levels | entry & mask
    return word << 32 - lookups * levels * dim, entry
