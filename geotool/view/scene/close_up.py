"""When a mesh that is too large to draw in full is shown as all the cells in view."""

import numpy as np

from geotool.pipeline.excerpt import Window
from geotool.view.render.camera import Camera
from geotool.view.scene.geometry import Geometry

_MARGIN = 1.3  # so that a small move of the camera needs nothing new
# More would take over a second to draw. In a volume most of them are hidden.
_MOST_POINTS = {"flat": 100_000, "surface": 100_000, "volume": 40_000}


def window_of(camera: Camera, margin: float = _MARGIN) -> Window:
    """Return what `camera` sees, `margin` times as wide."""
    middle = camera.axes[:2] @ camera.focus
    reach = margin * camera.pixel * np.array(camera.size) / 2
    return Window(camera.axes[:2], middle - reach, middle + reach)


def most_points(overview: Geometry, detail: int) -> int:
    """Return how many points a close-up may have."""
    return min(detail, _MOST_POINTS[overview.kind])
