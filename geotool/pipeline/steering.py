"""Changes that the caller makes between two steps."""

from dataclasses import fields
from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.checks import as_floats, require_finite
from geotool.errors import InputError
from geotool.kmeans.asking import LARGEST_COORDINATE
from geotool.kmeans.balancing import INFLUENCE_RANGE
from geotool.kmeans.problem import Problem, goals_of
from geotool.kmeans.state import Assignment, State, StepControl
from geotool.options import Options
from geotool.rules import Rules


def start_only_changes(old: Options, new: Options) -> list[str]:
    """Return the changed options that act only on the start of a run."""
    names = (option.name for option in fields(Options) if not option.metadata["live"])
    return [name for name in names if getattr(old, name) != getattr(new, name)]


def steered(
    state: State, problem: Problem, options: Options, rules: Rules, centers: Any, influences: Any
) -> State:
    """Return the state from which the run goes on. A finished run opens again.

    Any other keeps its count of rounds and moves, so that it ends however often it is changed.
    """
    k, m = state.influences.shape
    goals = goals_of(problem, state.stage, options)
    by_hand = centers is not None or influences is not None
    if not by_hand and options == state.options and rules is state.rules:
        return state
    assignment = Assignment.outdated()
    if state.phase == "move" and not by_hand:  # the next round still learns from the last
        balanced = goals.are_met(problem.loads(state.assignment.sums))
        assignment = state.assignment._replace(balanced=balanced)
    changes = {"the centers": centers, "the influences": influences}
    changes["the rules"] = None if rules is state.rules else rules
    # A run that has skipped k-means goes on without it, unless the change calls for it.
    keep = state.keep and bool(options.refine) and not by_hand and not rules.given
    keep &= problem.start_fingerprint is not None or problem.has_light_points(options)
    remark = _remark(state, options, changes, keep)
    state = following(state, rules)._replace(options=options, assignment=assignment, remark=remark)
    if keep:
        return state._replace(phase="start", finishing=0, done=False)
    if state.finishing or state.keep:
        state = state._replace(phase="balance", finishing=0, done=False, keep=False, adapt=False)
        state = state._replace(rounds=0, moves=0 if by_hand else state.moves)
    if not by_hand:
        return state
    if centers is not None:
        shape, reach = (k, problem.dim), LARGEST_COORDINATE
        checked = _checked(centers, "centers", shape, -reach, reach)
        state = state._replace(centers=state.numbering.first(checked))
    if influences is not None:
        is_open, per_block = problem.is_open(state.stage), (k, m)[: 1 + (m > 1)]
        checked = _checked(influences, "influences", per_block, *INFLUENCE_RANGE, is_open)
        checked = checked.reshape(k, m) * is_open[:, None]
        state = state._replace(influences=state.numbering.first(checked))
    return state._replace(control=StepControl.fresh(k, m), by_hand=True, adapt=False, settled=False)


def following(state: State, rules: Rules) -> State:
    """Return the state with these rules. Other ones than before start with an empty memory."""
    memory = state.memory if rules.names == state.rules.names else {}
    return state._replace(rules=rules, memory=memory)


def _remark(state: State, options: Options, changes: dict[str, Any], keep: bool) -> str:
    names = [name for name, value in changes.items() if value is not None]
    names += [name for name, value in vars(options).items() if value != vars(state.options)[name]]
    undone = "refinement starts" if keep else "the blocks are the Voronoi regions of k-means"
    undone = f", so {undone} again" if state.finishing else ""
    return f"Changed {' and '.join(names)}{undone}."


def _checked(
    values: Any, name: str, shape: tuple[int, ...], low: float, high: float, rows: Any = True
) -> Floats:
    array = as_floats(values, name)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}; got {array.shape}")
    require_finite(array, name)
    outside = (((array < low) | (array > high)).T & rows).T
    if outside.any():
        row = np.argwhere(outside)[0, 0]
        raise InputError(f"{name} must be between {low:g} and {high:g}; row {row} is {array[row]}")
    return array.copy()
