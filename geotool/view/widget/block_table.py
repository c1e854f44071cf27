"""The table of all blocks and the matrix of their traffic, as plain values."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.base.balance import weight_columns
from geotool.base.hierarchy import groups_of
from geotool.metrics.measurement import ON_THE_GRAPH, Measurement
from geotool.metrics.result import Metrics
from geotool.view.render.colours import Scale, css
from geotool.view.scene.labelling import Labelling

_MOST_MESSAGES = 200_000  # a browser draws more too slowly
_HELP = {
    "weight": "The summed weight of the block's points.",
    "target": "The weight that it should have.",
    "halo": "The values that it sends in one exchange.",
    "neighbours": "The number of blocks that it sends to.",
    "pieces": "The number of its connected pieces.",
    "cut": "The edges that leave it; in a finite-volume code, its processor faces.",
    "seconds": "The time that its rank was measured to take.",
}
# Frames compare their states, which is quick where a part is the same object as before.
_described: WeakKeyDictionary[Measurement, dict[str, Any]] = WeakKeyDictionary()


def of_blocks(labelling: Labelling) -> dict[str, Any] | None:
    """Return the table and the matrix, or None while they are pending."""
    measurement = labelling.measurement
    if measurement is not None and measurement not in _described:
        columns = _columns(labelling.times, measurement)
        _described[measurement] = {
            "groups": [np.bincount(each).tolist() for each in groups_of(labelling.hierarchy)[:-1]],
            "columns": [
                {"name": name, "help": _HELP[name.split("_")[0]], "values": values.tolist()}
                for name, values in columns.items()
            ],
            "traffic": measurement.metrics and _traffic(measurement.metrics),
        }
    return None if measurement is None else _described[measurement]


def columns_of(labelling: Labelling) -> dict[str, Array]:
    return _columns(labelling.times, labelling.measured())


def _columns(times: Floats | None, measurement: Measurement) -> dict[str, Array]:
    def each_weight(name: str, values: Array) -> dict[str, Array]:
        return weight_columns(name, values[:, 0] if values.shape[1] == 1 else values)

    columns = {} if times is None else {"seconds": times}
    columns |= each_weight("weight", measurement.weights)
    if np.ptp(measurement.targets, axis=0).any():
        columns |= each_weight("target", measurement.targets)
    figures = measurement.per_block
    return columns | {name: figures[name] for name in ON_THE_GRAPH if name in figures}


def _traffic(metrics: Metrics) -> dict[str, Any]:
    """List the largest messages last, so that they show where several share a pixel."""
    entries = metrics.traffic.tocoo()
    order = np.argsort(entries.data, kind="stable")[-_MOST_MESSAGES:]
    return {
        "senders": entries.row[order].tolist(),
        "receivers": entries.col[order].tolist(),
        "values": entries.data[order].tolist(),
        "count": entries.nnz,
        "ramp": [css(each) for each in Scale("", 0, 1, "YlOrRd").ramp(32)[6:]],
    }
