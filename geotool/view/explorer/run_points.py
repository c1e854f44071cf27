"""The points of a run, in this process or on engines: their labels, and measuring those."""

import threading
from typing import Any

from geotool.api.run import Run
from geotool.backend import Inspectable
from geotool.base.arrays import Array, Floats, Ints, Labels
from geotool.base.communicator import Alone
from geotool.base.hierarchy import Hierarchy
from geotool.metrics.measurement import Measurement
from geotool.pipeline.excerpt import Excerpt, Window
from geotool.pipeline.reports import Sample
from geotool.results.snapshot import Snapshot
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.labelling import has_whole_graph, measured_on


class RunPoints:
    """The `Source` of an explorer. Whoever uses the `run` holds the `lock`."""

    follows_curve = True

    def __init__(self, run: Run, arguments: dict[str, Any]) -> None:
        self.run, self.lock, self.mesh = run, threading.RLock(), run.mesh
        self.coordinates = None if self.mesh is None else self.mesh.points
        self.total = run.snapshot.checkpoint.problem.n
        self.has_previous = arguments.get("previous") is not None
        self.migrates = self.has_previous and isinstance(run.session, Inspectable)
        self.are_remote = self.mesh is None and isinstance(run.session, Inspectable)
        self._weights = run.weights
        self.has_graph = self.mesh is not None and has_whole_graph(self.mesh)
        if self.are_remote:
            self.has_graph = self.session.has_graph()
        self.seconds_to_measure = 0.0  # the last time, without diameters
        self._recent: tuple[tuple[Snapshot, Geometry, Array], ...] = ()

    @property
    def session(self) -> Inspectable:
        assert isinstance(self.run.session, Inspectable)
        return self.run.session

    def sample(self, limit: int) -> Sample:
        return self.run.sample(limit)

    def sample_at(self, indices: Ints) -> Sample:
        return self.session.sample_at(indices)

    def excerpt(self, window: Window, limit: int) -> Excerpt | None:
        can_tell = isinstance(self.run.session, Inspectable)
        return self.session.excerpt(window, limit) if can_tell else None

    def labels(self, snapshot: Snapshot, geometry: Geometry) -> Array:
        """Return the blocks of the points that are drawn, and remember the last few."""
        known = [each for each in self._recent if each[:2] == (snapshot, geometry)]
        others = [each for each in self._recent if each[:2] != (snapshot, geometry)]
        labels = known[0][2] if known else self._fetched(snapshot, geometry)
        self._recent = (*others[-2:], (snapshot, geometry, labels))
        return labels

    def labels_at_hand(self, snapshot: Snapshot) -> Array | None:
        """Return the blocks of all points, if they have just been drawn. It needs no lock."""
        whole = (each for each in self._recent if isinstance(each[1].indices, slice))
        return next((labels for known, _, labels in whole if known is snapshot), None)

    def measure(
        self, labels: Labels, hierarchy: Hierarchy, shares: Floats, diameters: bool
    ) -> Measurement:
        """Measure labels of all points. It needs the lock only if the points `are_remote`."""
        if self.mesh is not None:
            return measured_on(self.mesh, labels, hierarchy, self._weights, shares, diameters, 1)
        if self.are_remote:
            return self.session.measure(labels, hierarchy, shares, diameters)
        everything = self.sample(self.total)  # all that a backend of the caller's own must offer
        return Measurement.without_graph(
            labels[everything.indices], everything.weights, shares, Alone()
        )

    def _fetched(self, snapshot: Snapshot, geometry: Geometry) -> Array:
        if isinstance(geometry.indices, slice):
            return snapshot.labels
        if geometry is geometry.overview:
            return snapshot.sample_labels(geometry.sampled_with)
        return self.session.labels_at(snapshot.checkpoint.state, geometry.indices)
