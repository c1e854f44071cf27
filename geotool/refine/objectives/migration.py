"""Migration: the weight that is no longer in its previous block."""

from dataclasses import replace
from typing import Self

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.jit import lean_kernel
from geotool.refine.graph import Graph
from geotool.refine.objectives.objective import LocalMesh, Objective
from geotool.refine.terms import Table

_SIZE, _PREVIOUS = 0, 1


@lean_kernel
def migration_gain(table: Table, labels: Labels, vertex: int, target: int) -> float:
    size, previous = table.values[vertex, _SIZE], table.values[vertex, _PREVIOUS]
    return size * (target == previous) - size * (labels[vertex] == previous)


class Migration(Objective):
    """A vertex without a previous block, marked -1, is free to go anywhere."""

    name, gain, hope = "migration", migration_gain, 0.0

    @classmethod
    def since(cls, previous: Labels, mesh: LocalMesh, price: float) -> Self:
        return cls(mesh.table(mesh.weights[:, 0], previous), price)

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
