"""Refinement for machines with levels: first the groups of blocks, then each group by itself."""

from collections.abc import Iterator
from math import prod

import numpy as np

from geotool.arrays import Floats, Labels
from geotool.refine.graph import Graph, edge_cut, subgraph
from geotool.refine.pieces import absorb, fill_empty_blocks
from geotool.refine.problem import Problem, best_outcome
from geotool.refine.search import PartitionPoints, Stage, search, touch_up

# The share of the room under the limits that groups may use; their blocks need the rest.
_GROUP_ROOM = 0.5


def refine_levels(
    problem: Problem,
    start: Labels,
    hierarchy: tuple[int, ...],
    rng: np.random.Generator,
    partition_points: PartitionPoints | None,
    threads: int,
    stay_close: bool,
) -> Iterator[Stage]:
    """Yield the stages of refinement. The cut between the top groups never rises."""
    hierarchy = tuple(count for count in hierarchy if count > 1)
    if problem.k == 1 or (len(problem.graph.costs) == 0 and not problem.overload(start)):
        yield Stage(start, "found no better blocks")
        return
    if len(hierarchy) == 1:
        if stay_close:
            yield from touch_up(problem, start, rng)
        else:
            yield from search(problem, start, rng, partition_points, threads)
        return

    def within_groups(labels: Labels) -> Labels:
        return _refine_groups(problem, labels, hierarchy, rng, threads, stay_close)

    span = prod(hierarchy[1:])
    before = problem.judge(start)
    regrouped = _regroup(problem, start, span, rng, partition_points, threads, stay_close)
    best = before
    if regrouped is not None:
        best = best_outcome(before, problem.judge(within_groups(regrouped)))
    if best is before or best.overload:
        best = best_outcome(before, best, problem.judge(within_groups(start)))
    elif regrouped is not None:
        yield Stage(regrouped, "moved the boundaries between the groups of blocks")
    improved = "moved the boundaries within each group"
    yield Stage(best.labels, "found no better blocks" if best is before else improved)


def _regroup(
    problem: Problem,
    start: Labels,
    span: int,
    rng: np.random.Generator,
    partition_points: PartitionPoints | None,
    threads: int,
    stay_close: bool,
) -> Labels | None:
    """Refine the groups as if they were blocks; return None if that is of no use."""
    graph, count = problem.graph, problem.k // span
    limits = problem.targets + _GROUP_ROOM * (problem.limits - problem.targets)
    top = Problem(graph, np.ceil(limits.reshape(count, span, -1).sum(axis=1) - 1e-6))
    embedded = []

    def group_points(points: Floats) -> Labels:
        assert partition_points is not None
        embedded.append(partition_points(points))
        return embedded[0] // span

    restart = None if partition_points is None else group_points
    stages = refine_levels(top, start // span, (count,), rng, restart, threads, stay_close)
    *_, (groups, _) = stages
    if np.bincount(groups, minlength=count).min() < span:
        return None
    if not problem.overload(start) and edge_cut(graph, groups) > edge_cut(graph, start // span):
        return None
    nearest = max([start, *embedded], key=lambda labels: np.count_nonzero(labels // span == groups))
    return _into_groups(graph, nearest, groups, span, rng)


def _into_groups(
    graph: Graph, labels: Labels, groups: Labels, span: int, rng: np.random.Generator
) -> Labels:
    """Give each vertex that has changed its group the nearest block of the new one."""
    result = np.empty_like(labels)
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        inner = labels[members] % span
        absorb(subgraph(graph, members), inner, labels[members] // span != group)
        fill_empty_blocks(inner, span, rng)
        result[members] = inner + group * span
    return result


def _refine_groups(
    problem: Problem,
    labels: Labels,
    hierarchy: tuple[int, ...],
    rng: np.random.Generator,
    threads: int,
    stay_close: bool,
) -> Labels:
    span = prod(hierarchy[1:])
    refined = labels.copy()
    for group in range(hierarchy[0]):
        members = np.flatnonzero(labels // span == group)
        first = group * span
        part = Problem(
            subgraph(problem.graph, members), problem.limits[first:][:span], problem.volume
        )
        stages = refine_levels(
            part, labels[members] - first, hierarchy[1:], rng, None, threads, stay_close
        )
        *_, (inner, _) = stages
        refined[members] = inner + first
    return refined
