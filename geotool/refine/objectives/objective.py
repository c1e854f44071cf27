"""What an objective must provide, and what it may."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Floats, Labels
from geotool.base.communicator import Communicator
from geotool.mesh.stencil import Stencil
from geotool.refine.graph import Graph
from geotool.refine.shard import Shard, shard_of
from geotool.refine.terms import Table, Term, Terms

_CUT_ALONE = Terms()


class LocalMesh(NamedTuple):
    """A rank's part of the mesh, in the caller's order."""

    rows: sparse.csr_array  # with global column numbers
    points: Floats
    weights: Floats  # (count, m) whole numbers, so that their sums are exact
    stencil: Callable[[], Stencil]  # called on all ranks, or on none
    comm: Communicator
    threads: int
    ceiling: float = np.inf  # heavier edges count as if they weighed this much

    def table(self, *columns: Array, links: Shard | None = None) -> Shard:
        """Return an objective's table with these `columns`, and the edges of `links`, if any."""
        no_links, values = sparse.csr_array(self.rows.shape), np.column_stack(columns) * 1.0
        if links:
            return links._replace(graph=links.graph._replace(weights=values))
        return shard_of(no_links, values, self.comm, self.threads, weighted=False)


@dataclass(frozen=True)
class Objective(ABC):
    """A cost of a partition, which counts `price` times in a sum.

    Its `table` is a second graph on the same vertices, which goes wherever they go. Where vertices
    merge, the first column of its weights adds up, and the others are those of the first vertex.
    """

    table: Shard | None = None
    price: float = 1.0

    name: ClassVar[str]
    # A kernel `(table: Table, labels, vertex, target) -> float`: how far the move lowers the cost.
    gain: ClassVar[Any] = None
    # Annealing skips a move that raises the cut by more than this share of the vertex's edges.
    hope: ClassVar[float] = 1.0
    # Whether it still counts right where vertices merge, so that coarse levels can keep it.
    is_additive: ClassVar[bool] = False

    @classmethod
    def graph_of(cls, mesh: LocalMesh) -> Shard:
        """Return the graph to refine. Its cut stands in for the objective on coarse levels."""
        rows = mesh.rows
        if mesh.ceiling < np.inf:
            clipped = np.minimum(rows.data, mesh.ceiling)
            rows = sparse.csr_array((clipped, rows.indices, rows.indptr), rows.shape)
        return shard_of(rows, mesh.weights, mesh.comm, mesh.threads, weighted=True)

    @classmethod
    def of(cls, mesh: LocalMesh, shard: Shard) -> Self:
        """Return the objective with its table. All ranks call it."""
        return cls()

    @abstractmethod
    def cost(self, graph: Graph, labels: Labels, k: int, threads: int) -> float:
        """Return the own vertices' cost. `graph` is that of the table, if there is one.

        It must be a whole or half number, so that its sum is the same on any number of ranks.
        """

    def is_rounded(self, shard: Shard) -> bool:
        """Tell whether `cost` may differ from the `true_cost`. All ranks call it."""
        return False

    def true_cost(self, mesh: LocalMesh, shard: Shard, labels: Labels, k: int) -> float:
        """Return the cost that the user counts, on all ranks."""
        return self.summed_cost(shard, labels, k)

    def lower_ceiling(self, mesh: LocalMesh, shard: Shard, labels: Labels) -> float | None:
        """Return a `ceiling` with which it pays to refine `labels` again. All ranks call it."""
        return None

    def on_coarse_graph(self) -> "Objective | None":
        """Return what stands in for it where there is no table, unless that is the cut."""
        return None

    def for_sectors(self, shard: Shard, labels: Labels, k: int) -> Self:
        """Return the objective with all that a sector must know of the rest. All ranks call it."""
        return self

    def renumbered(self, numbers: Labels) -> Self:
        """Return the objective for blocks that get new `numbers`, or -1 if they are left out."""
        return self

    def summed_cost(self, shard: Shard, labels: Labels, k: int) -> float:
        graph, halo, threads = self.table or shard
        own = self.cost(graph, halo.with_ghosts(labels), k, threads)
        return float(halo.comm.sum(np.array([own], np.float64))[0])

    def carried(self, carry: Callable[[Shard], Shard | Graph]) -> Self:
        """Return the objective after `carry` has done to its table what was done to the graph."""
        if self.table is None:
            return self
        table = carry(self.table)
        if isinstance(table, Graph):
            table = self.table._replace(graph=table)
        return replace(self, table=table)


def terms_of(objectives: Sequence[Objective]) -> Terms:
    """Return the sum of `objectives`. One without a table is the cut, and comes first."""
    if not objectives or objectives[-1].table is None:
        return _CUT_ALONE
    terms = [_term(each, each.table.graph) for each in objectives if each.table]
    return Terms(objectives[0].table is None, max(each.hope for each in objectives), *terms)


def _term(objective: Objective, graph: Graph) -> Term:
    table = Table(graph.starts, graph.neighbours, graph.weights)
    return Term(type(objective).gain.address, float(objective.price), table)
