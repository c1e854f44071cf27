"""Balanced k-means: Algorithms 1 and 2 of von Looz, Tzovas and Meyerhenke (ICPP 2018).

Each block has a center and an influence. A point belongs to the block at the least effective
distance, distance / influence. Influences make the blocks equal; moves make them compact.

Every rank of every backend runs this file on its own points, which are already sorted along the
Hilbert curve and dealt out (the first lines of Algorithm 2). The loops yield the state after each
step and consult nothing else, so a call with any earlier state goes on from there.

`seed_centers`, `adapt_influences` and `towards_means` are what a user's `Rules` can replace.
"""

from collections.abc import Generator

import numpy as np

from geotool.kmeans import schedule
from geotool.kmeans.balancing import adapt_influences, block_widths, graded_influences
from geotool.kmeans.fixed import near_fixed_points, seeds_for
from geotool.kmeans.moving import towards_means
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.revival import revived
from geotool.kmeans.seeding import seed_centers
from geotool.kmeans.state import State

Steps = Generator[State, None, State]


def place_centers(points: LocalPoints, state: State) -> State:
    """Begin Algorithm 2: spread the centers along the curve, each with influence 1."""
    options, problem = state.options, points.problem
    is_open = problem.is_open(state.stage)
    centers, state = seed_centers(points, state)
    influences = np.outer(is_open, np.ones(problem.m))
    if options.graded_start and options.influence_cap:  # not in the paper
        influences[is_open] *= graded_influences(centers[is_open], problem.box.side)[:, None]
    if fixed := points.fixed_in(state.stage):
        chosen = seeds_for(fixed, centers, problem.families(state.stage))
        centers = np.where(fixed.counts[:, None] > 0, fixed.middles, centers[chosen])
        influences = influences[chosen]
    return state._replace(centers=centers, influences=influences)


def balanced_kmeans(points: LocalPoints, state: State) -> Steps:
    """Algorithm 2: balance and move in turn, on ever larger samples and at last on all points."""
    while True:
        while schedule.may_move(state):
            state = yield from assign_and_balance(points, state)
            state = revived(points, move_centers(points, state))
            yield state
        if state.stride == 1:  # all points. A move upsets the balance, so none may come last.
            return (yield from assign_and_balance(points, state))
        if state.phase != "move":  # a sample that gets no move still corrects the influences
            state = yield from assign_and_balance(points, state)
        state = schedule.larger_sample(state, points.problem.movable)


def assign_and_balance(points: LocalPoints, state: State) -> Steps:
    """Algorithm 1: with the centers fixed, adapt the influences until the blocks are equal."""
    while schedule.needs_round(state):
        if state.adapt and not state.assignment.balanced:
            # Eq. 1: influence *= (target / weight) ** (1 / d), by at most `influence_cap`.
            state = adapt_influences(state, points.problem, points.comm)
        # Each point takes the nearest center by effective distance. Bounding boxes, or Hamerly's
        # bounds (Eq. 4 and 5), spare most distances. One global sum then gives every rank each
        # block's weight and weighted coordinates: the only communication of the loop.
        assignment = points.assign(state)
        state = state.stepped("balance", assignment=assignment, rounds=state.rounds + 1, adapt=True)
        yield state
    return state


def move_centers(points: LocalPoints, state: State) -> State:
    """Move each center to the weighted mean of its block: Lloyd's step."""
    options, box, influences = state.options, points.problem.box, state.influences
    centers, state = towards_means(points, state)
    if fixed := points.fixed_in(state.stage):
        centers = near_fixed_points(fixed, centers, influences)
    delta = np.sqrt(np.square(centers - state.centers).sum(axis=1))
    widths = block_widths(state.centers, box.side)
    if options.erosion:  # an influence does not suit the far place that its center has gone to
        alpha = 2 / (1 + np.exp(-delta / widths.mean())) - 1  # Eq. 2
        influences = influences ** (1 - alpha[:, None])  # Eq. 3

    # The test against deltaThreshold. Centers that rest while the blocks are unequal will move
    # again once they are equal, so they have not settled.
    movement = float(
        (delta / (widths if options.tolerance_scale == "block" else box.diagonal)).max()
    )
    is_final = state.assignment.balanced or not options.influence_cap
    return state.stepped(
        "move",
        centers=centers,
        influences=influences,
        movement=movement,
        settled=movement <= options.tolerance and is_final,
        iteration=state.iteration + 1,
        moves=state.moves + 1,
        rounds=0,
    )
