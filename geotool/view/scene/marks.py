"""The dots and lines that each layer draws over the mesh, for one labelling."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geotool.base.arrays import Array, Floats, Ints, in_space
from geotool.view.render import colours as palette
from geotool.view.render.camera import Camera, axes_facing
from geotool.view.render.shapes import Marks, dots, segments
from geotool.view.scene.body import Body
from geotool.view.scene.drawn_blocks import DrawnBlocks
from geotool.view.scene.style import Style
from geotool.view.scene.voronoi import Diagram, sheet

_MOST_DOTS = 20_000
_SHEET_PIXELS = 4


class Marker:
    """Has a method for each layer of marks."""

    def __init__(self, body: Body, drawn: DrawnBlocks, style: Style) -> None:
        self.body, self.geometry, self.drawn, self.style = body, body.geometry, drawn, style
        self.theme = palette.THEMES[style.theme]

    @cached_property
    def middles(self) -> Floats:
        """Each block's center, or else the mean of its points."""
        return self.drawn.middles(self.geometry.points)

    @cached_property
    def blocks(self) -> Ints:
        """The blocks whose middles show."""
        is_shown = np.isfinite(self.middles[:, 0]) & self.body.unclipped(self.middles)
        if self.body.isolated is not None:
            is_shown &= np.arange(self.drawn.k) == self.body.isolated
        return np.flatnonzero(is_shown)

    @cached_property
    def places(self) -> Floats:
        """Where the middles are drawn."""
        return self.body.shifted(self.middles)

    @cached_property
    def gaps(self) -> Floats:
        """The distance from each middle to the next: about the width of its block."""
        middles = np.nan_to_num(self.middles)
        diagonal = np.linalg.norm(self.geometry.overview.high - self.geometry.overview.low)
        return np.minimum(KDTree(middles).query(middles, [2])[0][:, 0], diagonal / 2)

    def cut(self, camera: Camera) -> list[Marks]:
        """Draw the cut edges; of one that crosses a periodic boundary, only the ends."""
        edges, labels, places = self.geometry.edges, self.drawn.labels, self.body.places
        assert edges is not None
        cut = np.flatnonzero(labels[edges[:, 0]] != labels[edges[:, 1]])
        cut = cut[self.body.is_shown[edges[cut]].all(axis=1)]
        if self.body.isolated is not None:
            cut = cut[(labels[edges[cut]] == self.body.isolated).any(axis=1)]
        wraps = self.geometry.wraps[cut]
        ends = dots(places[edges[cut[wraps]].ravel()], palette.CUT, 4)
        return [Marks(places[edges[cut[~wraps]]], palette.CUT, 1.6), ends]

    def changed(self, camera: Camera) -> list[Marks]:
        if self.drawn.changed is None:
            return []
        rows = _thinned(self.drawn.changed[self.body.is_shown[self.drawn.changed]])
        return [dots(self.body.places[rows], palette.CHANGED, _dot_size(len(rows)))]

    def fixed(self, camera: Camera) -> list[Marks]:
        rows = _thinned(np.flatnonzero((self.drawn.constraints.fixed >= 0) & self.body.is_shown))
        return [dots(self.body.places[rows], palette.INK, 1.3 * _dot_size(len(rows)))]

    def groups(self, camera: Camera) -> list[Marks]:
        """Mark the points of groups, and the edges that run within one."""
        groups, places, edges = (
            self.drawn.constraints.keep_together,
            self.body.places,
            self.geometry.edges,
        )
        is_marked = (groups >= 0) & self.body.is_shown
        rows = _thinned(np.flatnonzero(is_marked))
        marks = [dots(places[rows], palette.GROUP, _dot_size(len(rows)))]
        if edges is not None:
            is_inner = is_marked[edges].all(axis=1) & (np.ptp(groups[edges], axis=1) == 0)
            marks.append(
                Marks(places[_thinned(edges[is_inner & ~self.geometry.wraps])], palette.GROUP, 1.4)
            )
        return marks

    def sample(self, camera: Camera) -> list[Marks]:
        if self.drawn.sample is None or self.style.explode:
            return []
        points = in_space(_thinned(self.drawn.sample))
        return [dots(points[self.body.unclipped(points)], palette.SAMPLE, _dot_size(len(points)))]

    def ghosts(self, colours: Array) -> list[Marks]:
        """Draw the ghosts of an isolated block, in the `colours` (n, 3) of their own blocks."""
        rows = self.body.ghosts[self.body.is_shown[self.body.ghosts]]
        size = 1.4 * _dot_size(len(rows))
        # Each rim directly under its own dot, so that overlapping dots stay apart.
        layered = np.stack([np.broadcast_to(palette.INK, (len(rows), 3)), colours[rows]], axis=1)
        sizes = np.tile([size + 1.5, size], len(rows))
        return [dots(np.repeat(self.body.places[rows], 2, axis=0), layered, sizes)]

    def walls(self, camera: Camera) -> list[Marks]:
        """Hint at the mesh around the walls."""
        outside = self.body.places if self.body.surface is None else self.body.surface.points
        return [dots(_thinned(outside)[::2], palette.FAINT, 1.2)]

    def curve(self, camera: Camera) -> list[Marks]:
        """Join the means of short runs along the curve: single points would only show noise."""
        overview = self.geometry.overview
        path = overview.points[overview.curve]
        starts = np.arange(0, len(path), 1 + len(path) // 1500)
        path = np.add.reduceat(path, starts) / np.diff(starts, append=len(path))[:, None]
        return [Marks(segments(path[None]), palette.CURVE, 1.5)]

    def centers(self, camera: Camera) -> list[Marks]:
        places = self.places[self.blocks]
        sizes = np.clip(0.35 * self.gaps[self.blocks] / camera.pixel, 2.5, 12)
        marks = [dots(places, palette.INK, sizes), dots(places, palette.PAPER, 0.6 * sizes)]
        if self.style.selected is not None:
            grip = self.places[[self.style.selected]]
            marks += [dots(grip, palette.INK, 18), dots(grip, palette.PAPER, 11)]
        return marks

    def trails(self, camera: Camera) -> list[Marks]:
        if self.drawn.trails is None:
            return []
        paths = in_space(self.drawn.trails) + (self.places - self.middles)[:, None]
        return [Marks(segments(paths[self.blocks]), self.theme.border, 1.2)]

    def influences(self, camera: Camera) -> list[Marks]:
        """Draw around each center the circle, or sphere, of one same effective distance."""
        influences = self.drawn.influences
        assert influences is not None
        angles = np.linspace(0, 2 * np.pi, 41 if self.drawn.k < 200 else 21)
        ring = np.column_stack([np.cos(angles), np.sin(angles)])
        rings = [ring @ camera.axes[:2], *([] if camera.flat else [in_space(ring)])]
        unit = np.median(self.gaps[influences > 0] / influences[influences > 0])
        radii = 0.3 * unit * influences[self.blocks, None, None]
        paths = np.concatenate([self.places[self.blocks, None] + radii * each for each in rings])
        colour = palette.PAPER if self.body.surface is not None else self.theme.border
        return [Marks(segments(paths), colour, 1.3)]

    def cells(self, camera: Camera) -> list[Marks]:
        """Draw the borders of the Voronoi regions, as far as they run on the mesh."""
        assert self.drawn.influences is not None
        diagram, is_dotted = Diagram(self.middles, self.drawn.influences), self.body.surface is None
        lines = diagram.borders(*self._screen(camera), splits=0 if camera.flat else 2)
        if is_dotted:
            middles = (lines[:, 0] + lines[:, 1]) / 2
            is_inside = self.body.image(camera, None).shows_mesh_at(middles) & camera.flat
            is_inside[~is_inside] = self.geometry.covers(middles[~is_inside])  # which takes longer
            lines = lines[is_inside]
        width = 1.6 if self.drawn.k < 200 else 1
        return [Marks(lines, self.theme.border, width, only_on_mesh=not is_dotted)]

    def _screen(self, camera: Camera) -> tuple[Floats, Ints]:
        """Return the points and triangles on which the borders are traced."""
        geometry, plane = self.geometry, self.body.plane
        if geometry.flat:
            low, high = camera.unproject(0, camera.size[1]), camera.unproject(camera.size[0], 0)
            if not geometry.by_cell:  # whose points do not reach the mesh's rim
                low, high = np.maximum(low, geometry.low), np.minimum(high, geometry.high)
            return sheet(low, np.maximum(high, low), _SHEET_PIXELS * camera.pixel)
        if self.body.surface is not None:
            return self.body.surface.shape.points, self.body.surface.shape.cells
        if plane is not None:
            axes = axes_facing(np.array(plane.normal))
            seen = np.einsum("pj,ij->ip", geometry.points, axes)
            low, high = seen.min(axis=1), seen.max(axis=1)
            points, triangles = sheet(low, high, (high - low).max() / 100 or 1.0)
            points[:, 2] = plane.level
            return points @ axes, triangles
        if geometry.globe is not None:
            return geometry.globe[0] / 0.997, geometry.globe[1]
        return np.empty((0, 3)), np.empty((0, 3), np.int64)


def _thinned(rows: Array) -> Array:
    return rows[:: 1 + len(rows) // _MOST_DOTS]


def _dot_size(count: int) -> float:
    return float(np.clip(130 / np.sqrt(count + 1), 2, 4.5))
