"""The work of a round or a move that is per block: influences, widths and measures."""

import math
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, TwoD
from geotool.base.balance import per_weight
from geotool.base.communicator import Communicator
from geotool.base.hierarchy import firsts_of
from geotool.base.jit import inlined, lean_kernel
from geotool.kmeans.asking import ask
from geotool.kmeans.problem import Goals, Problem, goals_of
from geotool.kmeans.state import State, StepControl
from geotool.kmeans.tiles import Quantizer

INFLUENCE_RANGE = 1e-30, 1e30
_LEAST_INFLUENCE, _GREATEST_INFLUENCE = INFLUENCE_RANGE
_GAIN_GROWTH, _GAIN_CUT = 1.15, 0.75
_LEAST_GAIN, _GREATEST_GAIN = 1 / 32, 2.0
_MOMENTUM = 0.7
# Chasing errors that epsilon allows would bend the influences ever further on graded meshes.
_TOLERATED_SHARE, _MOST_TOLERATED = 0.6, 0.05
_TILT_GAIN = 4.0  # a block's mix of weights responds far less than its size does
_LARGEST_ERROR = 3.0
_CURVE_NEIGHBOURS = 12
_NEAREST = 6


class _Policy(NamedTuple):
    exponent: float
    cap: float
    adaptive: bool
    tolerated: float


def adapt_influences(state: State, problem: Problem, comm: Communicator) -> State:
    """Correct each influence once, for its block's weight in the latest assignment."""
    options, (goals, *_, tolerance) = state.options, goals_of(problem, state.stage, state.options)
    policy = _Policy(
        options.influence_exponent / problem.dim,
        options.influence_cap,
        options.adaptive_steps,
        min(_TOLERATED_SHARE * tolerance, _MOST_TOLERATED) * options.adaptive_steps,
    )
    loads = problem.loads(state.assignment.sums).copy()
    if state.parents:  # blocks can only share out what their group holds
        parents = problem.parents(state.stage)
        held, wanted = (np.add.reduceat(each, firsts_of(parents)) for each in (loads, goals))
        goals = goals * (np.maximum(held, 1) / np.where(wanted > 0, wanted, 1))[parents]
    if state.rules.influences is not None:
        return _by_rule(state, problem, loads, goals, comm)
    influences, gains, steps = (array.copy() for array in (state.influences, *state.control))
    _adapt(loads, goals, problem.scale.totals, policy, influences, gains, steps)
    return state._replace(influences=influences, control=StepControl(gains, steps))


def _by_rule(
    state: State, problem: Problem, loads: Floats, goals: Floats, comm: Communicator
) -> State:
    is_open, influences = problem.is_open(state.stage), state.influences.copy()
    weights, targets = (np.ldexp(held, -problem.scale.exponents) for held in (loads, goals))
    shown = [per_weight(each[is_open]) for each in (influences, weights, targets)]
    answer, state = ask("influences", state, comm, shown[0].shape, *shown, problem.dim)
    influences[is_open] = answer.reshape(-1, problem.m).clip(*INFLUENCE_RANGE)
    return state._replace(influences=influences)


@lean_kernel
def _adapt(
    loads: TwoD[Floats],
    goals: TwoD[Floats],
    totals: Floats,
    policy: _Policy,
    influences: TwoD[Floats],
    gains: TwoD[Floats],
    steps: TwoD[Floats],
) -> None:
    """Correct each block's size, and with several weights its mix of them.

    Column 0 of `gains` and `steps` is for the size, and column 1 + j for weight j's part.
    """
    m = goals.shape[1]
    for block in range(len(goals)):
        if goals[block, 0] == 0:
            continue
        size_error = blend = 0.0
        for weight in range(m):
            size_error += _error(loads[block, weight], goals[block, weight]) / m
            blend += loads[block, weight] / totals[weight]
        tolerated = policy.tolerated if m == 1 else 0.0
        error = size_error - _clamped(size_error, tolerated)
        change = math.exp(_step(error, policy, gains[block], steps[block], 0))
        for weight in range(m if m > 1 else 0):
            error = _error(loads[block, weight], goals[block, weight]) - size_error
            tilt = _TILT_GAIN * _step(error, policy, gains[block], steps[block], 1 + weight)
            influences[block, weight] *= math.exp(tilt)
            # Pivot on the block's own mix, so that the tilt leaves its size alone.
            part = loads[block, weight] / totals[weight] / max(blend, 1e-300)
            change *= math.exp(-tilt * part)
        for weight in range(m):
            changed = influences[block, weight] * change
            influences[block, weight] = min(max(changed, _LEAST_INFLUENCE), _GREATEST_INFLUENCE)


