"""Runs a baseline, and holds its labels to the same promises as those of k-means."""

import sys
from time import perf_counter
from typing import Any

import numpy as np

from geotool.api.from_labels import Provenance, partition_of
from geotool.base.arrays import Labels
from geotool.base.checks import checked_threads
from geotool.base.communicator import Alone
from geotool.base.hierarchy import block_count, checked_hierarchy
from geotool.base.threads import available_threads
from geotool.baselines import METHODS
from geotool.errors import InputError
from geotool.mesh import Mesh
from geotool.options import options_from
from geotool.pipeline.inputs import whole_weights
from geotool.pipeline.job import Job, inputs_of
from geotool.pipeline.misses import balance_notes, floor_notes
from geotool.pipeline.numbering import numbering_by_means
from geotool.pipeline.origin import Previous
from geotool.pipeline.program import Program
from geotool.refine.graph import block_loads
from geotool.results.partition import Partition


def partition_by(
    method: str,
    data: Any,
    k: Any,
    *,
    preset: str | None,
    threads: int | None,
    **changes: Any,
) -> Partition:
    if not isinstance(method, str) or method not in METHODS:
        known = ", ".join(map(repr, ["kmeans", *METHODS]))
        raise InputError(f"method must be one of {known}; got {method!r}")
    names = "weights", "targets", "previous", "keep_together", "fixed"
    weights, targets, previous, keep_together, fixed = map(changes.pop, names)
    options, hierarchy = options_from(preset, changes).refining(False), checked_hierarchy(k)
    threads = checked_threads(threads) or available_threads()
    start = perf_counter()
    job = Job(data, hierarchy, options, weights, targets, None, threads)
    for unsupported, what in (
        (previous is not None, "a previous partition"),
        (keep_together is not None, "keep_together"),
        (fixed is not None, "fixed"),
        (len(hierarchy) > 1, "a hierarchy"),
    ):
        if unsupported:
            raise InputError(f"{what} needs method 'kmeans'; got {method!r}")
    inputs = inputs_of(job, Alone())
    mesh, k = inputs.mesh, block_count(hierarchy)
    if np.size(options.epsilon) > 1 or (inputs.weights is not None and inputs.weights.shape[1] > 1):
        raise InputError(f"several weights need method 'kmeans'; got {method!r}")
    given = None if inputs.weights is None else inputs.weights[:, 0]
    masses = given if given is not None and given.any() else None
    located = mesh if inputs.located is mesh.points else Mesh(inputs.located, mesh.graph)
    epsilon = float(np.max(options.epsilon))
    blocks = np.flatnonzero(inputs.shares).astype(np.int32)
    labels = METHODS[method](located, masses, inputs.shares[blocks], epsilon, options.seed, threads)
    if method == "multijagged" and not options.refine:  # the others' numbers follow their splits
        numbering = numbering_by_means(inputs.located, labels, inputs.shares[blocks], threads)
        labels = numbering.relabel(labels, threads)
    if len(blocks) < k:
        labels = blocks.take(labels)
    if mesh.anchors is not None:
        labels = labels[mesh.anchors]
    timings = {method: perf_counter() - start}

    scale, held = whole_weights(inputs, Alone())
    loads = block_loads(held, labels, k)
    misses = balance_notes(loads, inputs.weight_shares, scale, options, None)
    misses += floor_notes(loads, inputs.weight_shares, scale, options)
    notes: tuple[str, ...] = ()
    if options.refine or misses or not loads[blocks].all():
        rest = Job(
            mesh,
            hierarchy,
            options,
            weights,
            targets,
            Previous(labels, holds_points=False),
            threads,
        )
        labels, notes = _finished(rest)
        timings["refine" if options.refine else "repair"] = perf_counter() - start - timings[method]
    return partition_of(labels, job, inputs, scale, held, Provenance(method, notes, timings))


def _finished(job: Job) -> tuple[Labels, tuple[str, ...]]:
    program = Program(job, Alone())
    outcome = program.outcome(
        program.advance(program.state_of_previous(job.options), sys.maxsize).state
    )
    return outcome.labels, outcome.notes
