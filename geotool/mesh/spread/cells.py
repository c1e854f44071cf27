"""The cells of all ranks as one list, from which each rank fetches those that it needs."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Flags, Ints, distinct, offsets_of
from geotool.base.communicator import Communicator, collective_property, on_any_rank
from geotool.base.directory import Directory
from geotool.base.errands import Lookup
from geotool.base.halo import rank_starts
from geotool.errors import InputWarning, warn
from geotool.mesh.cells import Cells, join_cells, renumbered_cells
from geotool.mesh.facets import keys_of
from geotool.mesh.spread.relations import columns_of, related, tails_of


class SpreadCells:
    """Cells that are numbered rank after rank. All ranks call each method.

    Parameters
    ----------
    own : Cells
        This rank's, with the `nodes`' numbers.
    nodes : Directory
    is_listed : ndarray of bool, optional
        Flags the own cells that `at` finds; by default all.
    """

    def __init__(self, own: Cells, nodes: Directory, is_listed: Flags | None = None) -> None:
        self.own, self.nodes, self.comm = own, nodes, nodes.comm
        self.is_listed = np.ones(len(own), bool) if is_listed is None else is_listed
        self.starts = rank_starts(len(own), self.comm)
        self.first, self.total = int(self.starts[self.comm.rank]), int(self.starts[-1])

    def at(self, nodes: Ints) -> Ints:
        """Return the cells that have any of these nodes."""
        return distinct(columns_of(self.around, self.nodes.lookup(nodes)).values)

    def fetch(self, numbers: Ints) -> Cells:
        return fetched_cells(self.own, self.lookup(numbers), self.comm)

    def lookup(self, numbers: Ints) -> Lookup:
        return Lookup(numbers, self.starts, self.comm)

    @collective_property
    def around(self) -> sparse.csr_array:
        """The cells at each node that is at home here."""
        cells = tails_of(self.own.offsets)
        listed = self.is_listed[cells]
        pairs = self.own.nodes[listed], self.first + cells[listed]
        return related(*pairs, self.nodes.starts, self.total, self.comm)


def warn_of_copies(own: Cells, comm: Communicator) -> None:
    """Solvers often hold ghost cells, which would count twice."""
    keys = distinct(keys_of(own) >> np.uint64(1))
    if copies := rank_starts(len(keys), comm)[-1] - Directory(keys, comm).total:
        warn(
            f"{copies:,} cells have the same nodes as a cell of another rank, and each counts as a "
            "cell of its own; if they are ghosts, pass only each rank's own cells",
            InputWarning,
        )


def fetched_cells(own: Cells, lookup: Lookup, comm: Communicator) -> Cells:
    """Return the cells that `lookup` asks for, given this rank's `own`."""
    types, nodes = lookup.rows(own.types), lookup.runs(own.offsets, own.nodes.astype(np.int64))
    if not on_any_rank(own.faces is not None, comm):
        return Cells(types, *nodes)
    faces = own.faces or join_cells([])
    owners = np.empty(0, np.int64) if own.face_owners is None else own.face_owners
    firsts = owners.searchsorted(np.arange(len(own) + 1))
    sizes = lookup.runs(firsts, np.diff(faces.offsets))
    face_types = lookup.runs(firsts, faces.types).values
    face_nodes = lookup.runs(faces.offsets[firsts], faces.nodes.astype(np.int64)).values
    faces = Cells(face_types, offsets_of(sizes.values), face_nodes)
    return Cells(types, *nodes, faces, tails_of(sizes.offsets))


def compacted(cells: Cells) -> tuple[Cells, Array]:
    """Number the nodes that the cells use from 0, in their order. Return their old numbers too."""
    used = distinct(cells.nodes)
    return renumbered_cells(cells, used.searchsorted), used
