"""One set of points to assign: all of a rank's, or a sample of them."""

from typing import Any

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.kmeans.assignment import NO_LABELS, Walker
from geotool.kmeans.bias import NO_BLOCKS, NO_MIX, NO_PARENTS, Bias, Mix, Tag
from geotool.kmeans.state import Stage
from geotool.kmeans.tiles import Tree, bound_nodes

# Where a block without influence is put. An infinite factor would give NaN at its own center.
_OUT_OF_REACH = 1e150


def sites_of(stage: Stage) -> Floats:
    """Return a row for each block: its center, then the factor on squared distances."""
    sites = np.empty((len(stage.centers), stage.centers.shape[1] + 1))
    influences = stage.influences[:, 0]
    sites[:, :-1] = stage.centers
    if np.count_nonzero(influences) < len(influences):
        sites[influences == 0, :-1] = _OUT_OF_REACH
        influences = np.where(influences == 0, 1, influences)
    sites[:, -1] = 1 / np.square(influences)
    return sites


class TaggedTree:
    """A tree, with the tags that bias its points' distances."""

    def __init__(self, tree: Tree, threads: int) -> None:
        self.tree = tree
        self._threads = threads
        self.group, self.previous, self.mix = NO_BLOCKS, NO_BLOCKS, NO_MIX
        self.parents = NO_PARENTS

    @property
    def is_plain(self) -> bool:
        """Whether centers and influences alone decide the blocks."""
        return not (len(self.group.rows) or len(self.previous.rows) or len(self.mix.rows))

    def tag(self, rows: Floats | Labels) -> Any:
        """Return per-point values, of the padded length, with their ranges in the nodes."""
        values = np.ascontiguousarray(np.atleast_2d(rows))
        kind: Any = Mix if values.dtype.kind == "f" else Tag
        return kind(values, bound_nodes(self.tree.count, values, self._threads))

    def new_labels(self) -> Labels:
        return np.empty(self.tree.coordinates.shape[1], np.int32)

    def assign(
        self, walker: Walker, stage: Stage, inertia: float = 0.0, labels: Labels = NO_LABELS
    ) -> Floats:
        """Return this rank's block sums, as `Walker.assign` does."""
        bias = None
        if not self.is_plain:
            influences = np.where(stage.influences == 0, 1, stage.influences)
            tilts = -2 * np.log(influences[:, 1:] / influences[:, :1])
            previous = self.previous if inertia else NO_BLOCKS
            bias = Bias(self.group, self.parents, previous, (1 + inertia) ** -2, self.mix, tilts)
        return walker.assign(self.tree, sites_of(stage), bias, labels)

    def confine(self, walker: Walker, stage: Stage, parents: Labels, inertia: float = 0.0) -> None:
        """Make the blocks of `stage` the groups for the next one, whose blocks have `parents`."""
        labels = self.new_labels()
        self.assign(walker, stage, inertia, labels)
        self.group, self.parents = self.tag(labels), parents
