"""A problem whose graph is spread over the ranks. Labels are a rank's own; measures are of all."""

from dataclasses import dataclass, field, replace
from typing import Self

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
    stencil_shard: Shard | None = field(kw_only=True)
    summed: Floats = field(kw_only=True)

    @classmethod
    def of(
        cls, shard: Shard, limits: Floats, floors: Floats | None, stencil: Shard | None = None
    ) -> "SpreadProblem":
        summed = shard.comm.sum(shard.graph.weights.sum(axis=0))
        plain = cls(
            shard.graph, limits, floors=floors, shard=shard, stencil_shard=None, summed=summed
        )
        return plain.on(shard, stencil)

    def on(self, shard: Shard, stencil: Shard | None = None) -> Self:
        """Return the problem on another graph of the same weight; for cut, without a `stencil`."""
        links = None if stencil is None else stencil.graph
        return replace(self, graph=shard.graph, shard=shard, stencil=links, stencil_shard=stencil)

    def for_cut(self) -> Self:
        return self.on(self.shard)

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
        graph, halo, threads = self.stencil_shard or self.shard
        labels = halo.with_ghosts(labels)
        own = (
            total_volume(graph, labels, self.k)
            if self.stencil
            else cost_of_cut_arcs(graph, labels, threads)
        )
        return int(self.shard.comm.sum(np.array([own], np.int64))[0]) // (1 if self.stencil else 2)

    def stray_count(self, labels: Labels) -> int:
        return int(pieces_of(self.shard, labels, self.k).stray.sum())
