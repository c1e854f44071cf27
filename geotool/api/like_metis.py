"""Partitions as METIS's options ask, for the commands and the module that stand in for it."""

import logging
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.api.evaluate import evaluate
from geotool.api.following import follow
from geotool.api.partition import partition
from geotool.base.arrays import Floats, Labels
from geotool.base.balance import blended, block_limits, block_targets, target_shares
from geotool.base.communicator import Alone
from geotool.errors import BalanceWarning, InputWarning, warn
from geotool.mesh.adjacency import as_graph
from geotool.mesh.mesh import Mesh, graph_for
from geotool.metrics.result import Metrics
from geotool.refine import strategy
from geotool.refine.moves import Bounds
from geotool.refine.objectives.bottleneck import Bottleneck
from geotool.refine.problem import Problem, Random
from geotool.refine.shard import shard_of
from geotool.refine.watch import LOG, Watch
from geotool.results.partition import Partition


@dataclass(frozen=True)
class Request:
    """METIS's options, as far as they say what is wanted and not how. -1 stands for the default."""

    ufactor: int = -1
    ubvec: tuple[float, ...] = ()
    recursive: bool = False
    targets: Any = None
    volume: bool = False
    contig: bool = False
    minconn: bool = False
    seed: int = -1
    ncuts: int = 1

    @property
    def refine(self) -> str:
        return ("bottleneck" if self.minconn else "volume") if self.volume else "cut"

    def tolerances(self, m: int) -> Floats:
        """Return the imbalance allowed for each of m weights."""
        return np.array(self.ubvec) - 1 if self.ubvec else np.full(m, self.usual_tolerance(m))

    def usual_tolerance(self, m: int) -> float:
        """Return what holds without `ubvec`, with METIS's defaults."""
        default = (1 if m == 1 else 10) if self.recursive else 30
        return (default if self.ufactor == -1 else self.ufactor) / 1000

    def objective(self, metrics: Metrics) -> float:
        return metrics.total_comm_volume if self.volume else metrics.edge_cut


def as_metis_counts(figure: float) -> float:
    """METIS halves the sum over both ends of each edge, and rounds down. Other fractions stay."""
    return int(figure) if 2 * figure % 1 == 0 else figure


class MeshParts(NamedTuple):
    """The blocks of a mesh's elements and nodes, and the metrics of the graph that was cut."""

    elements: Labels
    nodes: Labels
    metrics: Metrics


def split_graph(mesh: Mesh, k: int, request: Request) -> tuple[Labels, Metrics]:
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
            refine=request.refine,
            seed=0 if request.seed == -1 else request.seed % 2**32,
            effort=min(max(request.ncuts, 1), 1000),
        )
        labels = _finished(part, request) if request.contig or request.minconn else part.labels
    return labels, evaluate(mesh, labels, k=k, targets=request.targets, diameters=False)


def epsilon_like_metis(mesh: Mesh, k: int, request: Request) -> Floats:
    """METIS measures against the exact share, where we round a target of unit weights up."""
    weights = np.ones((1, 1)) if mesh.weights is None else mesh.weights.reshape(len(mesh), -1)
    tolerances, shares = request.tolerances(weights.shape[1]), target_shares(request.targets, k)
    if len(tolerances) != weights.shape[1]:
        return tolerances  # for the error
    counts = np.full(len(tolerances), len(mesh))
    exact, rounded = (
        block_targets(shares[blended(shares) > 0], counts, unit) for unit in (False, True)
    )
    narrowed = (np.floor(block_limits(exact, tolerances)) / rounded - 1).min(axis=0).clip(0)
    return np.where((weights == 1).all(axis=0), narrowed, tolerances)


def _finished(part: Partition, request: Request) -> Labels:
    """Honour `contig`, and `minconn` with the cut, whose edge weights "bottleneck" would ignore."""
    assert part.mesh is not None
    weights = np.ones(len(part.labels)) if part.weights is None else part.weights
    rows, columns = graph_for("METIS's options", part.mesh), weights.reshape(len(weights), -1)
    limits = np.floor(block_limits(part.targets.reshape(part.k, -1), part.options.epsilon))
    graph, priorities = (
        shard_of(rows, columns, Alone(), 1, weighted=True).graph,
        strategy.PRIORITIES,
    )
    bounds = Bounds.of(limits, None, columns.sum(axis=0), priorities.floor_depth)
    problem = Problem(graph, bounds, priorities, watch=Watch(LOG.isEnabledFor(logging.INFO)))
    labels, rng = part.labels, np.random.default_rng(part.options.seed)
    if request.contig:
        labels = _contiguous(problem, part, rng)
    if request.minconn and not request.volume:
        step = strategy.fewer_neighbours(part.options.effort)
        labels = step(problem.changed(objectives=(Bottleneck(),)), labels, rng)
    return labels


def _contiguous(problem: Problem, part: Partition, rng: Random) -> Labels:
    """As METIS does, put connected blocks before the balance, unless the graph falls apart."""
    assert part.mesh is not None
    if part.mesh.component_notes or not np.diff(problem.graph.starts).all():
        warn("contig is not honoured in full, as the graph is not connected", InputWarning)
        return part.labels
    labels = strategy.contiguous()(problem, part.labels, rng)
    if part.balanced and (over := problem.overload(labels)):
        warn(f"to keep the parts contiguous, one is {over:.1%} over its limit", BalanceWarning)
    return labels


def split_mesh(mesh: Mesh, k: int, request: Request, *, nodal: bool, common: int) -> MeshParts:
    """Cut the dual or the nodal graph, and let the nodes or the elements follow."""
    assert mesh.cells is not None
    entries = np.ones(len(mesh.cells.nodes)), mesh.cells.nodes, mesh.cells.offsets
    uses = sparse.csr_array(entries, shape=(len(mesh.cells), len(mesh)))
    shares = blended(target_shares(request.targets, k))
    if nodal:  # METIS links all nodes of an element
        graph = as_graph((uses.T @ uses).astype(bool), len(mesh))
        nodes, metrics = split_graph(Mesh(mesh.points, graph), k, replace(request, targets=shares))
        return MeshParts(follow(uses, nodes, shares), nodes, metrics)
    dual = mesh.dual(dimensions="all", common=max(common, 1))
    elements, metrics = split_graph(dual, k, request)
    return MeshParts(elements, follow(uses.T.tocsr(), elements, shares), metrics)
