"""Keeps the balance promise where influences cannot: ties, coincident points, epsilon = 0.

Every decision is made from sums and short lists that all ranks share, so the result does not
depend on how the points are dealt out.
"""

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.contacts import Contacts
from geotool.kmeans.neighbours import find_neighbours
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.state import State
from geotool.repair.blocks import Blocks
from geotool.repair.chains import draw_along_chains, pass_along_chains
from geotool.repair.spills import (
    fill_empty_blocks,
    spill_excess,
    spill_into_light_blocks,
    split_ties,
)
from geotool.repair.trades import trade


def repaired(points: LocalPoints, state: State, labels: Labels) -> Labels:
    """Return padded labels within the bounds, or as near as was found, with no empty block."""
    blocks = Blocks(points, state, labels)
    if points.problem.m == 1 and blocks.overloaded.any():
        split_ties(blocks)
    if blocks.overloaded.any():
        _meet_limits(blocks, state, _neighbours(blocks, state))
    if blocks.underloaded.any():
        before, kept = blocks.misses, blocks.labels.copy()
        _meet_floors(blocks, state, _neighbours(blocks, state))
        if blocks.misses > before:  # the limits come first
            blocks = Blocks(points, state, kept)
    fill_empty_blocks(blocks)
    return blocks.labels


def _neighbours(blocks: Blocks, state: State) -> Contacts:
    shares = blocks.points.problem.shares
    return find_neighbours(blocks.points, state, blocks.labels, shares[shares > 0].min())


def _meet_limits(blocks: Blocks, state: State, neighbours: Contacts) -> None:
    for linked in _chains(blocks, state, neighbours):
        pass_along_chains(blocks, linked)
    if blocks.any_point_fits:
        spill_excess(blocks)
    for partners in (neighbours, None):
        trade(blocks, partners, np.zeros_like(blocks.floors))


def _meet_floors(blocks: Blocks, state: State, neighbours: Contacts) -> None:
    for linked in _chains(blocks, state, neighbours):
        draw_along_chains(blocks, linked)
    if blocks.any_point_fits:
        spill_into_light_blocks(blocks)
    for partners in (neighbours, None):
        trade(blocks, partners, blocks.floors)


def _chains(blocks: Blocks, state: State, neighbours: Contacts) -> list[Contacts]:
    """Return the links to pass one weight along: first those that keep the groups' borders."""
    problem = blocks.points.problem
    if problem.m > 1:
        return []
    inner = [neighbours.within(problem.groups[-2])] if state.parents else []
    return [*inner, neighbours]
