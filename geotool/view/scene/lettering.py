"""What is written over a picture: the blocks' numbers, the axes of space, and a title."""

from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from geotool.view.render import colours as palette
from geotool.view.render.camera import Camera
from geotool.view.render.picture import font
from geotool.view.scene.marks import Marker

_MOST_NUMBERS = 300
_SMALLEST_NUMBERED = 14  # the width of a block, in pixels
_AXIS_PIXELS = 22


def write_numbers(image: Image.Image, marker: Marker, camera: Camera, raised: float) -> None:
    """Number the blocks in view that have room for it, `raised` pixels above their middles."""
    scale, blocks = image.width / camera.size[0], marker.blocks
    seen = camera.project(marker.places[blocks])[:, :2]
    is_shown = ((seen > 0) & (seen < camera.size)).all(axis=1)
    is_shown &= marker.gaps[blocks] > _SMALLEST_NUMBERED * camera.pixel
    if marker.geometry.overview.globe is not None:
        is_shown &= marker.middles[blocks] @ camera.axes[2] > 0
    draw = ImageDraw.Draw(image)
    for row in np.flatnonzero(is_shown)[:_MOST_NUMBERS]:
        x, y = scale * (seen[row] - (0, raised))
        draw.text(
            (x, y),
            str(blocks[row]),
            palette.INK,
            font(12 * scale),
            "mm",
            stroke_width=round(1.5 * scale),
            stroke_fill=palette.PAPER,
        )


def write_title(image: Image.Image, text: str, scale: int, theme: palette.Theme) -> None:
    """Write in the upper left corner."""
    draw, place, lettering = ImageDraw.Draw(image), (8 * scale, 6 * scale), font(13 * scale)
    text = " ".join(text.split())[:100]
    box = np.add(draw.textbbox(place, text, lettering), 3 * scale * np.array([-1, -1, 1, 1]))
    draw.rounded_rectangle(box.tolist(), 3 * scale, theme.background)
    draw.text(place, text, theme.text, lettering)


def draw_axes(image: Image.Image, camera: Camera, theme: palette.Theme) -> None:
    """Show in the lower left corner where x, y and z point."""
    scale, draw = image.width / camera.size[0], ImageDraw.Draw(image)
    origin = scale * np.array([1.8 * _AXIS_PIXELS, camera.size[1] - 1.8 * _AXIS_PIXELS])
    for axis in np.argsort(camera.axes[2]):  # the farthest first
        name, colour = list(palette.AXES.items())[axis]
        arm = scale * _AXIS_PIXELS * camera.axes[:2, axis] * (1, -1)
        draw.line([*origin, *(origin + arm)], colour, round(2 * scale))
        x, y = origin + 1.35 * arm
        halo: dict[str, Any] = {"stroke_width": round(1.5 * scale), "stroke_fill": theme.background}
        draw.text((x, y), name, colour, font(12 * scale), "mm", **halo)
