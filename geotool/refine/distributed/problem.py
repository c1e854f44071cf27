"""A problem whose graph is spread over the ranks. Labels are a rank's own; measures are of all."""

from dataclasses import dataclass, field, replace

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.refine.distributed.pieces import pieces_of
from geotool.refine.distributed.shard import Shard
from geotool.refine.graph import block_loads, cost_of_cut_arcs, total_volume
from geotool.refine.problem import Problem


@dataclass(frozen=True)
class SpreadProblem(Problem):
    """All ranks call each method together."""

    shard: Shard = field(kw_only=True)
    summed: Floats = field(kw_only=True)

    @classmethod
    def of(
        cls, shard: Shard, limits: Floats, floors: Floats | None, volume: bool
    ) -> "SpreadProblem":
        summed = shard.comm.sum(shard.graph.weights.sum(axis=0))
        return cls(shard.graph, limits, volume, floors=floors, shard=shard, summed=summed)

    def on(self, shard: Shard) -> "SpreadProblem":
        """Return the same problem on another graph of the same weight."""
        return replace(self, graph=shard.graph, shard=shard)

    def loosened(self, vertices: float) -> "SpreadProblem":
        """Return the problem with room for so many average `vertices` in each block."""
        bounds = self.bounds.loosened(self.totals, vertices * self.totals / self.shard.halo.total)
        return replace(self, limits=bounds.limits, floors=bounds.floors if bounds.firm else None)

    @property
    def totals(self) -> Floats:
        return self.summed

    def loads(self, labels: Labels) -> Floats:
        return self.shard.comm.sum(block_loads(self.graph.weights, labels, self.k))

    def counts(self, labels: Labels) -> Ints:
        return self.shard.comm.sum(np.bincount(labels, minlength=self.k))

    def cost(self, labels: Labels) -> int:
        graph, labels = self.graph, self.shard.halo.with_ghosts(labels)
        own = (
            total_volume(graph, labels, self.k)
            if self.volume
            else cost_of_cut_arcs(graph, labels, self.shard.threads)
        )
        return int(self.shard.comm.sum(np.array([own], np.int64))[0]) // (1 if self.volume else 2)

    def stray_count(self, labels: Labels) -> int:
        return int(pieces_of(self.shard, labels, self.k).stray.sum())
