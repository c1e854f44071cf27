"""Turns the timeline's current step into a scene."""

from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.errors import InputError
from geotool.view.explorer.selection import Points, Selection
from geotool.view.explorer.timeline import FINISHING, Timeline
from geotool.view.plot import loads, scalar_influences
from geotool.view.scene.framing import with_margin
from geotool.view.scene.scene import Scene
from geotool.view.scene.state import State
from geotool.view.scene.style import Style

_MOST_CENTERS = 256  # shown unasked; more would hide the blocks
_TRAIL_MOVES = 25
_MARKED_SAMPLE = 20_000


class SceneBuilder:
    """Holds the style, and the scene of the `points` on show."""

    def __init__(
        self, timeline: Timeline, style: dict[str, Any], size: tuple[int, int], detail: int
    ):
        self.timeline, self.selection = timeline, Selection(timeline, detail)
        self.points = self.selection.overview
        usual = ["blocks", "edges", "cells", "axes", "fixed", "groups"]
        if np.prod(timeline.k) <= _MOST_CENTERS:
            usual += ["centers", "trails", *(["influences"] if self.points.geometry.flat else [])]
        self.style = Style(frozenset(usual))
        self._marks_finishing = True  # show what repair and refinement move, until told otherwise
        self._presented = (timeline.current, self.style)
        self._scene = Scene(self.points.geometry, self._state(self.style), self.style, size)
        self.restyle(style)

    def restyle(self, changes: dict[str, Any]) -> None:
        """Change the style."""
        style, true = self.style.changed(**changes), self.selection.overview.geometry
        k = len(self.timeline.current.snapshot.centers)
        if changes.get("selected") is not None and not 0 <= changes["selected"] < k:
            raise InputError(f"selected must be a block from 0 to {k - 1}; got {style.selected}")
        if changes.get("isolate") and style.selected is None:
            raise InputError("isolate needs a block; pass selected= too")
        if "color_by" in changes and style.color_by == "weight" and true.weights is None:
            raise InputError("cannot color by 'weight': all points weigh the same")
        if style.embedded:
            self.selection.embedded()
        self.style = style if style.selected is not None else style.changed(isolate=False)
        self._marks_finishing &= not changes.keys() & {"changed", "layers"}

    @property
    def scene(self) -> Scene:
        """The scene, brought up to date."""
        scene, style, step = self._scene, self.style, self.timeline.current
        if self._marks_finishing and step.snapshot.phase in FINISHING:
            style = style.changed(changed=True)
        points, before = self._wanted_points(), self._presented[1]
        if (step, style) != self._presented or points.geometry is not scene.geometry:
            self.points = points
            state = self._state(style)
            scene.geometry = points.geometry
            scene.present(state, style)
            if style.embedded != before.embedded:
                scene.go_home(scene.camera.size)
            elif style.explode != before.explode:
                scene.follow_explosion()
            self._presented = step, style
        return scene

    def look_closely(self) -> None:
        """Draw all that is in view of a large mesh from now on, if that is little enough."""
        if not self.style.explode:
            self.selection.look_closely(self.scene.camera)

    def zoom_to(self, block: int) -> None:
        """Fit the camera to a block, of which a close-up may hold only a part."""
        scene, points = self.scene, self.points
        places, labels = scene.body.places, scene.state.labels
        if points.geometry is not points.geometry.overview:
            points = self.selection.overview
            places = points.geometry.points
            labels = self.selection.labels(self.timeline.current.snapshot, points)
        if not (labels == block).any():
            raise InputError(f"block {block} has no points to show at this step")
        scene.camera = with_margin(scene.camera.fitted(places[labels == block]))

    def _wanted_points(self) -> Points:
        if self.style.embedded:
            return self.selection.embedded()
        if self.style.explode or self._presented[1].embedded:
            return self.selection.overview
        return self.selection.seen_by(self._scene.camera)

    def _state(self, style: Style) -> State:
        timeline, layers = self.timeline, style.layers
        snapshot = timeline.current.snapshot
        k, changed = len(snapshot.centers), None
        before = timeline.steps[max(timeline.position - 1, 0)].snapshot
        is_compared = "changed" in layers and len(before.centers) == k
        earlier = self.selection.labels(before, self.points) if is_compared else None
        labels = self.selection.labels(snapshot, self.points)
        if earlier is not None:
            changed = np.flatnonzero(earlier != labels)
        hierarchy = np.atleast_1d(timeline.k)
        common: dict[str, Any] = {
            "constraints": snapshot.checkpoint.constraints.of_rows(self.points.indices),
            "loads": loads(snapshot.block_weights, snapshot.targets),
            "changed": changed,
            "group_size": k // int(hierarchy[0]) if len(hierarchy) > 1 else 1,
        }
        if style.embedded or snapshot.phase == "refine":  # the centers say nothing about these
            return State(labels, k, **common)
        sampling = "sample" in layers and timeline.current.is_on_a_sample
        return State(
            labels,
            k,
            centers=snapshot.centers,
            influences=scalar_influences(snapshot.influences),
            plain_voronoi=snapshot.plain_voronoi,
            sample=snapshot.active_sample(_MARKED_SAMPLE) if sampling else None,
            trails=self._trails() if "trails" in layers else None,
            **common,
        )

    def _trails(self) -> Floats:
        places = [self.timeline.current.snapshot.centers]
        for step in reversed(self.timeline.steps[: self.timeline.position]):
            centers = step.snapshot.centers
            if centers.shape != places[0].shape or len(places) > _TRAIL_MOVES:
                break
            if not np.array_equal(centers, places[-1]):
                places.append(centers)
        return np.stack(places, axis=1)
