"""A 16-way tree over points in curve order. Each node has a box and the sums of its points.

Sixteen consecutive points form a tile, and sixteen consecutive nodes a family, so one vector
operation handles a tile's points or a family's boxes. Layer 0 holds the tiles.

Weights and weighted coordinates are scaled to whole numbers that total less than 2**53. Their
float64 sums are then exact, whatever the order in which threads and ranks add them.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, ThreeD, TwoD
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import (
    WIDTH,
    Lanes,
    greatest,
    lane_numbers,
    least,
    load,
    maximum,
    minimum,
    rounded,
    splat,
    total,
    where,
)
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.box import Box
from geotool.curve.rows import empty_rows

EXACT_TOTAL = 2.0**52
UNIT_WEIGHTS = np.empty((0, 0))
_CACHED_FAMILIES = 512  # their points stay in the cache from one kernel to the next


class Quantizer(NamedTuple):
    """Turns coordinates into the whole numbers that are summed."""

    middle: tuple[float, float, float]
    reach: float  # half the box's side
    scale: float  # from mass times offset from the middle

    @classmethod
    def of(cls, box: Box, total_mass: float) -> "Quantizer":
        x, y, z = (float(box.middle[axis]) for axis in (0, 1, -1))
        reach = box.side / 2
        return cls((x, y, z), reach, EXACT_TOTAL / total_mass / reach)

    def offsets_to_means(self, centers: Floats, sums: Floats) -> Floats:
        """Return the way from each center to its block's weighted mean; 0 if it weighs nothing."""
        offsets = np.zeros(centers.shape)
        _fill_offsets(centers, sums, self.middle, self.scale, offsets)
        return offsets


class Tree(NamedTuple):
    """The points of one rank, or a sample of them, with their nodes."""

    count: int  # type: ignore[assignment]
    coordinates: TwoD[Floats]  # (dim, padded count)
    weights: TwoD[Floats]  # (weights, padded count), the last row being the mass; or UNIT_WEIGHTS
    first_family: Ints  # by layer, and the number of families last
    boxes: ThreeD[Floats]  # (families, 2 * dim, 16): each axis's lows, then its highs
    sums: TwoD[Floats]  # (families * 16, dim + weights): mass times coordinates, then the weights
    quantizer: Quantizer


