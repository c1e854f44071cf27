"""Runs k-means once for each level of a hierarchy, from fresh centers or from previous ones."""

import numpy as np

from geotool.kmeans.algorithm import Steps, balanced_kmeans, place_centers
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.problem import Problem
from geotool.kmeans.schedule import first_stride
from geotool.kmeans.state import Assignment, Stage, State, StepControl
from geotool.kmeans.voronoi import Voronoi
from geotool.options import Options
from geotool.pipeline.recentering import at_kept_centers, place_previous_centers, regions_of
from geotool.rules import Rules


def begin_stage(
    points: LocalPoints,
    options: Options,
    rules: Rules,
    parents: tuple[Stage, ...],
    previous: Voronoi | None,
) -> State:
    """Return the state in which the stage after `parents` begins."""
    state = _unplaced(points.problem, options, rules, parents)
    if points.previous_labels is None:
        state = place_centers(points, state)
    else:
        state = place_previous_centers(points, state, previous)
    return state._replace(assignment=points.assign(state))


def kept_state(
    points: LocalPoints, options: Options, rules: Rules, previous: Voronoi | None
) -> State:
    """Return a state that skips k-means, and finishes the previous labels as they are."""
    stages: tuple[Stage, ...] = ()
    for _ in points.problem.hierarchy:
        state = at_kept_centers(points, _unplaced(points.problem, options, rules, stages), previous)
        stages = state.stages
    return state._replace(keep=True, stride=1)


def fresh_state(points: LocalPoints, options: Options, rules: Rules) -> State:
    """Return a state that skips k-means, since refinement will make the blocks by itself.

    Until then, they are stretches of the curve.
    """
    *parents, (centers, influences) = regions_of(points, points.stretches)
    state = _unplaced(points.problem, options, rules, tuple(parents))
    state = state._replace(centers=centers, influences=influences)
    return state._replace(keep=True, stride=1, first_stride=1)


def _unplaced(
    problem: Problem, options: Options, rules: Rules, parents: tuple[Stage, ...]
) -> State:
    k, stride = problem.blocks(len(parents)), first_stride(problem, len(parents), options)
    unset, control = np.empty((k, 0)), StepControl.fresh(k, problem.m)
    state = State(options, parents, unset, unset, control, Assignment.outdated(), stride, stride)
    return state._replace(rules=rules)


def kmeans_steps(points: LocalPoints, state: State, previous: Voronoi | None) -> Steps:
    """Yield the steps from `state` to the end of the last stage."""
    while True:
        if not np.array_equal(*points.problem.box):  # on one spot, only repair can part the points
            state = yield from balanced_kmeans(points, state)
        if state.stage == points.problem.last_stage:
            return state
        begun = begin_stage(points, state.options, state.rules, state.stages, previous)
        state = begun._replace(step=state.step + 1, iteration=state.iteration)
        yield state
