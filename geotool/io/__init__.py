"""Reads users' meshes, and writes partitions in the forms that solvers and viewers take."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geotool.io.labels import read_labels, write_labels
    from geotool.io.reading import read
    from geotool.io.splitting import Piece, pieces, write_pieces
    from geotool.io.writing import write_metis, write_vtu

__all__ = [
    "Piece",
    "pieces",
    "read",
    "read_labels",
    "write_labels",
    "write_metis",
    "write_pieces",
    "write_vtu",
]

# Loaded on first use: the child processes that read netCDF and VTK files need no numba.
_MODULES = {
    "labels": ("read_labels", "write_labels"),
    "reading": ("read",),
    "splitting": ("Piece", "pieces", "write_pieces"),
    "writing": ("write_metis", "write_vtu"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"geotool.io.{module}"), name)
    raise AttributeError(f"module 'geotool.io' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
