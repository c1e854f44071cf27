"""The explorer's picture: the run's scene, and beside it that of a rival."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from PIL import Image

from geotool.view.explorer.rival import Rival
from geotool.view.explorer.scene_builder import SceneBuilder
from geotool.view.render.picture import Picture
from geotool.view.scene import lettering
from geotool.view.scene.scene import Scene

_GAP = 6  # pixels between the two scenes


class Stage:
    """Both scenes share one camera and one style."""

    def __init__(self, builder: SceneBuilder, rival: Rival | None) -> None:
        self.builder, self.rival = builder, rival
        self._other: Scene | None = None
        self._other_image: tuple[object, Image.Image | None] = (None, None)
        self.resize(builder.scene.camera.size)

    def resize(self, size: tuple[int, int]) -> None:
        """Set the size of the whole picture."""
        self.size = size
        self.builder.scene.resize(self._size_of_scene)

    @property
    def _size_of_scene(self) -> tuple[int, int]:
        width, height = self.size
        return (width if self.rival is None else (width - _GAP) // 2), height

    @contextmanager
    def sized(self, size: tuple[int, int] | None) -> Iterator[None]:
        """Show the same view, in as much detail as can be had, in a picture of another size."""
        scene, usual = self.builder.scene, self.size
        camera, self.size = scene.camera, size or usual
        try:
            if self.size != usual:
                scene.camera = scene.camera_for(self._size_of_scene)
            self.builder.look_closely()
            yield
        finally:
            scene.camera, self.size = camera, usual

    @property
    def content(self) -> tuple[Any, ...]:
        """Equal for as long as the picture stays the same."""
        scene = self.builder.scene
        return scene.marker, scene.camera, self.rival and self.rival.state

    def image(self, sharpness: int) -> Image.Image:
        """Render with `sharpness` times the pixels each way."""
        scene = self.builder.scene
        own = scene.image(sharpness)
        if self.rival is None:
            return own
        both = Image.new("RGB", (sharpness * self.size[0], own.height), scene.theme.background)
        lettering.write_title(own, "this run", sharpness, scene.theme)
        both.paste(own)
        both.paste(self._image_of(self.rival, sharpness), (both.width - own.width, 0))
        return both

    def picture(self) -> Picture:
        """Return the step on show, with its texts and its legend."""
        snapshot = self.builder.timeline.current.snapshot
        title = f"Step {snapshot.step}, {snapshot.phase}: imbalance {snapshot.imbalance:.1%}"
        return self.builder.scene.annotated(self.image(2).reduce(2), title, snapshot.description)

    def _image_of(self, rival: Rival, sharpness: int) -> Image.Image:
        scene = self.builder.scene
        style = replace(scene.style, selected=None, isolate=False)
        content = rival.state, scene.geometry, scene.camera, style, scene.scale, sharpness
        known, image = self._other_image
        if image is None or known != content:
            state = rival.state_of(self.builder.points.indices)
            self._other = other = self._other or Scene(scene.geometry, state, style, self.size)
            other.geometry, other.camera = scene.geometry, scene.camera
            other.present(state, style, like=scene)
            image = other.image(sharpness)
            lettering.write_title(image, rival.title, sharpness, scene.theme)
            self._other_image = content, image
        return image
