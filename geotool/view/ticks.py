"""Round numbers for a logarithmic axis, however little it spans."""

import math


def logarithmic_ticks(low: float, high: float, least: int, most: int) -> list[float]:
    """Return from `least` to `most` ticks between two positive numbers; `most` is twice `least`."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    families = [
        [digit * 10.0**power for power in powers for digit in digits]
        for digits in ((1,), (1, 3), (1, 2, 5))
    ]
    # Over so little, the axis is nearly linear.
    unit = 10.0 ** math.floor(math.log10(high - low))
    for step in (2 * unit, unit, unit / 2, unit / 5):
        families.append([n * step for n in range(int(low / step), int(high / step) + 1)])
    for family in families:
        ticks = [float(f"{tick:.12g}") for tick in family if low <= tick <= high]
        if len(ticks) >= least:
            break
    return ticks[:: -(-len(ticks) // most)]
