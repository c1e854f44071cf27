"""A geometry in one state, seen through a camera: which layers show, in which colours."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from geotool.base.arrays import Array, Floats
from geotool.view.render import colours as palette
from geotool.view.render.camera import Camera
from geotool.view.render.canvas import Canvas
from geotool.view.render.picture import Key, Picture
from geotool.view.scene import framing, lettering
from geotool.view.scene.body import Body
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.marks import Marker
from geotool.view.scene.state import State
from geotool.view.scene.style import LAYERS, Style

# The layers of marks, from back to front. The second kind shows through the surface above it.
_ON_SURFACE = ("walls", "cut", "groups", "fixed", "sample", "changed", "cells")
_ABOVE_SURFACE = ("curve", "influences", "trails", "centers")
_MOST_NAMED_RANKS = 8


class Hit(NamedTuple):
    """What lies under a pixel."""

    block: int
    place: Floats


class Scene:
    """Draws one state after another of the same geometry."""

    def __init__(
        self, geometry: Geometry, state: State, style: Style, size: tuple[int, int]
    ) -> None:
        self.geometry = geometry
        self.scale: palette.Scale | None = None
        self._block_colours = palette.BlockColours(state.k)
        self.body = Body(geometry, state, style, [])
        self.present(state, style)
        self.go_home(size)

    def present(self, state: State, style: Style, like: "Scene | None" = None) -> None:
        """Take the state and style that the next pictures show, and share what fits with `like`."""
        if len(self._block_colours.choice) != state.k:
            self._block_colours = palette.BlockColours(state.k)
        if style.selected is not None and not 0 <= style.selected < state.k:
            style = replace(style, selected=None)
        self.state, self.style, self.theme = state, style, palette.THEMES[style.theme]
        tails, heads = (state.labels.take(column) for column in self.geometry.contacts.T)
        crossing = np.flatnonzero(tails != heads)
        self.touching = np.column_stack([tails[crossing], heads[crossing]])
        self.block_colours = self._block_colours.separate(self.touching)
        self.scale, self._colours = self._colouring(None if like is None else like.scale)
        body = Body(self.geometry, state, style, self.shown())
        self.body = next(filter(body.is_like, ((like or self).body, self.body)), body)
        self.marker = Marker(self.body, state, style)

    def colorings(self) -> list[str]:
        """Return what the blocks can be coloured by."""
        state, geometry = self.state, self.geometry
        sources = {"block": state.labels, "load": state.loads, "influence": state.influences}
        sources |= {"weight": geometry.weights, "rank": geometry.ranks}
        return [name for name, source in sources.items() if source is not None]

    def _colouring(self, shared: palette.Scale | None) -> tuple[palette.Scale | None, Array]:
        state, geometry, choice = self.state, self.geometry, self.style.color_by
        if choice == "load" and state.loads is not None:
            most = float(np.clip(np.abs(state.loads).max(), 0.01, 1))
            scale = shared or palette.Scale(
                "load against target", -most, most, "coolwarm", "{:+.1%}"
            )
            return scale, scale.colours(state.loads)[state.labels]
        if choice == "influence" and state.influences is not None:
            low, high = state.influences[state.influences > 0].min(), state.influences.max()
            scale = palette.Scale("influence", low, high, "viridis", logarithmic=True)
            return scale, scale.colours(state.influences.clip(low))[state.labels]
        if choice == "weight" and geometry.weights is not None:
            known = np.asarray(geometry.overview.weights)
            scale = palette.Scale("weight", known.min(), known.max(), "YlGnBu")
            return scale, scale.colours(geometry.weights)
        if choice == "rank" and geometry.ranks is not None:
            if self._named_ranks:
                return None, palette.PALETTE[geometry.ranks]
            scale = palette.Scale(
                "rank", 0, np.asarray(geometry.overview.ranks).max(), "viridis", "{:.0f}"
            )
            return scale, scale.colours(geometry.ranks)
        return None, self.block_colours.take(state.labels, axis=0)

    @property
    def _named_ranks(self) -> range:
        """The ranks that have a colour of their own and a line in the legend."""
        ranks = self.geometry.overview.ranks
        count = 0 if ranks is None or self.style.color_by != "rank" else ranks.max() + 1
        return range(count if count <= _MOST_NAMED_RANKS else 0)

    def offered(self) -> dict[str, str]:
        """Return the layers that suit the geometry, each with why it cannot show now, or ""."""
        state, geometry = self.state, self.geometry
        no_centers = "" if state.centers is not None else "centers play no part here"
        no_cells = no_centers or (
            "" if state.plain_voronoi else "centers and influences are not the whole rule here"
        )
        no_edges = "" if geometry.edges is not None else "no edges are drawn for these points"
        if no_edges and geometry is geometry.overview and geometry.detail:
            no_edges = "zoom in until all points in view are drawn"
        reasons = dict.fromkeys(LAYERS, "") | {"edges": no_edges, "cut": no_edges}
        reasons |= dict.fromkeys(("centers", "trails", "influences"), no_centers)
        reasons["curve"] = "" if geometry.overview.curve is not None else "the curve is not known"
        reasons["walls"] = no_cells
        reasons["cells"] = no_cells or ("the blocks are pulled apart" if self.style.explode else "")
        if self.style.isolate and self.style.selected is not None:
            reasons["cells"] = "one block is isolated"
        if geometry.overview.kind != "volume":
            del reasons["walls"]
        for layer, given in zip(("groups", "fixed"), state.constraints, strict=True):
            if given is None:
                del reasons[layer]
        if geometry.flat:
            del reasons["axes"]
        return reasons

    def shown(self) -> list[str]:
        """Return the layers that are switched on and can show."""
        offered = self.offered()
        names = [name for name in offered if name in self.style.layers and not offered[name]]
        if "walls" in names:  # they lie inside the blocks
            return [name for name in names if name not in ("blocks", "edges", "cells")]
        return names

    def keys(self) -> dict[str, Key]:
        """Return the legend's entry for each layer that needs one."""
        border = self.theme.border
        keys = {
            "cut": ("line", palette.CUT),
            "changed": ("dot", palette.CHANGED),
            "fixed": ("dot", palette.INK),
            "groups": ("dot", palette.GROUP),
            "sample": ("dot", palette.SAMPLE),
            "curve": ("line", palette.CURVE),
            "centers": ("center", palette.INK),
            "trails": ("line", border),
            "influences": ("ring", border),
            "cells": ("line", border),
        }
        return {name: Key(LAYERS[name], *key) for name, key in keys.items()}

    def colour_keys(self) -> list[Key]:
        """Return the legend's entries for colours that stand for one thing each."""
        colours = palette.PALETTE.tolist()
        return [Key(f"rank {rank}", "patch", tuple(colours[rank])) for rank in self._named_ranks]

    def image(self, sharpness: int = 1) -> Image.Image:
        """Render with `sharpness` times the camera's pixels each way."""
        shown, labels, colours = self.shown(), self.state.labels, self._colours
        if self.style.selected is not None:
            is_selected = labels == self.style.selected
            colours = np.where(is_selected[:, None], colours, self.theme.paler(colours, 0.6))
        canvas = Canvas(self.body.image(self.camera, sharpness), colours, self.theme)
        if "blocks" in shown and self.body.surface is not None and not self.style.explode:
            self._outline(canvas, is_plain=not {"cells", "cut"} & set(shown))
        self._mark(canvas, shown)
        image = canvas.image()
        if "numbers" in shown:
            lettering.write_numbers(image, self.marker, self.camera, 15 * ("centers" in shown))
        if "axes" in shown:
            lettering.draw_axes(image, self.camera, self.theme)
        return image

    def _outline(self, canvas: Canvas, is_plain: bool) -> None:
        labels = self.state.labels
        if is_plain:
            canvas.outline(labels, palette.INK, 1)
        if self.state.group_size > 1:
            canvas.outline(labels // self.state.group_size, palette.INK, 2.5)
        if self.style.selected is not None and self.body.isolated is None:
            canvas.outline(labels == self.style.selected, self.theme.border, 2)

    def _mark(self, canvas: Canvas, shown: list[str]) -> None:
        marker, camera = self.marker, self.camera
        lift = (3 if self.body.surface is not None else 9) * camera.pixel
        for name in filter(shown.__contains__, _ON_SURFACE):
            for marks in getattr(marker, name)(camera):
                canvas.mark(marks, lift)
        for marks in marker.ghosts(self._colours):
            canvas.mark(marks, lift)
        lift += self._depth_of_centers()
        for name in filter(shown.__contains__, _ABOVE_SURFACE):
            for marks in getattr(marker, name)(camera):
                canvas.mark(marks, lift)

    def _depth_of_centers(self) -> float:
        """Return the lift that brings the centers out from under the surface."""
        overview = self.geometry.overview
        if overview.kind == "surface":
            gaps = overview.tree.query(np.nan_to_num(self.marker.middles))[0]
            return 1.5 * float(gaps.max()) + 0.05 * self.camera.radius
        return 2 * (1 + self.style.explode) * self.camera.radius

    def picture(self, title: str = "", caption: str = "") -> Picture:
        """Render smoothly, and add the texts and the legend."""
        return self.annotated(self.image(2).reduce(2), title, caption)

    def annotated(self, image: Image.Image, title: str, caption: str) -> Picture:
        keys = [key for name, key in self.keys().items() if name in self.shown()]
        if detail := self.geometry.detail:
            caption = f"{caption} ({detail})" if caption else detail
        keys += self.colour_keys()
        return Picture.annotated(image, self.theme, title, caption, keys, self.scale)

    def go_home(self, size: tuple[int, int]) -> None:
        """Take the camera that a view starts with."""
        self.camera = self._home = self._first_camera(size)

    def camera_for(self, size: tuple[int, int]) -> Camera:
        """A view that has not been moved stays fitted; any other keeps what it shows."""
        return self._first_camera(size) if self.camera is self._home else self.camera.resized(size)

    def resize(self, size: tuple[int, int]) -> None:
        if self.camera is self._home:
            self.go_home(size)
        else:
            self.camera = self.camera.resized(size)

    def fit(self, view: Any = "all") -> None:
        """Pan and zoom so that everything shows, from a standard `view`."""
        everything = self.body.places if self.style.explode else self.geometry.overview.outline
        self.camera = framing.faced(self.camera, view, everything)

    def follow_explosion(self) -> None:
        """Keep all blocks in the picture as they move apart."""
        if self.camera is self._home:
            self.go_home(self.camera.size)
        else:
            self.fit()

    def _first_camera(self, size: tuple[int, int]) -> Camera:
        camera = framing.first_camera(self.geometry.overview, size)
        return camera.fitted(self.body.places) if self.style.explode else camera

    def aim(self, window: Any = None, turn: Any = None, zoom: Any = 1.0) -> None:
        self.camera = framing.aimed(self.camera, window, turn, zoom)

    def pick(self, x: float, y: float) -> Hit | None:
        """Return the block and the place that show at a pixel."""
        is_filled = self.body.surface is not None and "blocks" in self.shown()
        found = self.body.image(self.camera, None).nearest(x, y, 1 if is_filled else 25)
        return found and Hit(int(self.state.labels[found[0]]), found[1])

    def neighbours(self, block: int) -> list[int]:
        """Return the blocks that touch `block` among the points on show."""
        pairs = self.touching[(self.touching == block).any(axis=1)]
        return np.unique(pairs[pairs != block]).tolist()
