"""A geometry with its blocks, seen through a camera: which layers show, in which colours."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from geotool.base.arrays import Array, Floats
from geotool.errors import InputError
from geotool.view.render import colours as palette
from geotool.view.render.camera import Camera
from geotool.view.render.canvas import Canvas
from geotool.view.render.picture import Key, Picture
from geotool.view.scene import colouring, framing, lettering
from geotool.view.scene.body import Body
from geotool.view.scene.drawn_blocks import DrawnBlocks
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.marks import Marker
from geotool.view.scene.style import LAYERS, Style

# The layers of marks, from back to front. The second kind shows through the surface above it.
_ON_SURFACE = ("walls", "cut", "groups", "fixed", "sample", "changed", "cells")
_ABOVE_SURFACE = ("curve", "influences", "trails", "centers")
_REACH_OF_DOTS = 25  # pixels


class Hit(NamedTuple):
    """What lies under a pixel."""

    block: int
    place: Floats


class Scene:
    """Draws one labelling after another of the same geometry."""

    def __init__(
        self, geometry: Geometry, drawn: DrawnBlocks, style: Style, size: tuple[int, int]
    ) -> None:
        self.geometry = geometry
        self.scale: palette.Scale | None = None
        self.palette = palette.BlockColours(drawn.k)
        self.body = Body(geometry, drawn, style, [])
        self.present(drawn, style)
        self.go_home(size)

    def present(
        self,
        drawn: DrawnBlocks,
        style: Style,
        beside: Sequence[DrawnBlocks] = (),
        like: "Scene | None" = None,
    ) -> None:
        """Take the blocks and style that the next pictures show.

        The colours' scale spans the blocks `beside` them too. Their scenes are `like` this one.
        """
        geometry, choice = self.geometry, style.color_by
        if len(self.palette.choice) != drawn.k:
            self.palette = palette.BlockColours(drawn.k)
        if style.selected is not None and not 0 <= style.selected < drawn.k:
            style = replace(style, selected=None)
        self.drawn, self.style, self.theme = drawn, style, palette.THEMES[style.theme]
        tails, heads = (drawn.labels.take(column) for column in geometry.contacts.T)
        crossing = np.flatnonzero(tails != heads)
        touching = np.column_stack([tails[crossing], heads[crossing]])
        first = np.arange(drawn.k) if drawn.first_numbers is None else drawn.first_numbers
        self.block_colours = self.palette.separate(first[touching])[first]
        self.scale = like.scale if like else colouring.scale_for(choice, geometry, drawn, *beside)
        colours = colouring.colours_of(choice, geometry, drawn, self.scale)
        self._colours = (
            self.block_colours.take(drawn.labels, axis=0) if colours is None else colours
        )
        body = Body(geometry, drawn, style, self.shown())
        self.body = next(filter(body.is_like, ((like or self).body, self.body)), body)
        self.marker = Marker(self.body, drawn, style)

    def offered(self) -> dict[str, str]:
        """Return the layers that suit the geometry, each with why it cannot show now, or ""."""
        drawn, geometry = self.drawn, self.geometry
        no_centers = "" if drawn.centers is not None else "centers play no part here"
        no_regions = no_centers or (
            "" if drawn.plain_voronoi else "centers and influences are not the whole rule here"
        )
        no_edges = "" if geometry.edges is not None else "no edges are drawn for these points"
        if no_edges and geometry is geometry.overview and geometry.detail:
            no_edges = "zoom in until all points in view are drawn"
        reasons = dict.fromkeys(LAYERS, "") | {"edges": no_edges, "cut": no_edges}
        reasons |= dict.fromkeys(("centers", "trails", "influences"), no_centers)
        reasons["curve"] = "" if geometry.overview.curve is not None else "the curve is not known"
        reasons["walls"] = no_regions
        reasons["cells"] = no_regions or (
            "the blocks are pulled apart" if self.style.explode else ""
        )
        if self.style.isolate and self.style.selected is not None:
            reasons["cells"] = "one block is isolated"
        if geometry.overview.kind != "volume":
            del reasons["walls"]
        for layer, given in zip(("groups", "fixed"), drawn.constraints, strict=True):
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
        ranks = colouring.named_ranks(self.style.color_by, self.geometry)
        return [
            Key(f"rank {rank}", "patch", tuple(palette.PALETTE[rank].tolist())) for rank in ranks
        ]

    def image(self, sharpness: int = 1) -> Image.Image:
        """Render with `sharpness` times the camera's pixels each way."""
        shown, labels, colours = self.shown(), self.drawn.labels, self._colours
        if self.style.selected is not None:
            is_selected = labels == self.style.selected
            colours = np.where(is_selected[:, None], colours, self.theme.paler(colours, 0.6))
        canvas = Canvas(self.body.image(self.camera, sharpness), colours, self.theme)
        needs_borders = self.body.surface is not None or self.scale is not None
        if "blocks" in shown and needs_borders and not self.style.explode:
            self._outline(canvas, is_plain=not {"cells", "cut"} & set(shown))
        self._mark(canvas, shown)
        image = canvas.image()
        if "numbers" in shown:
            places = (
                lettering.above_centers(self.marker, self.camera)
                if "centers" in shown
                else lettering.within_blocks(self.block_map)
            )
            lettering.write_numbers(image, *places, sharpness)
        if "axes" in shown:
            lettering.draw_axes(image, self.camera, self.theme)
        return image

    def _outline(self, canvas: Canvas, is_plain: bool) -> None:
        labels = self.drawn.labels
        if is_plain:
            canvas.outline(labels, palette.INK, 1)
        if self.drawn.group_of is not None:
            canvas.outline(self.drawn.group_of[labels], palette.INK, 2.5)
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

    def zoom_to(self, block: int, places: Floats) -> None:
        """Fit the camera to the `places` of a block, and turn to it if it is out of sight."""
        overview, camera = self.geometry.overview, self.camera
        if not camera.flat and self.body.isolated is None:
            is_globe = overview.globe is not None
            outwards = places.mean(axis=0) - (0 if is_globe else (overview.low + overview.high) / 2)
            if outwards.any() and (is_globe or self._hides(block)):
                camera = camera.facing(outwards)
        self.camera = framing.with_margin(camera.fitted(places))

    def _hides(self, block: int) -> bool:
        """Tell whether other blocks are in front of this one, wherever the camera is aimed."""
        camera = self.camera
        try:
            self.fit()
            return self.body.plane is None and block not in self.block_map()
        finally:
            self.camera = camera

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
        reach = 1 if self._is_filled else _REACH_OF_DOTS
        found = self.body.image(self.camera, None).nearest(x, y, reach)
        return found and Hit(int(self.drawn.labels[found[0]]), found[1])

    def block_map(self, spacing: int = 1) -> Array:
        """Return the block at every `spacing`-th pixel, or -1. Dots fill the gaps between them."""
        from scipy.ndimage import distance_transform_edt

        image = self.body.image(self.camera, None)
        owners = image.owners[:: spacing * image.sharpness, :: spacing * image.sharpness]
        if not self._is_filled and (owners >= 0).any():
            gaps, nearest = distance_transform_edt(owners < 0, spacing, return_indices=True)
            owners = np.where(gaps <= _REACH_OF_DOTS / 2, owners[tuple(nearest)], -1)
        return np.where(owners >= 0, self.drawn.labels[owners.clip(0)], -1)

    @property
    def _is_filled(self) -> bool:
        return self.body.surface is not None and "blocks" in self.shown()


def require_suitable(
    style: Style, asked: Container[str], geometry: Geometry, drawn: DrawnBlocks
) -> None:
    """Refuse what the caller has just `asked` of `style`, if it does not suit what is drawn."""
    if "selected" in asked and style.selected is not None and not 0 <= style.selected < drawn.k:
        raise InputError(f"selected must be a block from 0 to {drawn.k - 1}; got {style.selected}")
    if "isolate" in asked and style.isolate and style.selected is None:
        raise InputError("isolate needs a block; pass selected= too")
    if "color_by" in asked and not colouring.chosen(style.color_by, geometry, drawn):
        raise colouring.refuse(style.color_by, geometry, drawn)
