"""When a mesh that is too large to draw in full is shown as all the cells in view."""

import numpy as np

from geotool.pipeline.excerpt import Window
from geotool.view.render.camera import Camera

_MARGIN = 1.3  # so that a small move of the camera needs nothing new
MOST_POINTS = 120_000  # more would take seconds to draw


def window_of(camera: Camera, margin: float = _MARGIN) -> Window:
    """Return what `camera` sees, `margin` times as wide."""
    middle = camera.axes[:2] @ camera.focus
    reach = margin * camera.pixel * np.array(camera.size) / 2
    return Window(camera.axes[:2], middle - reach, middle + reach)
