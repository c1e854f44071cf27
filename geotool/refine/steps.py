"""Refinement of a mesh's labels, as a few steps that a run can show."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.arrays import Array, Floats, Labels
from geotool.errors import InputError
from geotool.mesh import Mesh
from geotool.refine.graph import Graph, block_loads, from_matrix, subgraph
from geotool.refine.hierarchy import refine_levels
from geotool.refine.moves import new_state
from geotool.refine.pieces import fill_empty_blocks
from geotool.refine.problem import Problem
from geotool.refine.rebalancing import force_balance
from geotool.refine.search import PartitionPoints, Stage


class RefineStep(NamedTuple):
    """Labels, how they came about, and what the user should know about them, or ""."""

    labels: Labels
    description: str
    note: str


def graph_of(mesh: Mesh, purpose: str) -> sparse.csr_array:
    """Return the mesh's whole graph, or say why `purpose` cannot be served."""
    if mesh.graph is None:
        raise InputError(
            f"{purpose} needs a graph, and these are bare points; "
            "pass a mesh with cells, or Mesh(points, graph)"
        )
    if mesh.graph.shape[0] != mesh.graph.shape[1]:
        raise InputError(
            f"{purpose} needs the whole graph, and this one, of shape {mesh.graph.shape}, "
            "holds only some of its rows"
        )
    return mesh.graph


class Corners(NamedTuple):
    """The points that have a block of their own choosing, and which of them each point follows."""

    members: Array
    leaders: Labels

    @classmethod
    def of(cls, mesh: Mesh) -> "Corners | None":
        """Return None for a mesh without mid-side nodes."""
        if mesh.anchors is None or mesh.graph is None:
            return None
        # A graph given beside the cells may link mid-side nodes, which then choose for themselves.
        anchors = np.where(np.diff(mesh.graph.indptr) > 0, np.arange(len(mesh)), mesh.anchors)
        members, leaders = np.unique(anchors, return_inverse=True)
        return cls(members, leaders.astype(np.int32)) if len(members) < len(mesh) else None

    def graph(self, whole: Graph) -> Graph:
        """Return the graph of the corners, each as heavy as all points that follow it."""
        weights = block_loads(whole.weights, self.leaders, len(self.members))
        return subgraph(whole, self.members)._replace(weights=weights)


def refinement_steps(
    mesh: Mesh,
    labels: Labels,
    *,
    weights: Floats,
    limits: Floats,
    objective: str,
    seed: int,
    hierarchy: tuple[int, ...],
    partition_points: PartitionPoints | None,
    threads: int,
    stay_close: bool = False,
) -> Iterator[RefineStep]:
    """Improve `labels` on the mesh's graph. Only the last step is sure to be balanced.

    Parameters
    ----------
    mesh : Mesh
    labels : ndarray of shape (n,)
        The start, which is left untouched.
    weights : ndarray of shape (n, m)
        Whole numbers, so that their sums are exact.
    limits : ndarray of shape (k, m)
    objective : {"cut", "volume"}
    seed : int
    hierarchy : tuple of int
        ``(k,)``, or the counts on each level of the machine.
    partition_points : callable or None
        Runs k-means on other coordinates of the same points, to give a second start.
    threads : int
        The result does not depend on it.
    stay_close : bool
        Move only points close to the boundaries, for when each moved point has to migrate.
    """
    matrix = graph_of(mesh, "refinement")
    volume = objective == "volume"
    graph = from_matrix(matrix, weights, edge_weights=not volume)
    whole = problem = Problem(graph, np.floor(np.ascontiguousarray(limits, np.float64)), volume)
    rng = np.random.default_rng(seed)
    given = start = np.array(labels, np.int32)
    corners = Corners.of(mesh)
    if corners is not None and len(corners.members) < whole.k:
        corners = None
    if corners is not None:
        problem = Problem(corners.graph(graph), whole.limits, volume)
        start, partition_points = given[corners.members], _on_corners(corners, partition_points)
    start = start.copy()
    fill_empty_blocks(start, whole.k, rng)

    def on_all_points(stage: Stage) -> Labels:
        return stage.labels.copy() if corners is None else stage.labels[corners.leaders]

    stages = refine_levels(problem, start, hierarchy, rng, partition_points, threads, stay_close)
    last = next(stages)
    for stage in stages:
        yield RefineStep(on_all_points(last), last.description, "")
        last = stage
    result, notes = on_all_points(last), [_stray_note(problem, last.labels)]
    if (corners is not None or len(hierarchy) > 1) and whole.overload(result):
        forced = result.copy()
        force_balance(graph, new_state(graph, forced, whole.bounds))
        if whole.overload(forced) < whole.overload(result):
            result = forced
            notes = [_stray_note(problem, result if corners is None else result[corners.members])]
            if corners is not None:
                notes.append("to keep the balance, some mid-side nodes left their corner's block")
    if _is_worse(whole, matrix, result, given, hierarchy):
        last, result = Stage(given, "found no better blocks"), given
        notes = [_stray_note(problem, start)]
    yield RefineStep(result, last.description, "; ".join(filter(None, notes)))


def _on_corners(
    corners: Corners, partition_points: PartitionPoints | None
) -> PartitionPoints | None:
    if partition_points is None:
        return None
    return lambda points: partition_points(points[corners.leaders])[corners.members]


def _is_worse(
    whole: Problem,
    matrix: sparse.csr_array,
    result: Labels,
    given: Labels,
    hierarchy: tuple[int, ...],
) -> bool:
    """Compare with the start by the true edge weights, which the search saw only rounded."""
    if whole.overload(given) or np.bincount(given, minlength=whole.k).min() == 0:
        return False
    if whole.overload(result):
        return True
    span = whole.k // hierarchy[0]
    if span > 1 and _true_cut(matrix, result // span) > _true_cut(matrix, given // span):
        return True
    if whole.volume or whole.graph.costs.max(initial=1) == 1:
        return whole.cost(result) > whole.cost(given)
    return _true_cut(matrix, result) > _true_cut(matrix, given)


def _true_cut(matrix: sparse.csr_array, labels: Labels) -> float:
    crossing = np.repeat(labels, np.diff(matrix.indptr)) != labels[matrix.indices]
    return float(matrix.data[crossing].sum()) / 2


def _stray_note(problem: Problem, labels: Labels) -> str:
    stray, pieces = problem.strays(labels)
    if not pieces:
        return ""
    blocks = len(np.unique(labels[stray]))
    return (
        f"{blocks} of {problem.k} blocks {'is' if blocks == 1 else 'are'} not connected: no way "
        "was found to join the pieces that keeps the balance and costs no more than the start"
    )
