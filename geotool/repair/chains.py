"""Passes weight from block to neighbouring block: out of heavy ones, and into light ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Floats, Ints, TwoD
from geotool.base.contacts import Contacts
from geotool.base.jit import lean_kernel
from geotool.repair.blocks import NOBODY, Blocks, Ledger, Offers
from geotool.repair.bulk import hand_over_in_bulk
from geotool.repair.headway import Headway

_PATIENCE = 10
_REAL_ROOM = 2  # in typical points
# Every rank receives every offer, so a wave that needs more of them moves points in bulk first.
_OFFERS_PER_BLOCK = 16


class _Wave(NamedTuple):
    """Each block gives what it has over its limit to its receiver."""

    receivers: Ints
    limits: Floats
    has_room: Flags  # the chains' ends, which take no more than fits
    longest_chain: int


def pass_along_chains(blocks: Blocks, neighbours: Contacts) -> None:
    """In each wave, every overloaded block hands its cheapest points one hop nearer to room."""
    limits, targets = blocks.limits[:, 0], blocks.targets[:, 0]
    if is_coarse := _is_coarse(blocks, limits - targets):
        # A block that gives is left with room for part of a point. If such crumbs drew the
        # chains, the excess would drain by a point a wave. So most of it goes to real room first.
        lifted = np.maximum(limits, np.floor(targets + blocks.grain / 2) * blocks.is_open)
        _pass_to_room(blocks, neighbours, lifted, _REAL_ROOM * blocks.grain, is_strict=False)
    needed_room = np.clip(limits - targets, 1, blocks.heaviest[0])
    _pass_to_room(blocks, neighbours, limits, needed_room, is_coarse)


def _is_coarse(blocks: Blocks, leeway: Floats) -> bool:
    """Tell whether a typical point is more than what a block may differ from its target by."""
    return blocks.heaviest[0] > 1 and leeway[blocks.is_open].min() < blocks.grain


def _pass_to_room(
    blocks: Blocks,
    neighbours: Contacts,
    limits: Floats,
    needed_room: Floats | float,
    is_strict: bool,
) -> None:
    def plan(loads: Floats) -> _Wave:
        has_room = loads + needed_room <= limits
        hops, receivers = _routes_to(has_room, neighbours)
        receivers[loads <= limits] = NOBODY
        return _Wave(receivers, limits, has_room, hops[receivers != NOBODY].max(initial=0))

    _send_waves(
        blocks, plan, lambda: (np.maximum(blocks.loads[:, 0] - limits, 0).sum(),), is_strict
    )


def draw_along_chains(blocks: Blocks, neighbours: Contacts) -> None:
    """In each wave, a block below its floor takes from the neighbour nearest to spare weight."""
    floors, targets = blocks.floors[:, 0], blocks.targets[:, 0]
    if is_coarse := _is_coarse(blocks, targets - floors):  # as in `pass_along_chains`
        lowered = np.minimum(floors, np.ceil(targets - blocks.grain / 2))
        _draw_from_spare(blocks, neighbours, lowered, _REAL_ROOM * blocks.grain, is_strict=False)
    needed_spare = np.clip(targets - floors, 1, blocks.heaviest[0])
    _draw_from_spare(blocks, neighbours, floors, needed_spare, is_coarse)


def _draw_from_spare(
    blocks: Blocks,
    neighbours: Contacts,
    floors: Floats,
    needed_spare: Floats | float,
    is_strict: bool,
) -> None:
    def plan(loads: Floats) -> _Wave:
        spare = np.minimum(loads - floors - needed_spare + 1, loads - blocks.fixed_loads[:, 0])
        hops, donors = _routes_to(spare > 0, neighbours)
        light = np.flatnonzero((loads < floors) & (donors != NOBODY))
        donors, firsts = np.unique(donors[light], return_index=True)  # each serves one at a time
        light, receivers, limits = (
            light[firsts],
            np.full(blocks.k, NOBODY),
            blocks.limits[:, 0].copy(),
        )
        receivers[donors] = light
        given = np.minimum((floors - loads)[light], np.where(spare > 0, spare, np.inf)[donors])
        limits[donors] = loads[donors] - np.ceil(given)
        return _Wave(receivers, limits, np.zeros(blocks.k, bool), hops[light].max(initial=0))

    _send_waves(blocks, plan, lambda: blocks.misses, is_strict)


def _routes_to(is_end: Flags, neighbours: Contacts) -> tuple[Ints, Ints]:
    """Return each block's hops to the nearest end, and its neighbour on the way there."""
    hops, nearer = np.full((2, len(is_end)), NOBODY)
    _route(*neighbours, is_end, hops, nearer, np.empty(len(is_end), np.int64))
    return hops, nearer


