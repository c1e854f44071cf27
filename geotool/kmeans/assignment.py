"""Assigns points to blocks by walking the tree with a shrinking list of candidates.

A block stops being a candidate for a node when its least effective distance to the node's box
exceeds another's greatest. A node with one candidate left adds its sums and is not opened, so
a round costs the blocks' boundaries and not their volume. Rounding is monotonic, so the bounds
hold exactly and the result is that of comparing every point with every center.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    bits,
    first_lane,
    load,
    maximum,
    minimum,
    prefetch,
    rounded,
    splat,
    store,
    total,
    where,
)
from geotool.base.threads import on_threads, over_ranges, useful_threads
from geotool.curve.rows import empty_rows
from geotool.kmeans.bias import Bias, bias_boxes, bias_points, nodes_with_group
from geotool.kmeans.tiles import Tree, family_row, tile_offsets, tile_row, tile_weights

NO_LABELS = np.empty(0, np.int32)
_MOST_LAYERS = 8


class Stack(NamedTuple):
    """One thread's working memory: for each layer, the family that is open there."""

    blocks: TwoD[UInt32s]  # (layers, k): its candidates, ascending
    reached: TwoD[
        UInt32s
    ]  # (layers, k): the bits of the nodes that each candidate may own points of
    counts: Ints  # its number of candidates
    first_node: Ints  # its first node's number within the layer
    contested: Ints  # the bits of its nodes that are still to be opened
    near: TwoD[Floats]  # (k, 16): each candidate's least distances to its nodes
    rivals: UInt32s  # (k,): the candidates of one tile
    winners: Labels  # (16,): the labels of one tile


class Walker:
    """Walks trees for up to `k` blocks, reusing its working memory."""

    def __init__(self, k: int, threads: int) -> None:
        self._k = k
        self._threads = threads
        self._stacks: list[Stack] = []

    def assign(
        self, tree: Tree, sites: Floats, bias: Bias | None = None, labels: Labels = NO_LABELS
    ) -> Floats:
        """Return the blocks' sums, and fill `labels` (of the padded length) if it is given.

        `sites` has a row per block: its center, then the factor on squared distances. The
        result has the columns of `tree.sums`, and an extra row that counts the distances taken.
        """
        threads = useful_threads(tree.count, self._threads)
        while len(self._stacks) < threads:
            self._stacks.append(_new_stack(self._k))

        def walk(thread: int) -> Floats:
            sums = np.zeros((len(sites) + 1, tree.sums.shape[1]))
            _walk(tree, sites, bias, (thread, threads), self._stacks[thread], sums, labels)
            return sums

        sums, *others = on_threads(walk, threads)
        for other in others:
            sums += other
        return sums


def _new_stack(k: int) -> Stack:
    blocks, reached = np.empty((2, _MOST_LAYERS, k), np.uint32)
    counts, first_node, contested = np.empty((3, 2 * _MOST_LAYERS), np.int64)
    rivals, winners = np.empty(k + 1, np.uint32), np.empty(WIDTH, np.int32)
    return Stack(
        blocks, reached, counts, first_node, contested, empty_rows(k, WIDTH), rivals, winners
    )


@lean_kernel
def _walk(
    tree: Tree,
    sites: TwoD[Floats],
    bias: Bias | None,
    turn: tuple[int, int],
    stack: Stack,
    sums: TwoD[Floats],
    labels: Labels,
) -> None:
    """Walk depth first. Threads all walk the top layers, and take turns at the nodes below."""
    thread, threads = turn
    top = len(tree.first_family) - 2
    shared_layer = max(top - 2, min(top, 1))
    for block in range(len(sites)):
        stack.blocks[top, block] = block
    stack.counts[top], stack.first_node[top] = len(sites), 0
    layer, is_new, distances = top, True, 0
    while layer <= top:
        if is_new:
            distances += WIDTH * stack.counts[layer]
            settled, contested = _narrow(tree, sites, bias, stack, layer)
            if threads > 1 and layer >= shared_layer:
                mine = _turns(stack.first_node[layer], thread, threads)
                settled &= mine
                contested &= mine if layer == shared_layer else ALL_LANES
            _fetch_ahead(tree, layer, stack.first_node[layer], contested)
            _credit_nodes(tree, stack, layer, settled, sums, labels)
            stack.contested[layer], is_new = contested, False
        if stack.contested[layer] == 0:
            layer += 1
            continue
        lane = first_lane(stack.contested[layer])
        stack.contested[layer] &= stack.contested[layer] - 1
        node = stack.first_node[layer] + lane
        if layer == 0:
            count = _candidates_of(stack, layer, lane, stack.rivals)
            distances += WIDTH * count
            winners = _nearest_blocks(tree, sites, bias, node, stack.rivals, count)
            _credit_points(tree, stack, node, winners, sums, labels)
        else:
            stack.counts[layer - 1] = _candidates_of(stack, layer, lane, stack.blocks[layer - 1])
            stack.first_node[layer - 1] = node * WIDTH
            layer, is_new = layer - 1, True
    sums[len(sites), 0] = distances


