"""The view of any tool's partition, and the calls that script it."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.api.evaluate import warn_if_counted_from_one
from geotool.api.improve import improve
from geotool.api.labelled import blocks_asked_for, labelled_mesh
from geotool.base.hierarchy import K
from geotool.io.times import read_times
from geotool.mesh.mesh import UNIT
from geotool.metrics.result import Metrics
from geotool.metrics.slowest import checked_times
from geotool.results.partition import Partition
from geotool.view.inspector.inspection import Inspection
from geotool.view.render.picture import check_suffix
from geotool.view.scene.geometry import DETAIL
from geotool.view.scene.labelling import Given
from geotool.view.widget.block_table import columns_of
from geotool.view.widget.viewer import Opening, Viewer

if TYPE_CHECKING:
    import pandas as pd


def inspect(
    mesh: Any,
    labels: Any = None,
    *,
    k: K | None = None,
    weights: Any = None,
    targets: ArrayLike | None = None,
    times: ArrayLike | str | os.PathLike[str] | None = None,
    show: dict[str, Any] | None = None,
    height: int | None = None,
    detail: int = DETAIL,
) -> "Inspector":
    """Open any tool's partition in Jupyter, to find out why a run with it is slow.

    Parameters
    ----------
    mesh, labels, k, weights, targets
        As for `evaluate`. Without `labels`, those that the mesh's file or case holds.
    times : array-like of shape (k,), or path, optional
        The seconds that each block's rank was measured to compute, without its waiting.
    show, height, detail
        As for `explore`.

    Returns
    -------
    Inspector
        It shows itself as the last line of a notebook cell, or through ``display``.
    """
    opening = Opening.of(show, height, detail)
    mesh, blocks, stated = labelled_mesh(mesh, labels, blocks_asked_for(k, targets))
    k = k if isinstance(blocks, Partition) else stated
    given = Given.on(mesh, "before", blocks, k, weights, targets)
    if isinstance(times, str | os.PathLike):
        times = read_times(times, given.k)
    given.times = None if times is None else checked_times(times, given.k)
    if k is None and not isinstance(blocks, Partition):
        warn_if_counted_from_one(np.bincount(given.labels))
    start = blocks if isinstance(blocks, Partition) else given.labels
    improving = partial(improve, mesh, start, k=given.hierarchy, weights=weights, targets=targets)
    if weights is None and isinstance(blocks, Partition) and blocks.mesh is not None:
        weights = UNIT if blocks.weights is None else blocks.weights
    return Inspector(Inspection(mesh, given, weights, opening, improving), opening)


class Inspector(Viewer[Inspection]):
    """A partition with its picture, its table and its traffic; `inspect` makes one.

    Each control of the widget is a method here, and everything but the widget also works in a
    plain script.
    """

    @property
    def findings(self) -> str:
        """The sentences above the picture, such as which block is slowest and why."""
        return self._controller.findings["words"]

    @property
    def metrics(self) -> Metrics | None:
        """Those of the given partition; None for points without a graph."""
        with self._controller.lock:
            return self._controller.shown[0].measured(diameters=True).metrics

    @property
    def improved(self) -> Partition | None:
        """What `improve`, or its button, has made."""
        return self._controller.improved

    def table(self) -> "pd.DataFrame":
        """Return the widget's table, with a row for each block."""
        import pandas as pd

        with self._controller.lock:
            return pd.DataFrame(columns_of(self._controller.builder.focus)).rename_axis("block")

    def improve(self, **options: Any) -> Partition:
        """Improve the given partition, and show both; for the keywords, see `geotool.improve`."""
        with self._controller.changing():
            return self._controller.improve(**options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an ".html" page with all of it, which needs neither Python nor a network."""
        check_suffix(path, [".html"])
        with self._controller.lock:
            self._controller.save(path)
