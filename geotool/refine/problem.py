"""What is asked of a partition, and how two partitions compare."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.refine.graph import Graph, block_loads, edge_cut, total_volume
from geotool.refine.moves import Bounds
from geotool.refine.pieces import find_strays

# Where no floor is promised, the search still aims to let a block fall at most this many times as
# far below its target as it may rise above it.
_FLOOR_DEPTH = 3
# Where stray pieces cannot be avoided, each counts as this share of an average block's cost.
_STRAY_PRICE = 0.5
# With several weights, blocks may connect only through long threads. This much cost is the limit.
_WORTH_CONNECTING = 1.2
_FLOOR_RANK = 1e-9


class Outcome(NamedTuple):
    """Labels, and what they achieve."""

    labels: Labels
    overload: float  # 0 if balanced
    strays: int
    cost: int


@dataclass(frozen=True)
class Problem:
    """A graph to split into blocks under (k, m) `limits`, for least cut.

    With a `stencil` it is for least volume; see `distributed/stencil.py`.
    """

    graph: Graph
    limits: Floats
    stencil: Graph | None = None
    points: Floats | None = None  # of the vertices
    floors: Floats | None = None  # if any are promised

    @property
    def k(self) -> int:
        return len(self.limits)

    @property
    def totals(self) -> Floats:
        return self.graph.weights.sum(axis=0)

    @cached_property
    def targets(self) -> Floats:
        return Bounds(self.limits, self.limits).targets(self.totals)

    @cached_property
    def bounds(self) -> Bounds:
        if self.floors is not None:
            return Bounds(self.floors, self.limits, firm=True)
        floors = self.targets / 2
        if self.limits.shape[1] == 1:
            floors = np.maximum(floors, self.targets - _FLOOR_DEPTH * (self.limits - self.targets))
        return Bounds(np.floor(floors), self.limits)

    def for_cut(self) -> Self:
        return replace(self, stencil=None)

    def stray_count(self, labels: Labels) -> int:
        return find_strays(self.graph, labels, self.k)[1]

    def loads(self, labels: Labels) -> Floats:
        return block_loads(self.graph.weights, labels, self.k)

    def cost(self, labels: Labels) -> int:
        if self.stencil:
            return total_volume(self.stencil, labels, self.k)
        return edge_cut(self.graph, labels)

    def overload(self, labels: Labels) -> float:
        """Return by what share the worst block misses its bounds; a limit counts far more."""
        loads, scale = self.loads(labels), np.maximum(self.limits, 1)
        under = 0.0 if self.floors is None else ((self.floors - loads) / scale).max()
        return float(max(((loads - self.limits) / scale).max(), 0) + _FLOOR_RANK * max(under, 0))

    def judge(self, labels: Labels) -> Outcome:
        return Outcome(labels, self.overload(labels), self.stray_count(labels), self.cost(labels))

    def best(self, start: Outcome, *others: Outcome) -> Outcome:
        """Choose by balance, then by costing no more than `start`, then by `price`.

        So a balanced start is never made worse, not even to connect its blocks.
        """

        def rank(outcome: Outcome) -> tuple[float, bool, bool, float]:
            dearer = start.overload <= outcome.overload and outcome.cost > start.cost
            return outcome.overload, dearer, *self.price(outcome)

        return min(start, *others, key=rank)

    def price(self, outcome: Outcome) -> tuple[bool, float]:
        """Return a key that sorts connected blocks first, and otherwise by cost."""
        cost = outcome.cost * (1 + _STRAY_PRICE * outcome.strays / self.k)
        if self.limits.shape[1] == 1:
            return outcome.strays > 0, cost
        return False, cost * (_WORTH_CONNECTING if outcome.strays else 1)