@inlined
def _turns(first_node: int, thread: int, threads: int) -> int:
    mine = 0
    for lane in range(WIDTH):
        mine |= ((first_node + lane) % threads == thread) << lane
    return mine


@inlined
def _fetch_ahead(tree: Tree, layer: int, first_node: int, contested: int) -> None:
    """Ask for what opening these nodes will read, which lies too scattered to be foreseen."""
    while contested and layer <= 1:
        node = first_node + first_lane(contested)
        contested &= contested - 1
        if layer == 0:
            for axis in range(len(tree.coordinates)):
                _fetch(tree.coordinates, axis * tree.coordinates.shape[1] + node * WIDTH)
            for row in range(len(tree.weights)):
                _fetch(tree.weights, row * tree.weights.shape[1] + node * WIDTH)
        else:
            for row in range(tree.boxes.shape[1]):
                _fetch(tree.boxes, (node * tree.boxes.shape[1] + row) * WIDTH)
            for row in range(tree.sums.shape[1]):
                _fetch(tree.sums, (node * tree.sums.shape[1] + row) * WIDTH)


@inlined
def _fetch(array: Floats, offset: int) -> None:
    prefetch(array, offset)
    prefetch(array, offset + WIDTH // 2)  # the lanes fill two cache lines


@inlined
def _node_size(layer: int) -> int:
    return WIDTH << (4 * layer)


@inlined
def _axis_bounds(boxes: Floats, family: int, axis: int, center: float) -> tuple[Lanes, Lanes]:
    below = family_row(boxes, family, 2 * axis) - center
    above = splat(center) - family_row(boxes, family, 2 * axis + 1)
    near, far = maximum(maximum(below, above), 0.0), minimum(below, above)
    return near * near, far * far


@inlined
def _box_bounds(tree: Tree, family: int, sites: Floats, block: int) -> tuple[Lanes, Lanes]:
    """Return the least and greatest squared effective distances from a block to 16 boxes."""
    dim = len(tree.coordinates)
    near_x, far_x = _axis_bounds(tree.boxes, family, 0, sites[block, 0])
    near_y, far_y = _axis_bounds(tree.boxes, family, 1, sites[block, 1])
    near, far = near_x + near_y, far_x + far_y
    if dim == 3:
        near_z, far_z = _axis_bounds(tree.boxes, family, 2, sites[block, 2])
        near, far = near + near_z, far + far_z
    return near * sites[block, dim], far * sites[block, dim]


@inlined
def _narrow(
    tree: Tree, sites: Floats, bias: Bias | None, stack: Stack, layer: int
) -> tuple[int, int]:
    """Find the nodes of the open family that each candidate reaches; drop those that reach none.

    Returns the bits of the nodes with one candidate, and of those with several.
    """
    blocks, reached, count = stack.blocks[layer], stack.reached[layer], stack.counts[layer]
    family = tree.first_family[layer] + stack.first_node[layer] // WIDTH
    nodes = (tree.count + _node_size(layer) - 1) // _node_size(layer) - stack.first_node[layer]
    present = (1 << min(nodes, WIDTH)) - 1
    start = kept = once = twice = 0
    while start < count:
        stop, open_to = count, present
        if bias is not None and len(bias.group.rows):  # only blocks of one group compete
            group, stop = bias.parents[blocks[start]], start
            while stop < count and bias.parents[blocks[stop]] == group:
                stop += 1
            open_to &= nodes_with_group(bias, family, group)
        reach = splat(np.inf)
        for candidate in range(np.uint64(start), np.uint64(stop)):
            near, far = _box_bounds(tree, family, sites, blocks[candidate])
            if bias is not None:
                near, far = bias_boxes(bias, family, blocks[candidate], near, far)
            store(stack.near, np.int64(candidate) * WIDTH, near)
            reach = minimum(reach, far)
        for candidate in range(np.uint64(start), np.uint64(stop)):
            lanes = bits(load(stack.near, np.int64(candidate) * WIDTH) <= reach) & open_to
            blocks[np.uint64(kept)], reached[np.uint64(kept)] = blocks[candidate], lanes
            kept += lanes != 0
            twice |= once & lanes
            once |= lanes
        start = stop
    stack.counts[layer] = kept
    return once & ~twice, twice


@inlined
def _candidates_of(stack: Stack, layer: int, lane: int, found: Array) -> int:
    blocks, reached, count = stack.blocks[layer], stack.reached[layer], 0
    for candidate in range(stack.counts[layer]):
        found[np.uint64(count)] = blocks[candidate]
        count += (reached[candidate] >> lane) & 1
    return count


@inlined
def _credit_nodes(
    tree: Tree, stack: Stack, layer: int, settled: int, sums: Floats, labels: Labels
) -> None:
    """Give each settled node of the open family to its one candidate."""
    for candidate in range(stack.counts[layer] if settled else 0):
        block, owned = stack.blocks[layer, candidate], stack.reached[layer, candidate] & settled
        while owned:
            node = stack.first_node[layer] + first_lane(owned)
            owned &= owned - 1
            row = np.uint64(tree.first_family[layer] * WIDTH + node)
            _add_row(tree.sums[row], sums[block])
            stop = min((node + 1) * _node_size(layer), len(labels))
            for first in range(node * _node_size(layer), stop, WIDTH):
                store(labels, first, splat(block))


@inlined
def _add_row(row: Floats, sums: Floats) -> None:
    for column in range(3):  # the least there are; a loop of unknown length is slow to enter
        sums[column] += row[column]
    if len(row) > 3:
        sums[3] += row[3]
    for column in range(4, len(row)):
        sums[column] += row[column]


@inlined
def _nearest_blocks(
    tree: Tree, sites: Floats, bias: Bias | None, tile: int, rivals: Array, count: int
) -> Lanes:
    """Return the block of each point of a tile. Ties go to the lowest number."""
    dim = len(tree.coordinates)
    x, y = tile_row(tree.coordinates, 0, tile), tile_row(tree.coordinates, 1, tile)
    z = tile_row(tree.coordinates, dim - 1, tile)
    best, winners = splat(np.inf), splat(rivals[0])
    for rival in range(count):
        block = rivals[rival]
        dx, dy = x - sites[block, 0], y - sites[block, 1]
        distances = dx * dx + dy * dy
        if dim == 3:
            dz = z - sites[block, 2]
            distances = distances + dz * dz
        distances = distances * sites[block, dim]
        if bias is not None:
            distances = bias_points(bias, tile, block, distances)
        winners = where(distances < best, block, winners)
        best = minimum(distances, best)
    return winners


@inlined
def _credit_points(
    tree: Tree, stack: Stack, tile: int, winners: Lanes, sums: Floats, labels: Labels
) -> None:
    if len(labels):
        store(labels, tile * WIDTH, winners)
    store(stack.winners, 0, winners)
    _credit_tile(tree, tile, winners, stack.winners, sums)


@inlined
def _credit_tile(tree: Tree, tile: int, winners: Lanes, listed: Labels, sums: Floats) -> None:
    """Add a tile's points to their blocks, which are given both as lanes and as an array.

    The first point's block takes the tile's sums, and hands on what is not its own.
    """
    first = listed[0]
    _add_row(tree.sums[tile], sums[first])
    uncredited = ALL_LANES & ~bits(winners == first)
    if not uncredited:
        return
    dim, middle = len(tree.coordinates), tree.quantizer.middle
    mass_row = sums.shape[1] - dim - 1
    mass = tile_weights(tree, mass_row, tile)
    scaled = mass * tree.quantizer.scale
    x = rounded(scaled * tile_offsets(tree, 0, middle[0], tile))
    y = rounded(scaled * tile_offsets(tree, 1, middle[1], tile))
    z = rounded(scaled * tile_offsets(tree, dim - 1, middle[2], tile))
    while uncredited:
        block = listed[first_lane(uncredited)]
        won = winners == block
        uncredited &= ~bits(won)
        _hand_on(sums, first, block, 0, where(won, x, 0.0))
        _hand_on(sums, first, block, 1, where(won, y, 0.0))
        if dim == 3:
            _hand_on(sums, first, block, 2, where(won, z, 0.0))
        _hand_on(sums, first, block, dim + mass_row, where(won, mass, 0.0))
        for row in range(mass_row):
            _hand_on(sums, first, block, dim + row, where(won, tile_weights(tree, row, tile), 0.0))


@inlined
def _hand_on(sums: Floats, giver: int, taker: int, column: int, amounts: Lanes) -> None:
    amount = total(amounts)
    sums[giver, column] -= amount
    sums[taker, column] += amount


def sums_of(tree: Tree, labels: Labels, k: int, threads: int) -> Floats:
    """Return the blocks' sums under any labels of the padded length; -1 counts for none."""

    def add(start: int, stop: int) -> Floats:
        sums = np.zeros((k + 1, tree.sums.shape[1]))
        _sum_labelled(tree, labels, start, stop, sums)
        return sums[:k]

    return np.sum(
        over_ranges(add, len(labels) // WIDTH, useful_threads(tree.count // 4, threads)), 0
    )


@lean_kernel
def _sum_labelled(tree: Tree, labels: Labels, start: int, stop: int, sums: TwoD[Floats]) -> None:
    for tile in range(start, stop):
        _credit_tile(tree, tile, load(labels, tile * WIDTH), labels[tile * WIDTH :], sums)
