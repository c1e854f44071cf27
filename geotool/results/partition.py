"""The result of partitioning."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.balance import imbalances
from geotool.base.communicator import Alone, Communicator, Gathering, together
from geotool.base.hierarchy import Hierarchy
from geotool.errors import BalanceWarning, InputError, warn
from geotool.io.conversion import as_mesh
from geotool.kmeans.voronoi import Voronoi
from geotool.mesh import Mesh
from geotool.options import Options
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.origin import Origin
from geotool.results.global_ids import in_id_order
from geotool.results.history import History
from geotool.results.migration import Migration
from geotool.results.storage import write_partition


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Partition:
    """Points split into blocks, as `partition`, `Run.result` and `load` return them.

    Attributes
    ----------
    labels : ndarray of int32, shape (n,)
        Each point's block, in input order. Under MPI, those of the rank's own points.
    hierarchy : tuple
        `k` with an entry for each level: (64,), (4, 16), or (3, (4, 4, 32)) for "4+4+32".
    centers : ndarray of shape (k, dim)
    influences, block_weights, targets : ndarray of shape (k,), or (k, m) for m weights
    balanced : bool
        Whether every block is within (1 + epsilon) times its target, and with `underload` no
        lighter than that allows, for every weight.
    moved : ndarray of int
        The points on which `predict` and `labels` disagree: those placed by repair, refinement
        or inertia, fixed ones, and those that follow their group or cell.
    migration : Migration or None
        What changed its block, if there was a previous partition.
    history : History
    options : Options
    method : str
    timings : dict
        Seconds by phase.
    notes : tuple of str
        What could not be achieved and why, and whether the graph falls apart.
    mesh : Mesh or None
        The input, unless the partition was loaded or the points are only on engines.
    weights : ndarray or None
        The points' weights, where `mesh` is known.
    keep_together, fixed : ndarray of shape (n,), or None
        Each point's group, and the block that it was fixed to, or -1.
    """

    labels: Labels
    hierarchy: Hierarchy
    centers: Floats
    influences: Floats
    block_weights: Floats
    targets: Floats
    shares: Floats  # internal: the `targets` that were asked for, scaled to sum to 1
    balanced: bool
    moved: Ints
    options: Options
    method: str
    timings: dict[str, float]
    migration: Migration | None = None
    history: History = field(default_factory=History)
    run_notes: tuple[str, ...] = ()  # internal
    mesh: Mesh | None = None
    weights: Floats | None = None
    keep_together: Ints | None = None
    fixed: Ints | None = None
    global_ids: Ints | None = None  # internal: of the rows, unless they are the whole mesh's
    origin: Origin  # internal

    @property
    def notes(self) -> tuple[str, ...]:
        # Only on demand, since counting the components takes as long as k-means.
        is_part = self.global_ids is not None and self.origin.comm is not None
        return self.run_notes + (() if self.mesh is None or is_part else self.mesh.component_notes)

    @property
    def k(self) -> int:
        """The number of blocks."""
        return len(self.centers)

    @property
    def imbalances(self) -> Floats:
        """For each weight, how far the fullest block is over its target, as a share of it."""
        return imbalances(self.block_weights.reshape(self.k, -1), self.targets.reshape(self.k, -1))

    @property
    def imbalance(self) -> float:
        """The largest of `imbalances`."""
        return float(self.imbalances.max())

    @property
    def plain_voronoi(self) -> bool:
        """Whether `predict` is just the weighted Voronoi diagram of centers and influences."""
        return (
            self.origin.voronoi is not None
            and len(self.hierarchy) == 1
            and self.influences.ndim == 1
        )

    def predict(self, points: Any, *, weights: Any = None) -> Labels:
        """Return the Voronoi region that each point lies in: the least distance / influence.

        Parameters
        ----------
        points : array-like of shape (s, dim), or a mesh
        weights : array-like of shape (s, m), optional
            Needed only if the partition balances several weights.
        """
        if self.origin.voronoi is None and self.method == "kmeans":
            raise InputError(
                "this graph was partitioned without coordinates, so there are no Voronoi regions "
                "to predict with; partition Mesh(geotool.embed(graph), graph) to get some"
            )
        if self.origin.voronoi is None:
            raise InputError(
                f"method {self.method!r} leaves no Voronoi regions to predict with; k-means does"
            )
        return predicted(self.origin.voronoi, points, weights)

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw the blocks; see `geotool.view.plot_partition` for the arguments."""
        from geotool.view import plot_partition

        return plot_partition(self, *args, **kwargs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything but the mesh and its weights to a file that `geotool.load` reads.

        Under MPI all ranks call this, and rank 0 collects the labels and writes them. Those of a
        mesh with `global_ids`, or of pieces, are written in the order of the ids.
        """
        comm = self.origin.comm or Alone()
        if self.global_ids is not None:
            return in_id_order(self, comm).save(path)
        gathering = Gathering(comm, len(self.labels))
        moved = self.moved + comm.sum_before(np.array([len(self.labels)], np.int64))
        own = {
            "labels": self.labels,
            "moved": moved,
            **Constraints(self.keep_together, self.fixed).given,
        }
        whole = vars(self) | {name: gathering.collect(rows) for name, rows in own.items()}
        copies = self.origin.imprint.points
        turns = iter(()) if copies is None else _rank_by_rank(copies, gathering, comm)
        with together(comm):
            try:
                if comm.rank == 0:
                    write_partition(path, whole | {"notes": self.notes}, turns)
            finally:
                deque(turns, maxlen=0)  # every rank takes every turn, whatever became of the file

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"origin": self.origin._replace(comm=None)}

    def __repr__(self) -> str:
        verdict = "" if self.balanced else ", not balanced"
        return (
            f"<Partition of {len(self.labels):,} points into {self.k:,} blocks by {self.method}, "
            f"imbalance {self.imbalance:.2%}{verdict}>"
        )

    def _repr_html_(self) -> str:
        from geotool.view.reprs import partition_html

        return partition_html(self)


def _rank_by_rank(points: Floats, gathering: Gathering, comm: Communicator) -> Iterator[Floats]:
    """Bring the points to rank 0 one share at a time, so that it need not hold them all."""
    for rank in range(comm.size):
        yield gathering.collect(points if rank == comm.rank else points[:0])


def predicted(voronoi: Voronoi, points: Any, weights: Any) -> Labels:
    mesh, is_on_a_line = as_mesh(points), not voronoi.stages[0].centers[:, 1:].any()
    if (
        isinstance(points, list | tuple | np.ndarray)
        and np.size(points) == len(mesh) > 0
        and not is_on_a_line
    ):
        raise InputError(f"points must have a row for each point; got shape {np.shape(points)}")
    return voronoi.predict(mesh, weights)


def warn_unless_balanced(partition: Partition) -> Partition:
    if not partition.balanced:
        warn("; ".join(partition.run_notes), BalanceWarning)
    return partition
