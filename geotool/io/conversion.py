"""Turns whatever the public calls accept as a mesh into one."""

import os
import sys
from typing import Any

import numpy as np

from geotool.errors import InputError
from geotool.io.piece import Piece
from geotool.mesh import Mesh
from geotool.mesh.interop import comes_from


def as_mesh(data: Any) -> Mesh:
    """Take a Mesh, points, a path, a scipy sparse matrix, or an object of another library.

    Those are pandas, geopandas, networkx, xarray, uxarray, pyvista and meshio.
    """
    if isinstance(data, Mesh):
        return data.recheck()
    if pieces_in(data):
        raise InputError(
            "only partition, Run, evaluate and distribute take pieces, on the ranks that hold "
            "them; for one piece alone, pass piece.mesh"
        )
    if isinstance(data, str | os.PathLike):
        from geotool.io.reading import read

        return read(data)
    if comes_from(data, "uxarray") or (comes_from(data, "xarray") and hasattr(data, "data_vars")):
        from geotool.io.finishing import finish
        from geotool.io.formats.netcdf.in_memory import mesh_of_dataset

        finish(mesh := mesh_of_dataset(data), periodic=None, merge=False)
        return mesh
    if comes_from(data, "geopandas"):
        from geotool.io.formats.in_memory import mesh_of_geometries

        return mesh_of_geometries(data)
    if _is_instance(data, "networkx", "Graph"):
        from geotool.io.formats.in_memory import mesh_of_network

        return mesh_of_network(data)
    if _is_instance(data, "pandas", "DataFrame"):
        from geotool.io.formats.in_memory import mesh_of_frame

        return mesh_of_frame(data)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data):
        return Mesh(None, data)
    if isinstance(data, np.ndarray) and data.dtype.kind != "f":
        from geotool.io.parsing.indices import warn_of_indices

        warn_of_indices(data)
    return Mesh(data)


def pieces_in(data: Any) -> list[Piece]:
    """Return the pieces that `data` is or lists; none if it is anything else."""
    listed = data if isinstance(data, list | tuple) else [data]
    return list(listed) if all(isinstance(each, Piece) for each in listed) else []


def _is_instance(data: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(data, getattr(sys.modules[module], name))
