"""How well to draw: a draft while the view moves, and the best picture once all is at rest."""

from enum import IntEnum
from typing import Any

from PIL import Image

from geotool.view.widget.viewport import Viewport

_LARGEST_SMOOTHED = 2000  # pixels a side
_MOST_POINTS_SMOOTHED_IN_DRAFTS = 15_000


class Quality(IntEnum):
    DRAFT = 0  # coarsely compressed; of a large mesh, not smoothed
    SMOOTH = 1
    DENSE = 2  # twice the pixels each way, which hide a coarse compression


class Pictures:
    """Draws a viewport whenever its last picture is outdated or not good enough."""

    def __init__(self, viewport: Viewport) -> None:
        self._viewport = viewport
        self.content: tuple[Any, ...] = (None,)
        self.quality = Quality.DRAFT

    @property
    def camera_has_moved(self) -> bool:
        return self._viewport.builder.scene.camera is not self.content[0]

    def new(self, quality: Quality, is_needed: bool) -> Image.Image | None:
        """Return a picture, unless the last one will do and none `is_needed` anyway."""
        viewport = self._viewport
        if self.content == viewport.content and quality <= self.quality and not is_needed:
            return None
        is_small = len(viewport.builder.scene.geometry.points) <= _MOST_POINTS_SMOOTHED_IN_DRAFTS
        fits = max(viewport.size) <= _LARGEST_SMOOTHED
        is_smoothed = (quality > Quality.DRAFT or is_small) and fits
        image = viewport.image(2 if is_smoothed else 1)
        self.content, self.quality = viewport.content, quality
        return image.reduce(2) if is_smoothed and quality < Quality.DENSE else image
