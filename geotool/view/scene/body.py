"""The mesh itself, without its colours: whole, cut open, pulled apart, or one block of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from geotool.base.arrays import Array, Floats, Ints
from geotool.mesh.stencil import Stencil
from geotool.view.render.camera import Camera
from geotool.view.render.owners import OwnerImage
from geotool.view.render.shapes import LAND, Shape, Shapes
from geotool.view.scene.drawn_blocks import DrawnBlocks
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.style import Style
from geotool.view.scene.surface import CellFaces, Plane, Surface
from geotool.view.scene.voronoi import Diagram
from geotool.view.scene.wireframe import Wireframe

_PARTS = frozenset({"blocks", "edges", "walls"})
_WALL_THICKNESS = 2e-4  # of the mesh's diagonal
_ROUNDING = 1e-12


class Body:
    """Builds its shapes once, and keeps what the latest camera sees of them.

    `layers` are those on show. Unless it `follows_labels`, it serves every step of a run.
    """

    def __init__(
        self, geometry: Geometry, drawn: DrawnBlocks, style: Style, layers: list[str]
    ) -> None:
        self.geometry, self._drawn, self._parts = geometry, drawn, _PARTS.intersection(layers)
        self._clip = None if style.clip is None or geometry.flat else (style.clip, style.clip_at)
        self.explode = style.explode
        self.isolated = style.selected if style.isolate else None
        self.follows_labels = bool(self.explode or self.isolated is not None or "walls" in layers)
        self._camera: Camera | None = None
        self._images: dict[int, OwnerImage] = {}  # what that camera sees, by sharpness

    def is_like(self, other: "Body") -> bool:
        """Tell whether both have the same shapes."""
        names = ["geometry", "_parts", "_clip", "explode", "isolated"]
        names += ["_drawn"] * self.follows_labels
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def image(self, camera: Camera, sharpness: int | None) -> OwnerImage:
        """Return what `camera` sees; with no `sharpness`, at whichever is at hand."""
        if camera is not self._camera:
            self._camera, self._images = camera, {}
        sharpness = sharpness or max(self._images, default=1)
        if sharpness not in self._images:
            self._images[sharpness] = OwnerImage.of(self.shapes(camera), camera, sharpness)
        return self._images[sharpness]

    def shapes(self, camera: Camera) -> Shapes:
        shapes, surface, parts = {}, self.surface, self._parts
        if "walls" in parts:
            return {"walls": self._walls}
        is_whole = self._clip is None and not self.follows_labels
        if "blocks" in parts and self.geometry.globe is not None and is_whole:
            ball, triangles = self.geometry.globe
            shapes["globe"] = Shape(ball, triangles, np.full(len(ball), LAND))
        if "blocks" in parts and surface is not None:
            return shapes | {"blocks": replace(surface.shape, edges="edges" in parts)}
        if "blocks" in parts:
            shapes["dots"] = replace(self._dots, size=self._dot_size(camera))
        if "edges" in parts:
            shapes["edges"] = self._wireframe.shape(camera)
        return shapes

    @cached_property
    def plane(self) -> Plane | None:
        """Runs through an isolated block, as most planes through the mesh would miss that."""
        if self._clip is None:
            return None
        points, is_own = self.geometry.overview.points, self._drawn.labels == self.isolated
        if is_own.any():
            points = self.geometry.points[is_own]
            if (faces := self.geometry.cell_faces) is not None and faces.solid:
                cells = faces.corners[self._blocks_of_cells(faces)[1] == self.isolated]
                points = faces.points[cells].mean(axis=1) if len(cells) else points
        plane = Plane.through(points, *self._clip)
        # One layer of cells has all its middles in one plane, and rounding must not hide them.
        slack = _ROUNDING * np.abs(points).max() * is_own.any()
        return plane._replace(level=plane.level + slack)

    def unclipped(self, points: Floats) -> Array:
        """Tell which of `points` (..., 3) the clipping plane leaves."""
        if self.plane is None:
            return np.ones(points.shape[:-1], dtype=bool)
        return self.plane.height(points) <= 0

    @cached_property
    def is_shown(self) -> Array:
        """Which points are neither cut away nor outside an isolated block and its ghosts."""
        is_shown = self.unclipped(self.geometry.points)
        if self.isolated is None:
            return is_shown
        is_near = self._drawn.labels == self.isolated
        is_near[self.ghosts] = True
        return is_shown & is_near

    @cached_property
    def ghosts(self) -> Ints:
        """The other blocks' points that the isolated block needs, under the mesh's stencil."""
        mesh = self.geometry.mesh
        if mesh is None or self.geometry.edges is None or self.isolated is None:
            return np.empty(0, np.int64)
        is_other = (self._drawn.labels != self.isolated).astype(np.int32)
        points, blocks = np.divmod(Stencil.of(mesh).copies(is_other, 2), 2)
        return points[blocks == 0]

    @cached_property
    def shifts(self) -> Floats:
        """How far each block is pulled out."""
        overview, middles = self.geometry.overview, self._drawn.middles(self.geometry.points)
        return self.explode * np.nan_to_num(middles - (overview.low + overview.high) / 2)

    def shifted(self, places: Floats, blocks: Array | slice = slice(None)) -> Floats:
        """Move `places` (..., m, 3) along with their blocks."""
        return places + self.shifts[blocks] if self.explode else places

    @cached_property
    def places(self) -> Floats:
        """Where the geometry's points are drawn."""
        return self.shifted(self.geometry.points, self._drawn.labels)

    @cached_property
    def surface(self) -> Surface | None:
        """The surface that shows the blocks, or None if dots show them."""
        geometry, faces, labels = self.geometry, self.geometry.cell_faces, self._drawn.labels
        if faces is None:
            return None
        if self.explode or (faces.solid and self.isolated is not None):
            owners, blocks = self._blocks_of_cells(faces)
            if self.isolated is not None:
                blocks = np.where(blocks == self.isolated, blocks, -1)
            surface = faces.apart(blocks, self.plane).owned_by_cells(owners)
            return replace(surface, points=self.shifted(surface.points, labels[surface.owners]))
        surface = faces.whole if self.plane is None else faces.opened(self.plane)
        surface = surface.owned_by_cells(np.arange(len(labels))) if geometry.by_cell else surface
        if self.isolated is None:
            return surface
        return surface.around(self.is_shown if geometry.by_cell else labels == self.isolated)

    def _blocks_of_cells(self, faces: CellFaces) -> tuple[Ints, Array]:
        """Return the point that stands for each cell, and its block."""
        labels = self._drawn.labels
        owners = np.arange(len(labels)) if self.geometry.by_cell else faces.representatives(labels)
        return owners, labels[owners]

    @cached_property
    def _dots(self) -> Shape:
        rows = np.flatnonzero(self.is_shown)
        return Shape(self.places, rows[:, None], np.arange(len(self.places)))

    def _dot_size(self, camera: Camera) -> float:
        geometry = self.geometry
        extent = np.sort(geometry.high - geometry.low)[::-1] / camera.pixel
        dim = 3 if geometry.kind == "volume" else 2
        spacing = (np.maximum(extent[:dim], 1).prod() / len(geometry.points)) ** (1 / dim)
        if dim == 3:  # the dots of a sample grow, so that what lies behind stays hidden
            is_sample = geometry is geometry.overview and geometry.total > len(geometry.points)
            return float(np.clip(1.2 * spacing, 2.5, 40 if is_sample else 12))
        largest = 4 if "edges" in self._parts and geometry.flat else 7
        return float(np.clip(2.4 * spacing, 2.5, largest))

    @cached_property
    def _wireframe(self) -> Wireframe:
        if self.surface is not None:
            return Wireframe(self.surface.points, self.surface.edges, self.surface.owners)
        edges, labels = self.geometry.edges, self._drawn.labels
        assert edges is not None
        edges = edges[self.is_shown[edges].all(axis=1)]
        if self.explode:
            edges = edges[labels[edges[:, 0]] == labels[edges[:, 1]]]
        return Wireframe(self.places, edges, np.arange(len(labels)))

    @cached_property
    def _walls(self) -> Shape:
        """Each wall twice, a little towards either of its blocks and in that block's colour."""
        geometry, drawn = self.geometry, self._drawn
        assert drawn.influences is not None
        diagram = Diagram(drawn.middles(geometry.points), drawn.influences)
        triangles, sides, normals = diagram.walls(geometry.solid)
        gap = _WALL_THICKNESS * np.linalg.norm(geometry.high - geometry.low) * normals[:, None]
        both, blocks = np.concatenate([triangles - gap, triangles + gap]), sides.T.ravel()
        is_kept = self.unclipped(both.mean(axis=1))
        if self.isolated is not None:
            is_kept &= np.tile((sides == self.isolated).any(axis=1), 2)
        blocks = np.repeat(blocks[is_kept], 3)
        members = np.full(drawn.k, LAND)
        members[drawn.labels] = np.arange(len(drawn.labels))
        points = self.shifted(both[is_kept].reshape(-1, 3), blocks)
        return Shape(points, np.arange(len(points)).reshape(-1, 3), members[blocks])
