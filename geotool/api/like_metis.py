"""Partitions as METIS's options ask, for the commands and the module that stand in for it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.api.evaluate import evaluate
from geotool.api.partition import partition
from geotool.base.arrays import Floats, Labels
from geotool.base.balance import block_limits, block_targets, target_shares
from geotool.base.communicator import Alone
from geotool.errors import BalanceWarning, InputWarning, warn
from geotool.kmeans.samples import uniform
from geotool.mesh.adjacency import as_graph
from geotool.mesh.mesh import Mesh, graph_for
from geotool.metrics.result import Metrics
from geotool.refine.distributed.shard import shard_of
from geotool.refine.multilevel import connect_at_any_cost
from geotool.refine.problem import Problem
from geotool.results.partition import Partition


@dataclass(frozen=True)
class Request:
    """METIS's options, as far as they say what is wanted and not how."""

    ufactor: int | None = None
    ubvec: tuple[float, ...] = ()
    recursive: bool = False
    targets: Any = None
    volume: bool = False
    contig: bool = False
    minconn: bool = False
    seed: int = -1
    ncuts: int = 1

    def tolerances(self, m: int) -> Floats:
        """Return the imbalance allowed for each of m weights, with METIS's defaults."""
        usual = (1 if m == 1 else 10) if self.recursive else 30
        if self.ubvec:
            return np.array(self.ubvec) - 1
        return np.full(m, (usual if self.ufactor is None else self.ufactor) / 1000)


class MeshParts(NamedTuple):
    """The blocks of a mesh's elements and nodes, and the metrics of the graph that was cut."""

    elements: Labels
    nodes: Labels
    metrics: Metrics


def split_graph(mesh: Mesh, k: int, request: Request) -> tuple[Labels, Metrics]:
    if request.minconn:
        warn(
            "minconn is not honoured: geotool does not lower the number of neighbours", InputWarning
        )
    if k > len(mesh):
        warn(
            f"there are only {len(mesh)} vertices, so some of the {k} parts stay empty",
            InputWarning,
        )
        labels = np.arange(len(mesh), dtype=np.int32)
    else:
        part = partition(
            mesh,
            k,
            epsilon=tuple(epsilon_like_metis(mesh, k, request)),
            underload=1,  # METIS sets no floor
            targets=request.targets,
            refine="volume" if request.volume else "cut",
            seed=max(request.seed, 0),
            effort=min(max(request.ncuts, 1), 1000),
        )
        labels = _contiguous(part) if request.contig else part.labels
    return labels, evaluate(mesh, labels, k=k, targets=request.targets, diameters=False)


def epsilon_like_metis(mesh: Mesh, k: int, request: Request) -> Floats:
    """METIS measures against the exact share, where we round a target of unit weights up."""
    weights = np.ones((1, 1)) if mesh.weights is None else mesh.weights.reshape(len(mesh), -1)
    tolerances, shares = request.tolerances(weights.shape[1]), target_shares(request.targets, k)
    if len(tolerances) != weights.shape[1]:
        return tolerances  # for the error
    exact, rounded = (
        block_targets(shares[shares > 0], [len(mesh)], unit) for unit in (False, True)
    )
    narrowed = (np.floor(block_limits(exact, tolerances)) / rounded - 1).min(axis=0).clip(0)
    return np.where((weights == 1).all(axis=0), narrowed, tolerances)


def _contiguous(part: Partition) -> Labels:
    """As METIS does, put connected blocks before the balance, unless the graph falls apart."""
    assert part.mesh is not None
    if part.mesh.component_notes or not np.diff(graph_for("contig", part.mesh).indptr).all():
        warn("contig is not honoured in full, as the graph is not connected", InputWarning)
        return part.labels
    weights = np.ones(len(part.labels)) if part.weights is None else part.weights
    rows, columns = graph_for("contig", part.mesh), weights.reshape(len(weights), -1)
    limits = np.floor(block_limits(part.targets.reshape(part.k, -1), part.options.epsilon))
    problem = Problem(shard_of(rows, columns, Alone(), 1, weighted=True).graph, limits)
    rng = np.random.default_rng(part.options.seed)
    labels = connect_at_any_cost(problem.graph, part.labels, problem.bounds, rng)
    if part.balanced and problem.overload(labels):
        over = problem.overload(labels)
        warn(f"to keep the parts contiguous, one is {over:.1%} over its limit", BalanceWarning)
    return labels


def split_mesh(mesh: Mesh, k: int, request: Request, *, nodal: bool, common: int) -> MeshParts:
    """Cut the dual or the nodal graph, and let the nodes or the elements follow."""
    assert mesh.cells is not None
    entries = np.ones(len(mesh.cells.nodes)), mesh.cells.nodes, mesh.cells.offsets
    uses = sparse.csr_array(entries, shape=(len(mesh.cells), len(mesh)))
    if nodal:  # METIS links all nodes of an element
        graph = as_graph((uses.T @ uses).astype(bool), len(mesh))
        nodes, metrics = split_graph(Mesh(mesh.points, graph), k, request)
        return MeshParts(_by_majority(uses, nodes, k), nodes, metrics)
    elements, metrics = split_graph(mesh.dual(dimensions="all", common=common), k, request)
    return MeshParts(elements, _by_majority(uses.T.tocsr(), elements, k), metrics)


def _by_majority(rows: sparse.csr_array, labels: Labels, k: int) -> Labels:
    """Give each row the commonest label of its columns. Ties fall evenly, for the balance."""
    ballots = np.ones(len(labels)), labels, np.arange(len(labels) + 1)
    votes = (rows @ sparse.csr_array(ballots, shape=(len(labels), k))).tocoo()
    chance = uniform(0, 0, votes.row.astype(np.int64) * k + votes.col)
    order = np.lexsort((-votes.data - chance, votes.row))
    voted, firsts = np.unique(votes.row[order], return_index=True)
    chosen = np.zeros(rows.shape[0], np.int32)
    chosen[voted] = votes.col[order[firsts]]
    return chosen
