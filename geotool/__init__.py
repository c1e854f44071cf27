"""Split meshes into equal, compact blocks with balanced k-means, and watch it happen."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

from geotool.errors import BackendError, BalanceWarning, InputError
from geotool.mesh import Mesh
from geotool.options import Options
from geotool.partition import partition
from geotool.redistribute import redistribute
from geotool.result import Partition
from geotool.run import Run
from geotool.snapshot import Snapshot

if TYPE_CHECKING:
    from geotool import examples
    from geotool.comparison import compare
    from geotool.io import read
    from geotool.metrics import Metrics, evaluate
    from geotool.refine import embed, improve
    from geotool.storage import load
    from geotool.tuning import sweep
    from geotool.view import explore

# Loaded on first use, so that a script which only partitions never pays for VTK or pandas.
_ON_DEMAND = {
    "Metrics": "metrics",
    "compare": "comparison",
    "embed": "refine",
    "evaluate": "metrics",
    "explore": "view",
    "improve": "refine",
    "load": "storage",
    "read": "io",
    "sweep": "tuning",
}

__all__ = [
    "BackendError",
    "BalanceWarning",
    "InputError",
    "Mesh",
    "Metrics",
    "Options",
    "Partition",
    "Run",
    "Snapshot",
    "compare",
    "embed",
    "evaluate",
    "examples",
    "explore",
    "improve",
    "load",
    "partition",
    "read",
    "redistribute",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in ("examples", "io", "view"):
        return import_module(f"geotool.{name}")
    if name in _ON_DEMAND:
        return getattr(import_module(f"geotool.{_ON_DEMAND[name]}"), name)
    raise AttributeError(f"module 'geotool' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "backend", "io", "view"]
