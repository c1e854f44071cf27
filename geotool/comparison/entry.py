"""One tool's result on one mesh, and the columns that tables and figures make of it."""

from dataclasses import dataclass
from typing import NamedTuple

from geotool.base.arrays import Labels
from geotool.metrics.result import Metrics


class Column(NamedTuple):
    """How a measure is shown. `scale` turns its value into the unit of `heading`."""

    heading: str
    form: str
    scale: float = 1


COLUMNS = {
    "seconds": Column("time (ms)", ",.1f", 1e3),
    "edge_cut": Column("cut", ",.10g"),
    "cut_edges": Column("cut edges", ",.0f"),
    "top_level_cut": Column("top-level cut", ",.10g"),
    "max_comm_volume": Column("max volume", ",.0f"),
    "total_comm_volume": Column("total volume", ",.0f"),
    "max_neighbours": Column("neighbours", ",.0f"),
    "harmonic_diameter": Column("diameter", ",.1f"),
    "spmv_seconds": Column("SpMV (us)", ",.1f", 1e6),
    "messages": Column("messages", ",.0f"),
    "imbalance": Column("imbalance", ".1%"),
    "underload": Column("underload", ".1%"),
    "disconnected_blocks": Column("disconnected", ",.0f"),
    "empty_blocks": Column("empty", ",.0f"),
}

# The measures whose ratios mean something, under names without units.
RATIOS = {
    "seconds": "time",
    "edge_cut": "cut",
    "max_comm_volume": "max volume",
    "total_comm_volume": "total volume",
    "harmonic_diameter": "diameter",
    "spmv_seconds": "SpMV time",
}


@dataclass(frozen=True)
class Entry:
    """Labels with what was measured on them. Another tool's labels come without `seconds`."""

    labels: Labels
    metrics: Metrics
    seconds: float | None = None
    spmv_seconds: float | None = None
    messages: int | None = None

    def row(self) -> dict[str, float | None]:
        values = self.metrics.table_row() | vars(self)
        return {name: values[name] for name in COLUMNS if name in values}
