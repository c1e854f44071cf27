"""Chooses the lines worth drawing: those in view, where the cells are large enough to make out."""

import numpy as np

from geotool.base.arrays import Floats, Ints
from geotool.view.render.camera import Camera
from geotool.view.render.shapes import Shape

_MOST_EDGES = 120_000
_SMALLEST_CELL = 3.0  # pixels
_SMOOTHINGS = 8


class Wireframe:
    """The `edges` (e, 2) between `points` (m, 3), which show the mesh points `owners` (m,)."""

    def __init__(self, points: Floats, edges: Ints, owners: Ints) -> None:
        self._points, self._edges, self._owners = points, edges, owners
        self._sizes = _cell_sizes(points, edges)

    def shape(self, camera: Camera) -> Shape:
        """Return the edges that `camera` can make out, each as two halves."""
        x, y, _ = camera.project(self._points).T
        (tails, heads), (width, height) = self._edges.T, camera.size
        outside = np.packbits([x < 0, x > width, y < 0, y > height], axis=0)[0]
        is_large = self._sizes > _SMALLEST_CELL * camera.pixel
        shown = np.flatnonzero(is_large & (outside[tails] & outside[heads] == 0))
        if len(shown) > _MOST_EDGES:
            shown = shown[np.argpartition(self._sizes[shown], -_MOST_EDGES)[-_MOST_EDGES:]]
        ends = self._edges[shown]
        middles = len(self._points) + np.arange(len(ends))
        return Shape(
            np.concatenate([self._points, self._points[ends].mean(axis=1)]),
            np.column_stack([ends.ravel(), np.repeat(middles, 2)]),
            self._owners,
            lift=3 * camera.pixel,
        )


def _cell_sizes(points: Floats, edges: Ints) -> Floats:
    """Return the typical length around each edge; going by its own would leave only scratches."""
    tails, heads = np.ascontiguousarray(edges.T)
    lengths = np.linalg.norm(points[tails] - points[heads], axis=1)
    logs = np.log(np.maximum(lengths, 1e-12 * lengths.max(initial=0) or 1.0))
    degrees = np.maximum(np.bincount(edges.ravel(), minlength=len(points)), 1)
    for _ in range(_SMOOTHINGS):
        sums = np.bincount(tails, logs, len(points)) + np.bincount(heads, logs, len(points))
        means = sums / degrees
        logs = (means[tails] + means[heads]) / 2
    return np.exp(logs)
