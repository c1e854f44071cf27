"""Makes one mesh of a file that every rank names."""

import os
import zlib
from collections.abc import Callable, Sized
from contextlib import suppress
from typing import Any, NamedTuple

from geotool.base.communicator import Communicator, together
from geotool.base.halo import rank_starts
from geotool.errors import InputError
from geotool.mesh.mesh import Mesh

_COMPARED_BYTES = 2**16


class Share(NamedTuple):
    """A rank's own `data`. If that is its part of a file, it is `rows` of `total` points."""

    data: Any
    rows: range = range(0)
    total: int | None = None

    def own(self, values: Any, name: str) -> Any:
        """Cut an argument that has a row for each point of the file down to this rank's rows."""
        is_listed = isinstance(values, Sized) and getattr(values, "ndim", 1) > 0
        if self.total is None or not is_listed or _names_fields(values):
            return values
        if len(values) == self.total:
            return values[self.rows.start : self.rows.stop]
        if len(values) != len(self.rows):
            raise InputError(
                f"{name} must have a row for each of the file's {self.total:,} points, or for "
                f"each of this rank's {len(self.rows):,}; got {len(values):,}"
            )
        return values


def _names_fields(values: Any) -> bool:
    return isinstance(next(iter(values), None), str)


def share_of(data: Any, comm: Communicator) -> Share:
    """Read a path that all ranks pass, once. Any other `data` is the rank's own already."""
    if comm.size == 1 or not _is_one_file(data, comm):
        return Share(data)
    from geotool.io.parsing.source import Choices, as_path
    from geotool.io.reading import read
    from geotool.io.shares import read_share

    with comm.guard():
        mesh = read_share(as_path(data), comm, Choices())
        if mesh is None:
            mesh = on_first_rank(lambda: read(data), comm)
        starts = rank_starts(len(mesh), comm).tolist()
    return Share(mesh, range(starts[comm.rank], starts[comm.rank + 1]), starts[-1])


def _is_one_file(data: Any, comm: Communicator) -> bool:
    path = mark = None
    if isinstance(data, str | os.PathLike):
        with suppress(OSError, ValueError):  # reading will say what is wrong
            path = os.path.realpath(os.path.expanduser(data))
            # Hosts may have different files under one name.
            if os.path.isfile(path):
                with open(path, "rb") as file:
                    mark = os.path.getsize(path), zlib.crc32(file.read(_COMPARED_BYTES))
    named = [each for each in comm.gather((path, mark)) if each[0] is not None]
    paths, marks = {path for path, _ in named}, {mark for _, mark in named} - {None}
    if len(named) == comm.size and len(paths) == 1 and len(marks) <= 1:
        return True
    if len(set(named)) < len(named):
        raise InputError(
            "some ranks pass the same path, but not all; pass it on every rank to share its "
            "points out, or give each rank a file of its own"
        )
    return False


def on_first_rank(load: Callable[[], Mesh], comm: Communicator) -> Mesh:
    """Give rank 0 the mesh that it loads, and the others one like it without points."""
    mesh = empty = None
    with together(comm):
        if comm.rank == 0:
            mesh = load()
            empty = _without_points(mesh)
    empty = comm.gather(empty)[0]
    assert empty is not None
    return empty if mesh is None else mesh


def _without_points(mesh: Mesh) -> Mesh:
    from scipy import sparse

    from geotool.mesh.adjacency import Checked

    points, weights = (each if each is None else each[:0] for each in (mesh.points, mesh.weights))
    graph = None if mesh.graph is None else Checked(sparse.csr_array((0, len(mesh))))
    fields = {name: field[:0] for name, field in (mesh.cell_data | mesh.point_data).items()}
    return Mesh(points, graph, weights, point_data=fields)
