"""Partitions as METIS's options ask, for all the ways in which geotool stands in for it."""

import logging
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.api.evaluate import evaluate
from geotool.api.following import follow
from geotool.api.partition import partition
from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.balance import blended, block_limits, block_targets, target_shares
from geotool.base.communicator import Alone, Communicator
from geotool.base.halo import rank_starts
from geotool.errors import BalanceWarning, InputError, InputWarning, warn
from geotool.mesh import shapes
from geotool.mesh.cells import Cells
from geotool.mesh.mesh import Mesh, graph_for
from geotool.metrics.result import Metrics
from geotool.refine import strategy
from geotool.refine.moves import Bounds
from geotool.refine.objectives.bottleneck import Bottleneck
from geotool.refine.problem import Problem, Random
from geotool.refine.shard import shard_of
from geotool.refine.watch import LOG, Watch
from geotool.results.partition import Partition

# Every node up to the highest costs memory, used or not.
SPARE_NODES, _NODES_PER_ENTRY = 2**22, 16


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
    # The rest are geotool's own, and overrule METIS's.
    effort: float | None = None
    aim: str | None = None
    threads: int | None = None

    @property
    def refine(self) -> str:
        return self.aim or (("bottleneck" if self.minconn else "volume") if self.volume else "cut")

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
    """The blocks of a mesh's elements and nodes, and the graph that was cut, with its metrics."""

    elements: Labels
    nodes: Labels
    cut: Mesh
    metrics: Metrics


def graph_of_rows(starts: Ints, heads: Ints, costs: Floats | None, n: int) -> sparse.csr_array:
    """Return rows of a graph of `n` vertices. In a whole one, an edge weighs its ends' mean."""
    data = np.ones(len(heads)) if costs is None else costs
    rows = sparse.csr_array((data, heads, starts), shape=(len(starts) - 1, n))
    return (rows + rows.T) / 2 if costs is not None and len(starts) - 1 == n else rows


def mesh_of_elements(starts: Ints, nodes: Ints, n: int, base: int) -> Mesh:
    """Return elements of unknown shapes on `n` nodes, which the caller counts from `base`."""
    if len(starts) < 2 or not np.diff(starts).all():
        raise InputError("connectivity must list some elements, each with its nodes")
    if n > max(SPARE_NODES, _NODES_PER_ENTRY * len(nodes)):
        raise InputError(
            f"connectivity has {len(nodes):,} entries, but names the node {n - 1 + base:,}; "
            f"number the nodes from {base}, without large gaps"
        )
    cells = Cells(np.full(len(starts) - 1, shapes.POINT_SET, np.uint8), starts, nodes)
    return Mesh(None, sparse.csr_array((n, n)), cells=cells)


def split_graph(
    mesh: Mesh, k: int, request: Request, comm: Communicator | None = None, **options: Any
) -> tuple[Labels, Metrics]:
    """With `comm`, split the graph whose rows its ranks have. `options` go to `partition`."""
    comm = comm or Alone()
    starts = rank_starts(len(mesh), comm)
    given = {"targets": request.targets, "backend": comm, "threads": request.threads}
    if k > (n := int(starts[-1])):
        warn(f"there are only {n} vertices, so some of the {k} parts stay empty", InputWarning)
        shares = blended(target_shares(request.targets, k))
        parts = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)].astype(np.int32)
        labels = parts.take(np.arange(*starts[comm.rank : comm.rank + 2]), mode="wrap")
    else:
        part = partition(
            mesh,
            k,
            epsilon=tuple(_epsilon_like_metis(mesh, n, k, request, comm)),
            underload=1,  # METIS sets no floor
            refine=request.refine,
            seed=0 if request.seed == -1 else request.seed % 2**32,
            effort=request.effort or min(max(request.ncuts, 1), 1000),
            **given | options,
        )
        labels = _finished(part, request) if request.contig or request.minconn else part.labels
    return labels, evaluate(mesh, labels, k=k, diameters=False, **given)


def _epsilon_like_metis(mesh: Mesh, n: int, k: int, request: Request, comm: Communicator) -> Floats:
    """METIS measures against the exact share, where we round a target of unit weights up."""
    weights = np.ones((1, 1)) if mesh.weights is None else np.column_stack([mesh.weights])
    tolerances, shares = request.tolerances(weights.shape[1]), target_shares(request.targets, k)
    if len(tolerances) != weights.shape[1]:
        return tolerances  # for the error
    counts = np.full(len(tolerances), n)
    exact, rounded = (
        block_targets(shares[blended(shares) > 0], counts, unit) for unit in (False, True)
    )
    narrowed = (np.floor(block_limits(exact, tolerances)) / rounded - 1).min(axis=0).clip(0)
    return np.where(comm.max((weights != 1).any(axis=0).astype(np.int64)), tolerances, narrowed)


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
    if request.minconn and request.refine != "bottleneck":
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


def graph_of_elements(mesh: Mesh, *, nodal: bool, common: int) -> Mesh:
    """Return METIS's nodal graph, which links all nodes of an element, or its dual graph."""
    if not nodal:
        return mesh.dual(dimensions="all", common=max(common, 1))
    uses = _uses(mesh)
    return Mesh(mesh.points, (uses.T @ uses).astype(bool))


def split_mesh(
    mesh: Mesh,
    k: int,
    request: Request,
    *,
    nodal: bool,
    common: int,
    weights: Floats | None = None,
    sizes: Floats | None = None,
) -> MeshParts:
    """Cut a graph, with these `weights` and `sizes`, and let the nodes or the elements follow."""
    cut = graph_of_elements(mesh, nodal=nodal, common=common)
    cut.weights, cut.sizes = cut.resolve_weights(weights), cut.resolve_sizes(sizes)
    shares = blended(target_shares(request.targets, k))
    if nodal:
        nodes, metrics = split_graph(cut, k, replace(request, targets=shares))
        return MeshParts(follow(_uses(mesh), nodes, shares), nodes, cut, metrics)
    elements, metrics = split_graph(cut, k, request)
    return MeshParts(elements, follow(_uses(mesh).T.tocsr(), elements, shares), cut, metrics)


def _uses(mesh: Mesh) -> sparse.csr_array:
    assert mesh.cells is not None
    entries = np.ones(len(mesh.cells.nodes)), mesh.cells.nodes, mesh.cells.offsets
    return sparse.csr_array(entries, shape=(len(mesh.cells), len(mesh)))
