"""Refinement for machines with levels: first the groups of blocks, then each group by itself."""

from collections.abc import Iterator
from math import prod

import numpy as np

from geotool.base.arrays import Labels, stable_order
from geotool.refine.graph import edge_cut, subgraph
from geotool.refine.multilevel import connect
from geotool.refine.pieces import absorb, fill_empty_blocks
from geotool.refine.problem import Outcome, Problem
from geotool.refine.search import UNCHANGED, Search, Stage, refine_blocks
from geotool.refine.workers import Workers, spawned

# The share of the room under the limits that groups may use; their blocks need the rest.
_GROUP_ROOM = 0.6


def refine_levels(
    problem: Problem, start: Labels, hierarchy: tuple[int, ...], search: Search
) -> Iterator[Stage]:
    """Yield the stages of refinement. From a balanced start, the cut between groups never rises."""
    if problem.k == 1:
        yield Stage(start, UNCHANGED)
    elif hierarchy[0] == 1:
        yield from refine_levels(problem, start, hierarchy[1:], search)
    elif hierarchy[0] == problem.k:
        yield from refine_blocks(problem, start, search)
    else:
        yield from _refine_nested(problem, start, hierarchy, search)


def group_span(hierarchy: tuple[int, ...]) -> int:
    """Return how many blocks each of the top groups has."""
    return prod(hierarchy) // next((count for count in hierarchy if count > 1), 1)


def _refine_nested(
    problem: Problem, start: Labels, hierarchy: tuple[int, ...], search: Search
) -> Iterator[Stage]:
    def within(groups: Labels) -> Outcome:
        return problem.judge(_refine_groups(problem, start, groups, hierarchy, search))

    span = prod(hierarchy[1:])
    best = before = problem.judge(start)
    groups = _regroup(problem, before, hierarchy[0], search)
    if groups is not None:
        best = problem.best(before, within(groups))
    if best is before or best.overload:
        best = problem.best(before, best, within(start // span))
    if best.strays:
        best = problem.best(
            before, best, _joined_across_groups(problem, before, best, span, search)
        )
    moved = "Refinement moved the boundaries between the groups of blocks, then within each."
    yield Stage(best.labels, UNCHANGED if best is before else moved, not best.strays)


def _joined_across_groups(
    problem: Problem, start: Outcome, found: Outcome, span: int, search: Search
) -> Outcome:
    """Connect blocks that their own group is too branched for, if the groups' cut allows it."""
    graph = problem.graph
    joined = connect(graph, found.labels, problem.bounds, search.rng, volume=problem.volume)
    allowed = max(edge_cut(graph, outcome.labels // span) for outcome in (start, found))
    outcome = problem.judge(joined)
    is_better = outcome.strays < found.strays and edge_cut(graph, joined // span) <= allowed
    return outcome if is_better else found


def _regroup(problem: Problem, start: Outcome, count: int, search: Search) -> Labels | None:
    """Refine the groups as if they were blocks; return None if that is of no use."""
    graph, span = problem.graph, problem.k // count
    limits = problem.targets + _GROUP_ROOM * (problem.limits - problem.targets)
    top = Problem(graph, np.ceil(limits.reshape(count, span, -1).sum(axis=1) - 1e-6))
    *_, last = refine_blocks(top, start.labels // span, search)
    if np.bincount(last.labels, minlength=count).min() < span:
        return None
    if not start.overload and edge_cut(graph, last.labels) > edge_cut(graph, start.labels // span):
        return None
    return last.labels


def _refine_groups(
    problem: Problem, start: Labels, groups: Labels, hierarchy: tuple[int, ...], search: Search
) -> Labels:
    """Refine each group's graph. A vertex that is new to its group starts in the nearest block."""
    span, streams = prod(hierarchy[1:]), spawned(search.rng, hierarchy[0])

    def refine(group: int) -> Labels:
        members = np.flatnonzero(groups == group)
        limits = problem.limits[group * span :][:span]
        part = Problem(subgraph(problem.graph, members), limits, problem.volume)
        old_groups, inner = np.divmod(start[members], span)
        absorb(part.graph, inner, old_groups != group)
        fill_empty_blocks(inner, span, streams[group])
        alone = search._replace(rng=streams[group], workers=Workers())
        *_, last = refine_levels(part, inner, hierarchy[1:], alone)
        return last.labels + group * span

    refined = np.empty_like(start)
    refined[stable_order(groups)] = np.concatenate(search.workers.each(refine, hierarchy[0]))
    return refined
