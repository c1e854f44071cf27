"""Moves points in bulk, by their order on the curve, where distance cannot tell them apart."""

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.jit import lean_kernel
from geotool.repair.blocks import Blocks


def split_ties(blocks: Blocks) -> None:
    """Share out the blocks that took a whole heap of coincident points among those left starved."""
    loads, targets = blocks.loads[:, 0], blocks.targets[:, 0]
    overfull = (loads >= 1.75 * targets) & blocks.overloaded
    starved = (loads <= 0.25 * targets) & blocks.is_open
    if overfull.any() and starved.any():
        _spill(
            blocks, np.where(overfull, targets, np.inf), (targets - loads) * starved, by_weight=True
        )


def spill_excess(blocks: Blocks) -> None:
    """Give what is over the limits to blocks below their targets, however far away they are."""
    if blocks.overloaded.any():
        room = np.maximum(np.ceil(blocks.targets) - blocks.loads, 0)
        _spill(blocks, blocks.limits[:, 0], room[:, 0], by_weight=True)


def spill_into_light_blocks(blocks: Blocks) -> None:
    """Fill the blocks below their floors from any above their targets, however far away."""
    # With this margin, neither side can pass its floor by the last point's weight.
    safe = blocks.floors[:, 0] + blocks.heaviest[0] - 1
    if blocks.underloaded.any() and (safe <= blocks.targets[:, 0])[blocks.is_open].all():
        _spill(blocks, safe, (safe - blocks.loads[:, 0]) * blocks.underloaded, by_weight=True)


def fill_empty_blocks(blocks: Blocks) -> None:
    """Give each empty block one point, from the blocks that have the most."""
    empty = (blocks.sizes == 0) & blocks.is_open
    if not empty.any():
        return
    order = np.argsort(-blocks.sizes, kind="stable")
    spare = np.maximum(blocks.sizes - np.maximum(blocks.fixed_sizes, 1), 0)[order]
    kept = blocks.sizes.astype(np.float64)
    kept[order] -= np.clip(empty.sum() - (np.cumsum(spare) - spare), 0, spare)
    _spill(blocks, kept, empty.astype(np.float64), by_weight=False)


def _spill(blocks: Blocks, kept: Floats, room: Floats, *, by_weight: bool) -> None:
    """Let each block keep its first points up to `kept`, and deal the rest into the `room`."""
    comm, labels, held = blocks.comm, blocks.own, blocks.points.weights
    weights = held[0].copy() if by_weight and held is not None else np.ones(len(labels))
    passed = comm.sum_before(np.bincount(labels, weights, blocks.k).astype(np.float64))
    passed = passed + (blocks.fixed_loads[:, 0] if by_weight else blocks.fixed_sizes)
    places = np.empty(len(labels), np.int64)
    places = places[: _list_surplus(labels, weights, kept.copy(), passed, places)]
    amounts = weights[places]
    before = np.cumsum(amounts) - amounts + comm.sum_before(np.array([amounts.sum()]))
    receivers = np.searchsorted(np.cumsum(np.ceil(room)), before, side="right")
    placed = receivers < blocks.k
    labels[places[placed]] = receivers[placed]
    blocks.recount()


@lean_kernel
def _list_surplus(
    labels: Labels, weights: Floats, kept: Floats, passed: Floats, places: Ints
) -> int:
    listed = 0
    for point in range(len(labels)):
        block = labels[point]
        if passed[block] > 0 and passed[block] + weights[point] > kept[block]:
            places[listed] = point
            listed += 1
        passed[block] += weights[point]
    return listed
