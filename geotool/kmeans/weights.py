"""Turns node weights into whole numbers, whose sums do not depend on the order of addition."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.base.balance import blended, block_targets
from geotool.base.communicator import Communicator
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import (
    WIDTH,
    greatest,
    lane_numbers,
    least,
    load,
    maximum,
    minimum,
    rounded,
    splat,
    store,
    total,
    where,
)
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.rows import empty_rows
from geotool.errors import InputError
from geotool.kmeans.tiles import EXACT_TOTAL


class Scale(NamedTuple):
    """How each of m weights is held. All fields have shape (m,)."""

    exponents: Array  # a weight is held as rint(weight * 2**exponent)
    totals: Floats  # as held
    heaviest: Floats  # as held
    unit: Array  # whether the weight is 1 throughout
    absent: Array  # whether it is 0 throughout; it is then held as 1

    @property
    def mass(self) -> float:
        """An upper bound on the total of the row that weighs the means."""
        return float(self.totals[0]) if len(self.totals) == 1 else EXACT_TOTAL

    def is_light(self, shares: Floats, tolerance: float) -> bool:
        """Tell whether there is one weight, and so little of it in a point that balance is sure."""
        smallest = block_targets(shares, self.totals, self.unit)[blended(shares) > 0].min()
        return len(self.unit) == 1 and bool(
            self.unit[0] or self.heaviest[0] <= tolerance * smallest
        )

    def held(self, weights: Floats) -> Floats:
        """Return (m, count) weights as the whole numbers that they are held as."""
        return np.rint(np.ldexp(weights, self.exponents[:, None])) + self.absent[:, None]

    def real(self, held: Floats) -> Floats:
        """Return (..., m) held weights in the caller's units."""
        return np.ldexp(held, -self.exponents) * ~self.absent

    def with_mass(self, held: Floats) -> Floats:
        """Return rows for a tree: the weights, and after several of them their blend."""
        if len(held) == 1:
            return held
        rows = empty_rows(len(held) + 1, held.shape[1])
        rows[:-1] = held
        rows[-1] = np.rint(sum(self._shares(held)) * (EXACT_TOTAL / len(held)))
        return rows

    def mix(self, held: Floats) -> Floats:
        """Return the part that each weight but the first has in each point's blend."""
        shares = self._shares(held)
        blend = sum(shares)
        even = np.full(shares[1:].shape, 1 / len(held))
        return np.divide(shares[1:], blend, out=even, where=blend > 0)

    def _shares(self, held: Floats) -> Floats:
        return held / self.totals[:, None]


def unit_scale(n: int) -> Scale:
    yes = np.ones(1, bool)
    return Scale(np.zeros(1, np.int32), np.array([float(n)]), np.ones(1), yes, ~yes)


def hold_weights(
    rows: Floats, count: int, n: int, comm: Communicator, threads: int
) -> tuple[Scale, Floats]:
    """Choose the scale for all ranks' (m, padded count) weights, and hold them so, in place."""
    tiles, threads = rows.shape[1] // WIDTH, useful_threads(count // 4, threads)

    def each_row(kernel: Callable[..., Any], *settings: Array) -> Floats:
        """Return the kernel's results, by thread and row."""

        def share(start: int, stop: int) -> list[Any]:
            own = slice(start * WIDTH, stop * WIDTH)
            by_row = zip(rows, *settings, strict=True)
            return [kernel(row[own], count - own.start, *rest) for row, *rest in by_row]

        return np.array(over_ranges(share, tiles, threads))

    heaviest, negated_lightest = comm.max(np.ascontiguousarray(each_row(_extremes).max(axis=0).T))
    if heaviest.max() > np.finfo(float).max / n / 2:
        raise InputError(f"a weight of {heaviest.max():g} is too large to sum; scale the weights")
    absent = heaviest == 0
    unit = absent | ((heaviest == 1) & (negated_lightest == -1))
    # A first pass with the worst case finds the total; the second spends all digits on it.
    exponents = (52 - n.bit_length() - np.frexp(heaviest)[1]).astype(np.int32)
    ceilings = comm.sum(each_row(_sum_ceilings, exponents).sum(axis=0))
    exponents = np.where(unit, 0, exponents + 51 - np.frexp(ceilings)[1]).astype(np.int32)
    scale = Scale(exponents, ceilings, heaviest, unit, absent)
    totals = comm.sum(each_row(_hold, exponents, absent.astype(float)).sum(axis=0))
    return scale._replace(totals=totals, heaviest=scale.held(heaviest[:, None])[:, 0]), rows


# These kernels take whole tiles, of which only the first `count` weights are no padding.
@lean_kernel
def _extremes(weights: Floats, count: int) -> tuple[float, float]:
    """Return the heaviest weight, and the negated lightest."""
    heaviest, lightest = splat(0.0), splat(np.inf)
    for first in range(0, len(weights), WIDTH):
        tile = load(weights, first)
        heaviest, lightest = maximum(heaviest, tile), minimum(lightest, tile)
    return greatest(heaviest), -least(lightest)


@inlined
def _halves(exponent: int) -> tuple[float, float]:
    """Return two factors of 2**exponent, which may itself overflow."""
    return 2.0 ** (exponent // 2), 2.0 ** (exponent - exponent // 2)


@lean_kernel
def _sum_ceilings(weights: Floats, count: int, exponent: int) -> float:
    sums, (factor, rest) = splat(0.0), _halves(exponent)
    for first in range(0, len(weights), WIDTH):
        scaled = where(lane_numbers() < count - first, load(weights, first) * factor * rest, 0.0)
        sums = sums + rounded(scaled) + where(rounded(scaled) < scaled, 1.0, 0.0)
    return total(sums)


@lean_kernel
def _hold(weights: Floats, count: int, exponent: int, added: float) -> float:
    sums, (factor, rest) = splat(0.0), _halves(exponent)
    for first in range(0, len(weights), WIDTH):
        held = rounded(load(weights, first) * factor * rest) + added
        store(weights, first, held)
        sums = sums + where(lane_numbers() < count - first, held, 0.0)
    return total(sums)
