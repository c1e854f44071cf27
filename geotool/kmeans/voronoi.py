"""The weighted Voronoi regions of a partition, which give any point its block."""

from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.base.communicator import Alone
from geotool.base.hierarchy import Hierarchy, parents_of
from geotool.base.threads import available_threads
from geotool.curve.box import bounding_box
from geotool.curve.layout import Layout
from geotool.errors import InputError
from geotool.kmeans.assignment import Walker
from geotool.kmeans.numbering import Numbering
from geotool.kmeans.problem import Problem
from geotool.kmeans.state import Stage, State
from geotool.kmeans.tagged_tree import TaggedTree
from geotool.kmeans.tiles import UNIT_WEIGHTS, Quantizer, Tree, build_tree
from geotool.kmeans.weights import Scale
from geotool.mesh import Mesh


class Voronoi(NamedTuple):
    """A point takes the block at the least effective distance, stage by stage."""

    stages: tuple[Stage, ...]
    hierarchy: Hierarchy
    scale: Scale
    numbering: Numbering = Numbering()

    @classmethod
    def of(cls, state: State, problem: Problem) -> "Voronoi":
        return cls(state.stages, problem.hierarchy, problem.scale, state.numbering)

    @property
    def shown_stages(self) -> list[Stage]:
        """The stages, with their blocks in the order of the labels."""
        return [
            Stage(*(self.numbering.shown(rows, depth) for rows in stage))
            for depth, stage in enumerate(self.stages)
        ]

    def predict(self, mesh: Mesh, weights: Any = None) -> Labels:
        """Check the caller's points, and return their blocks."""
        points, dim = mesh.points, self.stages[0].centers.shape[1]
        if points is None:
            raise InputError("predict needs coordinates, and this mesh has none")
        if points.shape[1] > dim and (points[:, 2] == points[:1, 2]).all():
            points = np.ascontiguousarray(points[:, :2])
        if points.shape[1] != dim:
            raise InputError(f"the blocks are in {dim}D, but the points are in {points.shape[1]}D")
        m = len(self.scale.totals)
        resolved = mesh.resolve_weights(weights) if m > 1 else None
        if m > 1 and (resolved is None or resolved.shape[1:] != (m,)):
            raise InputError(
                f"with {m} weights a point's block depends on its weights too; "
                f"pass weights of shape ({len(points)}, {m})"
            )
        return self.labels(points, resolved, available_threads())

    def labels(self, points: Floats, weights: Floats | None, threads: int) -> Labels:
        """Return the blocks of checked points. Weights matter only if there are several."""
        n = len(points)
        if n == 0:
            return np.empty(0, np.int32)
        box, _ = bounding_box(points, 0, n, Alone(), threads)
        layout = Layout(points, n, box, Alone(), threads)
        tree, _ = build_tree(n, layout.coordinates, UNIT_WEIGHTS, Quantizer.of(box, n), threads)
        rows = None if weights is None else layout.to_curve(weights.reshape(n, -1))
        return layout.to_input(self.labels_in(tree, rows, threads), len(self.stages[-1].centers))

    def labels_in(self, tree: Tree, weights: Floats | None, threads: int) -> Labels:
        """Return the padded blocks of a tree's points, given their weights as rows."""
        tagged = TaggedTree(tree, threads)
        if weights is not None and len(self.scale.totals) > 1:
            tagged.mix = tagged.tag(self.scale.mix(self.scale.held(weights)))
        walker, labels = Walker(len(self.stages[-1].centers), threads), tagged.new_labels()
        for depth, stage in enumerate(self.stages[:-1]):
            tagged.confine(walker, stage, parents_of(self.hierarchy, depth + 1))
        tagged.assign(walker, self.stages[-1], labels=labels)
        self.numbering.relabel(labels[: tree.count], threads)
        return labels
