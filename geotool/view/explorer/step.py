"""One step of a run: its labels, what is measured of them, and what the algorithm saw."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, Labels
from geotool.metrics.measurement import Measurement
from geotool.results.snapshot import Snapshot
from geotool.view.explorer.run_points import RunPoints
from geotool.view.scene.drawn_blocks import DrawnBlocks, scalar_influences
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.labelling import Labelling
from geotool.view.scene.style import Style
from geotool.view.widget.status import PENDING, percent

# The phases in which points are placed one by one, whatever their nearest center.
FINISHING = ("repair", "refine")
# The figures that are measured on the labels of all points. The others are the algorithm's own.
MEASURED = ("imbalance", "edge_cut", "total_comm_volume", "migration")
_TRAIL_MOVES = 25
_MARKED_SAMPLE = 20_000
_FEW_POINTS = 100_000  # the run labels so many without a noticeable wait


class Step(Labelling):
    """Nothing here grows with the mesh. `changes` were made by hand after it, one by one."""

    name, passing_colorings = "this run", ("influence", "rank")

    def __init__(
        self,
        points: RunPoints,
        snapshot: Snapshot,
        before: "Step | None",
        changes: tuple[dict[str, Any], ...] = (),
    ) -> None:
        self._points, self.snapshot, self.before, self.changes = points, snapshot, before, changes
        state, problem, *_ = snapshot.checkpoint
        self.hierarchy = problem.hierarchy[: state.stage + 1]
        self.is_on_a_sample, self.marks_changes = state.stride > 1, snapshot.phase in FINISHING
        self.is_changed = bool(state.remark) and not state.finishing
        self.is_on_show = self.is_dropped = False
        influences, phase = scalar_influences(snapshot.influences), snapshot.phase
        influences = influences[influences > 0]
        self.figures = {
            "step": snapshot.step,
            "imbalance": math.nan,
            "epsilon": float(np.max(snapshot.options.epsilon)),
            **dict.fromkeys(MEASURED, math.nan),
            "sample_imbalance": snapshot.imbalance if phase in ("start", "balance") else math.nan,
            "objective": snapshot.objective if phase not in ("move", "refine") else math.nan,
            "movement": snapshot.movement if phase == "move" else math.nan,
            "least_influence": influences.min(),
            "greatest_influence": influences.max(),
            "saved": snapshot.saved if phase == "balance" else math.nan,
        }

    @property
    def is_measured(self) -> bool:
        """Whether `figures` are complete. They outlast the `measurement` that they come from."""
        return not math.isnan(self.figures["imbalance"])

    @property
    def has_graph(self) -> bool:
        return self._points.has_graph

    @property
    def first_numbers(self) -> Ints:
        return self.snapshot.checkpoint.state.numbering.shown(np.arange(self.k))

    @property
    def narration(self) -> str:
        """What the step did, and how far the fullest block in the picture is over its target."""
        snapshot = self.snapshot
        shown = percent(self.figures["imbalance"]) if self.is_measured else PENDING
        if snapshot.phase == "balance" and not (self.is_on_a_sample or self.is_changed):
            return snapshot.described(shown)
        where = "On all points, the" if self.is_on_a_sample else "The"
        return f"{snapshot.description} {where} fullest block is {shown} over."

    @property
    def needs_no_run(self) -> bool:
        """Whether the labels can be had without the run, and so while that goes on."""
        return self._points.labels_at_hand(self.snapshot) is not None or self._follows_from_centers

    def leave(self) -> None:
        """Keep only the figures: measurements of many blocks and steps would fill the memory."""
        self.is_on_show, self.measurement = False, None

    def labels_of(self, geometry: Geometry) -> Array:
        return self._points.labels(self.snapshot, geometry)

    def measure(self, diameters: bool = False) -> Measurement | None:
        began, measurement = time.perf_counter(), self._measure(diameters)
        if not diameters:
            self._points.seconds_to_measure = time.perf_counter() - began
        return measurement

    def rule_of(self, block: int) -> dict[str, Any]:
        center, influence = self.snapshot.centers[block], self.snapshot.influences[block]
        return {"center": center.tolist(), "influence": influence.tolist()}

    def drawn_blocks(self, geometry: Geometry, style: Style) -> DrawnBlocks:
        snapshot, layers, changed = self.snapshot, style.layers, None
        before = self.before or self
        earlier = before.labels_of(geometry) if "changed" in layers and before.k == self.k else None
        drawn = super().drawn_blocks(geometry, style)
        if earlier is not None:
            changed = np.flatnonzero(
                before.first_numbers[earlier] != self.first_numbers[drawn.labels]
            )
        constraints = snapshot.checkpoint.constraints.of_rows(geometry.indices)
        drawn = replace(drawn, constraints=constraints, changed=changed)
        if style.embedded or snapshot.phase == "refine":  # the centers say nothing about these
            return drawn
        is_sampling = "sample" in layers and self.is_on_a_sample
        return replace(
            drawn.with_regions_of(snapshot),
            sample=snapshot.active_sample(_MARKED_SAMPLE) if is_sampling else None,
            trails=self._trails() if "trails" in layers else None,
        )

    def _measure(self, diameters: bool) -> Measurement | None:
        points, (state, problem, *_) = self._points, self.snapshot.checkpoint
        aims, migration = (
            (self.hierarchy, problem.stage_weight_shares(state.stage), diameters),
            math.nan,
        )
        labels = self._labels_without_the_run()
        if labels is None or points.migrates:
            with points.lock:
                if self.is_dropped:
                    return None
                if points.migrates:
                    migration = points.session.migrated(state)
                if points.are_remote:
                    return self._keep(points.session.measure(state, *aims), migration)
                labels = self.snapshot.labels if labels is None else labels
        return self._keep(points.measure(labels, *aims), migration)

    @property
    def _follows_from_centers(self) -> bool:
        mesh, by_rule = self._points.mesh, not (self.marks_changes or self._points.has_previous)
        is_placed = mesh is not None and mesh.points is not None and mesh.anchors is None
        return self.snapshot.plain_voronoi and by_rule and is_placed

    def _labels_without_the_run(self) -> Labels | None:
        labels, mesh = self._points.labels_at_hand(self.snapshot), self._points.mesh
        if labels is None and mesh and len(mesh) > _FEW_POINTS and self._follows_from_centers:
            return self.snapshot.predict(mesh.points)
        return labels

    def _keep(self, measurement: Measurement, migration: float) -> Measurement:
        figures = {"imbalance": measurement.imbalance, "migration": migration}
        if (metrics := measurement.metrics) is not None:
            figures |= {name: getattr(metrics, name) for name in ("edge_cut", "total_comm_volume")}
        self.figures.update(figures)
        if self.is_on_show:
            self._hold(measurement)
        return measurement

    def _trails(self) -> Floats:
        places, step = [self.snapshot.checkpoint.state.centers], self.before
        while step is not None and step.k == self.k and len(places) <= _TRAIL_MOVES:
            if not np.array_equal(centers := step.snapshot.checkpoint.state.centers, places[-1]):
                places.append(centers)
            step = step.before
        return np.stack(places, axis=1)[self.first_numbers]
