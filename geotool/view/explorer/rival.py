"""Another partition of the same mesh, shown beside the run."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from geotool.api.evaluate import evaluate
from geotool.api.partition import partition
from geotool.base.arrays import Labels
from geotool.baselines import METHODS
from geotool.errors import InputError
from geotool.io.labels import blocks_in_name, read_labels
from geotool.view.explorer.timeline import Timeline
from geotool.view.plot import checked_labels, loads
from geotool.view.scene.state import State

_KMEANS = {"kmeans": {"refine": False}, "kmeans+refine": {"refine": True}}


class Rival:
    """What `against=` names. A method follows the run's k and epsilon; labels stay as they are."""

    def __init__(self, against: Any, timeline: Timeline) -> None:
        self._timeline = timeline
        self._made_for: object = None
        self._method = against if isinstance(against, str) and _is_method(against) else None
        self.name = self._method or getattr(against, "method", "given labels")
        k = getattr(against, "k", 0)
        if isinstance(against, str | os.PathLike) and self._method is None:
            if not Path(against).expanduser().is_file():
                known = ", ".join(map(repr, [*_KMEANS, *METHODS]))
                raise InputError(f"against must be {known}, labels or their file; got {against!r}")
            k = min(blocks_in_name(against) or 0, timeline.total)
            self.name, against = Path(against).name, read_labels(against)
        if self._method is None:
            self._take(_checked(against, timeline.total), k)
        self.follow()

    def follow(self) -> None:
        """Partition again, if the run's k or epsilon has changed."""
        timeline, options = self._timeline, self._timeline.run.options
        if self._method is None or self._made_for == (timeline.k, options.epsilon):
            return
        if timeline.run.mesh is None:
            raise InputError(f"against={self._method!r} needs the mesh here; pass labels instead")
        given: Any = {"epsilon": options.epsilon, "seed": options.seed, "progress": False}
        given |= {name: timeline.arguments.get(name) for name in ("weights", "targets", "threads")}
        given |= _KMEANS.get(self._method, {"method": self._method})
        if self._method in _KMEANS:
            given |= timeline.run.snapshot.checkpoint.constraints.given
        k = timeline.k if self._method in _KMEANS else math.prod(np.ravel(timeline.k).tolist())
        part = partition(timeline.run.mesh, k, **given)
        self._take(part.labels, part.k)
        self._made_for = timeline.k, options.epsilon

    def state_of(self, indices: Any) -> State:
        """Return the blocks of some of the mesh's points."""
        return self.state.of_rows(indices)

    def _take(self, labels: Labels, k: int) -> None:
        mesh, arguments = self._timeline.run.mesh, self._timeline.arguments
        k, self.title = max(k, int(labels.max()) + 1), self.name
        self.state = State(labels, k)
        self.figures: dict[str, float] = {}
        if mesh is not None and mesh.graph is not None:
            targets: Any = arguments.get("targets")
            given = {"targets": targets} if np.size(targets) == k > 1 else {}
            metrics = evaluate(
                mesh, labels, k=k, weights=arguments.get("weights"), diameters=False, **given
            )
            self.state = State(labels, k, loads=loads(metrics.block_weights, metrics.block_targets))
            self.figures = {
                name: float(getattr(metrics, name)) for name in ("edge_cut", "total_comm_volume")
            }
            self.title = f"{self.name}: imbalance {metrics.imbalance:.1%}"


def _is_method(name: str) -> bool:
    return name in _KMEANS or name in METHODS


def _checked(given: Any, count: int) -> Labels:
    try:
        return checked_labels(given, count).astype(np.int32)
    except InputError as error:
        raise InputError(f"against: {error}") from None
