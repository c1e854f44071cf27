"""The widget's picture: one scene, or two with their titles."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import Image

from geotool.view.render.picture import Picture
from geotool.view.scene import framing, lettering
from geotool.view.scene.scene import Scene
from geotool.view.widget.scene_builder import SceneBuilder

_GAP = 6  # pixels between the two scenes


class Viewport:
    """Lays out the scenes in one picture.

    If it `may_stack`, the second scene goes below the first where that shows a mesh larger.
    """

    def __init__(self, builder: SceneBuilder, may_stack: bool = False) -> None:
        self.builder, self._may_stack = builder, may_stack
        self._images: dict[int, tuple[object, Image.Image]] = {}
        self.resize(builder.scene.camera.size)

    def resize(self, size: tuple[int, int]) -> None:
        """Set the size of the whole picture."""
        self.size = size
        self.builder.scene.resize(self._size_of_scene())

    @contextmanager
    def sized(self, size: tuple[int, int] | None) -> Iterator[None]:
        """Show the same view, in as much detail as can be had, in a picture of another size."""
        scene, usual = self.builder.scene, self.size
        camera, self.size = scene.camera, size or usual
        try:
            if self.size != usual:
                scene.camera = scene.camera_for(self._size_of_scene())
            self.builder.look_closely()
            yield
        finally:
            scene.camera, self.size = camera, usual

    @property
    def corners(self) -> list[tuple[int, int]]:
        """The upper left pixel of each scene."""
        right, down = np.subtract(self.size, self.builder.scene.camera.size).tolist()
        return [(0, 0), (right, down)][: len(self.builder.shown())]

    def located(self, x: float, y: float) -> tuple[int, float, float]:
        """Return the side that a pixel is on, and its place in that scene."""
        corners = self.corners
        side = len(corners) - 1 if x >= corners[-1][0] and y >= corners[-1][1] else 0
        return side, x - corners[side][0], y - corners[side][1]

    @property
    def content(self) -> tuple[Any, ...]:
        """Equal for as long as the picture stays the same. The camera comes first."""
        scenes = self.builder.scenes
        return scenes[0].camera, *(scene.marker for scene in scenes)

    def image(self, sharpness: int) -> Image.Image:
        """Render with `sharpness` times the pixels each way."""
        scenes = self.builder.scenes
        if len(scenes) == 1:
            return scenes[0].image(sharpness)
        width, height = self.size
        both = Image.new("RGB", (sharpness * width, sharpness * height), scenes[0].theme.background)
        for side, (left, top) in enumerate(self.corners):
            image = self._titled(side, scenes[side], sharpness)
            both.paste(image, (sharpness * left, sharpness * top))
        return both

    def picture(self, title: str, caption: str) -> Picture:
        """Return what is on show, with its texts and its legend."""
        return self.builder.scene.annotated(self.image(2).reduce(2), title, caption)

    def _titled(self, side: int, scene: Scene, sharpness: int) -> Image.Image:
        content = scene.marker, scene.camera, sharpness
        if side not in self._images or self._images[side][0] != content:
            image = scene.image(sharpness)
            lettering.write_title(image, self.builder.shown()[side].title, sharpness, scene.theme)
            self._images[side] = content, image
        return self._images[side][1]

    def _size_of_scene(self) -> tuple[int, int]:
        width, height = self.size
        if len(self.builder.shown()) == 1:
            return self.size
        halves = [((width - _GAP) // 2, height), (width, (height - _GAP) // 2)]
        overview = self.builder.scene.geometry.overview
        if not self._may_stack:
            return halves[0]
        return min(halves, key=lambda size: framing.first_camera(overview, size).pixel)
