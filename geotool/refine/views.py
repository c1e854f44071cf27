"""Other ways to see a problem, for `compose.On`. The labels mean the same in each."""

from collections.abc import Callable

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.moves import Bounds
from geotool.refine.nesting import Nesting
from geotool.refine.objectives.cut import CUT, Cut
from geotool.refine.objectives.volume import Volume
from geotool.refine.problem import Problem

View = Callable[[Problem, Labels], Problem]


def for_cut(problem: Problem, labels: Labels) -> Problem:
    """The cut stands in for the main objective. Migration keeps its worth beside it."""
    main, *others = problem.objectives
    if isinstance(main, Cut):
        return problem
    if not others:
        return problem.changed(objectives=(CUT,))
    return problem.changed(objectives=(CUT, problem.migration.beside(problem.cost(CUT, labels))))


def afresh(problem: Problem, labels: Labels) -> Problem:
    """It is no matter where the vertices were before."""
    return problem.changed(objectives=problem.objectives[:1])


def along_previous(problem: Problem, labels: Labels) -> Problem:
    """Coarsening keeps the previous borders too, so that its levels count the migration right."""
    return problem.changed(partner=problem.migration.previous)


def for_volume(problem: Problem, labels: Labels) -> Problem:
    """The sum of the halos stands in for the largest."""
    bottleneck, *others = problem.objectives
    return problem.changed(objectives=(Volume(bottleneck.table), *others))


def connected(problem: Problem, labels: Labels) -> Problem:
    """No move may split a block."""
    return problem.changed(keep_connected=True)


def roughly(problem: Problem, labels: Labels) -> Problem:
    """Only the cost counts, as finer levels will see to the rest."""
    return problem.changed(priorities=problem.priorities._replace(is_rough=True))


def untold(problem: Problem, labels: Labels) -> Problem:
    return problem.changed(watch=problem.watch._replace(tell=None))


def in_halves(problem: Problem, labels: Labels) -> Problem:
    """The blocks form two groups, each of those two again, and so on."""
    depths, blocks = range(1, problem.k.bit_length()), np.arange(problem.k)
    levels = tuple((blocks << depth) // problem.k for depth in depths)
    return problem.changed(nesting=Nesting(levels).within(slice(None)))


def within_groups(problem: Problem, labels: Labels) -> Problem:
    """No edge joins a hierarchy's top groups, so their borders stay."""
    return problem if problem.nesting.top is None else problem.within(problem.nesting.top[labels])


def loosened(vertices: float) -> View:
    return lambda problem, labels: problem.loosened(vertices)


def with_room_for_any_vertex(problem: Problem, labels: Labels) -> Problem:
    floors, limits, _ = problem.bounds
    return problem.changed(bounds=Bounds(floors, limits + problem.graph.weights.max()))


def with_limits_as_reached(problem: Problem, labels: Labels) -> Problem:
    limits = np.maximum(problem.bounds.limits, problem.loads(labels))
    return problem.changed(bounds=problem.bounds._replace(limits=limits))


def eased(room: float) -> View:
    """Blocks that miss a bound may go on missing it, and by the share `room` more."""

    def view(problem: Problem, labels: Labels) -> Problem:
        (floors, limits, firm), loads = problem.bounds, problem.loads(labels)
        floors = np.where(loads < floors, np.floor((1 - room) * loads), floors)
        limits = np.where(loads > limits, np.floor((1 + room) * loads), limits)
        return problem.changed(bounds=Bounds(floors, limits, firm))

    return view
