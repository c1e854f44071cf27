"""Finds the smoothest cost factors that explain the measured times.

Each round's blocks cut through the patches differently, so that several rounds locate a costly
region much as a scan from several angles does.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Flags, Floats

_LEAST_NOISE = 0.03  # patches are too coarse to explain times more closely
_FADING = 0.95  # of a round's say, with each later one
_NEIGHBOURS = 6  # of a patch
_SMOOTHNESS = 6.0  # the loss for a step in the factors' logarithms, along the width of one block
_CLIFF = 2.0  # above this, the loss for a step grows only in proportion to it
_STEPS, _CURVATURES = 100, 6

Loss = Callable[[Floats], tuple[float, Floats]]


class Observation(NamedTuple):
    """One round's measurement. Neither array's scale matters, so rounds may differ in length."""

    loads: sparse.csr_array  # (k, patches): each block's weight in each patch
    work: Floats  # (k,): its time, times its speed; 0 if it had nothing to do

    @property
    def is_valid(self) -> Flags:
        return self.work > 0

    def errors(self, factors: Floats) -> Floats:
        """Return the logarithm of each block's work over its prediction, with a mean of 0."""
        errors, valid = np.zeros(len(self.work)), self.is_valid
        if valid.any():
            errors[valid] = np.log(self.work[valid] / (self.loads @ factors)[valid])
            errors[valid] -= errors[valid].mean()
        return errors


def fitted(
    observations: Sequence[Observation], noise: float, probes: Floats, start: Floats
) -> Floats:
    """Return a factor for each patch, such that the latest round's weight keeps its sum."""
    differences, latest = _differences(probes), observations[-1]
    # A block is as wide as the root of its number of patches.
    smoothness = _SMOOTHNESS * np.sqrt(np.count_nonzero(latest.work) / len(probes))
    says = _FADING ** np.arange(len(observations))[::-1] / max(noise, _LEAST_NOISE) ** 2

    def loss(logarithms: Floats) -> tuple[float, Floats]:
        factors, steps = np.exp(logarithms), differences @ logarithms
        lengths = np.sqrt(_CLIFF**2 + steps**2)
        total, slope = smoothness * lengths.sum(), smoothness * (differences.T @ (steps / lengths))
        for say, each in zip(says, observations, strict=True):
            errors, predicted = each.errors(factors), each.loads @ factors
            total += say * _dot(errors, errors) / 2
            slope -= say * factors * (each.loads.T @ (errors / np.where(predicted, predicted, 1)))
        return total, slope

    factors = np.exp(_minimum(loss, np.log(start)))
    return factors * (latest.loads.data.sum() / (latest.loads @ factors).sum())


def _differences(probes: Floats) -> sparse.csr_array:
    """Return the matrix that subtracts from each patch's value that of each of its neighbours."""
    from scipy.spatial import KDTree

    count = min(_NEIGHBOURS + 1, len(probes))
    heads = KDTree(probes).query(probes, range(1, count + 1))[1].ravel()
    ends = np.column_stack([np.arange(len(probes)).repeat(count), heads])
    ends = ends[ends[:, 0] != ends[:, 1]]
    entries = np.tile([1.0, -1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)
    return sparse.csr_array(entries, shape=(len(ends), len(probes)))


def _dot(one: Floats, other: Floats) -> float:
    return float((one * other).sum())


def _minimum(loss: Loss, point: Floats) -> Floats:
    """Descend by L-BFGS. scipy's sums with BLAS, whose result depends on its number of threads."""
    value, slope = loss(point)
    curvatures: deque[tuple[Floats, Floats, float]] = deque(maxlen=_CURVATURES)
    for _ in range(_STEPS):
        step = _newton_step(slope, curvatures)
        step /= max(abs(step).max(), 1)  # no factor may overflow
        while (tried := loss(point + step))[0] >= value:
            if abs(step := step / 2).max() < 1e-6:
                return point
        if (bend := _dot(step, change := tried[1] - slope)) > 0:
            curvatures.append((step, change, bend))
        point, (value, slope) = point + step, tried
    return point


def _newton_step(slope: Floats, curvatures: deque[tuple[Floats, Floats, float]]) -> Floats:
    direction, shares = -slope, []
    for step, change, bend in reversed(curvatures):
        shares.append(_dot(step, direction) / bend)
        direction = direction - shares[-1] * change
    if curvatures:
        _, change, bend = curvatures[-1]
        direction = direction * bend / _dot(change, change)
    for step, change, bend in curvatures:
        direction = direction + (shares.pop() - _dot(change, direction) / bend) * step
    return direction
