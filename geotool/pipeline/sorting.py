"""Sorts a job's points along the curve, over all ranks, and readies them for k-means."""

from time import perf_counter
from typing import NamedTuple

from geotool.base.arrays import Floats
from geotool.base.checksums import checksum
from geotool.base.communicator import Communicator, on_any_rank
from geotool.base.threads import available_threads
from geotool.curve.box import bounding_box, fingerprint
from geotool.curve.layout import Layout
from geotool.kmeans.points import LocalPoints, Ties
from geotool.kmeans.problem import Problem
from geotool.kmeans.tiles import UNIT_WEIGHTS, Quantizer, build_tree
from geotool.kmeans.weights import Scale, hold_weights, unit_scale
from geotool.pipeline.inputs import Inputs
from geotool.pipeline.job import Job
from geotool.pipeline.kept_sort import KeptSort
from geotool.pipeline.order import Order
from geotool.pipeline.previous import OldBlocks, find_old_blocks
from geotool.pipeline.units import Units


class Sorted(NamedTuple):
    """A rank's stretch of the curve, and how it relates to the caller's input."""

    points: LocalPoints
    order: Order
    old: OldBlocks | None
    kept: KeptSort
    seconds: float  # of the sort


def sorted_points(job: Job, inputs: Inputs, comm: Communicator) -> Sorted:
    threads, start = job.threads or available_threads(), perf_counter()
    box, digest = bounding_box(inputs.located, inputs.first, inputs.n, comm, threads)
    located, first, movable = inputs.located, inputs.first, inputs.n
    if units := Units.of(inputs, comm):
        located, first, movable = units.points, units.first, units.n
        digest += units.checksum()
    kept = KeptSort.of((fingerprint(digest, comm), located.shape, first, comm.rank, comm.size))
    layout, kept.layout = kept.layout, None
    # Only a repartition counts on its predecessor, so that the time of a fresh run is its own.
    if job.previous is None or on_any_rank(layout is None, comm):
        del layout  # to make room
        layout = Layout(located, movable, box, comm, threads)
    else:
        assert layout is not None
        layout = layout.on(comm, threads)
    order = Order(layout, units, inputs, box, comm, threads)
    scale, rows = _weight_rows(inputs, order, comm, threads)
    if inputs.weights is not None and scale.unit.tolist() != [True]:
        digest += 3 * checksum(inputs.weights, inputs.first * len(scale.totals))
    seconds = perf_counter() - start
    quantizer = Quantizer.of(box, scale.mass)
    tree, spread = build_tree(layout.count, layout.coordinates, rows, quantizer, threads)

    identity, old, start_identity = fingerprint(digest, comm), None, None
    if job.previous is not None:
        old = find_old_blocks(job.previous, inputs, order, tree, comm, threads)
        start_identity = fingerprint(checksum(old.start[: layout.count], layout.first), comm)
    problem = Problem(
        inputs.n, job.hierarchy, inputs.weight_shares, box, scale, identity, start_identity, movable
    )
    fixed = units.fixed_points(box, quantizer) if units else None
    ties = Ties(old and old.start, old and old.filled, bool(old and old.have_vanished), fixed)
    points = LocalPoints(problem, layout, tree, spread, ties, comm, threads)
    return Sorted(points, order, old, kept, seconds)


def _weight_rows(
    inputs: Inputs, order: Order, comm: Communicator, threads: int
) -> tuple[Scale, Floats]:
    """Return the weights as a tree takes them."""
    layout, units, n = order.layout, order.units, inputs.n
    if units is not None:
        return units.scale, units.scale.with_mass(layout.to_curve(units.weights))
    if inputs.weights is None:
        return unit_scale(n), UNIT_WEIGHTS
    scale, held = hold_weights(layout.to_curve(inputs.weights), layout.count, n, comm, threads)
    return scale, UNIT_WEIGHTS if scale.unit.tolist() == [True] else scale.with_mass(held)
