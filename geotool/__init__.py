"""Split meshes into equal, compact blocks with balanced k-means, and watch it happen."""

from importlib import import_module
from typing import Any

from geotool.errors import BackendError, BalanceWarning, InputError

__version__ = "0.1.0"

# Loaded on first use, so that a script which only partitions never pays for VTK or pandas.
_ON_DEMAND = {
    "Mesh": "geotool.mesh",
    "Metrics": "geotool.metrics",
    "compare": "geotool.comparison",
    "embed": "geotool.refine",
    "evaluate": "geotool.metrics",
    "explore": "geotool.view",
    "improve": "geotool.refine",
    "read": "geotool.io",
    "sweep": "geotool.tuning",
}

__all__ = ["BackendError", "BalanceWarning", "InputError"]


def __getattr__(name: str) -> Any:
    if name == "examples":
        return import_module("geotool.examples")
    if name in _ON_DEMAND:
        return getattr(import_module(_ON_DEMAND[name]), name)
    raise AttributeError(f"module 'geotool' has no attribute {name!r}")
