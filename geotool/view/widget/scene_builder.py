"""Turns the partitions on show into scenes: one, or two side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from geotool.errors import InputError
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.labelling import Labelling
from geotool.view.scene.scene import Scene, require_suitable
from geotool.view.scene.selection import Selection
from geotool.view.scene.style import Style


class SceneBuilder:
    """Holds the style, which all scenes share, as they do the first one's camera.

    `shown()` returns what is on show. The selected block is one of the partition on this `side`;
    if the partitions' `numbers_agree`, it is marked in both.
    """

    def __init__(
        self,
        selection: Selection,
        shown: Callable[[], Sequence[Labelling]],
        layers: Sequence[str],
        size: tuple[int, int],
        numbers_agree: bool = False,
    ) -> None:
        self.selection, self.shown, self.numbers_agree = selection, shown, numbers_agree
        self.side = 0
        self.style = Style(frozenset(layers))
        self._marks_changes = True  # show what repair and refinement move, until told otherwise
        first, overview = shown()[0], selection.overview
        self._scenes = [Scene(overview, first.drawn_blocks(overview, self.style), self.style, size)]
        self._presented: list[tuple[Any, ...]] = [(first, overview, self.style, ()), ()]

    @property
    def style(self) -> Style:
        """The style, whose selection stays on its block when that gets another number."""
        then, now, selected = self._first_numbers, self.focus.first_numbers, self._style.selected
        if (
            selected is None
            or not selected < len(then) == len(now)
            or then[selected] == now[selected]
        ):
            return self._style
        return replace(self._style, selected=int((now == then[selected]).argmax()))

    @style.setter
    def style(self, style: Style) -> None:
        self._style, self._first_numbers = style, self.focus.first_numbers

    def restyle(self, changes: dict[str, Any], side: int | None = None) -> None:
        """Change the style, and with it perhaps the side that `selected` is about."""
        style, side = self.style.changed(**changes), self.side if side is None else side
        shown, overview, asked = self.shown(), self.selection.overview, set(changes)
        if style.color_by in shown[0].passing_colorings:
            asked.discard("color_by")
        if asked & {"selected", "isolate", "color_by"}:
            about = shown[side if "selected" in asked else 0]
            require_suitable(style, asked, overview, about.drawn_blocks(overview, Style()))
        if style.embedded:
            self.selection.embedded()
        self.side = side
        self.style = style if style.selected is not None else style.changed(isolate=False)
        self._marks_changes &= not changes.keys() & {"changed", "layers"}

    @property
    def scenes(self) -> list[Scene]:
        """A scene for each partition on show, brought up to date."""
        first, *others = self.shown()
        scene, geometry, before = self._scenes[0], self._wanted_geometry(), self._scenes[0].style
        wanted = first, geometry, self._style_of(0, first), tuple(others)
        if wanted != self._presented[0]:
            style = wanted[2]
            drawn = first.drawn_blocks(geometry, style)
            beside = [each.drawn_blocks(geometry, style) for each in others]
            scene.geometry = geometry
            scene.present(drawn, style, beside)
            if style.embedded != before.embedded:
                scene.go_home(scene.camera.size)
            elif style.explode != before.explode:
                scene.follow_explosion()
            self._presented[0] = wanted
        for other in others:
            self._follow(scene, other)
        return self._scenes

    @property
    def scene(self) -> Scene:
        """The first scene, whose camera leads."""
        return self.scenes[0]

    @property
    def focus(self) -> Labelling:
        """The partition that the card and the table are about."""
        return self.shown()[self.side]

    def look_closely(self) -> None:
        """Draw all that is in view of a large mesh from now on, if that is little enough."""
        if not self.style.explode:
            self.selection.look_closely(self.scene.camera)

    def zoom_to(self, block: int, side: int) -> None:
        """Fit the camera to a block, of which a close-up may hold only a part."""
        scene, overview = self.scenes[side], self.selection.overview
        places, labels = scene.body.places, scene.drawn.labels
        if scene.geometry.overview is not scene.geometry:
            places, labels = overview.points, self.shown()[side].labels_of(overview)
        if not (labels == block).any():
            raise InputError(f"block {block} has no points to show")
        scene.zoom_to(block, places[labels == block])
        self._scenes[0].camera = scene.camera

    def _style_of(self, side: int, labelling: Labelling) -> Style:
        style = self.style
        if self._marks_changes and labelling.marks_changes:
            style = style.changed(changed=True)
        if side != self.side and not self.numbers_agree:
            style = replace(style, selected=None, isolate=False)
        return style

    def _follow(self, first: Scene, labelling: Labelling) -> None:
        geometry, style = first.geometry, self._style_of(1, labelling)
        wanted = labelling, geometry, style, first.scale
        if wanted != self._presented[1]:
            drawn = replace(labelling.drawn_blocks(geometry, style), takes_values=False)
            if len(self._scenes) == 1:
                self._scenes.append(Scene(geometry, drawn, style, first.camera.size))
                if self.numbers_agree:
                    self._scenes[1].palette.choice[:] = first.palette.choice
            self._scenes[1].geometry = geometry
            self._scenes[1].present(drawn, style, like=first)
            self._presented[1] = wanted
        self._scenes[1].camera = first.camera

    def _wanted_geometry(self) -> Geometry:
        if self.style.embedded:
            return self.selection.embedded()
        if self.style.explode or self._scenes[0].style.embedded:
            return self.selection.overview
        return self.selection.seen_by(self._scenes[0].camera)
