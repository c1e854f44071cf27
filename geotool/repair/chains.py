"""Passes excess weight from block to neighbouring block, until it reaches one with room."""

import numpy as np

from geotool.base.arrays import Flags, Floats, Ints, TwoD
from geotool.base.jit import lean_kernel
from geotool.repair.blocks import NOBODY, Blocks
from geotool.repair.bulk import hand_over_in_bulk
from geotool.repair.neighbours import Neighbours

_PATIENCE = 10
# Every rank receives every offer, so a wave that needs more of them moves points in bulk first.
_OFFERS_PER_BLOCK = 16


def pass_along_chains(blocks: Blocks, neighbours: Neighbours) -> None:
    """In each wave, every overloaded block hands its cheapest points one hop nearer to room."""
    limits = blocks.limits[:, 0]
    needed_room = np.clip(limits - blocks.targets[:, 0], 1, blocks.heaviest[0])
    least_excess, idle_waves, longest_chain = np.inf, 0, 0
    best_loads = blocks.loads.copy(), blocks.sizes.copy()
    since_best: list[tuple[Ints, Ints]] = []
    while True:
        loads = blocks.loads[:, 0]
        excess = np.maximum(loads - limits, 0)
        if excess.sum() < least_excess:
            least_excess, idle_waves, since_best = excess.sum(), 0, []
            best_loads = blocks.loads.copy(), blocks.sizes.copy()
        idle_waves += 1
        if least_excess == 0 or idle_waves > longest_chain + _PATIENCE:
            break
        has_room = loads + needed_room <= limits
        hops, receivers = np.full((2, blocks.k), NOBODY)
        _route(*neighbours, has_room, hops, receivers, np.empty(blocks.k, np.int64))
        receivers[(excess == 0) | (blocks.sizes < 2)] = NOBODY
        if (receivers == NOBODY).all():
            break
        longest_chain = max(longest_chain, int(hops[receivers != NOBODY].max()))
        quotas = np.ceil(excess * blocks.sizes / np.maximum(loads, 1)) * (receivers != NOBODY)
        if quotas.sum() > _OFFERS_PER_BLOCK * blocks.k:
            amounts = _amounts(excess, limits - loads, receivers, has_room)
            places, senders, given = hand_over_in_bulk(blocks, receivers, amounts)
            since_best.append((places, senders))
            # Offers settle the rest, which is little unless many points cost the same.
            quotas = np.ceil(quotas * (amounts - given) / np.maximum(excess, 1)) + (quotas > 0)
        offers = blocks.offers(receivers, quotas if blocks.heaviest[0] == 1 else 2 * quotas + 4)
        taken = np.zeros(len(offers.places), bool)
        _hand_over(
            *(offers.senders, offers.weights, receivers, has_room),
            *(blocks.limits, blocks.loads, blocks.sizes, taken),
        )
        blocks.relabel(offers.places[taken], receivers[offers.senders[taken]])
        since_best.append((offers.places[taken], offers.senders[taken]))
    for places, senders in reversed(since_best):  # heavy points that only went round in circles
        blocks.relabel(places, senders)
    blocks.loads, blocks.sizes = best_loads


def _amounts(excess: Floats, room: Floats, receivers: Ints, has_room: Flags) -> Floats:
    """Return the weight that each block gives: its excess, or its part of the room at the end."""
    wanted = np.where(receivers == NOBODY, 0, excess)
    asked = np.bincount(receivers.clip(0), wanted, len(room))
    granted = np.where(has_room, np.minimum(room / np.maximum(asked, 1), 1), 1)
    return np.floor(wanted * granted[receivers])


@lean_kernel
def _route(
    starts: Ints,
    others: Ints,
    contact: Floats,
    has_room: Flags,
    hops: Ints,
    receivers: Ints,
    queue: Ints,
) -> None:
    """Search outwards from the blocks with room; of the ways back, take the widest border."""
    visited = queued = 0
    for block in range(len(has_room)):
        if has_room[block]:
            hops[block], queue[queued] = 0, block
            queued += 1
    while visited < queued:
        block, widest = queue[visited], 0.0
        visited += 1
        for edge in range(starts[block], starts[block + 1]):
            other = others[edge]
            if hops[other] == NOBODY:
                hops[other], queue[queued] = hops[block] + 1, other
                queued += 1
            elif hops[other] < hops[block] and contact[edge] > widest:
                receivers[block], widest = other, contact[edge]


@lean_kernel
def _hand_over(
    senders: Ints,
    weights: TwoD[Floats],
    receivers: Ints,
    had_room: Flags,
    limits: TwoD[Floats],
    loads: TwoD[Floats],
    sizes: Ints,
    taken: Flags,
) -> None:
    """Move offered points until their sender is within its limit or the chain's end is full."""
    last_giver = finished = NOBODY
    for offer in range(len(senders)):
        sender, weight = senders[offer], weights[offer, 0]
        receiver = receivers[sender]
        overfills = had_room[receiver] and loads[receiver, 0] + weight > limits[receiver, 0]
        if loads[sender, 0] <= limits[sender, 0] or (overfills and last_giver == sender):
            finished = sender
        if sender == finished or sizes[sender] < 2 or weight > limits[receiver, 0]:
            continue
        taken[offer], last_giver = True, sender
        loads[sender, 0] -= weight
        loads[receiver, 0] += weight
        sizes[sender] -= 1
        sizes[receiver] += 1
