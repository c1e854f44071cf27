"""Says which part of the balance promise a result misses, and why."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.base.balance import block_floors, block_limits, block_targets, imbalances, shortfall
from geotool.kmeans.weights import Scale
from geotool.options import Options
from geotool.pipeline.constraints import FREE
from geotool.pipeline.units import Units


class _Weight(NamedTuple):
    """One of the weights, in the caller's units."""

    loads: Floats
    targets: Floats
    floors: Floats
    limits: Floats
    fixed: Floats
    epsilon: float
    heaviest: float
    heaviest_name: str


def balance_notes(
    loads: Floats, shares: Floats, scale: Scale, options: Options, units: Units | None
) -> tuple[str, ...]:
    """Explain each weight whose (k, m) `loads`, as held, are out of bounds."""
    targets = block_targets(shares, scale.totals, scale.unit)
    floors = block_floors(shares, scale.totals, scale.unit, options.shortfalls)
    floors *= options.underload is not None  # the default floor gives way to the weights
    limits = block_limits(targets, options.epsilon)
    if ((floors <= loads) & (loads <= limits)).all():
        return ()
    fixed = units.fixed_loads if units else np.zeros(loads.shape)
    columns: Array = scale.real(np.array([loads, targets, floors, limits, fixed])).transpose(
        2, 0, 1
    )
    epsilons, notes = np.broadcast_to(options.epsilon, len(columns)), []
    for j, heaviest in enumerate(scale.real(scale.heaviest)):
        group = units.heaviest_groups[j] if units else FREE
        name = "the heaviest point" if group == FREE else f"group {group} of keep_together"
        weight = _Weight._make([*columns[j], epsilons[j], heaviest, name])
        which = f"weight {j} is" if len(columns) > 1 else "the blocks are"
        if (weight.loads > weight.limits).any():
            excess = imbalances(loads, targets)[j]
            notes.append(
                f"{which} not balanced: imbalance {excess:.3%} against epsilon = "
                f"{weight.epsilon:g}, as {_why_too_heavy(weight, options)}"
            )
        if (weight.loads < weight.floors).any():
            notes.append(
                f"{which} not balanced: the lightest block is "
                f"{shortfall(weight.loads, weight.targets):.3%} short against underload = "
                f"{options.underload:g}, as {_why_too_light(weight, options)}"
            )
    return tuple(notes)


def floor_notes(loads: Floats, shares: Floats, scale: Scale, options: Options) -> tuple[str, ...]:
    """Say if the default floor is missed, which leaves the blocks balanced."""
    floors = block_floors(shares, scale.totals, scale.unit, options.shortfalls)
    if options.underload is not None or not options.repair or (loads >= floors).all():
        return ()
    short = shortfall(loads, block_targets(shares, scale.totals, scale.unit))
    return (
        f"the lightest block is {short:.0%} under its target, as no points were found that fit",
    )


def _why_too_heavy(weight: _Weight, options: Options) -> str:
    block = (weight.fixed - weight.limits).argmax()
    if weight.fixed[block] > weight.limits[block]:
        return (
            f"the points fixed to block {block} weigh {weight.fixed[block]:g}, more than its "
            f"limit of {weight.limits[block]:g}"
        )
    if options.repair and weight.heaviest > weight.limits.max():
        return (
            f"{weight.heaviest_name} weighs {weight.heaviest:g}, more than a block's limit of "
            f"{weight.limits.max():g}; use a smaller k or a larger epsilon"
        )
    return _why_not_found(weight, options, "epsilon", weight.epsilon)


def _why_too_light(weight: _Weight, options: Options) -> str:
    if np.maximum(weight.fixed, weight.floors).sum() > weight.loads.sum():
        block = (weight.fixed - weight.floors).argmax()
        return (
            f"the fixed points, above all those of block {block}, leave too little for the others"
        )
    return _why_not_found(weight, options, "underload", options.underload or 0)


def _why_not_found(weight: _Weight, options: Options, name: str, tolerance: float) -> str:
    smallest = weight.targets[weight.targets > 0].min()
    if not options.repair:
        return "repair is off, and influences alone did not get there"
    if weight.heaviest > tolerance * smallest:
        return (
            f"{weight.heaviest_name} weighs {weight.heaviest:g}, more than {name} times the "
            f"smallest target of {smallest:g}; use a smaller k or a larger {name}"
        )
    return "no trade between blocks met it together with the other limits"