def _send_waves(
    blocks: Blocks,
    plan: Callable[[Floats], _Wave],
    misses: Callable[[], tuple[float, ...]],
    is_strict: bool,
) -> None:
    """Go on while that lowers the `misses`, and then return to their least."""
    least, headway, longest_chain = misses(), Headway(misses(), is_strict), 0
    best_loads = blocks.loads.copy(), blocks.sizes.copy()
    since_best: list[tuple[Ints, Ints]] = []
    while least[-1] and headway.idle_waves < longest_chain + _PATIENCE:
        wave = plan(blocks.loads[:, 0])
        wave.receivers[blocks.sizes < 2] = NOBODY
        if (wave.receivers == NOBODY).all():
            break
        since_best += _send(blocks, wave)
        longest_chain = max(longest_chain, wave.longest_chain)
        headway.note(misses())
        if misses() < least:
            least, since_best = misses(), []
            best_loads = blocks.loads.copy(), blocks.sizes.copy()
    for places, senders in reversed(since_best):  # heavy points that only went round in circles
        blocks.relabel(places, senders)
    blocks.loads, blocks.sizes = best_loads


def _send(blocks: Blocks, wave: _Wave) -> list[tuple[Ints, Ints]]:
    """Move the points of one wave; return their places on the curve, and their old blocks."""
    (receivers, limits, has_room, _), loads, moves = wave, blocks.loads[:, 0], []
    excess = np.maximum(loads - limits, 0)
    quotas = np.ceil(excess * blocks.sizes / np.maximum(loads, 1)) * (receivers != NOBODY)
    if quotas.sum() > _OFFERS_PER_BLOCK * blocks.k:
        amounts = _amounts(excess, limits - loads, receivers, has_room)
        places, senders, given = hand_over_in_bulk(blocks, receivers, amounts)
        moves.append((places, senders))
        # Offers settle the rest, which is little unless many points cost the same.
        quotas = np.ceil(quotas * (amounts - given) / np.maximum(excess, 1)) + (quotas > 0)
    offers = blocks.offers(receivers, quotas if blocks.heaviest[0] == 1 else 2 * quotas + 4)
    taken = np.zeros(len(offers.places), bool)
    ledger = Ledger(blocks.loads, blocks.sizes, taken)
    _hand_over(offers, receivers, has_room, limits[:, None].copy(), ledger)
    blocks.relabel(offers.places[taken], receivers[offers.senders[taken]])
    return [*moves, (offers.places[taken], offers.senders[taken])]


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
    is_end: Flags,
    hops: Ints,
    nearer: Ints,
    queue: Ints,
) -> None:
    """Search outwards from the ends; of the ways back, take the widest border."""
    visited = queued = 0
    for block in range(len(is_end)):
        if is_end[block]:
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
                nearer[block], widest = other, contact[edge]


@lean_kernel
def _hand_over(
    offers: Offers, receivers: Ints, had_room: Flags, limits: TwoD[Floats], ledger: Ledger
) -> None:
    """Move offered points until their sender is within its limit or the chain's end is full."""
    senders, weights = offers.senders, offers.weights
    loads, sizes, taken = ledger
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
