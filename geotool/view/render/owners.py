"""Which point of the mesh each pixel shows, how brightly and how near.

It depends on the camera and not on the blocks, so one such image serves a whole run.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geotool.base.arrays import Bytes, Flags, Floats, Int32s, Ints, TwoD, UInt32s, as_kind
from geotool.base.jit import inlined, lean_kernel
from geotool.view.render import opengl
from geotool.view.render.camera import Camera
from geotool.view.render.shapes import BACKGROUND, MIDDLE, Shapes

_AMBIENT = 0.58  # the share of its colour that a lit shape keeps in the shade
_LIGHT = (-0.36, 0.48, 0.8)  # comes from the right, from above, and from the viewer
_EDGE_DARKNESS = 0.3
_FAINTEST, _FULL = 3.0, 13.0  # the widths of cells, in pixels, between which their edges fade in

# A shape's points in pixels, its cells and owners, and the number of its first cell.
_Seen = tuple[TwoD[Floats], TwoD[Ints], Ints, int]
_Pixels = tuple[TwoD[Int32s], TwoD[Bytes], TwoD[Floats]]


@dataclass(frozen=True, eq=False)
class OwnerImage:
    """Arrays of shape (height, width), with `sharpness` times the view's pixels each way."""

    owners: Int32s
    brightness: Bytes
    depth: Floats  # towards the viewer, in pixels
    camera: Camera  # magnified by `sharpness`
    sharpness: int

    @classmethod
    def of(cls, shapes: Shapes, view: Camera, sharpness: int = 1) -> "OwnerImage":
        camera = view.magnified(sharpness)
        shapes = {
            name: replace(shape, size=sharpness * shape.size)
            for name, shape in shapes.items()
            if len(shape.cells)
        }
        numbers, first = opengl.render(shapes, camera), 1
        pixels = (
            np.full(numbers.shape, BACKGROUND, np.int32),
            np.full(numbers.shape, 255, np.uint8),
            np.full(numbers.shape, -np.inf),
        )
        for shape in shapes.values():
            cells, owners = as_kind(shape.cells, np.int64), as_kind(shape.owners, np.int64)
            seen = as_kind(camera.project(shape.points), np.float64), cells, owners, first
            if cells.shape[1] == 3:
                _shade_triangles(numbers, seen, not view.flat, sharpness * shape.edges, pixels)
            else:
                _shade_dots_or_lines(numbers, seen, not view.flat, shape.size / 2, pixels)
            first += len(cells)
        return cls(*pixels, camera, sharpness)

    @cached_property
    def depth_on_mesh(self) -> Floats:
        """`depth`, with a background that hides everything."""
        return np.where(self.owners < 0, np.inf, self.depth)

    def shows_mesh_at(self, places: Floats) -> Flags:
        """Tell for each of `places` (m, 3) whether its pixel, or the nearest one, has an owner."""
        pixels = np.clip(self.camera.project(places)[:, :2], 0, np.subtract(self.camera.size, 1))
        columns, rows = pixels.astype(np.intp).T
        return self.owners[rows, columns] >= 0

    def nearest(self, x: float, y: float, reach: int) -> tuple[int, Floats] | None:
        """Return the owner and the place that show nearest to a pixel of the view."""
        x, y, reach = self.sharpness * x, self.sharpness * y, self.sharpness * reach
        top, left = max(int(y) - reach, 0), max(int(x) - reach, 0)
        around = self.owners[top : max(int(y) + reach + 1, 0), left : max(int(x) + reach + 1, 0)]
        found = np.argwhere(around >= 0) + np.array([top, left])
        if not len(found):
            return None
        row, column = found[np.hypot(*(found + 0.5 - (y, x)).T).argmin()]
        return int(self.owners[row, column]), self.camera.unproject(x, y, self.depth[row, column])


@inlined
def _lighting(right: float, down: float, towards: float) -> float:
    """Return how bright a surface with the given normal is."""
    facing = right * _LIGHT[0] - down * _LIGHT[1] + towards * _LIGHT[2]
    length = np.sqrt(right**2 + down**2 + towards**2)
    return _AMBIENT + (1 - _AMBIENT) * (facing / length if facing > 0 else 0.0)


