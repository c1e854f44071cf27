"""For repartitioning: the block that each point was in before, and what has moved since."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, TwoD
from geotool.base.checks import LARGEST_LABEL
from geotool.base.communicator import Communicator, on_any_rank, summed_by_key
from geotool.base.hierarchy import grouped
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.layout import Layout
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.tiles import UNIT_WEIGHTS, Tree, build_tree
from geotool.pipeline.inputs import NEW_POINT, Inputs
from geotool.pipeline.order import Order
from geotool.pipeline.origin import Previous


class OldBlocks(NamedTuple):
    """Where the points were before."""

    start: Labels  # on the curve that k-means works on; -1 if the block is gone or to be empty
    labels: Labels  # as they were: on that curve, or with constraints in the caller's order
    have_vanished: bool  # whether any block that had points is gone or to be empty
    filled: Labels  # `start` with a block for each point; that very array if none lacks one
    is_empty: bool  # whether no point has a block, not even in `filled`


def find_old_blocks(
    previous: Previous,
    inputs: Inputs,
    order: Order,
    tree: Tree,
    comm: Communicator,
    threads: int,
) -> OldBlocks:
    layout, shares = order.of_all_points(), inputs.shares
    if order.units is not None:
        tree, _ = build_tree(layout.count, layout.coordinates, UNIT_WEIGHTS, tree.quantizer, 1)
    start = labels = _labels_on_curve(previous, inputs, layout, tree, comm, threads)
    if order.units is not None:
        labels = layout.to_input(labels, LARGEST_LABEL + 1)
        start = order.to_curve(labels)
    have_vanished = False
    if start.max(initial=0) >= len(shares) or not shares.all():
        is_gone = (start != NEW_POINT) & (np.append(shares, 0).take(start, mode="clip") == 0)
        start, have_vanished = np.where(is_gone, np.int32(NEW_POINT), start), is_gone.any()
    filled = _filled(start, comm)
    is_empty = not on_any_rank((filled[:1] != NEW_POINT).any(), comm)
    return OldBlocks(start, labels, on_any_rank(have_vanished, comm), filled, is_empty)


def _filled(labels: Labels, comm: Communicator) -> Labels:
    """Give each new point the block of the last point before it on the curve that has one."""
    is_known = labels != NEW_POINT
    if not on_any_rank(not is_known.all(), comm):
        return labels
    known = labels[is_known]
    ends: list[list[int]] = comm.gather(known[[0, -1]].tolist() if len(known) else [])
    before, after = (list(chain(*each)) for each in (ends[: comm.rank], ends[comm.rank :]))
    carried = before[-1] if before else next(iter(after), NEW_POINT)
    return np.append(np.int32(carried), known)[np.cumsum(is_known)]


def _labels_on_curve(
    previous: Previous,
    inputs: Inputs,
    layout: Layout,
    tree: Tree,
    comm: Communicator,
    threads: int,
) -> Labels:
    """Return the previous blocks in curve order, padded. Old regions fill in for missing labels."""
    labels, voronoi, weights = (
        layout.labels_to_curve(previous.labels),
        previous.voronoi,
        inputs.weights,
    )
    if voronoi is None or not on_any_rank((labels == NEW_POINT).any(), comm):
        return labels
    rows = None if len(voronoi.scale.totals) == 1 or weights is None else layout.to_curve(weights)
    np.copyto(labels, voronoi.labels_in(tree, rows, threads), where=labels == NEW_POINT)
    return labels


def label_changes(labels: Labels, layout: Layout, comm: Communicator) -> int:
    """Count how often the label changes along the curve: a measure of the cut without a graph."""
    own = labels[: layout.count]
    changes = np.count_nonzero(own[1:] != own[:-1])
    ends = comm.gather_rows(own[[0, -1]] if len(own) else own)
    between_ranks = np.count_nonzero(ends[1:-1:2] != ends[2::2])
    return int(comm.sum(np.array([changes], np.int64))[0] + between_ranks)


class _MovedRuns(NamedTuple):
    """Runs of consecutive points that left one block for the same other."""

    pairs: Ints  # the previous block times k, plus the block
    amounts: TwoD[Floats]  # (runs, m)


def transfers(
    points: LocalPoints, order: Order, old: Labels, labels: Labels, stage: int = -1
) -> Floats:
    """Return rows of (previous block, block, weight...) for all that changed its block.

    `old` is `OldBlocks.labels`, and `labels` are those of the `stage`.
    """
    count, weights = points.tree.count, points.tree.weights
    k, m, group_of = points.problem.k, points.problem.m, points.problem.groups[stage]
    if order.units is not None:
        count, weights = len(old), np.ascontiguousarray(order.units.held.T)
        labels = order.to_input(labels, group_of)
    old = grouped(old, group_of)

    def runs(start: int, stop: int) -> tuple[Ints, Floats]:
        # The system backs only the pages that are written.
        pairs, amounts = np.empty(stop - start, np.int64), np.empty((stop - start, m))
        found = _sum_moved_runs(old, labels, weights, k, start, stop, _MovedRuns(pairs, amounts))
        return pairs[:found], amounts[:found]

    shares = over_ranges(runs, count, useful_threads(count // 4, points.threads))
    pairs, amounts = map(np.concatenate, zip(*shares, strict=True))
    pairs, amounts = summed_by_key(pairs, amounts.T, points.comm)
    return np.column_stack([*np.divmod(pairs, k), *amounts])


@lean_kernel
def _sum_moved_runs(
    old: Labels,
    labels: Labels,
    weights: TwoD[Floats],
    k: int,
    start: int,
    stop: int,
    moved: _MovedRuns,
) -> int:
    """List the runs of moved points that share both blocks, and return their number."""
    pairs, amounts = moved
    runs, latest = 0, -1
    for point in range(np.uint64(start), np.uint64(stop)):
        if old[point] == labels[point] or old[point] == NEW_POINT:
            continue
        pair = old[point] * k + labels[point]
        runs += pair != latest
        for kind in range(amounts.shape[1]):
            weight = weights[kind, point] if len(weights) else 1.0
            amounts[runs - 1, kind] = weight + (amounts[runs - 1, kind] if pair == latest else 0.0)
        pairs[runs - 1] = latest = pair
    return runs
