"""Refinement of a mesh's labels, as a few steps that a run can show."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Flags, Floats, Ints, Labels, distinct
from geotool.base.halo import References
from geotool.base.sums import block_sums, total
from geotool.curve.layout import Layout
from geotool.mesh.stencil import Stencil
from geotool.options import Options
from geotool.refine.distributed.balancing import balanced, overview_size
from geotool.refine.distributed.corners import on_corners, on_leaders
from geotool.refine.distributed.levels import by_stretch, local_stretches
from geotool.refine.distributed.pieces import pieces_of
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.renumbering import alongside
from geotool.refine.distributed.search import refine_gathered, refine_large
from geotool.refine.distributed.shard import shard_of
from geotool.refine.distributed.stencil import shards_for_volume
from geotool.refine.distributed.tags import new_tags
from geotool.refine.hierarchy import Nesting
from geotool.refine.search import UNCHANGED, Search, Stage
from geotool.refine.starts import StraightCuts
from geotool.refine.workers import Workers

# A graph of up to this many overviews is searched whole.
_WHOLE = 3.5


class Task(NamedTuple):
    """What to refine. Arrays are this rank's, in the caller's order."""

    rows: sparse.csr_array  # with global column numbers
    points: Floats
    layout: Callable[[], Layout]  # of the points; called on all ranks, or on none
    weights: Floats  # (count, m) whole numbers, so that their sums are exact
    limits: Floats  # (k, m) whole numbers too
    floors: Floats | None
    nesting: Nesting
    stencil: Stencil | None = None  # lower the volume on it, instead of the cut
    anchors: Ints | None = None  # the point that each follows if it can, by its global number
    leaders: Ints | None = None  # the one that it must follow
    fixed: Flags | None = None
    stay_close: bool = False  # move only points close to the boundaries, since each has to migrate
    keeps_pieces: bool = False  # and do not join stray pieces either


class RefineStep(NamedTuple):
    """Labels, how they came about, and what the user should know about them, or ""."""

    labels: Labels
    description: str
    note: str


def refinement_steps(
    task: Task, labels: Labels, options: Options, workers: Workers, cut_straight: StraightCuts
) -> Iterator[RefineStep]:
    """Improve `labels`, on all ranks together. Only the last step is sure to be balanced."""
    (comm, threads), rng = workers, np.random.default_rng(options.seed)
    search = Search(rng, workers, cut_straight, options.effort, task.stay_close, task.keeps_pieces)
    given, k = np.asarray(labels, np.int32), len(task.limits)
    if task.stencil is None:
        shard, stencil = shard_of(task.rows, task.weights, comm, threads, weighted=True), None
    else:
        shard, stencil = shards_for_volume(task.rows, task.stencil, task.weights, threads)
    if task.fixed is not None:
        shard.graph.fixed[:] = task.fixed
    size_of_large = _WHOLE * overview_size(k)
    stretches = local_stretches(shard, task.layout) if shard.halo.total > size_of_large else 0
    tags = new_tags(stretches, given, task.points, comm)
    del stretches
    is_rounded = not shard.has_unit_costs() or stencil is not None
    corners = on_corners(shard, task.anchors, tags, at_least=k)
    contracted = corners or on_leaders(shard, task.leaders, tags)
    # If the search sees something simpler than the true problem, its result needs another look.
    is_simplified = contracted is not None or task.nesting.top is not None or is_rounded
    problem = SpreadProblem.of(shard, task.limits, task.floors)
    whole = problem if is_simplified else None
    parents: list[References] = []
    if contracted is not None:
        shard, tags, parents = contracted.shard, contracted.tags, [contracted.parents]
    if is_large := shard.halo.total > size_of_large:
        shard, tags, sorting = by_stretch(shard, tags)
        parents.append(sorting)
    problem = problem.on(shard, stencil and reduce(alongside, parents, stencil))
    stages = (refine_large if is_large else refine_gathered)(problem, tags, task.nesting, search)
    del tags, stencil

    def on_points(labels: Labels) -> Labels:
        for step in reversed(parents):
            labels = step.fetch(labels)
        return labels.copy()

    last = next(stages)
    for stage in stages:
        yield RefineStep(on_points(last.labels), last.description, "")
        last = stage
    description, notes = last.description, []
    if task.nesting.top is not None:  # a group's blocks may need room that only others have
        mended = balanced(problem, last.labels, rng, force=True)
        last = last if mended is last.labels else Stage(mended, description)
    found = result = on_points(last.labels)
    if whole is not None:
        if corners is not None:
            result = balanced(whole, found, rng, force=True)
        if _is_worse(whole, task, result, given):
            result, description = given.copy(), UNCHANGED
        if corners is not None:
            notes.append(_parted_note(task, result, whole))
    if whole is not None and result is not found:
        notes.append(_stray_note(whole, result))
    elif not last.connected:
        notes.append(_stray_note(problem, last.labels))
    yield RefineStep(result, description, "; ".join(filter(None, notes)))


def _is_worse(whole: SpreadProblem, task: Task, result: Labels, given: Labels) -> bool:
    """Compare with the start by the true cut or volume, which the search saw only roughly."""
    if whole.overload(given) or not whole.counts(given).all():
        return False
    if whole.overload(result):
        return True

    def true_cut(labels: Labels) -> float:
        graph, halo, _ = whole.shard
        far = halo.with_ghosts(labels).take(graph.neighbours)
        crossing = task.rows.data[np.repeat(labels, np.diff(task.rows.indptr)) != far]
        return block_sums(crossing, np.zeros(len(crossing), np.int32), 1, halo.comm)[0]

    def true_volume(labels: Labels) -> float:
        assert task.stencil is not None
        return total(task.stencil.traffic(labels, whole.k).data)

    group_of = task.nesting.top
    if group_of is not None and true_cut(group_of[result]) > true_cut(group_of[given]):
        return True
    measure = true_cut if task.stencil is None else true_volume
    return measure(result) > measure(given)


def _parted_note(task: Task, labels: Labels, whole: SpreadProblem) -> str:
    graph, halo, _ = whole.shard
    anchors = halo.numbers()[: graph.size] if task.anchors is None else task.anchors
    parted = labels != References.to(anchors, halo.starts, halo.comm).fetch(labels)
    parted &= np.diff(graph.starts) == 0
    count = halo.comm.sum(np.array([np.count_nonzero(parted)], np.int64))[0]
    return f"to keep the balance, {count:,} mid-side nodes left their corner's block" * bool(count)


def _stray_note(problem: SpreadProblem, labels: Labels) -> str:
    pieces = pieces_of(problem.shard, labels, problem.k)
    blocks = len(distinct(pieces.blocks[pieces.stray]))
    return (
        f"{blocks} of {problem.k} blocks {'is' if blocks == 1 else 'are'} not connected: "
        "joining the pieces would have broken the balance or cost too much cut"
    ) * bool(blocks)
