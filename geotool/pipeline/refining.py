"""Hands a job's labels to refinement."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from geotool.base.arrays import Floats, Labels
from geotool.base.balance import block_floors, block_limits, block_targets
from geotool.base.checks import require_finite
from geotool.base.communicator import Communicator, together
from geotool.base.halo import rank_starts
from geotool.baselines.recursive import cut_straight
from geotool.curve.layout import Layout
from geotool.errors import InputError
from geotool.kmeans.weights import Scale
from geotool.mesh.rows import Rows
from geotool.mesh.stencil import Stencil, counted_from, coupling_cells
from geotool.mesh.symmetry import spread_graph_for
from geotool.metrics.cuts import measure_boundaries
from geotool.pipeline.constraints import FREE
from geotool.pipeline.inputs import Inputs
from geotool.pipeline.job import Job
from geotool.pipeline.units import Units
from geotool.refine.hierarchy import Nesting
from geotool.refine.steps import RefineStep, Task, refinement_steps
from geotool.refine.workers import Workers


def refined(
    labels: Labels,
    job: Job,
    inputs: Inputs,
    units: Units | None,
    sort: Callable[[], Layout],
    scale: Scale,
    comm: Communicator,
    *,
    stay_close: bool = False,
    keeps_pieces: bool = False,
) -> Iterator[RefineStep]:
    """Yield refinement's steps. It sees neither the blocks whose target is 0 nor their numbers."""
    options, given, shares = job.options, inputs.weights, inputs.shares
    with together(comm):  # a run lasts, and the caller may have changed its mesh meanwhile
        mesh = inputs.mesh.recheck()
        if len(mesh) != len(labels):
            raise InputError("the mesh has other points than when this run began; start another")
        if given is not None:
            require_finite(given, "weights")
    rows = spread_graph_for("refine", mesh, comm)
    blocks = np.flatnonzero(shares).astype(np.int32)
    floors = np.ceil(block_floors(shares, scale.totals, scale.unit, options.shortfalls))
    limits = block_limits(block_targets(shares, scale.totals, scale.unit), options.epsilon)
    task = Task(
        rows,
        inputs.located,
        sort,
        np.ones((len(labels), 1)) if given is None else scale.held(given.T).T,
        np.floor(np.maximum(limits, units.fixed_loads if units else 0))[blocks],
        floors[blocks] if floors.any() else None,
        Nesting.of(job.hierarchy, blocks),
        stencil=_stencil(rows, job, inputs, comm) if options.refine == "volume" else None,
        anchors=None if units or not inputs.anchors else inputs.anchors.indices,
        leaders=units.leaders if units else None,
        fixed=units.fixed != FREE if units else None,
        stay_close=stay_close,
        keeps_pieces=keeps_pieces,
    )
    is_renumbered = len(blocks) < len(shares)
    if is_renumbered:  # a label of an empty block becomes the next one
        labels = blocks.searchsorted(labels).clip(max=len(blocks) - 1).astype(np.int32)
    workers = Workers(comm, job.threads or 1)
    for step in refinement_steps(task, labels, options, workers, cut_straight):
        yield step._replace(labels=blocks.take(step.labels)) if is_renumbered else step


def costs_of(partitions: Sequence[Labels], job: Job, inputs: Inputs, comm: Communicator) -> Floats:
    """Return a row for each partition: the objective, and any cut between the top groups."""
    stencil = _stencil(spread_graph_for("refine", inputs.mesh, comm), job, inputs, comm)
    k, groups, threads = math.prod(job.hierarchy), job.hierarchy[0], job.threads or 1

    def costs(own: Labels) -> list[float]:
        labels = stencil.rows.with_ghosts(own)
        blocks = measure_boundaries(stencil, labels, k, threads).as_level()
        found = [blocks.total_comm_volume if job.options.refine == "volume" else blocks.edge_cut]
        if groups < k:
            top = measure_boundaries(stencil, labels // (k // groups), groups, threads)
            found.append(top.as_level().edge_cut)
        return found

    return np.array([costs(each) for each in partitions], float)


def _stencil(rows: csr_array, job: Job, inputs: Inputs, comm: Communicator) -> Stencil:
    mesh = inputs.mesh
    cells = job.cells or counted_from(inputs.first, coupling_cells(mesh))
    return Stencil(Rows(rows, rank_starts(len(mesh), comm), comm), cells, mesh.sizes)
