"""Evens out pairs of blocks, for heavy points and for several weights.

Balance is then a packing problem with no guarantee. Each trade lowers the sum of the squared
loads, so the search ends, at the limits or where no pair that it tried can improve.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Flags, Floats, Ints, TwoD
from geotool.base.contacts import Contacts
from geotool.base.jit import inlined, lean_kernel
from geotool.repair.blocks import NOBODY, Blocks, Ledger
from geotool.repair.headway import Headway

_MOST_WAVES = 400
_MOST_FAILURES = 12
_MOST_DISTANT_PAIRS = 256
_SWAP_CANDIDATES = 5  # from each side; all their subsets are tried


class _Seekers(NamedTuple):
    """The blocks that want a partner, in the order in which they choose."""

    blocks: Ints
    rows: Ints  # of the scores, which each wants low
    failures: Ints


def trade(blocks: Blocks, neighbours: Contacts | None, floors: Floats) -> None:
    """Pair each block that is out of bounds with a neighbour, or if those are None with any."""
    _lift_unreachable_limits(blocks)
    failures = np.zeros(blocks.k, np.int64)
    totals = blocks.points.problem.scale.totals
    prices = 1 / (np.maximum(blocks.limits, 1) * totals)
    headway, has_no_slack = Headway(blocks.misses, is_strict=True), blocks.has_no_slack
    for wave in range(_MOST_WAVES):
        is_light = (blocks.loads < floors).any(axis=1)
        trying = (blocks.overloaded | is_light) & (failures < _MOST_FAILURES)
        partners = _pair_up(blocks, trying, failures, neighbours)
        paired = partners != NOBODY
        if not paired.any():
            return
        fullness = blocks.loads / np.maximum(blocks.limits, 1)
        gap = fullness - fullness[partners]
        quotas = np.ceil(np.abs(gap).max(axis=1) * blocks.sizes) + 2 * _SWAP_CANDIDATES
        if len(totals) > 1 and blocks.points.weights is not None:
            offers = blocks.offers(partners, quotas, wanted=gap / totals)
        else:
            offers = blocks.offers(partners, quotas, salt=0 if neighbours else wave + 1)
        starts = np.searchsorted(offers.senders, np.arange(blocks.k + 1))
        taken = np.zeros(len(offers.places), bool)
        ledger = Ledger(blocks.loads, blocks.sizes, taken)
        _trade_pairs(partners, starts, offers.weights, prices, floors, blocks.limits, ledger)
        givers = offers.senders[taken]
        blocks.relabel(offers.places[taken], partners[givers])
        failures[paired & trying] += 1
        failures[givers] = failures[partners[givers]] = 0
        headway.note(blocks.misses)
        # Fractional weights can always be fitted a little better, and still never fit.
        if has_no_slack and headway.idle_waves >= _MOST_FAILURES:
            return


def _lift_unreachable_limits(blocks: Blocks) -> None:
    """Keep a point that no block can hold from costing the other weights their balance too."""
    unreachable = blocks.heaviest > blocks.limits.max(axis=0)
    if not unreachable.all():
        blocks.limits = blocks.limits + np.where(unreachable, blocks.points.problem.scale.totals, 0)


def _pair_up(blocks: Blocks, trying: Array, failures: Ints, neighbours: Contacts | None) -> Ints:
    """Give a heavy block the emptiest free partner and a light one the fullest.

    For each time that a block has failed, it gets a later choice.
    """
    fullness = blocks.loads / np.maximum(blocks.limits, 1)
    seekers = np.flatnonzero(trying)
    seekers = seekers[np.argsort(-fullness[seekers].max(axis=1), kind="stable")]
    seekers = seekers[: None if neighbours else _MOST_DISTANT_PAIRS]
    # What a block looks at in a partner: the fullness in its own worst weight, negated if light.
    both_ways, is_light = np.hstack([fullness, -fullness]).T.copy(), ~blocks.overloaded[seekers]
    worst = (np.where(is_light, -1, 1)[:, None] * fullness[seekers]).argmax(axis=1)
    wishes = _Seekers(seekers, worst + is_light * fullness.shape[1], failures[seekers])
    if neighbours is None:
        starts, others = np.empty(0, np.int64), np.arange(blocks.k)
    else:
        starts, others, _ = neighbours
    partners = np.full(blocks.k, NOBODY)
    _choose_partners(wishes, both_ways, starts, others, blocks.is_open.copy(), partners)
    return partners


@lean_kernel
def _choose_partners(
    seekers: _Seekers,
    scores: TwoD[Floats],
    starts: Ints,
    others: Ints,
    is_free: Flags,
    partners: Ints,
) -> None:
    """Let each seeker choose among its part of `others`, or without `starts` among all."""
    for turn, block in enumerate(seekers.blocks):
        if partners[block] != NOBODY:
            continue
        known = others[starts[block] : starts[block + 1]] if len(starts) else others
        was_free, is_free[block], free = is_free[block], False, 0
        for other in known:
            free += is_free[other]
        if free == 0:
            is_free[block] = was_free
            continue
        score, place = scores[seekers.rows[turn]], NOBODY
        for _ in range(seekers.failures[turn] % free + 1):
            place = _next_choice(known, score, is_free, place)
        partners[block], partners[known[place]], is_free[known[place]] = known[place], block, False


@inlined
def _next_choice(known: Ints, score: Floats, is_free: Flags, last: int) -> int:
    """Return the place in `known` of the free block that follows the `last` one by its score."""
    passed, best, least = -np.inf if last == NOBODY else score[known[last]], NOBODY, np.inf
    for place, other in enumerate(known):
        is_later = score[other] > passed or (score[other] == passed and place > last)
        if score[other] < least and is_later and is_free[other]:
            best, least = place, score[other]
    return best


@lean_kernel
def _trade_pairs(
    partners: Ints,
    starts: Ints,
    weights: TwoD[Floats],
    prices: TwoD[Floats],
    floors: TwoD[Floats],
    limits: TwoD[Floats],
    ledger: Ledger,
) -> None:
    """Move single points both ways while that helps; if none does, try swaps."""
    loads, sizes = ledger.loads, ledger.sizes
    for a in range(len(partners)):
        b = partners[a]
        if b < a:
            continue
        traded = False
        for turn in range(2 * max(starts[a + 1] - starts[a], starts[b + 1] - starts[b])):
            giver, taker = (a, b) if turn % 2 == 0 else (b, a)
            offer = starts[giver] + turn // 2
            if _within(loads, floors, limits, a) and _within(loads, floors, limits, b):
                break
            if offer < starts[giver + 1] and sizes[giver] > 1:
                before = _squared_load(loads, prices, a) + _squared_load(loads, prices, b)
                _shift(weights, offer, giver, taker, ledger)
                if _squared_load(loads, prices, a) + _squared_load(loads, prices, b) < before:
                    traded = True
                else:
                    _shift(weights, offer, taker, giver, ledger)
        if not traded:
            _best_swap(a, b, starts, weights, prices, ledger)


@inlined
def _best_swap(
    a: int, b: int, starts: Ints, weights: Floats, prices: Floats, ledger: Ledger
) -> None:
    """Visit all subsets of the first offers in Gray code order, then return to the best."""
    loads, sizes, taken = ledger
    from_a = min(starts[a + 1] - starts[a], _SWAP_CANDIDATES)
    count = from_a + min(starts[b + 1] - starts[b], _SWAP_CANDIDATES)
    least_squares, best, current = (
        _squared_load(loads, prices, a) + _squared_load(loads, prices, b),
        0,
        0,
    )
    for visit in range(1, (1 << count) + 1):
        subset = visit ^ (visit >> 1) if visit < 1 << count else best
        for bit in range(count):
            if (subset ^ current) >> bit & 1:
                offer = starts[a] + bit if bit < from_a else starts[b] + bit - from_a
                giver, taker = (a, b) if (bit < from_a) != taken[offer] else (b, a)
                _shift(weights, offer, giver, taker, ledger)
        current = subset
        squares = _squared_load(loads, prices, a) + _squared_load(loads, prices, b)
        if squares < least_squares * (1 - 1e-12) and sizes[a] > 0 and sizes[b] > 0:
            least_squares, best = squares, subset


@inlined
def _shift(weights: Floats, offer: int, giver: int, taker: int, ledger: Ledger) -> None:
    loads, sizes, taken = ledger
    for weight in range(weights.shape[1]):
        loads[giver, weight] -= weights[offer, weight]
        loads[taker, weight] += weights[offer, weight]
    sizes[giver] -= 1
    sizes[taker] += 1
    taken[offer] = not taken[offer]


@inlined
def _squared_load(loads: Floats, prices: Floats, block: int) -> float:
    squares = 0.0
    for weight in range(loads.shape[1]):
        squares += loads[block, weight] ** 2 * prices[block, weight]
    return squares


@inlined
def _within(loads: Floats, floors: Floats, limits: Floats, block: int) -> bool:
    within = True
    for weight in range(loads.shape[1]):
        within &= floors[block, weight] <= loads[block, weight] <= limits[block, weight]
    return within
