"""Another partition of the same mesh, shown beside the run."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geotool.api.labelled import labelled_mesh
from geotool.api.partition import partition
from geotool.base.balance import target_shares
from geotool.base.hierarchy import block_count, checked_hierarchy
from geotool.baselines import METHODS
from geotool.errors import InputError
from geotool.mesh import Mesh
from geotool.metrics.measurement import Measurement
from geotool.options import Options
from geotool.rules import Rules
from geotool.view.explorer.timeline import Timeline
from geotool.view.scene.labelling import Given, checked_labels
from geotool.view.widget.status import percent

_KMEANS = {"kmeans": {"refine": False}, "kmeans+refine": {"refine": True}}


class _Beside(Given):
    @property
    def title(self) -> str:
        return f"{self.name}: imbalance {percent(self.measured().imbalance)}"


class Rival:
    """What `against=` names. A method follows the step on show; labels stay as they are."""

    def __init__(self, against: Any, timeline: Timeline) -> None:
        self._timeline = timeline
        self._made: dict[object, Given] = {}
        self._method = against if isinstance(against, str) and _is_method(against) else None
        self.name = self._method or getattr(against, "method", "given labels")
        self._rules = against if isinstance(against, Rules) else None
        if self._rules is not None:
            self._method, self.name = "kmeans", str(against)
        if isinstance(against, str | os.PathLike) and self._method is None:
            self.name = Path(against).name
            if not (Path(against).expanduser().exists() or "*" in self.name):
                known = ", ".join(map(repr, [*_KMEANS, *METHODS]))
                raise InputError(
                    f"against must be Rules, {known}, labels or their file; got {against!r}"
                )
        if self._method is None:
            self._made[None] = self._given(against, timeline.k)
        self.prepare(timeline.k, timeline.current.snapshot.options)

    @property
    def current(self) -> Given:
        """The partition that goes with the step on show."""
        snapshot = self._timeline.current.snapshot
        return self._made[self._key(snapshot.checkpoint.problem.hierarchy, snapshot.options)]

    def prepare(self, k: Any, options: Options) -> None:
        """Partition for the k and the options that the run is about to get."""
        timeline, key = self._timeline, self._key(k, options)
        if self._method is None or key in self._made:
            return
        if timeline.points.mesh is None:
            raise InputError(f"against={self.name!r} needs the mesh here; pass labels instead")
        given: Any = {"epsilon": options.epsilon, "seed": options.seed, "progress": False}
        given |= {name: timeline.arguments.get(name) for name in ("targets", "threads")}
        weights = timeline.run.weights
        given["weights"] = "unit" if weights is None else weights
        given |= _KMEANS.get(self._method, {"method": self._method})
        if self._method in _KMEANS:
            given |= timeline.run.snapshot.checkpoint.constraints.given
        if self._rules is not None:  # a fair trial of a rule changes nothing else
            given |= {name: timeline.arguments.get(name) for name in ("previous", "same_points")}
            given |= vars(options) | {"rules": self._rules}
        blocks = k if self._method in _KMEANS else block_count(checked_hierarchy(k))
        part = partition(timeline.points.mesh, blocks, **given)
        used = {self._key(timeline.k, step.snapshot.options) for step in timeline.steps}
        kept = {each: self._made[each] for each in used & self._made.keys()}
        self._made = kept | {key: self._given(part, k)}

    def _key(self, k: Any, options: Options) -> object:
        followed = options if self._rules else (options.epsilon, options.seed)
        return self._method and (checked_hierarchy(k), followed)

    def _given(self, blocks: Any, runs_k: Any) -> Given:
        """Measure against the run's targets, if there are as many blocks."""
        points = self._timeline.points
        own = points.mesh or Mesh(np.zeros((points.total, 2)))  # of remote points, their number
        try:
            mesh, blocks, stated = labelled_mesh(own, blocks)
            if mesh is not own:
                raise InputError("these are labels of the cells, so explore mesh.dual()")
            labels = checked_labels(blocks, points.total)
        except InputError as error:
            raise InputError(f"against: {error}") from None
        k, hierarchy = (
            stated or getattr(blocks, "k", int(labels.max()) + 1),
            checked_hierarchy(runs_k),
        )
        hierarchy = hierarchy if block_count(hierarchy) == k else (k,)
        targets: Any = self._timeline.arguments.get("targets")
        shares = target_shares(targets if np.shape(targets)[:1] == (k,) else None, k)
        measuring = partial(self._measure, labels, hierarchy, shares)
        given = _Beside(self.name, labels, hierarchy, points.has_graph, measuring)
        given.measure()
        return given

    def _measure(self, *arguments: Any) -> Measurement:
        points = self._timeline.points
        if points.mesh is not None:
            return points.measure(*arguments)
        with points.lock:
            return points.measure(*arguments)


def _is_method(name: str) -> bool:
    return name in _KMEANS or name in METHODS
