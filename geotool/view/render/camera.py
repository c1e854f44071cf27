"""An orthographic camera, shared by both renderers and by picking."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from geotool.base.arrays import Floats

_MARGIN = 1.08
_DEEPEST_ZOOM = 1e-11  # of the scene's radius; doubles give out soon after
_WIDEST_ZOOM = 100


@dataclass(frozen=True, eq=False)
class Camera:
    """Looks at `focus` along the last of `axes`, whose rows point right, up and at the viewer."""

    focus: Floats
    axes: Floats
    pixel: float  # the length that one pixel covers
    size: tuple[int, int]
    radius: float  # of the whole scene
    flat: bool

    @classmethod
    def showing(cls, points: Floats, size: tuple[int, int], *, flat: bool) -> "Camera":
        """Return a camera that sees all of `points` (n, 3) from a side that shows its shape."""
        extent = np.ptp(points, axis=0)
        radius = float(np.linalg.norm(extent)) / 2 or float(np.abs(points).max()) or 1.0
        axes = np.eye(3) if flat else _first_view(extent)
        return cls(points[0], axes, 1.0, size, radius, flat).fitted(points)

    def fitted(self, points: Floats) -> "Camera":
        """Pan and zoom so that `points` (n, 3) fill the picture."""
        seen = (points - points[0]) @ self.axes.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        pixel = _MARGIN * float(((high - low)[:2] / self.size).max()) or self.radius / self.size[1]
        return replace(self, focus=points[0] + (low + high) / 2 @ self.axes, pixel=pixel)

    @property
    def depth(self) -> float:
        """How far the camera sees in front of and behind its focus."""
        return 1000 * self.pixel if self.flat else 8 * self.radius + 100 * self.pixel

    def project(self, points: Floats) -> Floats:
        """Return pixels from the left, pixels from the top and pixels towards the viewer."""
        rows = self.axes * np.array([[1], [-1], [1]]) / self.pixel
        seen = np.einsum("...j,ij->...i", points - self.focus, rows)  # BLAS would wake its threads
        seen += (self.size[0] / 2, self.size[1] / 2, 0)
        return seen

    def unproject(self, x: float, y: float, towards: float = 0.0) -> Floats:
        """Return the point that `project` maps to the three values."""
        seen = np.array([x - self.size[0] / 2, self.size[1] / 2 - y, towards])
        return self.focus + self.pixel * seen @ self.axes

    def panned(self, right: float, down: float) -> "Camera":
        """Move the scene by so many pixels."""
        shift = self.pixel * np.array([-right, down, 0]) @ self.axes
        return replace(self, focus=self.focus + shift)

    def zoomed(self, factor: float, x: float, y: float) -> "Camera":
        """Magnify by `factor`, keeping what lies under the pixel (x, y) in its place."""
        whole = self.radius / self.size[1]
        pixel = float(np.clip(self.pixel / factor, _DEEPEST_ZOOM * whole, _WIDEST_ZOOM * whole))
        anchor = self.unproject(x, y)
        focus = anchor + (self.focus - anchor) * (pixel / self.pixel)
        return replace(self, focus=focus, pixel=pixel)

    def rotated(self, right: float, down: float) -> "Camera":
        """Turn the scene by so many degrees, as if its near side were dragged."""
        turn = Rotation.from_rotvec([down, right, 0], degrees=True).as_matrix()
        return replace(self, axes=turn.T @ self.axes)

    def facing(self, towards: Floats) -> "Camera":
        """Look at the focus from the direction `towards`."""
        return replace(self, axes=axes_facing(towards))

    def magnified(self, factor: int) -> "Camera":
        """Show the same with `factor` times as many pixels each way."""
        size = factor * self.size[0], factor * self.size[1]
        return replace(self, size=size, pixel=self.pixel / factor)

    def resized(self, size: tuple[int, int]) -> "Camera":
        """Show the same part of the scene in a picture of another size."""
        return replace(self, size=size, pixel=self.pixel * min(self.size) / min(size))


def axes_facing(towards: Floats) -> Floats:
    """Return the axes of a view from `towards`, with z up; or with y up, if that is along z."""
    towards = towards / np.linalg.norm(towards)
    right = np.cross(np.eye(3)[1 if abs(towards[2]) > 0.999 else 2], towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def _first_view(extent: Floats) -> Floats:
    """Face a flat object squarely, and look at any other from above a corner."""
    thinnest = int(extent.argmin())
    if extent[thinnest] <= 1e-9 * extent.max():
        return axes_facing(np.eye(3)[thinnest])
    towards = np.array([0.8, -0.5, 0.45])
    towards[thinnest] *= min(extent.max() / extent[thinnest], 2.5)
    return axes_facing(towards)
