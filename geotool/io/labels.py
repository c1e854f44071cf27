"""Labels as partitioners and solvers keep them, and whether they are a mesh's points' or cells'."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.atomic import atomic_file
from geotool.base.checks import as_labels
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.io.formats import scotch
from geotool.io.formats.gmsh import partitions as gmsh
from geotool.io.formats.openfoam import decomposition as foam
from geotool.io.number_files import whole_numbers
from geotool.io.parsing.source import PathLike, Source, as_path, opened
from geotool.mesh import Mesh
from geotool.mesh.cells import count_maximal

PLAIN = "labels"  # the form that `write_labels` writes

_LINES_AT_ONCE = 2**18
_BLOCKS_IN_NAME = re.compile(r"\.[en]?part\.(\d+)(\.npy|\.msh)?(\.gz)?$", re.IGNORECASE)
_CELLS_IN_NAME = re.compile(r"\.epart(\.|$)", re.IGNORECASE)
_ADCIRC_NAME = re.compile(r"partmesh.*\.txt", re.IGNORECASE)


class Stored(NamedTuple):
    """Labels, with what the place that they come from says about them."""

    labels: Labels
    name: str  # of that place
    form: str = PLAIN  # or the program whose file it is
    of_cells: bool = False  # False leaves it open
    k: int | None = None
    last_line: int | None = None

    def are_of_cells(self, mesh: Mesh | None, points: int) -> bool:
        """Tell by their number. `mesh` may be one rank's share of the `points`."""
        count, cells = len(self.labels), 0
        if count == points and not self.of_cells:
            return False
        if mesh is not None and mesh.cells is not None and len(mesh) == points:
            cells = count_maximal(mesh.cells)
        if count == points or 0 < count == cells:
            return count == cells
        has = f"{points:,} points" + f" and {cells:,} cells" * bool(cells)
        if mesh is not None and mesh.primal is not None:
            has = f"{points:,} cells" + f" on {count:,} points" * (count == len(mesh.primal))
        line = "" if self.last_line is None else f", line {self.last_line + 1}"
        raise InputError(f"{self.name}{line}: it has {count:,} labels, but the mesh {has}")


def read_labels(path: Any, *, n: int | None = None, mesh: Any = None) -> Labels:
    """Read the blocks that a partitioner or a solver keeps in a file, or in a case's folders.

    Parameters
    ----------
    path : path, or list of paths
        Text with a block number on each line, perhaps with a header and a column of ids; a .npy
        file; Scotch's .map; an OpenFOAM case, its processor folders, cellDecomposition or
        cellDist; a partitioned .msh; partition.prop or partmesh.txt. Files may be gzipped.
    n : int, optional
        How many labels there must be.
    mesh : Mesh or path, optional
        What was partitioned. There must be a label for each of its points or of its cells, and
        they come in its order, which a .msh or a file with ids need not have.

    Returns
    -------
    ndarray of shape (n,), int32
        Counted from 0, whatever the file does.
    """
    mesh = None if mesh is None else as_mesh(mesh)
    stored = read_stored(path, mesh, n if mesh is None else len(mesh))
    if mesh is not None:
        stored.are_of_cells(mesh, len(mesh))
    if n is not None:
        stored.are_of_cells(None, n)
    return stored.labels


def names_files(labels: Any) -> bool:
    """Tell a path, or a list of them, from the labels themselves."""
    first = labels[0] if isinstance(labels, list | tuple) and labels else labels
    return isinstance(first, str | os.PathLike)


def blocks_in_name(path: PathLike) -> int | None:
    """Return the K of a name such as MESH.part.K. The last blocks may be empty."""
    found = _BLOCKS_IN_NAME.search(str(path))
    return int(found[1]) if found else None


def read_stored(given: Any, mesh: Mesh | None, points: int | None, least: int = 0) -> Stored:
    """Read a path or a list of them, or for None the decomposition that the mesh itself holds.

    `mesh` may be one rank's share of the `points`. Plain labels may be as low as `least`.
    """
    if given is None and mesh is not None:
        if (blocks := gmsh.own_blocks(mesh)) is not None:
            name = (mesh.primal or mesh).name
            return Stored(blocks, name or "gmsh:block", "gmsh", True, blocks_in_name(name))
        given = _case_of(mesh)
    paths = [*map(as_path, given if isinstance(given, list | tuple) and given else [given])]
    found = foam.find_decomposition(paths, mesh)
    if isinstance(found, foam.Processors):
        labels, k = found.read(mesh, _count_cells(mesh, points))
        return Stored(labels, found.name, "processors", True, k)
    with opened(found) as source:
        if gmsh.is_msh(source) and mesh is not None and len(mesh) != points:
            raise source.error("on several ranks, the mesh must be a file with cells, too")
        return _read_file(source, mesh, points, least)


def _count_cells(mesh: Mesh | None, points: int | None) -> int | None:
    return points if mesh is None or mesh.cells is None else count_maximal(mesh.cells)


def _case_of(mesh: Mesh) -> Path:
    if place := foam.place_of(mesh):
        return place.case
    raise InputError(
        f"{(mesh.primal or mesh).name or 'this mesh'} holds no decomposition of its own, as a "
        "decomposed OpenFOAM case or a partitioned .msh does; give the labels too"
    )


def _read_file(source: Source, mesh: Mesh | None, points: int | None, least: int) -> Stored:
    name, k = str(source.path), blocks_in_name(source.path)
    if foam.is_foam_file(source):
        labels = foam.read_cell_labels(source, _count_cells(mesh, points))
        return Stored(labels, name, "openfoam", True, k)
    if gmsh.is_msh(source):
        return Stored(gmsh.read_blocks(source, mesh), name, "gmsh", True, k)
    if scotch.is_map(source):
        return Stored(scotch.read_map(source, mesh), name, "scotch", False, k)
    labels, last, of_cells = whole_numbers(source, "block number", mesh, least)
    if source.suffix == ".prop" and [len(row) for row in source.head_rows()[:1]] == [2]:
        return Stored(labels, name, "schism", True, k)
    is_adcirc = _ADCIRC_NAME.fullmatch(source.name)
    if is_adcirc and labels.min(initial=1) < 1:
        raise source.error(
            f"ADCIRC counts from 1, but it has the label {labels.min()}; "
            "if these labels count from 0, rename the file"
        )
    if is_adcirc:
        return Stored(labels - 1, name, "adcirc", False, k, last)
    of_cells = of_cells or bool(_CELLS_IN_NAME.search(source.name))
    return Stored(labels, name, PLAIN, of_cells, k, last)


def write_labels(path: PathLike, labels: Any) -> None:
    """Write a METIS-style partition file, customarily named ``MESH.part.K``.

    Parameters
    ----------
    path : path
        With the suffix .npy, a NumPy array is written instead.
    labels : Partition, or array-like of shape (n,)
    """
    labels = as_labels(labels)
    with atomic_file(as_path(path)) as file:
        if as_path(path).suffix == ".npy":
            np.save(file, labels)
            return
        for start in range(0, len(labels), _LINES_AT_ONCE):
            file.write(_as_lines(labels[start : start + _LINES_AT_ONCE]))


def _as_lines(labels: Labels) -> bytes:
    if labels.max() >= len(labels):
        return b"%d\n" * len(labels) % tuple(labels.tolist())
    padded_lines = np.array([b"%d\n" % block for block in range(labels.max() + 1)])
    return padded_lines.take(labels).tobytes().translate(None, b"\0")
