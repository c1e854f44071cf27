"""One run of a sweep, here or on an engine."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from geotool.api.evaluate import evaluate
from geotool.api.partition import partition
from geotool.base.arrays import Floats, Labels
from geotool.base.balance import shortfall
from geotool.base.stopwatch import timed_warm
from geotool.errors import BalanceWarning
from geotool.mesh import Mesh


@dataclass(frozen=True)
class Trials:
    """What all runs of a sweep share."""

    mesh: Mesh
    others: dict[str, Any]  # arguments of `partition`
    threads: int | None

    def measure(self, setting: dict[str, Any]) -> dict[str, Any]:
        """Return the figures of one run, or its error."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", BalanceWarning)  # the table has a column for it
                return self._figures(setting) | {"error": ""}
        except Exception as error:
            return failure(error)

    def _figures(self, setting: dict[str, Any]) -> dict[str, Any]:
        mesh = self.mesh
        setting = {"refine": False, **setting, "threads": self.threads, "progress": False}
        has_edges = mesh.graph is not None  # derived now, outside the timing
        run = partial(partition, mesh, **setting, **self.others)
        seconds, part = timed_warm(run)
        figures = {"seconds": seconds, "steps": len(part.history)}
        figures |= {"imbalance": part.imbalance, "balanced": part.balanced}
        if mesh.points is not None:
            figures["objective"] = _objective(mesh.points, part.weights, part.labels)
        if not has_edges:
            return figures | {"underload": shortfall(part.block_weights, part.targets)}
        return figures | evaluate(mesh, part, threads=self.threads).table_row()


def _objective(points: Floats, weights: Floats | None, labels: Labels) -> float:
    """Return the weighted mean squared distance from the points to their blocks' means."""
    weights = np.ones(len(points)) if weights is None else weights
    weights = weights.reshape(len(points), -1)[:, 0]
    totals, squares = np.maximum(np.bincount(labels, weights), 1e-300), 0.0
    for column in points.T:
        means = np.bincount(labels, weights * column) / totals
        squares += float(weights @ (column - means[labels]) ** 2)
    return squares / float(totals.sum())


def failure(error: BaseException) -> dict[str, Any]:
    """Return the figures of a run that failed."""
    return {"balanced": False, "error": f"{type(error).__name__}: {error}"}
