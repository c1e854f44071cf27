"""The public calls that work on the graph alone: `improve` and `embed`."""

import math
from collections import deque
from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.api.from_labels import partition_of
from geotool.base.arrays import Floats, Labels
from geotool.base.balance import block_limits, block_targets
from geotool.base.checks import as_floats, as_labels, checked_hierarchy, checked_threads
from geotool.base.communicator import Alone
from geotool.base.threads import available_threads
from geotool.baselines.recursive import cut_straight
from geotool.curve.box import bounding_box
from geotool.curve.layout import Layout, empty_rows, pad
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.kmeans.weights import Scale, hold_weights, unit_scale
from geotool.mesh.mesh import graph_for
from geotool.options import DEFAULTS
from geotool.pipeline.inputs import Inputs
from geotool.pipeline.job import Job, inputs_of
from geotool.refine.distributed.embedding import coordinates_of
from geotool.refine.graph import block_loads
from geotool.refine.steps import Task, refinement_steps
from geotool.refine.workers import Workers
from geotool.results.partition import Partition


def improve(
    data: Any,
    labels: Any,
    *,
    k: int | tuple[int, ...] | None = None,
    epsilon: float | tuple[float, ...] | None = None,
    weights: Any = None,
    targets: ArrayLike | None = None,
    objective: str = "cut",
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
) -> Partition:
    """Improve any tool's labels on the mesh's graph: balance, connect and smooth the blocks.

    Balanced labels never come back worse. Others are balanced first, whatever that costs.

    Parameters
    ----------
    data : Mesh, pyvista or meshio mesh, scipy sparse matrix, or path
    labels : array-like of shape (n,), or Partition
        Block numbers from 0. A Partition also gives the defaults of `k`, `epsilon`, `weights`
        and `targets`.
    k : int or tuple of int, optional
        By default the number of `targets`, or else the largest label plus 1. Empty blocks are
        filled. With (4, 16), the cut between the 4 groups comes first.
    epsilon : float, or one for each weight, optional
        A block may weigh (1 + epsilon) times its target; by default 0.03.
    weights : array-like of shape (n,) or (n, m), or field names, optional
        By default the mesh's own, or else 1 for each point.
    targets : array-like of shape (k,), optional
        The blocks' relative sizes.
    objective : {"cut", "volume"}
        Lower the weighted edge cut, or the total communication volume.
    effort : float
        More lowers the cut, and takes about that much longer.
    seed : int
    threads : int, optional
        The labels do not depend on it.

    Returns
    -------
    Partition
        Its centers are the blocks' means. It has no cells to `predict` with.

    Warns
    -----
    BalanceWarning
        If heavy points, or several weights, kept a block from meeting its limit.
    """
    began = perf_counter()
    if not isinstance(objective, str) or objective not in ("cut", "volume"):
        raise InputError(f"objective must be 'cut' or 'volume'; got {objective!r}")
    mesh = as_mesh(data)
    graph_for("improve", mesh, len(mesh))
    start = as_labels(labels, len(mesh))
    if isinstance(labels, Partition):
        k, epsilon, weights, targets = _inherited(labels, k, epsilon, weights, targets)
    epsilon = DEFAULTS.epsilon if epsilon is None else epsilon
    options = DEFAULTS.changed(epsilon=epsilon, seed=seed, refine=objective, effort=effort)
    threads = checked_threads(threads) or available_threads()
    job = Job(mesh, _hierarchy(k, targets, start), options, weights, targets, None, threads)
    return _improved(start, job, threads, began)


def _inherited(
    start: Partition, k: Any, epsilon: Any, weights: Any, targets: Any
) -> tuple[Any, Any, Any, Any]:
    """Fill the arguments that were left out with those of the run that made `start`."""
    k = start.hierarchy if k is None else k
    if targets is None and np.prod(checked_hierarchy(k)) == start.k:
        aimed_at = start.targets.reshape(start.k, -1)
        targets = aimed_at[:, aimed_at.sum(axis=0).argmax()] if aimed_at.any() else None
    if weights is None and start.mesh is not None:
        weights = "unit" if start.weights is None else start.weights
    return k, start.options.epsilon if epsilon is None else epsilon, weights, targets


def _hierarchy(k: Any, targets: ArrayLike | None, labels: Labels) -> tuple[int, ...]:
    largest = int(labels.max(initial=0))
    if k is None:
        k = largest + 1 if targets is None else as_floats(targets, "targets").size or 1
    hierarchy = checked_hierarchy(k)
    count = math.prod(hierarchy)
    if largest >= count:
        raise InputError(
            f"labels must be 0 to {count - 1} for {count} blocks; "
            f"row {labels.argmax()} is {largest}"
        )
    return hierarchy


def _improved(start: Labels, job: Job, threads: int, began: float) -> Partition:
    inputs, options = inputs_of(job, Alone()), job.options
    scale, held = _whole_weights(inputs)
    if np.size(options.epsilon) not in (1, held.shape[1]):
        raise InputError(
            f"epsilon must be one number, or one for each of the {held.shape[1]} weights; "
            f"got {options.epsilon}"
        )
    goals = block_targets(inputs.shares, scale.totals, scale.unit)
    comm, points = Alone(), inputs.located
    layout = Layout(
        points, inputs.n, bounding_box(points, 0, inputs.n, comm, threads)[0], comm, threads
    )
    rows, limits = graph_for("improve", inputs.mesh), block_limits(goals, options.epsilon)
    task = Task(rows, inputs.mesh.anchors, points, layout, held, limits, job.hierarchy)
    steps = refinement_steps(task, start, options, Workers(comm, threads), cut_straight)
    ((labels, _, note),) = deque(steps, maxlen=1)
    loads = scale.real(block_loads(held, labels, len(goals)))
    masses, targets = held[:, 0] + 1e-9, scale.real(goals)
    notes, timings = (note,) if note else (), {"refine": perf_counter() - began}
    return partition_of(
        labels, job, inputs, masses, loads, targets, method="improve", notes=notes, timings=timings
    )


def _whole_weights(inputs: Inputs) -> tuple[Scale, Floats]:
    if inputs.weights is None:
        return unit_scale(inputs.n), np.ones((inputs.n, 1))
    rows = empty_rows(inputs.weights.shape[1], inputs.n)
    rows[:, : inputs.n] = inputs.weights.T
    scale, held = hold_weights(pad(rows, inputs.n), inputs.n, inputs.n, Alone(), 1)
    return scale, np.ascontiguousarray(held[:, : inputs.n].T)


def embed(data: Any, dim: int = 3, seed: int = 0) -> Floats:
    """Compute coordinates from the graph alone.

    Distances follow the number of edges between points, so stretched and graded cells come out
    round and equally large. Connected components lie side by side. Edge weights play no part.

    Parameters
    ----------
    data : Mesh, pyvista or meshio mesh, scipy sparse matrix, or path
    dim : {2, 3}
    seed : int

    Returns
    -------
    ndarray of shape (n, dim)
        A mid-side node lies on the corner that it follows.
    """
    if not isinstance(dim, Integral) or dim not in (2, 3):
        raise InputError(f"dim must be 2 or 3; got {dim!r}")
    mesh, seed = as_mesh(data), DEFAULTS.changed(seed=seed).seed
    rows = graph_for("an embedding", mesh, len(mesh))
    return coordinates_of(rows, mesh.anchors, dim, seed, Alone(), available_threads())
