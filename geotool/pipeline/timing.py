"""For `times=`: lays the estimate of the costs over a job's points, and weighs them by it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.balance import blended
from geotool.base.communicator import Communicator, summed_by_key, together
from geotool.costs.estimate import Estimate
from geotool.costs.fitting import Observation
from geotool.errors import InputError
from geotool.kmeans.samples import uniform
from geotool.kmeans.state import Stage
from geotool.kmeans.voronoi import Voronoi
from geotool.kmeans.weights import unit_scale
from geotool.pipeline.inputs import NEW_POINT, Inputs, whole_weights
from geotool.pipeline.origin import Previous, Timing

_PATCHES_PER_BLOCK, _LEAST_PER_BLOCK, _MANY_PATCHES = 64, 8, 2**18
# On another mesh, patches are drawn anew once one has this many times its share of the points.
_CROWDED = 16


def learned(
    timing: Timing, previous: Previous, inputs: Inputs, comm: Communicator, threads: int
) -> tuple[Estimate, Inputs]:
    """Return the estimate after the `timing`, and the inputs with its costs as weights."""
    if inputs.weights is not None and (m := inputs.weights.shape[1]) > 1:
        raise InputError(f"times can correct one weight, but there are {m}; pass only one")
    estimate, patches = _laid_over(timing.estimate, previous, inputs, comm, threads)
    if timing.seconds is not None:
        observation = _observation(timing, estimate, patches, previous, inputs, comm, threads)
        with together(comm):  # hosts may round differently, and must still agree
            estimate = estimate.after(observation) if comm.rank == 0 else estimate
        estimate = comm.gather(estimate if comm.rank == 0 else None)[0] or estimate
    if estimate.is_flat:
        return estimate, inputs
    factors = estimate.factors[patches, None]
    costs = factors if inputs.weights is None else inputs.weights * factors
    return estimate, replace(inputs, weights=costs)


def _laid_over(
    estimate: Estimate | None, previous: Previous, inputs: Inputs, comm: Communicator, threads: int
) -> tuple[Estimate, Labels]:
    """Return an estimate whose probes lie on these points, and each point's patch."""
    k = len(inputs.shares)
    wanted = min(max(min(_PATCHES_PER_BLOCK * k, _MANY_PATCHES), _LEAST_PER_BLOCK * k), inputs.n)
    if estimate is not None and estimate.probes.shape[1] == inputs.points.shape[1]:
        if not previous.has_same_rows:
            estimate = estimate._replace(rows=_nearest_rows(estimate.probes, inputs, comm, threads))
        found = _points_at(estimate.rows, inputs, comm)  # the probes move with their points
        probes = np.where(estimate.rows[:, None] < 0, estimate.probes, found)
        patches = _patches(probes, inputs.points, threads)
        is_crowded = previous.is_estimated and _is_crowded(patches, len(probes), inputs.n, comm)
        estimate = estimate._replace(probes=probes)
        if 2 * len(probes) > wanted and not is_crowded:
            return estimate, patches
    else:
        estimate = None
    starts = np.arange(wanted + 1) * inputs.n // wanted
    rows = starts[:-1] + (uniform(0, 0, np.arange(wanted)) * np.diff(starts)).astype(np.int64)
    probes = _points_at(rows, inputs, comm)
    estimate = estimate.at(probes, rows) if estimate else Estimate(probes, rows, np.ones(wanted))
    return estimate, _patches(probes, inputs.points, threads)


def _is_crowded(patches: Labels, count: int, n: int, comm: Communicator) -> bool:
    return bool(comm.sum(np.bincount(patches, minlength=count)).max() * count > _CROWDED * n)


def _patches(probes: Floats, points: Floats, threads: int) -> Labels:
    stage = Stage(probes, np.ones((len(probes), 1)))
    return Voronoi((stage,), (len(probes),), unit_scale(1)).labels(points, None, threads)


def _points_at(rows: Ints, inputs: Inputs, comm: Communicator) -> Floats:
    points, places = np.zeros((len(rows), inputs.points.shape[1])), rows - inputs.first
    is_here = (places >= 0) & (places < len(inputs.points))
    points[is_here] = inputs.points[places[is_here]]
    return comm.sum(points)


def _nearest_rows(probes: Floats, inputs: Inputs, comm: Communicator, threads: int) -> Ints:
    """Return the point of each patch that is nearest to its probe, or -1 if it has none."""
    patches, count = _patches(probes, inputs.points, threads), len(probes)
    nearness = -np.square(inputs.points - probes[patches]).sum(axis=1)
    best, rows = np.full(count, -np.inf), np.full(count, -1, np.int64)
    np.maximum.at(best, patches, nearness)
    nearest = np.flatnonzero(nearness == comm.max(best)[patches])
    np.maximum.at(rows, patches[nearest], inputs.first + nearest)
    return comm.max(rows)


def _observation(
    timing: Timing,
    estimate: Estimate,
    patches: Labels,
    previous: Previous,
    inputs: Inputs,
    comm: Communicator,
    threads: int,
) -> Observation:
    seconds, labels, count = timing.seconds, previous.labels, len(estimate.probes)
    assert seconds is not None
    if previous.voronoi is not None and (is_new := labels == NEW_POINT).any():
        labels = np.where(is_new, previous.voronoi.labels(inputs.points, None, threads), labels)
    k, known = len(seconds), labels != NEW_POINT
    if (highest := comm.max(np.array([labels.max(initial=0)], np.int64))[0]) >= k:
        raise InputError(f"times has {k:,} numbers, but previous has a block {highest}")
    pairs = labels[known].astype(np.int64) * count + patches[known]
    pairs, (sums,) = summed_by_key(pairs, whole_weights(inputs, comm)[1][known].T, comm)
    loads = sparse.csr_array((sums, np.divmod(pairs, count)), shape=(k, count))
    predicted = loads @ estimate.factors
    if (is_untimed := (seconds == 0) & (predicted > 0)).any():
        raise InputError(f"times: block {is_untimed.argmax()} has weight, but a time of 0")
    shares = inputs.shares if timing.shares is None else blended(timing.shares)
    work = seconds / (seconds.max() or 1) * (shares if len(shares) == k else 1) * (predicted > 0)
    if previous.is_estimated and (before := timing.block_weights) is not None and before.ndim == 1:
        # The times are those of the old mesh, of which a block may have had more or less.
        work *= np.divide(predicted, before, out=np.zeros(k), where=before > 0)
    return Observation(loads, work)
