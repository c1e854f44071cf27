"""Evens out pairs of blocks, for heavy points and for several weights.

Balance is then a packing problem with no guarantee. Each trade lowers the sum of the squared
loads, so the search ends, at the limits or where no pair that it tried can improve.
"""

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, TwoD
from geotool.base.contacts import Contacts
from geotool.base.jit import inlined, lean_kernel
from geotool.repair.blocks import NOBODY, Blocks, Ledger

_MOST_WAVES = 400
_MOST_FAILURES = 12
_MOST_DISTANT_PAIRS = 256
_SWAP_CANDIDATES = 5  # from each side; all their subsets are tried


def trade(blocks: Blocks, neighbours: Contacts | None, floors: Floats) -> None:
    """Pair each block that is out of bounds with a neighbour, or if those are None with any."""
    _lift_unreachable_limits(blocks)
    failures = np.zeros(blocks.k, np.int64)
    totals = blocks.points.problem.scale.totals
    prices = 1 / (np.maximum(blocks.limits, 1) * totals)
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
    signs = np.where(blocks.overloaded, 1, -1)
    partners = np.full(blocks.k, NOBODY)
    seekers = np.flatnonzero(trying)
    seekers = seekers[np.argsort(-fullness[seekers].max(axis=1), kind="stable")]
    for block in seekers[: None if neighbours else _MOST_DISTANT_PAIRS]:
        if partners[block] != NOBODY:
            continue
        if neighbours is None:
            others = np.delete(np.arange(blocks.k), block)
        else:
            others = neighbours.others[neighbours.starts[block] : neighbours.starts[block + 1]]
        others = others[(partners[others] == NOBODY) & blocks.is_open[others]]
        if len(others):
            worst = (signs[block] * fullness[block]).argmax()
            choices = np.argsort(signs[block] * fullness[others, worst], kind="stable")
            partner = others[choices[failures[block] % len(others)]]
            partners[block], partners[partner] = partner, block
    return partners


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
