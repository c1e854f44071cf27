"""Paints one step: a look-up of each pixel's colour, then the blocks' outlines, then the marks."""

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from geotool.base.arrays import Array, Bytes, Int32s, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.view.render import raster
from geotool.view.render.colours import Colour, Theme
from geotool.view.render.owners import OwnerImage
from geotool.view.render.shapes import LAND, Marks

_NO_BLOCK = -1


class Canvas:
    """The pixels of an `OwnerImage`, for the `colours` (n, 3) of the mesh's points."""

    def __init__(self, base: OwnerImage, colours: Array, theme: Theme) -> None:
        self._base, self._pixels = base, np.empty(base.owners.shape, np.uint32)
        table = np.concatenate([_packed(each) for each in (theme.land, theme.background, colours)])
        _look_up(base.owners.ravel(), base.brightness.ravel(), table, self._pixels.ravel())

    def outline(self, blocks: Array, colour: Colour, width: float) -> None:
        """Draw a line wherever the points of neighbouring pixels differ in `blocks` (n,)."""
        table = np.append([_NO_BLOCK, _NO_BLOCK], blocks).astype(np.int32)
        pen = int(_packed(colour)[0]), max(round(width * self._base.sharpness), 1)
        _outline(self._base.owners, table, *pen, self._pixels)

    def mark(self, marks: Marks, lift: float) -> None:
        """Draw the marks that the mesh does not hide once they are `lift` nearer to the viewer."""
        base = self._base
        if not len(marks.corners):
            return
        corners = base.camera.project(marks.corners)
        corners[..., 2] += lift / base.camera.pixel
        depth = base.depth_on_mesh if marks.only_on_mesh else base.depth
        sizes = base.sharpness * marks.sizes
        raster.draw(self._pixels, depth, corners, _packed(marks.colours), sizes, hides=False)

    def image(self) -> Image.Image:
        return Image.frombytes("RGB", self._base.camera.size, self._pixels.data, "raw", "RGBX")


def _packed(colours: ArrayLike) -> UInt32s:
    """Return each colour as one number, with red in its lowest byte."""
    rows = np.reshape(colours, (-1, 3))
    packed = np.zeros((len(rows), 4), np.uint8)
    packed[:, :3] = rows
    return packed.view("<u4")[:, 0]


@inlined
def _row_of(owner: int) -> np.uint64:
    """Tables begin with the owners that are no points."""
    return np.uint64(owner - LAND)


@lean_kernel
def _look_up(owners: Int32s, brightness: Bytes, colours: UInt32s, pixels: UInt32s) -> None:
    for pixel in range(len(owners)):
        colour, light = np.int64(colours[_row_of(owners[pixel])]), brightness[pixel] + 1
        red_and_blue = ((colour & 0xFF00FF) * light >> 8) & 0xFF00FF
        pixels[pixel] = red_and_blue | ((colour & 0xFF00) * light >> 8) & 0xFF00


@lean_kernel
def _outline(
    owners: TwoD[Int32s], blocks: Int32s, colour: int, width: int, pixels: TwoD[UInt32s]
) -> None:
    for row in range(1, owners.shape[0]):
        for column in range(1, owners.shape[1]):
            own = blocks[_row_of(owners[row, column])]
            before = blocks[_row_of(owners[row, column - 1])]
            above = blocks[_row_of(owners[row - 1, column])]
            differs = (before != own and before != _NO_BLOCK) or (
                above != own and above != _NO_BLOCK
            )
            if differs and own != _NO_BLOCK:
                top, left = max(row - width // 2, 0), max(column - width // 2, 0)
                for near_row in range(top, min(top + width, owners.shape[0])):
                    for near_column in range(left, min(left + width, owners.shape[1])):
                        pixels[near_row, near_column] = colour
