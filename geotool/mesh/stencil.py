"""Which points need each other's values: those that share an edge, or a cell.

A point that another block needs has a *copy* there, written as ``point * k + block``.
"""

from functools import partial

import numpy as np
from scipy import sparse

from geotool.base.arrays import (
    Array,
    Flags,
    Floats,
    Indices,
    Int32s,
    Ints,
    Labels,
    as_kind,
    distinct,
    offsets_of,
    spans,
)
from geotool.base.communicator import Alone, on_any_rank
from geotool.base.halo import References
from geotool.base.jit import lean_kernel
from geotool.base.sums import block_sums
from geotool.base.threads import over_ranges, useful_threads
from geotool.mesh.adjacency import drop_loops
from geotool.mesh.cells import Cells, select_cells
from geotool.mesh.mesh import Mesh, graph_for
from geotool.mesh.rows import Rows

# A cell with more nodes is an outline or a cloud of points, and no element of a solver.
_LARGEST_ELEMENT = 512


def coupling_cells(mesh: Mesh) -> Cells | None:
    """Return the mesh's cells, if they couple more points than its edges do."""
    cells = mesh.cells
    if cells is None or mesh.stencil == "edges" or mesh.edges_span_cells:
        return None
    return Cells(cells.types, cells.offsets, cells.nodes)


def counted_from(first: int, cells: Cells | None) -> Cells | None:
    """Give a rank's own cells global node numbers."""
    if cells is None or not first:
        return cells
    return Cells(cells.types, cells.offsets, cells.nodes.astype(np.int64) + first)


def cells_at(cells: Cells, start: int, stop: int) -> Cells:
    """Return the cells that have any of the points from `start` to `stop`."""
    places = np.flatnonzero((start <= cells.nodes) & (cells.nodes < stop))
    return select_cells(cells, distinct(cells.offsets.searchsorted(places, "right") - 1))


