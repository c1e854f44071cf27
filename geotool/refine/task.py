"""Turns a mesh's labels into a problem for the strategy, and its result back into labels."""

from collections.abc import Callable
from functools import reduce
from logging import INFO
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Floats, Ints, Labels, distinct
from geotool.base.communicator import on_any_rank
from geotool.base.halo import References, rank_starts
from geotool.curve.layout import Layout
from geotool.options import Options
from geotool.refine import strategy
from geotool.refine.conditions import was_scattered
from geotool.refine.distributed.corners import on_corners, on_leaders
from geotool.refine.distributed.levels import by_stretch
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.renumbering import Moved, alongside
from geotool.refine.distributed.tags import LABEL, new_tags
from geotool.refine.moves import Bounds
from geotool.refine.nesting import Nesting
from geotool.refine.objectives.bottleneck import Bottleneck
from geotool.refine.objectives.cut import CUT, Cut
from geotool.refine.objectives.migration import Migration
from geotool.refine.objectives.objective import LocalMesh, Objective
from geotool.refine.objectives.volume import Volume
from geotool.refine.problem import Score
from geotool.refine.watch import LOG, Event, Watch

OBJECTIVES: dict[bool | str | None, type[Objective]] = {
    True: Cut,
    **{kind.name: kind for kind in (Cut, Volume, Bottleneck)},
}
UNCHANGED = "Refinement found no better blocks."
STAYS = "The previous blocks are balanced, so nothing moves."


class Placement(NamedTuple):
    """Where a rank's points are now, for a repartition."""

    labels: Labels  # or -1
    sizes: Floats  # what each point costs to move, as whole numbers
    may_stay: bool  # whether the labels are balanced, and only poor ones are to change


class Task(NamedTuple):
    """What to refine. Arrays are this rank's, in the caller's order."""

    mesh: LocalMesh
    layout: Callable[[], Layout]  # of the points; called on all ranks, or on none
    limits: Floats  # (k, m) whole numbers
    floors: Floats | None
    nesting: Nesting
    anchors: Ints | None = None  # the point that each follows if it can, by its global number
    leaders: Ints | None = None  # the one that it must follow
    fixed: Flags | None = None
    previous: Placement | None = None
    is_bare: bool = False  # whether the mesh has no coordinates


class Refined(NamedTuple):
    """Labels, how they came about, and what the user should know about them."""

    labels: Labels
    narration: str
    parted_note: str = ""
    stray_note: str = ""


def refinement(task: Task, labels: Labels | None, options: Options) -> list[Refined]:
    """Improve or make labels, on all ranks together. Only the last are sure to be balanced."""
    given = _blank(task) if labels is None else np.asarray(labels, np.int32)
    rng = np.random.default_rng(options.seed)
    problem = _problem(task, given, options)
    if task.previous and task.previous.may_stay and not was_scattered(problem, given):
        return [Refined(task.previous.labels, STAYS)]
    large = strategy.WHOLE * strategy.OVERVIEW.size_for(problem.k)
    stretches = strategy.STRETCHES.local(problem.shard, task.layout) if problem.size > large else 0
    tags = new_tags(stretches, given, task.mesh.points, task.mesh.comm, task.mesh.threads)
    del stretches
    corners = on_corners(problem.shard, task.anchors, tags, at_least=problem.k)
    merged = corners or on_leaders(problem.shard, task.leaders, tags)
    # If the strategy sees something simpler than the true problem, its result needs another look.
    whole = problem if merged or problem.objectives[0].is_rounded(problem.shard) else None
    parents: list[References] = []
    problem = _after(merged, problem, parents) if merged else problem.changed(tags=tags)
    del tags
    if is_large := problem.size > large:
        problem = _after(by_stretch(problem.shard, problem.tags), problem, parents)

    def on_points(labels: Labels) -> Labels:
        return reduce(lambda labels, step: step.fetch(labels), reversed(parents), labels).copy()

    events: list[Event] = []
    step = strategy.preset(
        options.effort,
        is_large=is_large,
        is_repartition=task.previous is not None,
        is_afresh=labels is None,
    )
    watched = problem.changed(watch=problem.watch._replace(tell=events.append))
    found = step(watched, problem.tags[:, LABEL].copy(), rng)
    steps = [Refined(on_points(each.labels), each.narration) for each in events[:-1]]
    last = Refined(unmended := on_points(found), events[-1].narration if events else UNCHANGED)
    if whole and corners:
        last = last._replace(labels=strategy.balance_all(force=True)(whole, last.labels, rng))
    if whole and _is_worse(whole, task.mesh, last.labels, given):
        last = Refined(given.copy(), UNCHANGED)
    if whole and (
        ceiling := whole.objectives[0].lower_ceiling(task.mesh, whole.shard, last.labels)
    ):
        del problem, whole, watched, events
        again = refinement(
            task._replace(mesh=task.mesh._replace(ceiling=ceiling)), last.labels, options
        )
        if again[-1].narration == UNCHANGED:
            again[-1] = again[-1]._replace(narration=last.narration)
        return steps + again
    if whole and corners:
        last = last._replace(parted_note=_parted_note(task, last.labels, whole))
    if whole and last.labels is not unmended:
        problem, found = whole, last.labels
    return [*steps, last._replace(stray_note=_stray_note(problem, found))]


