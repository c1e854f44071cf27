"""The work of a round or a move that is per block: influences, means and their measures."""

import math

import numpy as np

from geotool.arrays import Floats
from geotool.jit import inlined, lean_kernel
from geotool.kmeans.state import State
from geotool.kmeans.tiles import Ruler

INFLUENCE_RANGE = 1e-30, 1e30
_LEAST_INFLUENCE, _GREATEST_INFLUENCE = INFLUENCE_RANGE
_GAIN_GROWTH, _GAIN_CUT = 1.2, 0.5
_LEAST_GAIN, _GREATEST_GAIN = 1 / 64, 4.0
_TILT_GAIN = 8.0  # a block's mix of weights responds far less than its size does
_LARGEST_ERROR = 3.0
_CURVE_NEIGHBOURS = 8


def adapted(state: State, goals: Floats, groups: int) -> tuple[Floats, Floats, Floats]:
    """Return the influences, gains and errors after one correction towards (k, m) `goals`."""
    options = state.options
    influences, gains, errors = state.influences.copy(), state.gains.copy(), state.errors.copy()
    exponent = options.influence_exponent / state.centers.shape[1]
    rule = exponent, options.influence_cap, options.adaptive_steps
    _adapt(state.sums, state.centers.shape[1], goals, groups, rule, influences, gains, errors)
    return influences, gains, errors


@lean_kernel
def _adapt(
    sums: Floats,
    dim: int,
    goals: Floats,
    groups: int,
    rule: tuple[float, float, bool],
    influences: Floats,
    gains: Floats,
    errors: Floats,
) -> None:
    """Correct each block's size, and with several weights its mix of them.

    Column 0 of `gains` and `errors` is for the size, and column 1 + j for weight j's part.
    """
    exponent, cap, adaptive = rule
    m, per_group = goals.shape[1], len(goals) // groups
    for first in range(0, len(goals), per_group):
        for weight in range(m):  # blocks can only share out what their group holds
            held = wanted = 0.0
            for block in range(first, first + per_group):
                held += sums[block, dim + weight]
                wanted += goals[block, weight]
            errors[len(goals), weight] = held / wanted
        for block in range(first, first + per_group):
            size_error = blend = 0.0
            for weight in range(m):
                size_error += _error(sums, dim, goals, errors, block, weight) / m
                blend += sums[block, dim + weight] / goals[block, weight]
            step = exponent * _amplified(size_error, gains, errors, block, 0, adaptive)
            change = min(max(math.exp(step), 1 - cap), 1 + cap)
            for weight in range(m if m > 1 else 0):
                error = _error(sums, dim, goals, errors, block, weight) - size_error
                step = exponent * _amplified(error, gains, errors, block, 1 + weight, adaptive)
                tilt = _TILT_GAIN * min(max(step, -cap), cap)
                influences[block, weight] *= math.exp(tilt)
                # Pivot on the block's own mix, so that the tilt leaves its size alone.
                part = sums[block, dim + weight] / goals[block, weight] / max(blend, 1e-300)
                change *= math.exp(-tilt * part)
            for weight in range(m):
                changed = influences[block, weight] * change
                influences[block, weight] = min(max(changed, _LEAST_INFLUENCE), _GREATEST_INFLUENCE)


@inlined
def _error(sums: Floats, dim: int, goals: Floats, errors: Floats, block: int, weight: int) -> float:
    """Return log(target / weight). The last row of `errors` scales goals to the group's load."""
    target = goals[block, weight] * errors[len(goals), weight]
    error = math.log(max(target, 1e-9) / max(sums[block, dim + weight], 1e-9))
    return min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR)


@inlined
def _amplified(
    error: float, gains: Floats, errors: Floats, block: int, column: int, adaptive: bool
) -> float:
    if not adaptive:
        return error
    trend = error * errors[block, column]
    gain = gains[block, column] * (_GAIN_GROWTH if trend > 0 else _GAIN_CUT if trend < 0 else 1.0)
    gains[block, column] = min(max(gain, _LEAST_GAIN), _GREATEST_GAIN)
    errors[block, column] = error
    return gains[block, column] * error


def fresh_gains(k: int, m: int) -> tuple[Floats, Floats]:
    """Return the gains and errors of blocks that have not been corrected yet."""
    columns = 1 + m * (m > 1)
    return np.ones((k, columns)), np.zeros((k + 1, columns))


@lean_kernel
def measure(
    sums: Floats, centers: Floats, targets: Floats, limits: Floats, ruler: Ruler, spread: float
) -> tuple[float, bool, float]:
    """Return the imbalance, whether the limits hold, and the mean squared distance to centers."""
    dim = centers.shape[1]
    load, balanced, mass = 1.0, True, 0.0
    squares = spread * 4 * ruler.reach / ruler.scale
    for block in range(len(centers)):
        for weight in range(targets.shape[1]):
            load = max(load, sums[block, dim + weight] / targets[block, weight])
            balanced &= sums[block, dim + weight] <= limits[block, weight]
        mass += sums[block, -1]
        for axis in range(dim):
            offset = _clamped(centers[block, axis] - ruler.middle[axis], ruler.reach)
            squares += offset * (offset * sums[block, -1] - 2 * sums[block, axis] / ruler.scale)
    return load - 1, balanced, max(squares / max(mass, 1.0), 0.0)


@inlined
def _clamped(value: float, reach: float) -> float:
    return min(max(value, -reach), reach)


@lean_kernel
def move_centers(
    centers: Floats, sums: Floats, ruler: Ruler, relaxation: float, moved: Floats, lengths: Floats
) -> None:
    """Move each center towards its block's weighted mean. A weightless block stays."""
    for block in range(len(centers)):
        length = 0.0
        for axis in range(centers.shape[1]):
            step = 0.0
            if sums[block, -1] > 0:
                mean = sums[block, axis] / sums[block, -1] / ruler.scale + ruler.middle[axis]
                step = relaxation * (mean - centers[block, axis])
            moved[block, axis] = centers[block, axis] + step
            length += step * step
        lengths[block] = math.sqrt(length)


@lean_kernel
def block_widths(centers: Floats, side: float, widths: Floats) -> None:
    """Estimate widths by the nearest center among those that started nearby on the curve."""
    for block in range(len(centers)):
        nearest = side * side
        first = max(block - _CURVE_NEIGHBOURS, 0)
        for other in range(first, min(block + _CURVE_NEIGHBOURS + 1, len(centers))):
            distance = 0.0
            for axis in range(centers.shape[1]):
                distance += (centers[block, axis] - centers[other, axis]) ** 2
            if 0 < distance < nearest:
                nearest = distance
        widths[block] = max(math.sqrt(nearest), 1e-300)


def eroded(influences: Floats, lengths: Floats, widths: Floats) -> Floats:
    """Pull each influence towards 1, by a sigmoid of how far its center moved."""
    erosion = 2 / (1 + np.exp(-lengths / widths.mean())) - 1
    return influences ** (1 - erosion[:, None])
