"""The blocks that a scene draws: one labelling of the points on show."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, Labels, in_space
from geotool.pipeline.constraints import Constraints
from geotool.results.partition import Partition
from geotool.results.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class DrawnBlocks:
    """The blocks of a geometry's points, with as much as is known about them."""

    labels: Array
    k: int
    centers: Floats | None = None
    influences: Floats | None = None
    # What the blocks can be coloured by. A figure is None unless the colouring needs it.
    figures: Mapping[str, Floats | None] = field(default_factory=dict)
    takes_values: bool = True  # whether a caller's values for each block are about these blocks
    plain_voronoi: bool = False
    changed: Ints | None = None
    sample: Floats | None = None
    trails: Floats | None = None  # (k, steps, d)
    group_of: Labels | None = None  # each block's top-level group in a hierarchy
    first_numbers: Ints | None = None  # see `Labelling`
    constraints: Constraints = field(default_factory=Constraints)

    def with_regions_of(self, rule: Partition | Snapshot) -> "DrawnBlocks":
        """Add the centers and influences that the labels came from."""
        influences, is_plain = scalar_influences(rule.influences), rule.plain_voronoi
        return replace(self, centers=rule.centers, influences=influences, plain_voronoi=is_plain)

    def middles(self, points: Floats) -> Floats:
        """Return each block's center, or else the mean of its `points`; NaN if it has none."""
        if self.centers is not None:
            is_empty = False if self.influences is None else self.influences[:, None] == 0
            return np.where(is_empty, np.nan, in_space(self.centers))
        sums = np.column_stack([np.bincount(self.labels, column, self.k) for column in points.T])
        counts = np.bincount(self.labels, minlength=self.k)[:, None]
        return np.divide(sums, counts, out=np.full((self.k, 3), np.nan), where=counts > 0)


def scalar_influences(influences: Floats) -> Floats:
    """Return one influence a block: the geometric mean, where there is one for each weight."""
    if influences.ndim == 1:
        return influences
    return (influences ** (1 / influences.shape[1])).prod(axis=1)
