"""Split meshes into equal, compact blocks with balanced k-means, and watch it happen."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

from geotool.errors import BackendError, BalanceWarning, InputError
from geotool.mesh import Mesh
from geotool.options import Options
from geotool.partition import partition
from geotool.redistribute import redistribute
from geotool.result import Partition
from geotool.run import Run
from geotool.snapshot import Snapshot

# Loaded on first use, so that a script which only partitions never pays for VTK or pandas.
_ON_DEMAND = {
    "Metrics": "geotool.metrics",
    "compare": "geotool.comparison",
    "embed": "geotool.refine",
    "evaluate": "geotool.metrics",
    "explore": "geotool.view",
    "improve": "geotool.refine",
    "load": "geotool.storage",
    "read": "geotool.io",
    "sweep": "geotool.tuning",
}

__all__ = [
    "BackendError",
    "BalanceWarning",
    "InputError",
    "Mesh",
    "Options",
    "Partition",
    "Run",
    "Snapshot",
    "partition",
    "redistribute",
]


def __getattr__(name: str) -> Any:
    if name in ("examples", "io"):
        return import_module(f"geotool.{name}")
    if name in _ON_DEMAND:
        return getattr(import_module(_ON_DEMAND[name]), name)
    raise AttributeError(f"module 'geotool' has no attribute {name!r}")
