"""Measures cut, volume and migration on a thread of its own, so that playback never waits."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from geotool.api.evaluate import evaluate
from geotool.backend import Inspectable
from geotool.base.arrays import Array
from geotool.metrics.result import Metrics
from geotool.view.explorer.activity import Activity
from geotool.view.explorer.scene_builder import SceneBuilder
from geotool.view.explorer.timeline import FINISHING, Step
from geotool.view.explorer.worker import Worker

_CATCH_UP_SECONDS = 1.5
_SHARE_WHILE_BUSY = 0.1  # of a core; the rest is for drawing
_LONGEST_REST = 1.0  # seconds


class Measurer:
    """Measures the step on show first. Steps it had to skip are filled in during a pause."""

    def __init__(
        self,
        builder: SceneBuilder,
        lock: AbstractContextManager[bool],
        activity: Activity,
        busy: Callable[[], bool],
        report: Callable[[Exception | None], None],
    ) -> None:
        self._builder, self._timeline, self._mesh = (
            builder,
            builder.timeline,
            builder.selection.mesh,
        )
        self._lock, self._activity, self._busy, self._report = lock, activity, busy, report
        self.thread = Worker("geotool-metrics", self._measure_next)
        self.detailed: tuple[Step, Metrics] | None = None  # for the card of the selected block
        self.failed, self._rests_until = False, 0.0

    def measure(self, step: Step, diameters: bool = False) -> None:
        """Fill in those figures of `step` that can be had."""
        if self.failed:
            return
        with self._lock if self._timeline.migrates else nullcontext():
            session = self._timeline.run.session
            if self._timeline.migrates and step in self._timeline.steps:
                assert isinstance(session, Inspectable)
                step.figures["migration"] = session.migrated(step.snapshot.checkpoint.state)
        labels = self._labels(step) if self._has_graph else None
        if labels is not None:
            k = len(step.snapshot.centers)
            metrics = evaluate(self._mesh, labels, k=k, diameters=diameters, threads=1)
            step.figures["edge_cut"] = metrics.edge_cut
            step.figures["total_comm_volume"] = metrics.total_comm_volume
            self.detailed = (step, metrics) if diameters else self.detailed
        step.measured = True

    def measure_all(self) -> None:
        for step in self._timeline.steps:
            if not step.measured:
                self.measure(step)

    def catch_up(self, steps: list[Step]) -> None:
        """Measure steps that are about to be dropped: as many as time allows, evenly spread."""
        deadline, spacing = time.perf_counter() + _CATCH_UP_SECONDS, 2 ** len(steps).bit_length()
        while spacing := spacing // 2:
            for step in steps[::-spacing]:
                if not step.measured and time.perf_counter() < deadline:
                    self.measure(step)

    @property
    def _has_graph(self) -> bool:
        """Deriving it from cells can take seconds."""
        return self._mesh is not None and self._mesh.graph is not None

    def _measure_next(self) -> bool:
        start = time.perf_counter()
        if self._busy() and start < self._rests_until:
            return False
        try:
            step, diameters = self._most_wanted()
            if step is None or self.failed or not (self._has_graph or self._timeline.migrates):
                return False
            with self._activity("Measuring the block") if diameters else nullcontext():
                self.measure(step, diameters)
        except Exception as error:
            self.failed = True
            self._report(error)
            return False
        end = time.perf_counter()
        self._rests_until = end + min((end - start) * (1 / _SHARE_WHILE_BUSY - 1), _LONGEST_REST)
        self._report(None)
        return True

    def _most_wanted(self) -> tuple[Step | None, bool]:
        steps, position = self._timeline.steps[:], self._timeline.position
        current = steps[min(position, len(steps) - 1)]
        if self._busy():
            is_free = self._builder.selection.whole or self._follows_from_centers(current)
            return (current if is_free and not current.measured else None), False
        is_detailed = self.detailed is not None and self.detailed[0] is current
        if self._builder.style.selected is not None and not is_detailed and self._has_graph:
            return current, True
        return next((step for step in [current, *steps[::-1]] if not step.measured), None), False

    def _labels(self, step: Step) -> Array | None:
        """Return all labels, if possible without holding up the run; None for a dropped step."""
        selection, snapshot = self._builder.selection, step.snapshot
        for known, _, labels in selection.recent if selection.whole else ():
            if known is snapshot:
                return labels
        if not selection.whole and self._mesh and self._follows_from_centers(step):
            return snapshot.predict(self._mesh.points)
        with self._lock:
            return snapshot.labels if step in self._timeline.steps else None

    def _follows_from_centers(self, step: Step) -> bool:
        by_rule = step.snapshot.plain_voronoi and step.snapshot.phase not in FINISHING
        return by_rule and self._mesh is not None and self._mesh.points is not None
