"""Finished pictures: titles and legends, and PNG and GIF files."""

import functools
import io
import os
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from geotool.base.arrays import Array
from geotool.base.atomic import atomic_file
from geotool.base.names import legible
from geotool.errors import InputError
from geotool.view.render.colours import INK, PAPER, Colour, Scale, Theme

_LINE = 22
_MARGIN = 12
_BAR = 110
_FORMATS = (".png", ".jpg", ".jpeg", ".webp", ".pdf", ".tif", ".tiff")


class Key(NamedTuple):
    """One entry of a legend."""

    label: str
    mark: str  # "line", "dot", "ring", "patch" or "center"
    colour: Colour


@functools.cache
def font(size: float) -> ImageFont.FreeTypeFont:
    """Return the font that matplotlib ships, which has Greek letters and is always there."""
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), size)


@dataclass(frozen=True)
class Picture:
    """An image that shows itself in a notebook. ``numpy.asarray`` gives its (h, w, 3) pixels.

    Attributes
    ----------
    image : PIL.Image.Image
    """

    image: Image.Image

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture in the format that the suffix names, such as ".png"."""
        check_suffix(path, _FORMATS)
        with atomic_file(path) as file:
            self.image.save(file)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype=dtype)

    def __repr__(self) -> str:
        return f"Picture({self.image.width} x {self.image.height})"

    def _repr_png_(self) -> bytes:
        return _png(self.image)

    def indexed_png(self) -> bytes:  # internal
        """Return a PNG of 256 colours, which is about a third of the size."""
        return _png(self.image.quantize(256, Image.Quantize.MAXCOVERAGE))

    @classmethod
    def annotated(
        cls,
        image: Image.Image,
        theme: Theme,
        title: str,
        caption: str,
        keys: Sequence[Key],
        scale: Scale | None,
    ) -> "Picture":
        """Put a title above `image`, and a caption and a legend below it."""
        above = (
            [_text_row(legible(title.replace("\n", " ")), 15, image.width, theme)] if title else []
        )
        below = [
            _text_row(line, 12, image.width, theme) for line in _two_lines(caption, image.width)
        ]
        entries = [_key_entry(key, theme) for key in keys]
        entries += [] if scale is None else [_scale_entry(scale, theme)]
        below += _flowed(entries, image.width, theme)
        return cls(_stacked([*above, image, *below]))


def check_suffix(path: str | os.PathLike[str], suffixes: Sequence[str]) -> None:
    """Refuse a file name that ends in none of `suffixes`."""
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: the name must end in {', '.join(suffixes)}")


def write_gif(path: str | os.PathLike[str], pictures: Iterable[Picture], fps: float) -> None:
    """Write an endless animation that rests on its last picture."""
    with atomic_file(path) as file:
        images = [picture.image for picture in pictures]
        frames = [image.crop((0, 0, *images[0].size)) for image in images]
        # One palette for all frames: colours do not flicker, and only changes need storing.
        spread = _stacked([*frames[:: 1 + len(frames) // 6], frames[-1]])
        palette = spread.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1)
        first, *rest = (f.quantize(palette=palette, dither=Image.Dither.NONE) for f in frames)
        durations = [1000 / fps] * len(rest) + [2000]
        first.save(file, "gif", save_all=True, append_images=rest, duration=durations, loop=0)


def _png(image: Image.Image) -> bytes:
    data = io.BytesIO()
    image.save(data, "png")
    return data.getvalue()


def _stacked(images: Sequence[Image.Image]) -> Image.Image:
    return Image.fromarray(np.vstack([np.asarray(image) for image in images]))


def _two_lines(text: str, width: int) -> list[str]:
    """Wrap a caption. Every caption takes the same height, so an animation's frames match."""
    if not text:
        return []
    letters = len(text) * 0.95 * (width - 2 * _MARGIN) / font(12).getlength(text)
    first, *rest = textwrap.wrap(text, max(int(letters), 1))
    return [first, " ".join(rest)]


def _text_row(text: str, size: float, width: int, theme: Theme) -> Image.Image:
    row = Image.new("RGB", (width, round(1.6 * size)), theme.background)
    while len(text) > 1 and font(size).getlength(text) > width - 2 * _MARGIN:
        text = text[: min(len(text) - 2, width)] + "…"
    ImageDraw.Draw(row).text(
        (_MARGIN, 0.9 * size), text.replace("\n", " "), theme.text, font(size), "lm"
    )
    return row


def _key_entry(key: Key, theme: Theme) -> Image.Image:
    mark = Image.new("RGB", (64, 64), theme.background)  # drawn large, since PIL does not smooth
    draw = ImageDraw.Draw(mark)
    if key.mark == "line":
        draw.line((0, 32, 64, 32), key.colour, 8)
    elif key.mark == "dot":
        draw.ellipse((18, 18, 46, 46), key.colour)
    elif key.mark == "patch":
        draw.rounded_rectangle((6, 6, 58, 58), 10, key.colour)
    elif key.mark == "ring":
        draw.ellipse((4, 4, 60, 60), None, key.colour, 4)
    else:
        draw.ellipse((10, 10, 54, 54), PAPER, INK, 9)
    entry = Image.new("RGB", (round(font(12).getlength(key.label)) + 36, _LINE), theme.background)
    entry.paste(mark.reduce(4), (0, 3))
    ImageDraw.Draw(entry).text((21, _LINE / 2), key.label, theme.text, font(12), "lm")
    return entry


def _scale_entry(scale: Scale, theme: Theme) -> Image.Image:
    low, high = scale.ends()
    before, after = f"{scale.title}  {low} ", f" {high}"
    start = round(font(12).getlength(before))
    width = start + _BAR + round(font(12).getlength(after)) + 2
    entry = Image.new("RGB", (width, _LINE), theme.background)
    entry.paste(Image.fromarray(np.tile(scale.ramp(_BAR), (10, 1, 1))), (start, 6))
    for x, text in ((0, before), (start + _BAR, after)):
        ImageDraw.Draw(entry).text((x, _LINE / 2), text, theme.text, font(12), "lm")
    return entry


def _flowed(entries: list[Image.Image], width: int, theme: Theme) -> list[Image.Image]:
    rows: list[Image.Image] = []
    x = width
    for entry in entries:
        if x + entry.width > width:
            rows.append(Image.new("RGB", (width, _LINE + 4), theme.background))
            x = _MARGIN
        rows[-1].paste(entry, (x, 0))
        x += entry.width
    return rows
