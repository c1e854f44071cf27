"""Refinement for machines with levels: first the groups of blocks, then each group by itself."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels, offsets_of, stable_order
from geotool.refine.graph import edge_cut, subgraph
from geotool.refine.multilevel import connect
from geotool.refine.pieces import absorb, fill_empty_blocks
from geotool.refine.problem import Outcome, Problem
from geotool.refine.search import UNCHANGED, Search, Stage, refine_blocks
from geotool.refine.workers import Workers, spawned

# The share of the room within the bounds that groups may use; their blocks need the rest.
_GROUP_ROOM = 0.6


class Nesting(NamedTuple):
    """For each level above the blocks, from the top, the group of each block."""

    levels: tuple[Labels, ...] = ()

    @classmethod
    def of(cls, hierarchy: tuple[int, ...], blocks: Labels) -> "Nesting":
        """Nest some of a hierarchy's `blocks`, so groups may differ in size."""
        spans = (prod(hierarchy[depth:]) for depth in range(1, len(hierarchy)))
        return cls(tuple(blocks // span for span in spans)).within(slice(None))

    def within(self, blocks: slice) -> "Nesting":
        """Return the levels that divide some blocks into groups, numbered from 0."""
        levels = (np.unique(level[blocks], return_inverse=True)[1] for level in self.levels)
        return Nesting(
            tuple(each.astype(np.int32) for each in levels if 0 < each[-1] < len(each) - 1)
        )

    @property
    def top(self) -> Labels | None:
        return self.levels[0] if self.levels else None


def refine_levels(
    problem: Problem, start: Labels, nesting: Nesting, search: Search
) -> Iterator[Stage]:
    """Yield the stages of refinement. From a balanced start, the cut between groups never rises."""
    if problem.k == 1:
        yield Stage(start, UNCHANGED)
    elif nesting.top is None:
        yield from refine_blocks(problem, start, search)
    else:
        yield _refine_nested(problem, start, nesting, search)


def _refine_nested(problem: Problem, start: Labels, nesting: Nesting, search: Search) -> Stage:
    def within(groups: Labels) -> Outcome:
        return problem.judge(_refine_groups(problem, start, groups, nesting, search))

    group_of = nesting.levels[0]
    best = before = problem.judge(start)
    groups = _regroup(problem, before, group_of, search)
    if groups is not None:
        best = problem.best(before, within(groups))
    if best is before or best.overload:
        best = problem.best(before, best, within(group_of.take(start)))
    if best.strays and not search.keeps_pieces:
        joined = _joined_across_groups(problem, before, best, group_of, search)
        best = problem.best(before, best, joined)
    moved = "Refinement moved the boundaries between the groups of blocks, then within each."
    is_connected = search.keeps_pieces or not best.strays
    return Stage(best.labels, UNCHANGED if best is before else moved, is_connected)


def _joined_across_groups(
    problem: Problem, start: Outcome, found: Outcome, group_of: Labels, search: Search
) -> Outcome:
    """Connect blocks that their own group is too branched for, if the groups' cut allows it."""
    graph = problem.graph
    joined = connect(graph, found.labels, problem.bounds, search.rng, stencil=problem.stencil)
    allowed = max(edge_cut(graph, group_of.take(outcome.labels)) for outcome in (start, found))
    outcome = problem.judge(joined)
    is_better = outcome.strays < found.strays and edge_cut(graph, group_of.take(joined)) <= allowed
    return outcome if is_better else found


def _regroup(problem: Problem, start: Outcome, group_of: Labels, search: Search) -> Labels | None:
    """Refine the groups as if they were blocks; return None if that is of no use."""
    graph, spans, before = problem.graph, np.bincount(group_of), group_of.take(start.labels)

    def of_groups(bounds: Floats) -> Floats:
        narrowed = problem.targets + _GROUP_ROOM * (bounds - problem.targets)
        return np.add.reduceat(narrowed, offsets_of(spans)[:-1])

    floors = None if problem.floors is None else np.floor(of_groups(problem.floors) + 1e-6)
    top = Problem(graph, np.ceil(of_groups(problem.limits) - 1e-6), floors=floors)
    *_, last = refine_blocks(top, before, search)
    taken = np.bincount(group_of[np.unique(start.labels[graph.fixed])], minlength=len(spans))
    if (np.bincount(last.labels[~graph.fixed], minlength=len(spans)) < spans - taken).any():
        return None
    if not start.overload and edge_cut(graph, last.labels) > edge_cut(graph, before):
        return None
    return last.labels


def _refine_groups(
    problem: Problem, start: Labels, groups: Labels, nesting: Nesting, search: Search
) -> Labels:
    """Refine each group's graph. A vertex that is new to its group starts in the nearest block."""
    group_of, count = nesting.levels[0], nesting.levels[0][-1] + 1
    firsts, streams = offsets_of(np.bincount(group_of)).tolist(), spawned(search.rng, count)

    def refine(group: int) -> Labels:
        members, blocks = np.flatnonzero(groups == group), slice(*firsts[group : group + 2])
        part = replace(
            problem,
            graph=subgraph(problem.graph, members),
            stencil=problem.stencil and subgraph(problem.stencil, members),
            limits=problem.limits[blocks],
            floors=None if problem.floors is None else problem.floors[blocks],
            points=None,
        )
        inner = (start[members] - blocks.start) % part.k
        absorb(part.graph, inner, group_of[start[members]] != group)
        fill_empty_blocks(part.graph, inner, part.k, streams[group])
        alone = search._replace(rng=streams[group], workers=Workers())
        *_, last = refine_levels(part, inner, nesting.within(blocks), alone)
        return last.labels + blocks.start

    refined = np.empty_like(start)
    refined[stable_order(groups)] = np.concatenate(search.workers.each(refine, count))
    return refined
