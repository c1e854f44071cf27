"""Meets the last bounds of several weights, where no vertex fits anywhere unless another leaves."""

from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, spans
from geotool.refine.graph import Graph, signed
from geotool.refine.moves import Tally
from geotool.refine.problem import Problem, Random, logged


@dataclass(frozen=True)
class Swap:
    """Exchanges one vertex of a block that is out of bounds for one of any other block, or none."""

    offers: int  # of the block's vertices are weighed
    partners: int  # against so many next to it, and as many from anywhere
    turns: int
    patience: int  # it gives up after so many turns in a row that find no swap
    least_share: float  # of the block's miss, that a swap must make good

    @logged("swap")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        idle = 0
        for _ in range(self.turns):
            missing = np.flatnonzero(_misses(problem, problem.loads(labels), np.arange(problem.k)))
            if not missing.size or idle == self.patience:
                break
            swapped = self._swapped(problem, problem.tally(labels), rng.choice(missing), rng)
            labels, idle = (labels, idle + 1) if swapped is None else (swapped, 0)
        return labels

    def _swapped(self, problem: Problem, tally: Tally, block: int, rng: Random) -> Labels | None:
        """Of the swaps that do at least half as much as the best, take that which cuts least."""
        graph, labels, loads = problem.graph, tally.labels, tally.loads
        members = np.flatnonzero((labels == block) & ~graph.fixed)
        ties, own = _ties_to(graph, members), rng.permutation(members)[: self.offers]
        near = rng.permutation(np.flatnonzero(ties))[: self.partners]
        others = np.r_[near, rng.integers(graph.size, size=self.partners)]
        is_free = ~graph.fixed[others] & (tally.counts[labels[others]] > 1)
        others, inner = others[is_free & (labels[others] != block)], tally.total - tally.outer
        # The last row is for giving nothing in return.
        given, given_up = (np.insert(each[own], len(own), 0, 0) for each in (graph.weights, inner))
        theirs, change = labels[others], graph.weights[others] - given[:, None]
        miss = _misses(problem, loads[block], block)
        relief = miss - _misses(problem, loads[block] + change, block)
        relief += _misses(problem, loads[theirs], theirs)
        relief -= _misses(problem, loads[theirs] - change, theirs)
        if (most := relief.max(initial=0)) < self.least_share * miss:
            return None
        loss = np.where(relief > most / 2, given_up[:, None] + (inner - ties)[others], np.inf)
        one, other = divmod(int(loss.argmin()), len(others))
        swapped = labels.copy()
        swapped[own[one : one + 1]], swapped[others[other]] = theirs[other], block
        return swapped


def _ties_to(graph: Graph, members: Ints) -> Floats:
    """Return the cost of each vertex's edges to `members`."""
    begins = signed(graph.starts[members])
    arcs = spans(begins, graph.starts[members + 1] - begins)
    return np.bincount(graph.neighbours[arcs], graph.costs[arcs], graph.size).astype(float)


def _misses(problem: Problem, loads: Floats, blocks: Ints | Labels | int) -> Floats:
    """Return the squared shares by which `loads` would miss the bounds of `blocks`."""
    floors, limits, firm = problem.bounds
    beyond = np.maximum(loads - limits[blocks], firm * (floors[blocks] - loads)).clip(0)
    return ((beyond / limits[blocks].clip(1)) ** 2).sum(axis=-1)
