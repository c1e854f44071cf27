"""What `evaluate` returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, Ints
from geotool.base.balance import shortfall, weight_columns
from geotool.base.hierarchy import Hierarchy

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array


class Level(NamedTuple):
    """Communication between the `groups` groups of blocks at one level of a hierarchy."""

    groups: int
    edge_cut: float
    total_comm_volume: float
    max_comm_volume: float


@dataclass(frozen=True, eq=False, repr=False)
class Metrics:
    """The quality of a partition, as `evaluate` measures it. For every metric, less is better.

    Attributes
    ----------
    k : int
        The number of blocks, empty ones included.
    edge_cut : int or float
        The summed weight of the edges between blocks; an int if it is a whole number.
    cut_edges : int
        The number of those edges. Without edge weights it equals `edge_cut`.
    total_comm_volume, max_comm_volume : int or float
        The sum and the largest of `block_comm_volumes`; floats only for fractional sizes.
    max_neighbours : int
        The largest of `block_neighbours`.
    imbalance : float
        How far the fullest block is over its target, 0.03 for 3%; the largest of `imbalances`.
    imbalances : ndarray of shape (m,)
        The imbalance in each of the m weights.
    underload : float
        How far the lightest block is under its target, in any weight: 0.32 for 68% of it.
    harmonic_diameter : float or None
        The harmonic mean of `block_diameters`, without the empty blocks.
    disconnected_blocks, empty_blocks : int
        How many blocks have several pieces, and how many have no points.
    hierarchy : tuple
        How the blocks form groups, as in `Partition`.
    levels : tuple of Level
        Cut and volume at each level of the hierarchy. With ``k=(4, 16)``, ``levels[0]`` is
        between the 4 nodes and ``levels[1]`` between all 64 blocks.
    block_sizes : ndarray of shape (k,)
        Each block's number of points.
    block_weights, block_targets : ndarray of shape (k,) or (k, m)
        What each block weighs, and what it should.
    block_cuts : ndarray of shape (k,)
        The summed weight of the edges that leave each block.
    block_comm_volumes : ndarray of shape (k,)
        The values that each block sends in a halo exchange: for each of its points, its size
        times the number of other blocks that need it under the mesh's stencil.
    block_neighbours : ndarray of shape (k,)
        The number of other blocks that each block sends a message to.
    traffic : scipy sparse array of shape (k, k)
        The values that block i sends to block j.
    block_pieces : ndarray of shape (k,)
        Each block's number of connected pieces.
    block_diameters : ndarray of shape (k,), or None
        A lower bound on each block's diameter in edges, from three rounds of iFUB. It is
        infinite for a disconnected block and NaN for an empty one. None with
        ``diameters=False``, and then so is `harmonic_diameter`.
    """

    cut_edges: int
    imbalances: Floats
    hierarchy: Hierarchy
    levels: tuple[Level, ...]
    block_sizes: Ints
    block_weights: Floats
    block_targets: Floats
    block_cuts: Floats
    block_comm_volumes: Array
    block_neighbours: Ints
    traffic: "csr_array"
    block_pieces: Ints
    block_diameters: Floats | None

    @property
    def k(self) -> int:
        return len(self.block_sizes)

    @property
    def edge_cut(self) -> float:
        return self.levels[-1].edge_cut

    @property
    def total_comm_volume(self) -> float:
        return self.levels[-1].total_comm_volume

    @property
    def max_comm_volume(self) -> float:
        return self.levels[-1].max_comm_volume

    @property
    def imbalance(self) -> float:
        return float(self.imbalances.max())

    @property
    def max_neighbours(self) -> int:
        return int(self.block_neighbours.max())

    @property
    def underload(self) -> float:
        return shortfall(self.block_weights, self.block_targets)

    @property
    def harmonic_diameter(self) -> float | None:
        if self.block_diameters is None:
            return None
        diameters = self.block_diameters[~np.isnan(self.block_diameters)]
        with np.errstate(divide="ignore"):
            return float(len(diameters) / np.sum(1 / diameters))

    @property
    def disconnected_blocks(self) -> int:
        return int(np.count_nonzero(self.block_pieces > 1))

    @property
    def empty_blocks(self) -> int:
        return int(np.count_nonzero(self.block_sizes == 0))

    def to_dict(self) -> dict[str, float | None]:
        """Return the metrics of the whole partition by name, as plain numbers."""
        names = (
            "k edge_cut cut_edges total_comm_volume max_comm_volume imbalance "
            "harmonic_diameter disconnected_blocks empty_blocks max_neighbours underload"
        )
        return {name: getattr(self, name) for name in names.split()}

    def table_row(self) -> dict[str, float | None]:  # internal
        """Return what sweeps and comparisons list."""
        row = self.to_dict()
        del row["k"]
        return row | ({"top_level_cut": self.levels[0].edge_cut} if len(self.levels) > 1 else {})

    def to_dataframe(self) -> "pd.DataFrame":
        """Return a table with a row for each block."""
        import pandas as pd

        columns = {
            "points": self.block_sizes,
            **weight_columns("weight", self.block_weights),
            **weight_columns("target", self.block_targets),
            "cut": self.block_cuts,
            "comm_volume": self.block_comm_volumes,
            "pieces": self.block_pieces,
        }
        if self.block_diameters is not None:
            columns["diameter"] = self.block_diameters
        columns["neighbours"] = self.block_neighbours
        return pd.DataFrame(columns).rename_axis("block")

    def __repr__(self) -> str:
        values = (f"{name}={_number(value, '')}" for name, value in self.to_dict().items())
        return f"Metrics({', '.join(values)})"

    def __str__(self) -> str:
        lines = summary_rows(self)
        width = max(len(name) for name, _ in lines)
        return "\n".join(f"{name:<{width}}  {value}" for name, value in lines)

    def _repr_html_(self) -> str:
        from geotool.view.reprs import metrics_html

        return metrics_html(self)


def summary_rows(metrics: Metrics) -> list[tuple[str, str]]:
    """Name and format the metrics that are worth a reader's time."""
    cut = _number(metrics.edge_cut)
    if metrics.edge_cut != metrics.cut_edges:
        cut += f" on {metrics.cut_edges:,} edges"
    empty = f" ({metrics.empty_blocks:,} empty)" if metrics.empty_blocks else ""
    lines = [
        ("blocks", f"{metrics.k:,}{empty}"),
        ("edge cut", cut),
        ("total comm. volume", _number(metrics.total_comm_volume)),
        ("max. comm. volume", _number(metrics.max_comm_volume)),
        ("max. neighbours", _number(metrics.max_neighbours)),
        ("imbalance", ", ".join(f"{value:.2%}" for value in metrics.imbalances)),
        lightest_row(metrics.block_weights, metrics.block_targets),
    ]
    if metrics.harmonic_diameter is not None:
        lines.append(("harmonic diameter", f"{metrics.harmonic_diameter:,.1f}"))
    lines.append(("disconnected blocks", _number(metrics.disconnected_blocks)))
    for level in metrics.levels[:-1]:
        between = f"cut {_number(level.edge_cut)}, volume {_number(level.total_comm_volume)}"
        lines.append((f"between {level.groups:,} groups", between))
    return lines


def lightest_row(block_weights: Floats, targets: Floats) -> tuple[str, str]:
    return "lightest block", f"{1 - shortfall(block_weights, targets):.1%} of its target"


def _number(value: float | None, separator: str = ",") -> str:
    if value is None or not math.isfinite(value):
        return str(value)
    return format(value, separator + ("d" if isinstance(value, int) else ".6g"))
