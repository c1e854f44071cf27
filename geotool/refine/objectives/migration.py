"""Migration: the size of the vertices that are no longer in their previous block."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.base.jit import lean_kernel
from geotool.refine.graph import Graph
from geotool.refine.objectives.objective import LocalMesh, Objective
from geotool.refine.terms import Table

_SIZE, _PREVIOUS = 0, 1


@lean_kernel
def migration_gain(table: Table, labels: Labels, vertex: int, target: int) -> float:
    size, previous = table.values[vertex, _SIZE], table.values[vertex, _PREVIOUS]
    return size * (target == previous) - size * (labels[vertex] == previous)


@dataclass(frozen=True)
class Migration(Objective):
    """A vertex without a previous block, marked -1, is free to go anywhere."""

    worth: float = 0.0  # to move everything is as bad as to raise the other cost by this share
    total: float = 1.0  # of all sizes

    name, gain, hope, is_additive = "migration", migration_gain, 0.0, True

    @classmethod
    def since(cls, previous: Labels, sizes: Floats, worth: float, mesh: LocalMesh) -> Self:
        """Return it without a price yet. The `sizes` are whole numbers. All ranks call it."""
        total = float(mesh.comm.sum(np.array([sizes.sum()]))[0])
        return cls(mesh.table(sizes, previous), 0.0, worth, max(total, 1.0))

    def beside(self, cost: float) -> Self:
        """Return it with the price that suits a partition of that `cost`."""
        return replace(self, price=self.worth * cost / self.total)

    @property
    def sizes(self) -> Floats:
        assert self.table is not None
        return self.table.graph.weights[:, _SIZE]

    @property
    def previous(self) -> Labels:
        assert self.table is not None
        return self.table.graph.weights[:, _PREVIOUS].astype(np.int32)

    def cost(self, graph: Graph, labels: Labels, k: int, threads: int) -> float:
        sizes, previous = graph.weights.T
        return sizes[(previous != labels[: graph.size]) & (previous >= 0)].sum()

    def renumbered(self, numbers: Labels) -> Self:
        assert self.table is not None
        values = self.table.graph.weights.copy()
        values[:, _PREVIOUS] = np.append(numbers, -1).take(self.previous)
        graph = self.table.graph._replace(weights=values)
        return replace(self, table=self.table._replace(graph=graph))
