"""A partition that can be on show. Every number about it comes from its one `measurement`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geotool.api.evaluate import evaluate
from geotool.base.arrays import Array, Floats, Ints, Labels
from geotool.base.balance import target_shares
from geotool.base.checks import as_labels
from geotool.base.communicator import Alone
from geotool.base.hierarchy import Hierarchy, block_count, checked_hierarchy, groups_of
from geotool.errors import InputError
from geotool.mesh import Mesh
from geotool.metrics.measurement import ON_THE_GRAPH, Measurement
from geotool.pipeline.constraints import Constraints
from geotool.results.partition import Partition
from geotool.view.scene.colouring import needs_measurement
from geotool.view.scene.drawn_blocks import DrawnBlocks
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.style import Style


class Labelling(ABC):
    """Labels, wherever they are kept. `measurement` is None for as long as it is pending."""

    name: str
    hierarchy: Hierarchy
    measurement: Measurement | None = None
    times: Floats | None = None  # the seconds that each block was measured to take
    marks_changes = False  # whether to show unasked which points have just moved
    passing_colorings: tuple[str, ...] = ()  # may be asked for even while they do not suit

    @property
    def k(self) -> int:
        return block_count(self.hierarchy)

    @property
    def first_numbers(self) -> Ints:
        """The number that each block began with, which its colour and the selection go by."""
        return np.arange(self.k)

    @property
    def title(self) -> str:
        """What to write over its picture, beside another."""
        return self.name

    @property
    @abstractmethod
    def has_graph(self) -> bool: ...

    @abstractmethod
    def labels_of(self, geometry: Geometry) -> Array:
        """Return the blocks of the points that are drawn."""

    @abstractmethod
    def measure(self, diameters: bool = False) -> Measurement | None:
        """Measure all points and keep the result; None if these labels are gone meanwhile."""

    def measured(self, diameters: bool = False) -> Measurement:
        """Return the measurement, and take it first if need be."""
        known = self.measurement
        if known is None or (diameters and known.lacks_diameters):
            known = self.measure(diameters)
        assert known is not None
        return known

    def _hold(self, measurement: Measurement) -> None:
        """Two threads may measure at once, and the later one must not take the diameters away."""
        if self.measurement is None or not measurement.lacks_diameters:
            self.measurement = measurement

    def rule_of(self, block: int) -> dict[str, Any]:
        """Return what decides which points a block gets, if anything does."""
        return {}

    def drawn_blocks(self, geometry: Geometry, style: Style) -> DrawnBlocks:
        figures = dict.fromkeys(("load", "weight", *(ON_THE_GRAPH if self.has_graph else ())))
        if needs_measurement(style.color_by, geometry):
            measurement = self.measured()
            figures |= measurement.per_block | {"weight": measurement.weights[:, -1]}
        figures |= {} if self.times is None else {"time": self.times}
        top = groups_of(self.hierarchy)[0]
        drawn = DrawnBlocks(self.labels_of(geometry), self.k, figures=figures)
        return replace(
            drawn, group_of=top if top[-1] < self.k - 1 else None, first_numbers=self.first_numbers
        )


class Given(Labelling):
    """Labels that are at hand. `measuring(diameters)` measures them."""

    def __init__(
        self,
        name: str,
        labels: Labels,
        hierarchy: Hierarchy,
        has_graph: bool,
        measuring: Callable[[bool], Measurement],
    ) -> None:
        self.name, self.labels, self.hierarchy, self._has_graph = name, labels, hierarchy, has_graph
        self._measuring, self.constraints = measuring, Constraints()

    @classmethod
    def on(
        cls, mesh: Mesh, name: str, blocks: Any, k: Any, weights: Any = None, targets: Any = None
    ) -> "Given":
        """Take what `labelled_mesh` has checked, with the defaults of `evaluate`."""
        labels = checked_labels(blocks, len(mesh))
        k = getattr(blocks, "hierarchy", int(labels.max()) + 1) if k is None else k
        hierarchy = checked_hierarchy(k)
        blocks = replace(blocks, labels=labels) if isinstance(blocks, Partition) else labels
        measuring = partial(measured_on, mesh, blocks, hierarchy, weights, targets)
        given = cls(name, labels, hierarchy, has_whole_graph(mesh), measuring)
        given.constraints = Constraints(*(getattr(blocks, n, None) for n in Constraints._fields))
        return given

    @property
    def has_graph(self) -> bool:
        return self._has_graph

    def labels_of(self, geometry: Geometry) -> Array:
        return self.labels[geometry.indices]

    def measure(self, diameters: bool = False) -> Measurement:
        self._hold(measurement := self._measuring(diameters))
        return measurement

    def drawn_blocks(self, geometry: Geometry, style: Style) -> DrawnBlocks:
        constraints = self.constraints.of_rows(geometry.indices)
        return replace(super().drawn_blocks(geometry, style), constraints=constraints)


def has_whole_graph(mesh: Mesh) -> bool:
    """Tell without deriving the graph from the cells, which can take seconds."""
    graph = vars(mesh).get("graph")
    return mesh.cells is not None if graph is None else graph.shape[1] == len(mesh)


def measured_on(
    mesh: Mesh,
    blocks: Partition | Labels,
    hierarchy: Hierarchy,
    weights: Any,
    targets: Any,
    diameters: bool,
    threads: int | None = None,
) -> Measurement:
    """Measure as `evaluate` does; of bare points, only the weights."""
    if has_whole_graph(mesh) and mesh.graph is not None:
        given: Any = {"k": hierarchy, "weights": weights, "targets": targets, "threads": threads}
        return Measurement.of(evaluate(mesh, blocks, diameters=diameters, **given))
    k = block_count(hierarchy)
    if isinstance(blocks, Partition) and weights is None and targets is None:
        return Measurement(blocks.block_weights.reshape(k, -1), blocks.targets.reshape(k, -1))
    labels, shares = as_labels(blocks, len(mesh)), target_shares(targets, k)
    return Measurement.without_graph(labels, mesh.resolve_weights(weights), shares, Alone())


def checked_labels(blocks: Any, count: int) -> Labels:
    """Return a copy, so that the caller cannot change what has been measured."""
    labels = as_labels(blocks, count)
    if labels.max() >= max(count, 2**20):
        raise InputError(f"labels must number blocks from 0; the largest is {labels.max()}")
    return labels.copy()