def _blank(task: Task) -> Labels:
    """Return labels that any result beats: each block but the last has a single vertex."""
    count, comm = len(task.mesh.weights), task.mesh.comm
    first = rank_starts(count, comm)[comm.rank]
    return np.arange(first, first + count).clip(max=len(task.limits) - 1).astype(np.int32)


def _problem(task: Task, given: Labels, options: Options) -> SpreadProblem:
    mesh, comm, kind = task.mesh, task.mesh.comm, OBJECTIVES[options.refine]
    shard = kind.graph_of(mesh)
    if task.fixed is not None:
        shard.graph.fixed[:] = task.fixed
    summed = comm.sum(shard.graph.weights.sum(axis=0))
    priorities = strategy.BARE_PRIORITIES if task.is_bare else strategy.PRIORITIES
    priorities = priorities if len(summed) == 1 else strategy.SEVERAL_PRIORITIES
    problem = SpreadProblem(
        shard.graph,
        Bounds.of(task.limits, task.floors, summed, priorities.floor_depth),
        priorities,
        (kind.of(mesh, shard),),
        task.nesting,
        watch=Watch(on_any_rank(LOG.isEnabledFor(INFO), comm), is_echo=comm.rank > 0),
        shard=shard,
        tags=np.empty((0, 0), np.int32),
        summed=summed,
    )
    return _with_migration(problem, task, given, options.inertia) if task.previous else problem


def _with_migration(
    problem: SpreadProblem, task: Task, given: Labels, inertia: float
) -> SpreadProblem:
    assert task.previous is not None
    (main,), (old, sizes, _), layout = problem.objectives, task.previous, task.layout()
    places = np.arange(layout.first, layout.first + layout.count)
    stretches = layout.to_input((places * problem.k // problem.size).astype(np.int32), problem.k)
    curve_cost = problem.cost(main, stretches)
    # A point without a block is at home where it starts, so that coarse levels can merge it there.
    homes, worth = np.where(old < 0, given, old), strategy.MIGRATION_WORTH * inertia
    migration = Migration.since(homes, sizes * (old >= 0), worth, task.mesh)
    migration = migration.beside(min(problem.cost(main, given), curve_cost))
    priorities = strategy.for_repartition(problem.priorities)
    return problem.changed(
        objectives=(main, migration), priorities=priorities, curve_cost=curve_cost
    )


def _after(moved: Moved, problem: SpreadProblem, parents: list[References]) -> SpreadProblem:
    """Return the problem on the `moved` graph, and add the way back to `parents`."""
    if moved.shard is problem.shard:
        return problem
    parents.append(moved.parents)
    carried = (each.carried(lambda t: alongside(t, moved.parents)) for each in problem.objectives)
    return problem.changed(objectives=tuple(carried)).on(moved.shard, moved.tags)


def _is_worse(whole: SpreadProblem, mesh: LocalMesh, result: Labels, given: Labels) -> bool:
    """Compare with the start by the true costs, which the strategy saw only roughly."""

    def score(labels: Labels) -> Score:
        costs = [whole.objectives[0].true_cost(mesh, whole.shard, labels, whole.k)]
        if whole.nesting.top is not None:
            costs.append(CUT.true_cost(mesh, whole.shard, whole.nesting.top[labels], whole.k))
        return Score(whole.overload(labels), tuple(map(float, costs)))

    if not whole.counts(given).all():
        return False
    start = score(given)
    return score(result).standing(start) > start.standing(start)


def _parted_note(task: Task, labels: Labels, whole: SpreadProblem) -> str:
    graph, halo, _ = whole.shard
    anchors = halo.numbers()[: graph.size] if task.anchors is None else task.anchors
    parted = labels != References.to(anchors, halo.starts, halo.comm).fetch(labels)
    parted &= np.diff(graph.starts) == 0
    count = halo.comm.sum(np.array([np.count_nonzero(parted)], np.int64))[0]
    return f"to keep the balance, {count:,} mid-side nodes left their corner's block" * bool(count)


def _stray_note(problem: SpreadProblem, labels: Labels) -> str:
    if not problem.strays(labels):
        return ""
    pieces = problem.pieces(labels)
    blocks = len(distinct(pieces.blocks[pieces.stray]))
    return (
        f"{blocks} of {problem.k} blocks {'is' if blocks == 1 else 'are'} not connected: "
        "joining the pieces would have broken the balance or cost too much cut"
    )
