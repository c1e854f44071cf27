"""Pairs labels, wherever they are kept, with the mesh whose points they are of."""

import zipfile
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geotool.api.loading import load
from geotool.base.arrays import Labels
from geotool.base.checks import SPARE_BLOCKS, as_floats, as_labels
from geotool.base.communicator import Alone, Communicator, together
from geotool.base.halo import rank_starts
from geotool.base.hierarchy import block_count, checked_hierarchy
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.io.labels import Stored, names_files, read_stored
from geotool.io.pairing import labels_of_rows
from geotool.io.parsing.source import as_path, note_read
from geotool.io.sharing import on_first_rank
from geotool.mesh.cells import count_maximal
from geotool.mesh.mesh import Mesh
from geotool.results.partition import Partition

SAVED = "saved"  # the form that `Partition.save` writes


class Labelled(NamedTuple):
    """One rank's points and their labels; `name` and `form` tell where those were kept."""

    mesh: Mesh
    labels: Any  # an array, or a Partition
    k: Any
    name: str
    form: str


def labelled_mesh(data: Any, labels: Any, k: Any = None) -> tuple[Mesh, Any, Any]:
    """Return the mesh whose points the labels are of, the checked labels, and their k.

    Parameters
    ----------
    data : anything that `as_mesh` takes
        If there is a label for each of its cells, its dual is returned.
    labels : array-like, Partition, path, list of processor folders, or None
        None stands for the decomposition that the mesh itself holds. A Partition, or the path of
        a saved one, gives a Partition.
    k : int, tuple or str, optional
        Returned as it is. None becomes the number of blocks that a file of labels states, if any.
    """
    return labelled_on(Alone(), as_mesh(data), labels, k)[:3]


def blocks_asked_for(k: Any, targets: Any) -> Any:
    """Return `k`, or else the number of `targets`. Either overrides what a file states."""
    if k is not None or targets is None:
        return k
    return len(np.atleast_1d(as_floats(targets, "targets"))) or 1


def labelled_on(
    comm: Communicator, mesh: Mesh, given: Any, k: Any = None, *, is_previous: bool = False
) -> Labelled:
    """Give each rank the labels of its own `mesh`, from those of all ranks' points.

    Cells are known only if rank 0 has the whole mesh. In a previous partition, -1 marks a new
    point, and a saved one may be of another mesh.
    """
    starts = rank_starts(len(mesh), comm).tolist()
    stored, of_cells = Stored(np.empty(0, np.int32), ""), False
    with together(comm):
        part = _partition_in(given)
        if len(mesh) or comm.rank == 0:
            stored, of_cells = _fitted(given, part, mesh, starts[-1], is_previous)
            k = k if is_previous else _checked_k(stored, k)
    of_cells, k, name, form = comm.gather((of_cells, k, stored.name, stored.form))[0]
    if of_cells:
        mesh = mesh.dual() if comm.size == 1 else on_first_rank(mesh.dual, comm)
        starts = rank_starts(len(mesh), comm).tolist()
    rows = slice(*starts[comm.rank : comm.rank + 2])
    part = labels_of_rows(part, mesh)
    if part is not None and comm.size > 1 and len(part.labels) == starts[-1]:
        part = replace(part, labels=part.labels[rows])
    return Labelled(mesh, stored.labels[rows] if part is None else part, k, name, form)


def _partition_in(given: Any) -> Partition | None:
    if isinstance(given, Partition):
        return given
    if isinstance(given, list | tuple) and len(given) == 1:
        given = given[0]
    if isinstance(given, list | tuple) or not names_files(given):
        return None
    if not (as_path(given).is_file() and zipfile.is_zipfile(as_path(given))):
        return None
    note_read(as_path(given))
    if not isinstance(saved := load(given), Partition):
        raise InputError(f"{given}: this is a checkpoint of a run, not a partition")
    return saved


def _fitted(
    given: Any, part: Partition | None, mesh: Mesh, points: int, is_previous: bool
) -> tuple[Stored, bool]:
    """Return all the labels, and whether they are those of the cells."""
    if given is not None and not names_files(given):
        was_dual = part is not None and part.mesh is not None and part.mesh.primal is not None
        stored = Stored(_as_labels(given, mesh, points), "", of_cells=was_dual)
    elif part is not None:
        stored = Stored(part.labels, str(np.ravel(given)[0]), SAVED)
        if is_previous and len(part.labels) not in (points, _count_cells(mesh)):
            return stored, False
    else:
        stored = read_stored(given, mesh, points, -1 if is_previous else 0)
    return stored, stored.are_of_cells(mesh, points)


def _count_cells(mesh: Mesh) -> int | None:
    return None if mesh.cells is None else count_maximal(mesh.cells)


def _as_labels(given: Any, mesh: Mesh, points: int) -> Labels:
    labels = as_labels(given, points if mesh.cells is None else None)
    if len(labels) != points and len(labels) != (cells := _count_cells(mesh)):
        raise InputError(
            f"labels must have shape ({points},), one for each point, or ({cells},), one for "
            f"each cell; got {labels.shape}"
        )
    return labels


def _checked_k(stored: Stored, k: Any) -> Any:
    """Return `k`, or else what the file states, if the labels agree with it."""
    if k is None and stored.k is None:
        return None
    count = block_count(checked_hierarchy(k)) if stored.k is None or k is not None else stored.k
    largest, n = int(stored.labels.max(initial=0)), len(stored.labels)
    if k is not None and largest >= count:
        row = (stored.labels >= count).argmax()
        raise InputError(
            f"{stored.name}{': ' * bool(stored.name)}labels must be 0 to {count - 1} for {count} "
            f"blocks; row {row} is {stored.labels[row]}, and the largest is {largest}"
        )
    claim, remedy = f"{stored.name}: its name says {count} blocks", "rename it, or give -k (k=...)"
    if k is None and largest >= count:
        raise InputError(f"{claim}, which count from 0, but it has the label {largest}; {remedy}")
    if k is None and count > max(n, SPARE_BLOCKS):
        raise InputError(f"{claim}, too many for {n:,} points; {remedy}")
    return count if k is None else k
