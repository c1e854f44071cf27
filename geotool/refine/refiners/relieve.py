"""Anneals under prices that follow the bottleneck.

A block's values get dearer while its halo is among the largest. One with too many neighbours pays
a rising toll on its smallest contacts, until they are gone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.communicator import Alone
from geotool.refine.objectives.bottleneck import Bottleneck, slowest_cost
from geotool.refine.objectives.objective import terms_of
from geotool.refine.problem import Problem, Random, logged
from geotool.refine.refiners.anneal import Annealing, Schedule
from geotool.refine.traffic import Traffic, new_traffic


class Prices(NamedTuple):
    """How the price of a block's values follows its halo. The average price is 1."""

    response: float  # the share by which a price changes, for each share that the halo is off
    cheapest: float
    dearest: float

    def adjust(self, traffic: Traffic) -> None:
        halos, prices = traffic.halos, traffic.prices.copy()
        typical = (prices * halos).sum(axis=0) / prices.sum(axis=0)
        prices *= np.exp(self.response * np.minimum(halos / np.maximum(typical, 1) - 1, 1))
        # The sender and the receiver each pay half.
        traffic.prices[:] = (prices / prices.mean(axis=0)).clip(self.cheapest, self.dearest) / 2


class Tolls(NamedTuple):
    """What a value costs on top of its price, if it goes to a neighbour too many."""

    entry: float  # to a new neighbour
    rise: float
    highest: float
    memory: float  # the share of a toll that stays once it is no longer raised
    spread: float  # a block may always have so many neighbours more than the mean

    def adjust(self, traffic: Traffic, most: int) -> None:
        """Make it dear for a block to have more than `most` neighbours."""
        (keys, amounts, tolls, _), neighbours = traffic.pairs, traffic.neighbours
        most = max(most, round(neighbours.mean() + self.spread))
        # Another sector may give the same block a new neighbour meanwhile.
        traffic.entry_tolls[:] = self.entry * (neighbours + (traffic.links.cores > 0) >= most)
        slots = np.flatnonzero(amounts > 0)
        blocks = np.concatenate(np.divmod(keys[slots], len(neighbours)))
        crowded = neighbours[blocks] > most
        blocks, slots = blocks[crowded], np.tile(slots, 2)[crowded]
        order = np.lexsort((amounts[slots], blocks))
        blocks, slots = blocks[order], slots[order]
        smaller = np.arange(len(blocks)) - blocks.searchsorted(blocks)
        surplus = slots[smaller < neighbours[blocks] - most]
        raised = np.minimum(tolls[surplus] + self.rise, self.highest)
        tolls *= self.memory
        tolls[surplus] = raised


@dataclass(frozen=True)
class Relieve:
    """Blocks may end a little out of bounds."""

    schedule: Schedule
    hope: float  # see `Objective.hope`
    pace: int  # sweeps between two adjustments of the prices and tolls
    prices: Prices
    tolls: Tolls
    ambition: float  # it aims at this share fewer neighbours than it has reached,
    ambitious_until: float  # for this share of the sweeps
    judged_from: float  # it returns the best labels after this share of the sweeps

    @logged("relieve")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        sweeps, tally = self.schedule.sweeps, problem.tally(labels)
        terms = terms_of(problem.objectives[1:])._replace(counts_cut=False, hope=self.hope)
        annealing = Annealing(problem.graph, tally._replace(terms=terms), self.schedule)
        traffic = _traffic_of(problem, labels)
        if not (annealing.count and traffic.halos.any()):
            return labels
        fewest, best, best_rank = int(traffic.neighbours.max()), labels, (np.inf, np.inf)
        for first in range(0, sweeps, self.pace):
            fewest = min(fewest, int(traffic.neighbours.max()))
            fewer = max(round(self.ambition * fewest), 1) * (first < self.ambitious_until * sweeps)
            self.prices.adjust(traffic)
            self.tolls.adjust(traffic, fewest - fewer)
            annealing.sweep(first, stop := min(first + self.pace, sweeps), rng, traffic)
            if stop >= self.judged_from * sweeps:
                excess = problem.bounds.missed_by(tally.loads)
                rank = excess, slowest_cost(traffic.halos, traffic.neighbours)
                if rank <= best_rank:
                    best, best_rank = tally.labels.copy(), rank
        return best


def _traffic_of(problem: Problem, labels: Labels) -> Traffic:
    objective, groups = problem.objectives[0], problem.nesting.top
    assert isinstance(objective, Bottleneck)
    links = objective.table.graph if objective.table else problem.graph
    exchange = objective.whole or objective.exchange(links, labels, problem.k, Alone())
    groups = np.zeros(problem.k, np.int32) if groups is None else groups
    return new_traffic(links, objective.table is None, labels, exchange, groups)