def build_tree(
    count: int, coordinates: Floats, weights: Floats, quantizer: Quantizer, threads: int
) -> tuple[Tree, float]:
    """Return the tree, and its points' mass times squared offset, as a whole number."""
    first_family = _first_families(count)
    sums = np.zeros((first_family[-1] * WIDTH, len(coordinates) + max(len(weights), 1)))
    boxes = _empty_boxes(first_family, coordinates)
    tree = Tree(count, coordinates, weights, first_family, boxes, sums, quantizer)

    def fill(start: int, stop: int) -> float:
        spread = 0.0
        for first in range(start, stop, _CACHED_FAMILIES):
            last = min(first + _CACHED_FAMILIES, stop)
            _bound_tiles(coordinates, first, last, boxes)
            spread += _sum_tiles(tree, first * WIDTH, min(last * WIDTH, -(-count // WIDTH)))
        return spread

    spreads = over_ranges(fill, -(-count // WIDTH**2), useful_threads(count // 4, threads))
    _bound_upper_layers(first_family, boxes)
    _sum_upper_layers(first_family, sums)
    return tree, sum(spreads)


def bound_nodes(count: int, rows: Floats, threads: int) -> Floats:
    """Return every node's least and greatest value in each row, in the layout of `Tree.boxes`."""
    first_family = _first_families(count)
    boxes = _empty_boxes(first_family, rows)
    over_ranges(
        lambda start, stop: _bound_tiles(rows, start, stop, boxes),
        -(-count // WIDTH**2),
        useful_threads(count // 4, threads),
    )
    _bound_upper_layers(first_family, boxes)
    return boxes


def _empty_boxes(first_family: Ints, rows: Floats) -> Floats:
    shape = first_family[-1], 2 * len(rows), WIDTH
    return empty_rows(shape[0] * shape[1], WIDTH).reshape(shape)


def _first_families(count: int) -> Ints:
    firsts, families = [0], max(-(-count // WIDTH**2), 1)
    while True:
        firsts.append(firsts[-1] + families)
        if families == 1:
            return np.array(firsts)
        families = -(-families // WIDTH)


@inlined
def tile_row(rows: Floats, row: int, tile: int) -> Lanes:
    return load(rows, row * rows.shape[1] + tile * WIDTH)


@inlined
def family_row(boxes: Floats, family: int, row: int) -> Lanes:
    return load(boxes, (family * boxes.shape[1] + row) * WIDTH)


@inlined
def tile_weights(tree: Tree, row: int, tile: int) -> Lanes:
    """Return one of a tile's weights, with 0 for the padding."""
    weights = tile_row(tree.weights, row, tile) if len(tree.weights) else splat(1.0)
    return where(lane_numbers() < tree.count - tile * WIDTH, weights, 0.0)


@inlined
def tile_offsets(tree: Tree, axis: int, middle: float, tile: int) -> Lanes:
    offsets = tile_row(tree.coordinates, axis, tile) - middle
    return minimum(maximum(offsets, -tree.quantizer.reach), tree.quantizer.reach)


@lean_kernel
def _sum_tiles(tree: Tree, start: int, stop: int) -> float:
    dim, quantizer = len(tree.coordinates), tree.quantizer
    weight_rows = tree.sums.shape[1] - dim
    spread = splat(0.0)
    for tile in range(start, stop):
        for row in range(weight_rows):
            tree.sums[tile, dim + row] = total(tile_weights(tree, row, tile))
        mass = tile_weights(tree, weight_rows - 1, tile) * quantizer.scale
        for axis in range(dim):
            offsets = tile_offsets(tree, axis, quantizer.middle[axis], tile)
            tree.sums[tile, axis] = total(rounded(mass * offsets))
            spread = spread + rounded(mass * offsets * (offsets * (0.25 / quantizer.reach)))
    return total(spread)


@lean_kernel
def _fill_offsets(
    centers: TwoD[Floats],
    sums: TwoD[Floats],
    middle: tuple[float, float, float],
    scale: float,
    offsets: TwoD[Floats],
) -> None:
    for block in range(len(centers)):
        mass = sums[block, -1]
        for axis in range(centers.shape[1] if mass > 0 else 0):
            mean = sums[block, axis] / max(mass, 1.0) / scale + middle[axis]
            offsets[block, axis] = mean - centers[block, axis]


@lean_kernel
def _sum_upper_layers(first_family: Ints, sums: TwoD[Floats]) -> None:
    for layer in range(1, len(first_family) - 1):
        children, parents = first_family[layer - 1] * WIDTH, first_family[layer] * WIDTH
        for node in range((parents - children) // WIDTH):
            family = sums[children + node * WIDTH :]
            for column in range(sums.shape[1]):
                summed = 0.0
                for lane in range(WIDTH):
                    summed += family[lane, column]
                sums[parents + node, column] = summed


@lean_kernel
def _bound_tiles(rows: TwoD[Floats | Labels], start: int, stop: int, boxes: ThreeD[Floats]) -> None:
    last_tile = rows.shape[1] // WIDTH - 1
    for family in range(start, stop):
        for row in range(len(rows)):
            for lane in range(WIDTH):
                values = tile_row(rows, row, min(family * WIDTH + lane, last_tile))
                boxes[family, 2 * row, lane] = least(values)
                boxes[family, 2 * row + 1, lane] = greatest(values)


@lean_kernel
def _bound_upper_layers(first_family: Ints, boxes: ThreeD[Floats]) -> None:
    for layer in range(1, len(first_family) - 1):
        for node in range((first_family[layer + 1] - first_family[layer]) * WIDTH):
            children = min(first_family[layer - 1] + node, first_family[layer] - 1)
            family, lane = first_family[layer] + node // WIDTH, node % WIDTH
            for low in range(0, boxes.shape[1], 2):
                boxes[family, low, lane] = least(family_row(boxes, children, low))
                boxes[family, low + 1, lane] = greatest(family_row(boxes, children, low + 1))
