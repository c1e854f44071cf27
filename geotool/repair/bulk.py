"""Hands over many points without naming any to the other ranks, which only agree on a cost."""

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, TwoD
from geotool.base.jit import lean_kernel
from geotool.repair.blocks import Blocks, handover_cost

_BISECTIONS = 20
# The search ends once the blocks together have this many points each left to decide on.
_UNDECIDED_PER_BLOCK = 2


def hand_over_in_bulk(
    blocks: Blocks, receivers: Ints, amounts: Floats
) -> tuple[Ints, Ints, Floats]:
    """Move block b's cheapest points to `receivers[b]`, up to a weight of nearly `amounts[b]`.

    Returns the places on the whole curve of this rank's points among them, their old blocks, and
    the weight that each block gave.
    """
    points, comm, giving = blocks.points, blocks.comm, np.flatnonzero(amounts > 0)
    places = np.flatnonzero((amounts > 0).take(blocks.own))
    costs, slots = np.empty(len(places)), np.searchsorted(giving, blocks.own[places])
    _fill_costs(points.tree.coordinates, blocks.own, blocks.centers, receivers, places, costs)
    weights = np.ones(len(places)) if points.weights is None else points.weights[0, places]
    # Points at one place follow each other, and no bisection parts them, so they count as one.
    heaps = np.flatnonzero((np.diff(costs, prepend=-1) != 0) | (np.diff(slots, prepend=-1) != 0))
    heap_sizes, undecided = np.diff(heaps, append=len(places)), np.arange(len(heaps))
    costs, slots, weights = costs[heaps], slots[heaps], np.add.reduceat(weights, heaps)
    mean_weight = np.maximum(blocks.loads[giving, 0], 1) / np.maximum(blocks.sizes[giving], 1)
    low, high, given = np.zeros(len(giving)), np.ones(len(giving)), np.zeros(len(giving))
    is_taken = np.zeros(len(heaps), bool)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_cheap = costs <= middle[slots]
        more = comm.sum(np.bincount(slots, weights * is_cheap, len(giving)).astype(np.float64))
        fits = given + more <= amounts[giving]
        low, high, given = (
            np.where(fits, middle, low),
            np.where(fits, high, middle),
            given + more * fits,
        )
        is_taken[undecided[is_cheap & fits[slots]]] = True
        left = is_cheap != fits[slots]
        undecided, costs, slots, weights = (a[left] for a in (undecided, costs, slots, weights))
        if ((amounts[giving] - given) / mean_weight).sum() <= _UNDECIDED_PER_BLOCK * blocks.k:
            break
    places = places[is_taken.repeat(heap_sizes)]
    senders = blocks.own[places].astype(np.int64)
    blocks.own[places] = receivers[senders]
    counts = comm.sum(np.bincount(senders, minlength=blocks.k))[giving]
    for totals, moved in ((blocks.loads[:, 0], given), (blocks.sizes, counts)):
        totals[giving] -= moved
        np.add.at(totals, receivers[giving], moved)
    return points.layout.first + places, senders, np.bincount(giving, given, blocks.k).astype(float)


@lean_kernel
def _fill_costs(
    coordinates: TwoD[Floats],
    labels: Labels,
    centers: TwoD[Floats],
    receivers: Ints,
    places: Ints,
    costs: Floats,
) -> None:
    for turn, point in enumerate(places):
        costs[turn] = handover_cost(coordinates, point, centers, labels[point], receivers)
