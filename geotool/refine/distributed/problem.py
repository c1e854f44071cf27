"""A problem whose graph is spread over the ranks. Labels are a rank's own; measures are of all."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from geotool.base.arrays import Flags, Floats, Int32s, Ints, Labels
from geotool.base.communicator import Communicator, on_any_rank
from geotool.base.indexing import counts_of
from geotool.base.threads import over_ranges, useful_threads
from geotool.refine.distributed.pieces import pieces_of
from geotool.refine.distributed.renumbering import positions_by
from geotool.refine.graph import block_loads, within
from geotool.refine.objectives.objective import Objective
from geotool.refine.pieces import Pieces, absorb
from geotool.refine.problem import Problem, Random
from geotool.refine.shard import Shard


@dataclass(frozen=True)
class SpreadProblem(Problem):
    """All ranks call each method together."""

    shard: Shard = field(kw_only=True)
    tags: Int32s = field(kw_only=True)
    summed: Floats = field(kw_only=True)

    def on(self, shard: Shard, tags: Int32s) -> Self:
        """Return the problem on another graph of the same weight."""
        return self.changed(graph=shard.graph, shard=shard, tags=tags)

    def within(self, groups: Labels) -> Self:
        graph = within(self.graph, self.shard.halo.with_ghosts(groups))
        return self.on(self.shard._replace(graph=graph), self.tags)

    @property
    def comm(self) -> Communicator:
        return self.shard.comm

    @property
    def size(self) -> int:
        return self.shard.halo.total

    @property
    def totals(self) -> Floats:
        return self.summed

    @property
    def grain(self) -> Floats:
        return self.summed / self.size

    def has_fixed_vertices(self) -> bool:
        return on_any_rank(self.graph.fixed.any(), self.comm)

    def count_loads(self, labels: Labels) -> Floats:
        weights, threads = self.graph.weights, useful_threads(len(labels), self.shard.threads)
        shares = over_ranges(
            lambda a, b: block_loads(weights[a:b], labels[a:b], self.k), len(labels), threads
        )
        return self.comm.sum(np.sum(shares, axis=0))

    def counts(self, labels: Labels) -> Ints:
        return self.comm.sum(counts_of(labels, self.k))

    def count_cost(self, objective: Objective, labels: Labels) -> float:
        return objective.summed_cost(self.shard, labels, self.k)

    def find_pieces(self, labels: Labels) -> Pieces:
        return pieces_of(self.shard, labels, self.k)

    def joined(self, labels: Labels, pieces: Pieces, loose: Flags) -> Labels:
        assert pieces.graph is not None
        blocks = pieces.blocks.copy()
        absorb(pieces.graph, blocks, loose)
        return np.where(pieces.of_vertices < 0, labels, blocks.take(pieces.of_vertices))

    def filled(self, labels: Labels, rng: Random) -> Labels:
        """Give each empty block a vertex that its own can spare, evenly spaced among those."""
        counts = self.counts(labels)
        if counts.all():
            return labels
        empty, free = np.flatnonzero(counts == 0), np.flatnonzero(~self.graph.fixed)
        order, positions, begins = positions_by(labels[free], self.k, self.comm)
        spare_ends = np.cumsum(np.minimum(np.maximum(counts - 1, 0), np.diff(begins)))
        turns = np.arange(len(empty)) * spare_ends[-1] // len(empty)
        donors = np.searchsorted(spare_ends, turns, "right")
        taken = begins[donors + 1] - (spare_ends[donors] - turns)
        here, filled = np.isin(positions, taken), labels.copy()
        filled[free[order[here]]] = empty[np.searchsorted(taken, positions[here])]
        return filled


def spread(problem: Problem) -> SpreadProblem:
    assert isinstance(problem, SpreadProblem), "this step needs a graph that is spread over ranks"
    return problem
