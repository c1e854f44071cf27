"""The balance promise: each block's target weight, and the limit and floor it may not pass."""

import numpy as np
from numpy.typing import ArrayLike

from geotool.base.arrays import Array, Floats, read_only
from geotool.errors import InputError

# Absorbs rounding in (1 + epsilon) * target, so that 1.15 * 100 admits 115.
_ROUNDING = 1e-12


def target_shares(targets: ArrayLike | None, k: int) -> Floats:
    """Check the caller's (k,) or (k, m) relative block sizes, and scale each column to sum to 1."""
    if targets is None:
        return np.full(k, 1 / k)
    try:
        sizes = np.asarray(targets, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"targets must be {k} numbers, or {k} equally long rows: {error}"
        ) from None
    if sizes.ndim not in (1, 2) or len(sizes) != k or not sizes.size:
        raise InputError(
            f"targets must have shape ({k},), one for each block, or ({k}, m) for m weights; "
            f"got {sizes.shape}"
        )
    for place in np.argwhere(~(np.isfinite(sizes) & (sizes >= 0)))[:1].tolist():
        raise InputError(f"targets must be positive or 0; targets{place} is {sizes[*place]}")
    if not sizes.any():
        raise InputError("targets are all 0; at least one must be positive")
    rows = sizes.reshape(k, -1)
    for block in np.flatnonzero(rows.any(axis=1) != rows.all(axis=1))[:1]:
        raise InputError(
            f"targets[{block}] is {rows[block].tolist()}, but a block's targets must be all "
            "positive, or all 0 to leave it empty; give it a small share instead of none"
        )
    columns = [_summing_to_one(column.copy()) for column in rows.T]
    return np.column_stack(columns) if len(columns) > 1 else columns[0]


def _summing_to_one(sizes: Floats) -> Floats:
    if sizes.max() <= 1 and abs(sizes.sum() - 1) < _ROUNDING / 1000:
        return sizes  # scaling again could change the last digits, and so a resumed run
    sizes = sizes / sizes.max()
    return sizes / sizes.sum()


def blended(shares: Floats) -> Floats:
    """Return each block's mean share of the weights."""
    return shares if shares.ndim == 1 else shares.mean(axis=1)


def exact_targets(shares: Floats, totals: ArrayLike) -> Floats:
    """Share out the `totals` of m weights, by (k,) or (k, m) `shares`."""
    if shares.ndim == 2 and shares.shape[1] != (m := np.size(totals)):
        raise InputError(
            f"targets has a column for each of {shares.shape[1]} weights, but there "
            + ("is 1 weight" if m == 1 else f"are {m} weights")
        )
    return shares.reshape(len(shares), -1) * np.asarray(totals, np.float64)


def block_targets(shares: Floats, totals: ArrayLike, unit: ArrayLike) -> Floats:
    """Return the (k, m) targets for m weights. Where all of a weight is 1, they round up."""
    exact = exact_targets(shares, totals)
    return np.where(unit, np.ceil(exact * (1 - _ROUNDING / 100)), exact)


def block_limits(targets: Floats, epsilon: ArrayLike) -> Floats:
    """Return the (k, m) weights that blocks may reach."""
    return targets * (1 + np.asarray(epsilon)) * (1 + _ROUNDING)


def block_floors(shares: Floats, totals: Floats, unit: ArrayLike, shortfalls: Floats) -> Floats:
    """Return the (k, m) weights that blocks must reach."""
    floors = (1 - shortfalls) * block_targets(shares, totals, unit) * (1 - _ROUNDING)
    # Targets that were rounded up cannot all be reached.
    reachable = np.floor(exact_targets(shares, totals) * (1 + _ROUNDING / 100))
    return np.where(unit, np.minimum(np.ceil(floors), reachable), floors)


def shortfall(block_weights: Floats, targets: Floats) -> float:
    """Return how far the lightest block is under its target, in any weight."""
    return max(0.0, -float(excess(block_weights, targets).min()))


def imbalances(block_weights: Floats, targets: Floats) -> Floats:
    """Return, for each of m weights, how far the fullest block is over its target."""
    return np.maximum(excess(block_weights, targets).max(axis=0), 0.0)


def per_weight(values: Floats) -> Floats:
    """Return read-only (k, m) values, without the last axis if there is one weight."""
    return read_only(values[:, 0] if values.shape[1] == 1 else values)


def as_columns(weights: Floats | None) -> Floats | None:
    """Return weights with a column for each, even if there is only one."""
    return weights if weights is None or weights.ndim == 2 else weights[:, None]


def excess(block_weights: Floats, targets: Floats) -> Floats:
    """Return by what share of its target each block is over it; negative if under."""
    over = block_weights - targets  # first, so that 103 of 100 gives 0.03 and not a hair more
    return np.divide(over, targets, out=np.zeros(targets.shape), where=targets > 0)


def weight_columns(name: str, values: Array) -> dict[str, Array]:
    """Name a table's column for each weight."""
    if values.ndim == 1:
        return {name: values}
    return {f"{name}_{index}": column for index, column in enumerate(values.T)}
