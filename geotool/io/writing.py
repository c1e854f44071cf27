"""Writes whole meshes: VTU for ParaView, and METIS graphs for other partitioners."""

from pathlib import Path
from typing import Any, TextIO
from xml.sax.saxutils import escape

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.base.atomic import all_or_none, atomic_text
from geotool.base.checks import as_labels
from geotool.base.names import legible
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.io.pairing import labels_of_rows
from geotool.io.parsing.source import (
    Choices,
    PathLike,
    Source,
    as_path,
    coordinate_file,
    recording_reads,
)
from geotool.io.registry import FORMATS
from geotool.mesh.mesh import Mesh

_ROWS_AT_ONCE = 2**15


def write_vtu(path: PathLike, mesh: Any, labels: Any = None) -> None:
    """Write a mesh with its fields for ParaView, and the labels as the field "block".

    Parameters
    ----------
    path : path
        Ends in .vtu.
    mesh : Mesh, or anything that `partition` takes
        For the result of `Mesh.dual`, the original cells are written, and "block" is a cell field.
    labels : Partition, or array-like of shape (n,), optional
    """
    import pyvista

    if as_path(path).suffix != ".vtu":
        raise InputError(f"cannot write {path}: the name must end in .vtu")
    mesh = as_mesh(mesh)
    grid = (mesh.primal or mesh).to_pyvista()
    grid.points[:, 2] += mesh.z_offset
    if not isinstance(grid, pyvista.UnstructuredGrid):
        grid = grid.cast_to_unstructured_grid()
    fields = grid.cell_data if mesh.primal else grid.point_data
    if mesh.primal is not None:
        weights = {} if mesh.weights is None else {"weights": mesh.weights}
        for name, values in (weights | mesh.point_data).items():
            if name not in fields and name not in mesh.primal.point_data:
                fields.set_array(values, name)
    if labels is not None:
        if "block" in fields:
            fields.set_array(np.array(fields["block"]), "input_block")
        fields.set_scalars(as_labels(labels_of_rows(labels, mesh), len(mesh)), "block")
    for fields in (grid.point_data, grid.cell_data, grid.field_data):
        for array in map(fields.VTKObject.GetAbstractArray, range(len(fields))):
            # VTK writes names as they are.
            array.SetName(escape(legible(array.GetName()), {'"': "&quot;"}))
    with atomic_text(path) as file:
        file.write(_as_xml(grid))


def _as_xml(grid: Any) -> str:
    """Let VTK encode but not write: it crashes when the disk fills up."""
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.SetHeaderTypeToUInt64()
    writer.SetCompressionLevel(1)
    writer.WriteToOutputStringOn()
    if not writer.Write():
        raise InputError("VTK cannot encode this mesh")
    return writer.GetOutputString()


def write_metis(path: PathLike, mesh: Any) -> None:
    """Write a mesh's graph, weights and sizes as METIS has them, and points to ``path + ".xyz"``.

    Parameters
    ----------
    path : path
    mesh : Mesh, or anything that `partition` takes
        Fractional weights are written as they are, which Chaco reads but METIS does not.
        One without points is refused where an older file would be read as its coordinates.
    """
    path, mesh = as_path(path), as_mesh(mesh)
    if mesh.graph is None or mesh.graph.shape[1] != len(mesh):
        raise InputError(f"cannot write {path}: this mesh has no whole graph")
    _refuse_foreign_points(path, mesh)
    with all_or_none():
        with atomic_text(path) as file:
            _write_graph(file, mesh)
        if mesh.points is not None:
            with atomic_text(f"{path}.xyz") as file:
                _write_points(file, mesh.points)


def _refuse_foreign_points(path: Path, mesh: Mesh) -> None:
    """Refuse to put a graph beside a file that `read` would take for its coordinates."""
    with recording_reads():  # a record of its own, as the graph is no input
        source = Source(path, path)
    if mesh.points is not None and source.name == path.name:  # ours is the first that is tried
        return
    if found := coordinate_file(source, FORMATS["metis"].coordinates, Choices()):
        raise InputError(
            f"cannot write {path}: {found} would be read as its coordinates; "
            "move or delete that file, or choose another name"
        )


def _write_points(file: TextIO, points: Floats) -> None:
    row = "%r %r %r\n" if points.shape[1] == 3 else "%r %r 0\n"  # KaHIP and Geographer want three
    for start in range(0, len(points), _ROWS_AT_ONCE):
        chunk = points[start : start + _ROWS_AT_ONCE]
        file.write(row * len(chunk) % tuple(chunk.ravel().tolist()))


def _write_graph(file: TextIO, mesh: Mesh) -> None:
    graph, n = mesh.graph, len(mesh)
    assert graph is not None
    weights = np.empty((n, 0)) if mesh.weights is None else np.column_stack([mesh.weights])
    ncon, stride = weights.shape[1], 1 + bool((graph.data != 1).any())
    leading = weights if mesh.sizes is None else np.column_stack([mesh.sizes, weights])
    width, flags = leading.shape[1], f"{mesh.sizes is not None:d}{min(ncon, 1)}{stride - 1}"
    header = [str(n), str(graph.nnz // 2), flags, str(ncon)]
    file.write(" ".join(header[: 4 if ncon > 1 else 3 if int(flags) else 2]) + "\n")
    for start in range(0, n, _ROWS_AT_ONCE):
        rows = graph[start : start + _ROWS_AT_ONCE]
        edges = np.column_stack([rows.indices + 1.0, rows.data][:stride]).ravel()
        firsts = np.repeat(rows.indptr[:-1] * stride, width)
        values = np.insert(edges, firsts, leading[start : start + _ROWS_AT_ONCE].ravel())
        counts = (np.diff(rows.indptr) * stride + width).tolist()
        layout = "".join([("%r " * count)[:-1] + "\n" for count in counts])
        file.write(layout % tuple(_shortest(values)))


def _shortest(values: Array) -> list[float]:
    """Turn whole numbers into ints, which print without a decimal point."""
    whole = (values == np.floor(values)) & (values < 2**53)
    if whole.all():
        return values.astype(np.int64).tolist()
    return [int(v) if is_whole else v for v, is_whole in zip(values.tolist(), whole, strict=True)]
