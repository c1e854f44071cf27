"""A start that keeps the densest parts of an irregular graph together, wherever they lie."""

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.problem import Problem, Random


def by_degree(problem: Problem, labels: Labels, rng: Random) -> Labels:
    """Fill one block after the other, with the vertices that have the most edges first."""
    graph = problem.graph
    order = np.argsort(rng.random(graph.size) - np.diff(graph.starts))
    ends, dealt = problem.targets[:-1, 0].cumsum(), np.empty_like(labels)
    dealt[order] = ends.searchsorted(graph.weights[order, 0].cumsum())
    return problem.filled(dealt, rng)
