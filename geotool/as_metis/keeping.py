"""Saves the graph and the labels of a call, for `geotool.inspect`."""

import itertools
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy import sparse

from geotool.as_metis.work import Work
from geotool.base.arrays import offsets_of
from geotool.base.atomic import all_or_none, atomic_file
from geotool.base.communicator import Communicator, Gathering
from geotool.errors import InputError, warn
from geotool.io.labels import write_labels
from geotool.io.writing import write_metis
from geotool.mesh.mesh import Mesh

_NUMBERS = itertools.count(1)


def keep(work: Work, root: Path, comm: Communicator) -> str:
    """Let the first rank write a new folder in `root`, and return words on where that is."""
    if work.mesh is None or work.labels is None:
        return ""
    gathering = Gathering(comm, len(work.labels))
    mesh, labels = _collected(work.mesh, gathering, comm), gathering.collect(work.labels)
    if mesh is None:
        return ""
    folder = None
    try:
        folder = _new_folder(root)
        with all_or_none():
            write_metis(folder / "call.graph", mesh)
            write_labels(folder / f"call.graph.part.{work.k}", labels)
            if work.targets is not None:
                with atomic_file(folder / "targets.txt") as file:
                    np.savetxt(file, work.targets, "%.17g")
    except (OSError, InputError) as error:  # the host still needs its labels
        warn(f"the call was not kept: {error}")
        with suppress(OSError):
            if folder:
                folder.rmdir()
        return ""
    return f", kept in {folder}"


def _new_folder(root: Path) -> Path:
    """Other processes, and earlier runs, may have taken some numbers."""
    root.mkdir(parents=True, exist_ok=True)
    while True:
        with suppress(FileExistsError):
            (folder := root / f"{next(_NUMBERS):03}").mkdir()
            return folder


def _collected(mesh: Mesh, gathering: Gathering, comm: Communicator) -> Mesh | None:
    """Return the whole mesh on the first rank. Bare points get a graph without edges."""
    n = int(gathering.counts.sum())
    rows = sparse.csr_array((len(mesh), n)) if mesh.graph is None else mesh.graph
    costs, heads, degrees = (
        gathering.collect(each)
        for each in (rows.data, rows.indices.astype(np.int64), np.diff(rows.indptr).astype(int))
    )
    points, weights, sizes = (
        None if each is None else gathering.collect(each)
        for each in (mesh.points, mesh.weights, mesh.sizes)
    )
    if comm.rank:
        return None
    graph = sparse.csr_array((costs, heads, offsets_of(degrees)), (n, n))
    return Mesh(points, graph, weights, sizes=sizes)
