"""Chooses the edges worth drawing: those in view that are long enough to tell apart."""

from typing import Any, NamedTuple

import numpy as np

from geotool.arrays import Floats, Ints
from geotool.view.camera import Camera

_MOST_EDGES = 120_000
_FAINTEST, _FULL = 2.5, 14.0  # lengths in pixels


class Wires(NamedTuple):
    """Lines that share no points. Each point has its row in the source and a strength up to 1."""

    points: Floats
    cells: Ints
    rows: Ints
    strength: Floats


class Wireframe:
    """Remembers its last choice, which holds from step to step until the camera moves."""

    def __init__(self) -> None:
        self._last: tuple[Any, Any, Any, Any] = (None, None, None, None)

    def seen(self, points: Floats, edges: Ints, camera: Camera) -> Wires:
        """Return those of `edges` (e, 2) between `points` (m, 3) that `camera` can make out."""
        last_points, last_edges, last_camera, wires = self._last
        if points is not last_points or edges is not last_edges or camera is not last_camera:
            wires = _choose(points, edges, camera)
            self._last = points, edges, camera, wires
        return wires


def _choose(points: Floats, edges: Ints, camera: Camera) -> Wires:
    x, y, _ = camera.project(points).T
    (tails, heads), (width, height) = edges.T, camera.size
    outside = np.packbits([x < 0, x > width, y < 0, y > height], axis=0)[0]
    lengths = np.sqrt((x[tails] - x[heads]) ** 2 + (y[tails] - y[heads]) ** 2)
    shown = np.flatnonzero((lengths > _FAINTEST) & (outside[tails] & outside[heads] == 0))
    if len(shown) > _MOST_EDGES:
        shown = shown[np.argpartition(lengths[shown], -_MOST_EDGES)[-_MOST_EDGES:]]
    rows = edges[shown].ravel()
    strength = np.minimum((lengths[shown] - _FAINTEST) / _FULL, 1)
    return Wires(points[rows], np.arange(len(rows)).reshape(-1, 2), rows, np.repeat(strength, 2))
