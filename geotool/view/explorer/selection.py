"""Which of a run's points are drawn: all, a sample of a large mesh, or all those in view."""

from typing import NamedTuple

import numpy as np

from geotool.backend import Inspectable
from geotool.base.arrays import Array, Ints
from geotool.errors import InputError
from geotool.pipeline.excerpt import Window
from geotool.results.snapshot import Snapshot
from geotool.view.explorer.timeline import Timeline
from geotool.view.plot import embedding
from geotool.view.render.camera import Camera
from geotool.view.scene import close_up
from geotool.view.scene.geometry import Geometry

_SAMPLE = 100_000  # points drawn of a mesh that is too large; more would share pixels


class Points(NamedTuple):
    """A geometry, and where its points are in the input."""

    geometry: Geometry
    indices: Ints | slice = slice(None)


class Selection:
    """Chooses the points to draw, and holds their labels for the last few steps."""

    def __init__(self, timeline: Timeline, detail: int) -> None:
        self._timeline, self._detail, self.mesh = timeline, detail, timeline.run.mesh
        self.whole = self.mesh is not None and timeline.total <= detail
        self._limit = detail if timeline.total <= detail else min(detail, _SAMPLE)
        self.overview = self._all_or_sample()
        self._embedded: Points | None = None
        self._close_up: tuple[Window, Points] | None = None
        self._tried: Camera | None = None
        self.recent: tuple[tuple[Snapshot, Points, Array], ...] = ()

    def _all_or_sample(self) -> Points:
        run, mesh = self._timeline.run, self.mesh
        sample = run.sample(self._limit)
        weights = sample.weights if np.ptp(sample.weights, axis=0).any() else None
        ranks = sample.ranks if len(run.snapshot.ranks) > 1 else None
        if mesh is None or not self.whole:
            total, curve = self._timeline.total, np.arange(len(sample.points))
            drawn = Geometry(sample.points, weights=weights, total=total, curve=curve, ranks=ranks)
            return Points(drawn, sample.indices)
        back = np.argsort(sample.indices)
        geometry = Geometry(
            sample.points[back] if mesh.points is None else mesh.points,
            mesh,
            weights=None if weights is None else weights[back],
            curve=sample.indices,
            ranks=None if ranks is None else ranks[back],
        )
        return Points(geometry)

    @property
    def embeddable(self) -> bool:
        """Whether there are embedded coordinates to switch to."""
        has_own = self.mesh is not None and self.mesh.points is not None
        return has_own and self.overview.geometry.edges is not None

    def embedded(self) -> Points:
        """Return all points, at coordinates computed from the graph."""
        if self._embedded is None:
            if self.mesh is None or not self.embeddable:
                raise InputError("embedded coordinates need a mesh with edges, drawn in full")
            true = self.overview.geometry
            self._embedded = Points(
                Geometry(embedding(self.mesh), self.mesh, weights=true.weights, ranks=true.ranks)
            )
        return self._embedded

    def seen_by(self, camera: Camera) -> Points:
        """Return the close-up if it holds all that `camera` sees, and otherwise the overview."""
        if self._close_up and self._close_up[0].contains(close_up.window_of(camera, 1)):
            return self._close_up[1]
        return self.overview

    def look_closely(self, camera: Camera) -> None:
        """Fetch all that `camera` sees of a sampled mesh, unless that is too much."""
        session, overview = self._timeline.run.session, self.overview.geometry
        is_needed = not self.whole and self.seen_by(camera) is self.overview
        if not is_needed or camera is self._tried or not isinstance(session, Inspectable):
            return
        self._tried = camera
        window, limit = close_up.window_of(camera), min(self._detail, close_up.MOST_POINTS)
        # The sample tells a hopeless case without a pass over all points.
        share = np.mean(window.outcodes(overview.points) == 0)
        found = session.excerpt(window, limit) if share * overview.total < 1.5 * limit else None
        if found is not None:
            weights = ranks = None
            if overview.weights is not None or overview.ranks is not None:
                sample = session.sample_at(found.indices)
                weights = None if overview.weights is None else sample.weights
                ranks = None if overview.ranks is None else sample.ranks
            geometry = overview.close_up(found.mesh, weights, ranks)
            self._close_up = window, Points(geometry, found.indices)

    def labels(self, snapshot: Snapshot, points: Points) -> Array:
        """Return the blocks of `points`."""
        others = [each for each in self.recent if each[0] is not snapshot or each[1] is not points]
        known = [each[2] for each in self.recent if each[0] is snapshot and each[1] is points]
        labels = known[0] if known else self._fetched_labels(snapshot, points)
        self.recent = (*others[-2:], (snapshot, points, labels))
        return labels

    def _fetched_labels(self, snapshot: Snapshot, points: Points) -> Array:
        session = self._timeline.run.session
        if isinstance(points.indices, slice):
            return snapshot.labels
        if points is self.overview:
            return snapshot.sample_labels(self._limit)
        assert isinstance(session, Inspectable)
        return session.labels_at(snapshot.checkpoint.state, points.indices)