@lean_kernel
def _shade_dots_or_lines(
    numbers: TwoD[UInt32s], shape: _Seen, lit: bool, radius: float, pixels: _Pixels
) -> None:
    (seen, cells, owners, first), (owner_at, brightness, depth) = shape, pixels
    for row in range(numbers.shape[0]):
        for column in range(numbers.shape[1]):
            cell = np.int64(numbers[row, column]) - first
            if not 0 <= cell < len(cells):
                continue
            point = cells[cell, 0]
            owner_at[row, column], depth[row, column] = owners[point], seen[point, 2]
            if lit and cells.shape[1] == 2:
                brightness[row, column] = 255 * (1 - _EDGE_DARKNESS)
            elif lit:
                dx, dy = column + 0.5 - seen[point, 0], row + 0.5 - seen[point, 1]
                bulge = np.sqrt(max(radius**2 - dx**2 - dy**2, 0.0))
                brightness[row, column] = 255 * _lighting(dx, dy, bulge)
                depth[row, column] += bulge


@lean_kernel
def _shade_triangles(
    numbers: TwoD[UInt32s], shape: _Seen, lit: bool, edge_width: float, pixels: _Pixels
) -> None:
    (seen, cells, owners, first), (owner_at, brightness, depth) = shape, pixels
    for row in range(numbers.shape[0]):
        for column in range(numbers.shape[1]):
            cell = np.int64(numbers[row, column]) - first
            if not 0 <= cell < len(cells):
                continue
            a, b, c = seen[cells[cell, 0]], seen[cells[cell, 1]], seen[cells[cell, 2]]
            shares, area = _barycentric(a, b, c, column + 0.5, row + 0.5)
            is_fan = owners[cells[cell, 0]] == MIDDLE
            corner = 1 if shares[1] >= shares[2] else 2
            if shares[0] > shares[corner] and not is_fan:
                corner = 0
            owner_at[row, column] = owners[cells[cell, corner]]
            depth[row, column] = shares[0] * a[2] + shares[1] * b[2] + shares[2] * c[2]
            light = _triangle_lighting(a, b, c, area) if lit else 1.0
            if edge_width:
                light *= 1 - _EDGE_DARKNESS * _edge_cover(a, b, c, shares, area, is_fan, edge_width)
            brightness[row, column] = 255 * light


@inlined
def _barycentric(
    a: Floats, b: Floats, c: Floats, x: float, y: float
) -> tuple[tuple[float, float, float], float]:
    """Return the corners' shares in a pixel, and twice the triangle's signed area."""
    bx, by, cx, cy, dx, dy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1], x - a[0], y - a[1]
    area = (bx * cy - by * cx) or 1e-30
    of_b, of_c = (dx * cy - dy * cx) / area, (bx * dy - by * dx) / area
    # OpenGL rounds the corners, so the pixel may lie just outside.
    of_a, of_b, of_c = max(1 - of_b - of_c, 0.0), max(of_b, 0.0), max(of_c, 0.0)
    total = of_a + of_b + of_c
    return (of_a / total, of_b / total, of_c / total), area


@inlined
def _triangle_lighting(a: Floats, b: Floats, c: Floats, area: float) -> float:
    right = (b[1] - a[1]) * (c[2] - a[2]) - (b[2] - a[2]) * (c[1] - a[1])
    down = (b[2] - a[2]) * (c[0] - a[0]) - (b[0] - a[0]) * (c[2] - a[2])
    return _lighting(right / area, down / area, 1.0)


@inlined
def _edge_cover(
    a: Floats,
    b: Floats,
    c: Floats,
    shares: tuple[float, float, float],
    area: float,
    is_fan: bool,
    width: float,
) -> float:
    """Return the share of a pixel that an edge covers; less, the smaller the cell is."""
    side = _length(b, c)
    height = abs(area) / side
    distance, thinnest = shares[0] * height, min(2 * height, side)
    if not is_fan:
        over_b, over_c = abs(area) / _length(a, c), abs(area) / _length(a, b)
        distance = min(distance, shares[1] * over_b, shares[2] * over_c)
        thinnest = min(height, over_b, over_c)
    strength = (min(np.sqrt(abs(area) * (1 + 3 * is_fan)), 3 * thinnest) / width - _FAINTEST) / (
        _FULL - _FAINTEST
    )
    if strength <= 0:
        return 0.0
    return min(strength, 1.0) * min(max((width + 1) / 2 - distance, 0.0), 1.0)


@inlined
def _length(a: Floats, b: Floats) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2) + 1e-30
