"""Carries labels between the caller's points and the curve that k-means works on."""

from geotool.base.arrays import Labels
from geotool.base.communicator import Communicator, on_any_rank
from geotool.curve.box import Box
from geotool.curve.layout import Layout
from geotool.pipeline.inputs import Inputs
from geotool.pipeline.units import Units


class Order:
    """The `layout` is of the `units` if there are constraints, and otherwise of the points."""

    def __init__(
        self,
        layout: Layout,
        units: Units | None,
        inputs: Inputs,
        box: Box,
        comm: Communicator,
        threads: int,
    ) -> None:
        self.layout, self.units, self._comm = layout, units, comm
        self._k = len(inputs.shares)
        self._sort_all = lambda: Layout(inputs.located, inputs.n, box, comm, threads)
        self._of_all: Layout | None = None

    def to_curve(self, labels: Labels) -> Labels:
        return self.layout.labels_to_curve(self.units.of_points(labels) if self.units else labels)

    def to_input(self, labels: Labels, group_of: Labels | None = None) -> Labels:
        """Take the labels of the blocks, or of a stage that puts them in the groups `group_of`."""
        labels = self.layout.to_input(labels, self._k)
        return self.units.to_points(labels, group_of) if self.units else labels

    def of_all_points(self) -> Layout:
        """Return a layout that leaves no point out. All ranks call it."""
        if self.units is None:
            return self.layout
        if on_any_rank(self._of_all is None, self._comm):
            self._of_all = self._sort_all()
        assert self._of_all is not None
        return self._of_all
