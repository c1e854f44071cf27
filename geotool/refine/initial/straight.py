"""A start with blocks between planes. On a lattice, no search finds as good."""

import math
from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.baselines.recursive import cut_straight
from geotool.refine.graph import Graph
from geotool.refine.objectives.cut import CUT
from geotool.refine.problem import Problem, Random, logged

_PROBED_EDGES = 1024
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class StraightCuts:
    """It does nothing unless they cut at most `lead` times as much as the labels it got."""

    lead: float
    most_blocks: int  # unless the graph is a lattice
    lattice_share: float  # of the edges, that run along an axis

    @logged("straight")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        graph, points = problem.graph, problem.points
        if points is None or not points.size:
            return labels
        spacing = self._lattice_spacing(graph, points)
        if spacing is not None:  # the longest axis is that with the most cells, however stretched
            points = points * (spacing.min() / spacing)
        elif problem.k > self.most_blocks:
            return labels
        sizes = np.maximum(problem.bounds.limits[:, 0], 1)
        straight = cut_straight(points, graph.weights[:, 0], sizes / sizes.sum())
        is_ahead = problem.cost(CUT, straight) < self.lead * problem.cost(CUT, labels)
        return straight if is_ahead else labels

    def _lattice_spacing(self, graph: Graph, points: Floats) -> Floats | None:
        """Return the cells' relative size along each axis, or None if it is no lattice.

        A coarse edge counts for as many fine ones as its cost says.
        """
        places = np.arange(_PROBED_EDGES) * _GOLDEN_RATIO % 1  # a stride might see one direction
        arcs = np.unique((places * len(graph.costs)).astype(np.uint32))[: len(graph.costs)]
        tails = np.searchsorted(graph.starts, arcs, "right") - 1
        steps = np.abs(points[graph.neighbours[arcs]] - points[tails])
        if np.count_nonzero(np.count_nonzero(steps, axis=1) == 1) <= self.lattice_share * len(arcs):
            return None
        spacing = (graph.costs[arcs, None] * steps).sum(axis=0)
        return np.where(spacing > 0, spacing, spacing.max() or 1.0)