@inlined
def _error(load: float, goal: float) -> float:
    return _clamped(math.log(goal / max(load, 1e-300)), _LARGEST_ERROR)


@inlined
def _step(error: float, policy: _Policy, gains: Floats, steps: Floats, column: int) -> float:
    """Return the logarithm of the factor on an influence, and remember it."""
    step = policy.exponent * error
    if policy.adaptive:
        trend = error * steps[column]
        gain = gains[column] * (_GAIN_GROWTH if trend > 0 else _GAIN_CUT if trend < 0 else 1.0)
        gains[column] = min(max(gain, _LEAST_GAIN), _GREATEST_GAIN)
        step = gains[column] * step + (_MOMENTUM * steps[column] if trend > 0 else 0.0)
    steps[column] = min(max(step, math.log1p(-policy.cap)), math.log1p(policy.cap))
    return steps[column]


@lean_kernel
def measure(
    sums: TwoD[Floats], centers: TwoD[Floats], goals: Goals, quantizer: Quantizer, spread: float
) -> tuple[float, float, bool, float]:
    """Return the imbalance, the scatter, whether the bounds hold, and the objective."""
    dim, targets = centers.shape[1], goals.targets
    imbalance, scatter, balanced, mass = 0.0, 0.0, True, 0.0
    squares = spread * 4 * quantizer.reach / quantizer.scale
    for block in range(len(centers)):
        for weight in range(targets.shape[1]):
            load = sums[block, dim + weight]
            error = (load - targets[block, weight]) / max(targets[block, weight], 1.0)
            imbalance, scatter = max(imbalance, error), scatter + error * error
            balanced &= goals.floors[block, weight] <= load <= goals.limits[block, weight]
        mass += sums[block, -1]
        for axis in range(dim):
            offset = _clamped(centers[block, axis] - quantizer.middle[axis], quantizer.reach)
            squares += offset * (offset * sums[block, -1] - 2 * sums[block, axis] / quantizer.scale)
    objective = max(squares / max(mass, 1.0), 0.0)
    return imbalance, math.sqrt(scatter / targets.size), balanced, objective


@inlined
def _clamped(value: float, reach: float) -> float:
    return min(max(value, -reach), reach)


def block_widths(centers: Floats, side: float, neighbours: int = 1) -> Floats:
    """Estimate widths by the nearest other centers, of those that started nearby on the curve."""
    widths = np.empty(len(centers))
    _mean_distances(centers, side, np.empty(min(neighbours, max(len(centers) - 1, 1))), widths)
    return widths


@lean_kernel
def _mean_distances(centers: TwoD[Floats], side: float, nearest: Floats, widths: Floats) -> None:
    last = centers.shape[1] - 1
    for block in range(len(centers)):
        for place in range(len(nearest)):
            nearest[place] = side * side
        first = max(min(block - _CURVE_NEIGHBOURS, len(centers) - 2 * _CURVE_NEIGHBOURS - 1), 0)
        for other in range(first, min(first + 2 * _CURVE_NEIGHBOURS + 1, len(centers))):
            x, y = centers[block, 0] - centers[other, 0], centers[block, 1] - centers[other, 1]
            z = centers[block, last] - centers[other, last] if last == 2 else 0.0
            distance = x * x + y * y + z * z
            distance = distance if distance > 0 else np.inf
            for place in range(len(nearest)):  # insert it, keeping the order
                low, distance = min(nearest[place], distance), max(nearest[place], distance)
                nearest[place] = low
        widths[block] = 1e-300
        for place in range(len(nearest)):
            widths[block] += math.sqrt(nearest[place]) / len(nearest)


def graded_influences(centers: Floats, side: float) -> Floats:
    """Return first influences that follow the spacing of the seeds.

    With equal ones, the centers of a graded mesh first drift out of its fine parts, and it takes
    extreme influences to bring the weight back. The square root measured best.
    """
    widths = block_widths(centers, side, _NEAREST)
    return np.clip(np.sqrt(widths / np.median(widths)), *INFLUENCE_RANGE)
