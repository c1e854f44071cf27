"""Hands a job's labels to refinement."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geotool.base.arrays import Floats, Labels
from geotool.base.balance import block_floors, block_limits, block_targets
from geotool.base.checks import require_finite
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.halo import rank_starts
from geotool.curve.box import bounding_box
from geotool.curve.layout import Layout
from geotool.errors import InputError
from geotool.kmeans.weights import Scale
from geotool.mesh.rows import Rows
from geotool.mesh.stencil import Stencil, counted_from, coupling_cells
from geotool.mesh.symmetry import spread_graph_for
from geotool.pipeline.constraints import FREE
from geotool.pipeline.inputs import Inputs
from geotool.pipeline.job import Job, embedded
from geotool.pipeline.units import Units
from geotool.refine.nesting import Nesting
from geotool.refine.objectives.objective import LocalMesh
from geotool.refine.task import Placement, Refined, Task, refinement

_LARGEST_SIZE = 2**20  # as a whole number, so that no sum depends on the ranks


class Start(NamedTuple):
    """The labels to refine, in the caller's order."""

    labels: Labels | None  # None to start afresh
    previous: Labels | None = None  # the blocks that hold the points now, or -1
    may_stay: bool = False  # see `Placement`


def refined(
    start: Start,
    job: Job,
    inputs: Inputs,
    units: Units | None,
    sort: Callable[[], Layout] | None,
    scale: Scale,
    comm: Communicator,
) -> list[Refined]:
    """Return refinement's steps. It sees neither the blocks whose target is 0 nor their numbers.

    `sort` gives the layout of all points, if the caller has one.
    """
    labels, previous, may_stay = start
    options, given, shares = job.options, inputs.weights, inputs.weight_shares
    mesh = inputs.mesh
    if job.is_stepped or job.rules.given:
        with together(comm):
            _require_unchanged(inputs)
    rows = spread_graph_for("refine", mesh, comm)
    blocks = np.flatnonzero(inputs.shares).astype(np.int32)
    floors = np.ceil(block_floors(shares, scale.totals, scale.unit, options.shortfalls))
    limits = _limits(block_targets(shares, scale.totals, scale.unit), scale, job)
    if is_renumbered := len(blocks) < len(shares):  # a label of an empty block becomes the next one
        if labels is not None:
            labels = blocks.searchsorted(labels).clip(max=len(blocks) - 1).astype(np.int32)
        if previous is not None:
            previous = np.where(previous < 0, -1, blocks.searchsorted(previous)).astype(np.int32)
    weights = np.ones((len(mesh), 1)) if given is None else scale.held(given.T).T
    stencil = cache(lambda: _stencil(rows, job, inputs, comm))
    placement = None
    if previous is not None:
        placement = Placement(previous, _costs_to_move(mesh.sizes, weights, scale, comm), may_stay)
    points = np.empty((len(mesh), 0)) if mesh.points is None else inputs.located
    task = Task(
        LocalMesh(rows, points, weights, stencil, comm, job.threads or 1),
        sort or partial(_layout, inputs, job, comm),
        np.floor(np.maximum(limits, units.fixed_loads if units else 0))[blocks],
        floors[blocks] if floors.any() else None,
        Nesting.of(job.hierarchy, blocks),
        anchors=None if units or not inputs.anchors else inputs.anchors.indices,
        leaders=units.leaders if units else None,
        fixed=units.fixed != FREE if units else None,
        previous=placement,
        is_bare=mesh.points is None,
    )
    steps = refinement(task, labels, options)
    if is_renumbered:
        return [step._replace(labels=blocks.take(step.labels)) for step in steps]
    return steps


def _require_unchanged(inputs: Inputs) -> None:
    """A run lasts, and the caller's code may have changed its mesh meanwhile."""
    if len(inputs.mesh.recheck()) != inputs.count:
        raise InputError("the mesh has other points than when this run began; start another")
    if inputs.weights is not None:
        require_finite(inputs.weights, "weights")


def _layout(inputs: Inputs, job: Job, comm: Communicator) -> Layout:
    points = (inputs if inputs.has_points else embedded(inputs, job, comm)).located
    threads = job.threads or 1
    box, _ = bounding_box(points, inputs.first, inputs.n, comm, threads)
    return Layout(points, inputs.n, box, comm, threads)


def _limits(targets: Floats, scale: Scale, job: Job) -> Floats:
    """Keep to the usable share of epsilon, as far as that leaves room for the heaviest point."""
    epsilon = np.asarray(job.options.epsilon)
    aims = np.maximum(block_limits(targets, job.usable_epsilon * epsilon), targets + scale.heaviest)
    return np.minimum(block_limits(targets, epsilon), aims)


def _costs_to_move(
    sizes: Floats | None, weights: Floats, scale: Scale, comm: Communicator
) -> Floats:
    """Return the mesh's sizes, or else each point's share of the weights, as whole numbers."""
    if not on_any_rank(sizes is not None, comm):
        sizes = (weights / np.maximum(scale.totals, 1)).sum(axis=1)
    elif sizes is None:
        sizes = np.ones(len(weights))
    largest = comm.max(np.array([sizes.max(initial=0)]))[0]
    return np.ceil(sizes / (largest or 1) * _LARGEST_SIZE)


def _stencil(rows: csr_array, job: Job, inputs: Inputs, comm: Communicator) -> Stencil:
    mesh = inputs.mesh
    cells = job.cells or counted_from(inputs.first, coupling_cells(mesh))
    return Stencil(Rows(rows, rank_starts(len(mesh), comm), comm), cells, mesh.sizes)
