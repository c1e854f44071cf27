"""Depth-buffered drawing without OpenGL: of all marks, and of the mesh where OpenGL is missing.

matplotlib has no depth buffer and takes seconds for a mesh that these loops draw in hundredths.
"""

from typing import Any

import numpy as np

from geotool.base.arrays import Floats, ThreeD, TwoD, UInt32s, as_kind
from geotool.base.jit import inlined, lean_kernel
from geotool.view.render.camera import Camera
from geotool.view.render.shapes import Shapes

# The cells' corners in pixels, the value that each cell leaves in the image, and its size.
_Cells = tuple[ThreeD[Floats], UInt32s, Floats]


def rasterize(shapes: Shapes, camera: Camera) -> UInt32s:
    """Return for each pixel the cell that shows there, counted from 1 over all shapes, or 0."""
    numbers = np.zeros(camera.size[::-1], np.uint32)
    depth, first = np.full(numbers.shape, -np.inf), 1
    for shape in shapes.values():
        seen = camera.project(shape.points) + np.array([0, 0, shape.lift / camera.pixel])
        own = np.arange(first, first + len(shape.cells))
        draw(numbers, depth, seen[shape.cells], own, shape.size, hides=True)
        first += len(own)
    return numbers


def draw(
    image: UInt32s, depth: Floats, corners: Floats, values: Any, sizes: Any, *, hides: bool
) -> None:
    """Write `values` where the cells (c, 1 | 2 | 3, 3) are no farther away than `depth`.

    If they hide what lies behind them, they enter their own depth too.
    """
    each = np.full(len(corners), values, np.uint32), np.full(len(corners), sizes, np.float64)
    kernel = (_draw_dots, _draw_lines, _draw_triangles)[corners.shape[1] - 1]
    kernel(image, depth, (as_kind(corners, np.float64), *each), hides)


@inlined
def _covered(low: float, high: float, count: int) -> tuple[int, int]:
    """Return the range of pixels whose middles lie between `low` and `high`."""
    start = min(max(np.ceil(low - 0.5), 0.0), count)
    stop = min(max(np.floor(high + 0.5), 0.0), count)
    return int(start), int(stop)


@inlined
def _shows(depth: TwoD[Floats], row: int, column: int, z: float, hides: bool) -> bool:
    if z < depth[row, column]:
        return False
    if hides:
        depth[row, column] = z
    return True


@lean_kernel
def _draw_dots(image: TwoD[UInt32s], depth: TwoD[Floats], cells: _Cells, hides: bool) -> None:
    corners, values, sizes = cells
    for cell in range(len(corners)):
        x, y, z = corners[cell, 0, 0], corners[cell, 0, 1], corners[cell, 0, 2]
        radius = max(sizes[cell] / 2, 0.71)
        left, right = _covered(x - radius, x + radius, image.shape[1])
        top, bottom = _covered(y - radius, y + radius, image.shape[0])
        for row in range(top, bottom):
            for column in range(left, right):
                bulge = radius**2 - (column + 0.5 - x) ** 2 - (row + 0.5 - y) ** 2
                if bulge >= 0 and _shows(depth, row, column, z + np.sqrt(bulge), hides):
                    image[row, column] = values[cell]


@lean_kernel
def _draw_lines(image: TwoD[UInt32s], depth: TwoD[Floats], cells: _Cells, hides: bool) -> None:
    corners, values, sizes = cells
    for cell in range(len(corners)):
        a, b, half = corners[cell, 0], corners[cell, 1], max(sizes[cell], 1.0) / 2
        along = 0 if abs(b[0] - a[0]) >= abs(b[1] - a[1]) else 1
        across, start, end = 1 - along, a[along], b[along]
        first, last = _covered(min(start, end), max(start, end), image.shape[across])
        for step in range(first, last if start != end else first):
            share = (step + 0.5 - start) / (end - start)
            middle, z = a[across] + share * (b[across] - a[across]), a[2] + share * (b[2] - a[2])
            low, high = _covered(middle - half, middle + half, image.shape[along])
            for side in range(low, high):
                row, column = (side, step) if along == 0 else (step, side)
                if _shows(depth, row, column, z, hides):
                    image[row, column] = values[cell]


@lean_kernel
def _draw_triangles(image: TwoD[UInt32s], depth: TwoD[Floats], cells: _Cells, hides: bool) -> None:
    corners, values, _ = cells
    for cell in range(len(corners)):
        a, b, c = corners[cell, 0], corners[cell, 1], corners[cell, 2]
        bx, by, cx, cy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]
        area = bx * cy - by * cx
        if area == 0:
            continue
        left, right = _covered(min(a[0], b[0], c[0]), max(a[0], b[0], c[0]), image.shape[1])
        top, bottom = _covered(min(a[1], b[1], c[1]), max(a[1], b[1], c[1]), image.shape[0])
        for row in range(top, bottom):
            for column in range(left, right):
                dx, dy = column + 0.5 - a[0], row + 0.5 - a[1]
                of_b, of_c = (dx * cy - dy * cx) / area, (bx * dy - by * dx) / area
                z = a[2] + of_b * (b[2] - a[2]) + of_c * (c[2] - a[2])
                is_inside = min(1 - of_b - of_c, of_b, of_c) >= -1e-9
                if is_inside and _shows(depth, row, column, z, hides):
                    image[row, column] = values[cell]
