"""One labelling of the points on show."""

from dataclasses import dataclass, field, replace

import numpy as np

from geotool.base.arrays import Array, Floats, Ints
from geotool.pipeline.constraints import Constraints
from geotool.view.render.shapes import in_space


@dataclass(frozen=True, eq=False)
class State:
    """The blocks of a geometry's points, with as much as is known about them."""

    labels: Array
    k: int
    centers: Floats | None = None
    influences: Floats | None = None
    loads: Floats | None = None  # each block's weight over its target, less 1
    plain_voronoi: bool = False
    changed: Ints | None = None
    sample: Floats | None = None
    trails: Floats | None = None  # (k, steps, d)
    group_size: int = 1  # the blocks in each top-level group of a hierarchy
    constraints: Constraints = field(default_factory=Constraints)

    def of_rows(self, rows: Ints | slice) -> "State":
        return replace(self, labels=self.labels[rows], constraints=self.constraints.of_rows(rows))

    def middles(self, points: Floats) -> Floats:
        """Return each block's center, or else the mean of its `points`; NaN if it has none."""
        if self.centers is not None:
            is_empty = False if self.influences is None else self.influences[:, None] == 0
            return np.where(is_empty, np.nan, in_space(self.centers))
        sums = np.column_stack([np.bincount(self.labels, column, self.k) for column in points.T])
        counts = np.bincount(self.labels, minlength=self.k)[:, None]
        return np.divide(sums, counts, out=np.full((self.k, 3), np.nan), where=counts > 0)
