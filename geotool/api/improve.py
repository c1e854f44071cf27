"""The public calls that work on the graph alone: `improve` and `embed`."""

from dataclasses import replace
from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.api.from_labels import Provenance, partition_of
from geotool.api.joining import in_order
from geotool.api.labelled import blocks_asked_for, labelled_mesh
from geotool.base.arrays import Floats, Labels
from geotool.base.checks import as_labels, checked_threads
from geotool.base.communicator import Alone
from geotool.base.hierarchy import K, block_count, checked_hierarchy
from geotool.base.threads import available_threads
from geotool.embedding.coordinates import coordinates_of
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.mesh.mesh import graph_for
from geotool.options import DEFAULTS, OBJECTIVE_NAMES
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.inputs import whole_weights
from geotool.pipeline.job import Job, inputs_of
from geotool.pipeline.misses import floor_notes
from geotool.pipeline.refining import Start, refined
from geotool.pipeline.units import Units
from geotool.refine.graph import block_loads
from geotool.results.partition import Partition


def improve(
    data: Any,
    labels: Any = None,
    *,
    k: K | None = None,
    epsilon: float | tuple[float, ...] | None = None,
    underload: float | None = None,
    weights: Any = None,
    targets: ArrayLike | None = None,
    keep_together: Any = None,
    fixed: Any = None,
    objective: str = "cut",
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
) -> Partition:
    """Improve any tool's labels on the mesh's graph: balance, connect and smooth the blocks.

    Balanced labels never come back worse. Others are balanced first, whatever that costs,
    and so are labels that break a constraint.

    Parameters
    ----------
    data : Mesh, pyvista or meshio mesh, scipy sparse matrix, or path
    labels : array-like of shape (n,), Partition, or path, optional
        As for `evaluate`: with one for each cell, the result is a partition of the mesh's dual.
        A Partition also gives the defaults of the arguments from `k` to `fixed`.
    k : int, tuple or str, optional
        By default the number of `targets`, or what the labels' file states, or else the largest
        label plus 1. Empty blocks are filled. With (4, 16), the cut between the 4 groups comes
        first.
    epsilon : float, or one for each weight, optional
        A block may weigh (1 + epsilon) times its target; by default 0.03.
    underload : float, optional
        A block must weigh (1 - underload) times its target; by default as for `partition`.
    weights : array-like of shape (n,) or (n, m), or field names, optional
        By default the mesh's own, or else 1 for each point.
    targets : array-like of shape (k,) or (k, m), optional
        The blocks' relative sizes.
    keep_together, fixed : array-like of shape (n,), or field name, optional
        As for `partition`.
    objective : {"cut", "volume", "bottleneck"}
        Lower the weighted edge cut, the total communication volume, or the largest halo together
        with the most neighbours that a block has.
    effort : float
        More lowers the cut and takes longer; 0.1 is for speed.
    seed : int
    threads : int, optional
        The labels do not depend on it.

    Returns
    -------
    Partition
        Its centers are the blocks' means, if the graph has coordinates. It has no Voronoi regions
        to `predict` with.

    Warns
    -----
    BalanceWarning
        If heavy points or groups, fixed points, or several weights kept a block out of bounds.
    """
    began = perf_counter()
    if not isinstance(objective, str) or objective not in OBJECTIVE_NAMES:
        names = ", ".join(map(repr, OBJECTIVE_NAMES))
        raise InputError(f"objective must be one of {names}; got {objective!r}")
    mesh, labels, stated = labelled_mesh(data, labels, blocks_asked_for(k, targets))
    graph_for("improve", mesh, len(mesh))
    start = as_labels(labels)
    stated = int(start.max(initial=0)) + 1 if stated is None else stated
    asked, constraints = Constraints(keep_together, fixed).given, Constraints()
    if isinstance(labels, Partition):
        k, epsilon, weights, targets = _inherited(labels, k, epsilon, weights, targets)
        underload = labels.options.underload if underload is None else underload
        constraints = Constraints(labels.keep_together, labels.fixed)
    changes = {name: None if values is False else values for name, values in asked.items()}
    constraints = constraints._replace(**changes)
    epsilon = DEFAULTS.epsilon if epsilon is None else epsilon
    options = DEFAULTS.changed(
        epsilon=epsilon, underload=underload, seed=seed, refine=objective, effort=effort
    )
    threads = checked_threads(threads) or available_threads()
    hierarchy = checked_hierarchy(stated if k is None else k)
    given = in_order(mesh, weights, start, *constraints, Alone())
    mesh, weights, start, *kept = given.arguments
    constraints = Constraints(*kept)
    job = Job(mesh, hierarchy, options, weights, targets, None, threads, constraints=constraints)
    job = replace(job, is_stepped=False)
    return given.partition(_improved(start, job, threads, began))


def _inherited(
    start: Partition, k: Any, epsilon: Any, weights: Any, targets: Any
) -> tuple[Any, Any, Any, Any]:
    """Fill the arguments that were left out with those of the run that made `start`."""
    k = start.hierarchy if k is None else k
    if targets is None and block_count(checked_hierarchy(k)) == start.k:
        targets = start.shares
    if weights is None and start.mesh is not None:
        weights = "unit" if start.weights is None else start.weights
    return k, start.options.epsilon if epsilon is None else epsilon, weights, targets


def _improved(start: Labels, job: Job, threads: int, began: float) -> Partition:
    comm, options = Alone(), job.options
    inputs = inputs_of(job, comm)
    units = Units.of(inputs, comm)
    scale, held = (units.scale, units.held) if units else whole_weights(inputs, comm)
    if np.size(options.epsilon) not in (1, held.shape[1]):
        raise InputError(
            f"epsilon must be one number, or one for each of the {held.shape[1]} weights; "
            f"got {options.epsilon}"
        )

    if units is not None:
        start = units.to_points(units.of_points(start))
    labels, _, *remarks = refined(Start(start), job, inputs, units, None, scale, comm)[-1]
    loads = block_loads(held, labels, len(inputs.shares))
    notes = tuple(filter(None, remarks)) + floor_notes(loads, inputs.weight_shares, scale, options)
    timings = {"refine": perf_counter() - began}
    return partition_of(
        labels, job, inputs, scale, held, Provenance("improve", notes, timings), units
    )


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