class Stencil:
    """The stencil of one rank's points. All ranks construct it, and call it, together.

    Parameters
    ----------
    rows : Rows
    cells : Cells or None
        With global node numbers. A rank has every cell that one of its points lies in.
    sizes : ndarray or None
        How many values each of its points sends.

    Attributes
    ----------
    has_cells : bool
    sizes : ndarray or None
        Each of the two holds for all ranks, or for none.
    """

    def __init__(self, rows: Rows, cells: Cells | None, sizes: Floats | None) -> None:
        self.rows, self.has_cells = rows, on_any_rank(cells is not None, rows.comm)
        self.sizes = sizes
        if on_any_rank(sizes is not None, rows.comm) and sizes is None:
            self.sizes = np.ones(rows.count)
        if self.has_cells:
            self._offsets = as_kind(np.zeros(1) if cells is None else cells.offsets, np.int64)
            nodes = np.empty(0, np.int64) if cells is None else cells.nodes
            self._nodes, self._halo = References.to(nodes, rows.starts, rows.comm)

    @classmethod
    def of(cls, mesh: Mesh) -> "Stencil":
        """Return the stencil of a whole mesh."""
        rows = Rows(graph_for("a stencil", mesh, len(mesh)), np.array([0, len(mesh)]), Alone())
        return cls(rows, coupling_cells(mesh), mesh.sizes)

    def copies(self, labels: Labels, k: int, rim: Ints | None = None, threads: int = 1) -> Ints:
        """Return the copies of this rank's points in the first layer of ghosts.

        `rim` may name the points that have an edge to another block, which saves a search.
        """
        rows = self.rows
        rim = np.arange(rows.count) if rim is None else rim
        graph, every_label = (rows.indptr, rows.indices), rows.with_ghosts(labels)

        def search(start: int, stop: int) -> Ints:
            # Only the pages that are written take memory.
            found, last_seen = np.empty(len(rows.indices), np.int64), np.full(k, -1, np.int64)
            return found[: _list_copies(*graph, every_label, rim[start:stop], last_seen, found)]

        found = np.concatenate(over_ranges(search, len(rim), useful_threads(len(rim), threads)))
        if not self.has_cells:
            return found
        every_label, is_cut = self._halo.with_ghosts(labels), np.empty(len(self._offsets) - 1, bool)
        mark = partial(_mark_cut_cells, self._offsets, self._nodes, every_label, is_cut)
        over_ranges(mark, len(is_cut), threads)
        members = _pattern(np.arange(len(every_label) + 1), every_label, k)
        points, blocks = self._across(np.flatnonzero(is_cut), members)
        is_copy = (points < rows.count) & (blocks != every_label[points])
        return distinct(np.concatenate([found, (points * k + blocks)[is_copy]]))

    def traffic(
        self, labels: Labels, k: int, rim: Ints | None = None, threads: int = 1
    ) -> sparse.csr_array:
        """Return how many values block i sends to block j. The arguments are those of `copies`."""
        comm = self.rows.comm
        points, receivers = np.divmod(self.copies(labels, k, rim, threads), k)
        own = labels[points].astype(np.int64) * k + receivers
        pairs = distinct(comm.gather_rows(distinct(own)))
        places = pairs.searchsorted(own)
        if self.sizes is None:
            amounts = comm.sum(np.bincount(places, minlength=len(pairs)))
        else:
            amounts = block_sums(self.sizes[points], places, len(pairs), comm)
            sum_is_exact = amounts.max(initial=0) < 2**53 / max(len(pairs), 1)
            if sum_is_exact and (amounts == np.floor(amounts)).all():
                amounts = amounts.astype(np.int64)
        starts = pairs.searchsorted(np.arange(k + 1) * k)
        return sparse.csr_array((amounts, pairs % k, starts), shape=(k, k))

    def links(self, is_kept: Flags, most: int) -> sparse.csr_array:
        """Return the edges, and link the kept nodes of each cell that has at most `most` such."""
        rows, numbers = self.rows, self._halo.numbers()
        kept = self._halo.with_ghosts(is_kept)[self._nodes]
        sizes = np.diff(offsets_of(kept)[self._offsets])
        nodes = self._nodes[kept][(sizes <= most).repeat(sizes)]
        incidence = _pattern(offsets_of(sizes[sizes <= most]), nodes, len(numbers))
        within = incidence.T.tocsr()[: rows.count] @ incidence
        links = _pattern(within.indptr, numbers[within.indices], rows.starts[-1])
        links += _pattern(rows.indptr, rows.numbers()[rows.indices], rows.starts[-1])
        drop_loops(links, rows.first)
        links.sort_indices()
        return links

    def _across(self, cells: Ints, present: sparse.csr_array) -> tuple[Ints, Ints]:
        """Pair each node of the `cells` with each block that is `present` at any node of them."""
        starts = self._offsets[cells]
        sizes = self._offsets[cells + 1] - starts
        incidence = _pattern(offsets_of(sizes), self._nodes[spans(starts, sizes)], present.shape[0])
        # In this order the products never hold the pairs of a cell's nodes.
        reached = (incidence.T @ (incidence @ present)).tocoo()
        return reached.row.astype(np.int64), reached.col.astype(np.int64)


def stencil_matrix(mesh: Mesh) -> sparse.csr_array:
    """Return a whole mesh's graph, with an edge also between any two nodes of a coupling cell."""
    if not (stencil := Stencil.of(mesh)).has_cells:
        return mesh.graph
    return stencil.links(np.ones(len(mesh), bool), _LARGEST_ELEMENT).astype(np.float64)


def _pattern(starts: Ints, columns: Array, width: int) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(columns), bool), columns, starts), (len(starts) - 1, width)
    )


@lean_kernel
def _list_copies(
    indptr: Indices, indices: Indices, labels: Labels, points: Ints, last_seen: Ints, copies: Ints
) -> int:
    count = 0
    for point in points:
        for edge in range(indptr[point], indptr[point + 1]):
            block = labels[indices[edge]]
            if block != labels[point] and last_seen[block] != point:
                last_seen[block], copies[count] = point, point * len(last_seen) + block
                count += 1
    return count


@lean_kernel
def _mark_cut_cells(
    offsets: Ints, nodes: Int32s, labels: Labels, is_cut: Flags, start: int, stop: int
) -> None:
    for cell in range(start, stop):
        differs = False
        for place in range(offsets[cell] + 1, offsets[cell + 1]):
            differs |= labels[nodes[place]] != labels[nodes[place - 1]]
        is_cut[cell] = differs
