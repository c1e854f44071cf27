"""A partitioned .msh file, whose nodes, elements and entities Gmsh itself writes."""

import errno
import pickle
import re
import shlex
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geotool.base.arrays import Ints, Labels
from geotool.base.atomic import atomic_file
from geotool.base.packages import require
from geotool.base.scratch import hidden_name, removed_afterwards
from geotool.errors import InputError
from geotool.io.parsing.isolated import in_a_child
from geotool.io.parsing.source import PathLike, opened
from geotool.io.splitting import checked_layers
from geotool.mesh import Mesh
from geotool.mesh.adjacency import corner_incidence
from geotool.mesh.cells import dimensions_of
from geotool.results.partition import Partition
from geotool.solvers.gmsh_child import Order
from geotool.solvers.gmsh_sections import Original, ghost_section, without
from geotool.solvers.handover import Handover

_CELL = "geotool:cell"


def gmsh(
    mesh: PathLike, k: Any, *, output: PathLike | None = None, ghost_layers: int = 0, **options: Any
) -> Partition:
    """Partition the cells of a .msh file, and have Gmsh write it in partitions, counted from 1.

    Parameters
    ----------
    mesh : path
    k : int, tuple or str
    output : path, optional
        By default NAME.part.K.msh beside NAME.msh.
    ghost_layers : int
        As in Gmsh, a layer of ghost cells holds those that share a node with the cells before it.
    **options
        As for `geotool.partition`, but with ``refine=True, effort=2`` by default.

    Returns
    -------
    Partition
        Of the cells of `Mesh.dual`. Each other element goes with a cell that it lies on.
    """
    handover = Gmsh(mesh, k, output)
    handover.ghost_layers = checked_layers(ghost_layers)
    return handover.run(k, options)


class Gmsh(Handover):
    form, ghost_layers = "gmsh", 0

    def read(self) -> Mesh:
        require("gmsh")
        if self.output.suffix != ".msh":
            raise InputError(f"cannot write {self.output}: the name must end in .msh")
        self._whole = whole = self.read_as("gmsh", self.path)
        whole.cell_data[_CELL] = np.arange(len(whole.cells or ()))
        dual = whole.dual()
        assert dual.primal is not None
        self._split_cells = dual.point_data.pop(_CELL)
        del dual.primal.cell_data[_CELL]
        return dual

    def usual_output(self) -> Path:
        stem = self.path.name.removesuffix(".gz").removesuffix(".msh")
        return self.path.with_name(f"{stem}.part.{self.k}.msh")

    def write(self, labels: Labels) -> list[str]:
        blocks = _blocks_of_all(self._whole, self._split_cells, labels)
        with opened(self.path) as source:
            original = Original(source)
        order = Order(
            tags=original.tags,
            partitions=blocks + 1,
            is_split=np.isin(np.arange(len(blocks)), self._split_cells),
            k=self.k,
            has_ghosts=self.ghost_layers > 0,
            periodic_entities=original.periodic_entities(),
            regrouping=original.regrouping(),
        )
        with atomic_file(self.output) as file:
            written, nodes, elements = self._run_gmsh(original.bare_mesh(), order)
            file.write(without(written, "GhostElements"))
            file.write(original.periodic_section(nodes))
            if self.ghost_layers:
                ghosts = _ghosts(self._whole, blocks, self.ghost_layers)
                file.write(ghost_section(original.tags, blocks, ghosts))
            file.writelines(original.view_sections(nodes, elements))
        return ["Next, to look at it:", f"  gmsh {shlex.quote(str(self.output))}"]

    def _run_gmsh(self, content: bytes, order: Order) -> tuple[bytes, Ints, Ints]:
        """Return Gmsh's file, and the numbers of the nodes and elements that it carried over."""
        with removed_afterwards(hidden_name(self.output.resolve().parent, ".msh")) as scratch:
            scratch.write_bytes(content)
            # Gmsh has one global state, which may be the caller's, and it can crash.
            child = in_a_child("geotool.solvers.gmsh_child:serve", (scratch, order))
            if child.returncode:
                said = child.stderr.decode(errors="replace").strip().splitlines() or ["it crashed"]
                raise InputError(f"Gmsh could not partition {self.path}: {said[-1]}")
            nodes, elements = pickle.loads(child.stdout)
            return _complete_content(scratch), nodes, elements


def _complete_content(path: Path) -> bytes:
    """Gmsh does not notice when its writes fail."""
    with path.open("rb+", buffering=0) as file:
        content = file.readall()
        file.write(b"\n")  # on a disk that is still full, this raises the cause
    if not re.search(rb"\n\$End\w+\r?\n\Z", content[-64:]):
        raise OSError(errno.EIO, "Gmsh wrote only a part of it; the disk may have been full")
    return content


def _blocks_of_all(mesh: Mesh, split: Ints, labels: Labels) -> Labels:
    """Give each other cell the block of the `split` one that shares most nodes, or is nearest."""
    assert mesh.cells is not None
    corners = corner_incidence(mesh.cells, len(mesh))
    others = np.setdiff1d(np.arange(len(mesh.cells)), split)
    shared = (corners[others] @ corners[split].sign().T).tocoo()
    order = np.lexsort((-shared.data, shared.row))
    attached, firsts = np.unique(shared.row[order], return_index=True)
    blocks = np.empty(len(mesh.cells), labels.dtype)
    blocks[split], blocks[others[attached]] = labels, labels[shared.col[order[firsts]]]
    if len(loose := np.delete(others, attached)):
        centers = corners @ mesh.points
        blocks[loose] = labels[KDTree(centers[split]).query(centers[loose])[1]]
    return blocks


def _ghosts(mesh: Mesh, blocks: Labels, layers: int) -> sparse.csr_array:
    """Flag for each cell the blocks that have it as a ghost: in Gmsh, of the highest dimension."""
    assert mesh.cells is not None
    dims = dimensions_of(mesh.cells)
    is_highest = dims == dims.max()
    corners = sparse.diags_array(1.0 * is_highest) @ corner_incidence(mesh.cells, len(mesh))
    reached = own = sparse.csr_array((1.0 * is_highest, blocks, np.arange(len(blocks) + 1)))
    for _ in range(layers):
        before, reached = reached, (corners @ (corners.T @ reached)).sign()
        if reached.sum() == before.sum():
            break
    return sparse.csr_array(reached > own)
