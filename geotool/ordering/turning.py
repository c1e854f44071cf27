"""Turns runs of blocks so that each ends where the next begins, as the Hilbert curve does."""

import numpy as np

from geotool.base.arrays import Floats, Ints, TwoD
from geotool.base.contacts import Contacts
from geotool.base.jit import inlined, lean_kernel

# A way to turn a run has a bit each for reversing its first half, its second, and then the whole.
_FIRST, _SECOND, _WHOLE = 1, 2, 4
_WAYS = 8


def turn_runs(graph: Contacts, order: Ints, runs: Ints) -> None:
    """Turn one after another of the `runs` (start, stop) of `order` the cheapest way."""
    # Blocks that are far apart are on different nodes anyway, so the price grows ever more slowly.
    prices = np.sqrt(np.arange(len(order)))
    _turn_runs(graph, order, np.argsort(order), runs, prices, np.empty(_WAYS))


@lean_kernel
def _turn_runs(
    graph: Contacts, order: Ints, places: Ints, runs: TwoD[Ints], prices: Floats, costs: Floats
) -> None:
    for run in range(len(runs)):
        start, stop = runs[run, 0], runs[run, 1]
        for way in range(_WAYS):
            costs[way] = 0.0
        for place in range(start, stop):
            for arc in range(graph.starts[order[place]], graph.starts[order[place] + 1]):
                other = places[graph.others[arc]]
                is_inner = start <= other < stop
                if is_inner and not place < (start + stop) // 2 <= other:
                    continue  # within a half, or counted from its other end
                for way in range(_WAYS):
                    far_end = _turned(other, start, stop, way) if is_inner else other
                    length = abs(_turned(place, start, stop, way) - far_end)
                    costs[way] += graph.amounts[arc] * prices[length]
        cheapest = 0
        for way in range(_WAYS):
            cheapest = way if costs[way] < costs[cheapest] else cheapest
        for block in order[start:stop]:
            places[block] = _turned(places[block], start, stop, cheapest)
        for place in range(start, stop):  # each swap puts one block in its place
            while places[order[place]] != place:
                goal = places[order[place]]
                order[place], order[goal] = order[goal], order[place]


@inlined
def _turned(place: int, start: int, stop: int, way: int) -> int:
    middle = (start + stop) // 2
    if way & _FIRST and place < middle:
        place = start + middle - 1 - place
    elif way & _SECOND and place >= middle:
        place = middle + stop - 1 - place
    return start + stop - 1 - place if way & _WHOLE else place
