"""Cuts the pieces of some blocks from a mesh that one process holds."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Ints, Labels, distinct, offsets_of, spans
from geotool.base.checks import LARGEST_LABEL
from geotool.errors import InputError
from geotool.io.parsing.numbering import Numbering
from geotool.io.parsing.zones import places_by_value
from geotool.io.piece import Piece
from geotool.mesh.adjacency import Checked, graph_if_bare
from geotool.mesh.cells import join_cells, renumbered_cells, select_cells
from geotool.mesh.couplings import NO_PAIRS, Couplings
from geotool.mesh.joined import NO_ROWS
from geotool.mesh.mesh import Mesh
from geotool.mesh.spread.cells import compacted


def checked_layers(ghost_layers: Any) -> int:
    if not isinstance(ghost_layers, Integral) or int(ghost_layers) < 0:
        raise InputError(f"ghost_layers must be a whole number, 0 or more; got {ghost_layers!r}")
    return int(ghost_layers)


class _Sets:
    """Named sets, which give their members among some rows at a cost in proportion to those."""

    def __init__(self, sets: dict[str, Ints], rows: int) -> None:
        self.names, members = list(sets), np.concatenate([np.empty(0, np.int64), *sets.values()])
        starts = offsets_of(np.array([len(each) for each in sets.values()], np.int64))
        entries = np.ones(len(members), bool), members, starts
        self.of_row = sparse.csc_array(entries, shape=(rows, len(sets))).tocsr()

    def among(self, rows: Ints) -> dict[str, Ints]:
        found = self.of_row[rows].tocsc()
        members = np.split(found.indices, found.indptr[1:-1])
        return {name: each for name, each in zip(self.names, members, strict=False) if len(each)}


class _Pairs:
    """Lists of pairs, which give those among some rows at a cost in proportion to the rows."""

    def __init__(self, lists: list[Ints]) -> None:
        pairs = np.concatenate([NO_PAIRS, *lists])
        order = np.argsort(pairs[:, 0], kind="stable")
        self.pairs, self.firsts = pairs[order], pairs[order, 0]
        self.lists = np.repeat(np.arange(len(lists)), [len(each) for each in lists])[order]

    def among(self, rows: Ints) -> dict[int, Ints]:
        """Return by the number of each list its pairs, as places in `rows`."""
        if not len(self.pairs):
            return {}
        starts = self.firsts.searchsorted(rows)
        found = spans(starts, self.firsts.searchsorted(rows, "right") - starts)
        pairs = Numbering(rows).rows(self.pairs[found])
        pairs, lists = pairs[pairs[:, 1] >= 0], self.lists[found[pairs[:, 1] >= 0]]
        return {number: pairs[places] for number, places in places_by_value(lists).items()}


class _Couplings:
    """A mesh's seams and merged points, which give those among some of its points and cells."""

    def __init__(self, couplings: Couplings) -> None:
        self.seams, self.merged = couplings.seams, couplings.representatives
        self.are_unlisted = couplings.are_unlisted or couplings.neighbours is not None
        self.nodes = _Pairs([seam.nodes for seam in self.seams])
        self.cells = _Pairs([NO_PAIRS if each.cells is None else each.cells for each in self.seams])

    def among(self, point_ids: Ints, cell_ids: Ints) -> Couplings:
        nodes, cells, seams = self.nodes.among(point_ids), self.cells.among(cell_ids), []
        for number in sorted(nodes | cells):
            seam = self.seams[number]
            listed = None if seam.cells is None else cells.get(number, NO_PAIRS)
            seams.append(seam._replace(nodes=nodes.get(number, NO_PAIRS), cells=listed))
        couplings = Couplings(seams=tuple(seams), are_unlisted=self.are_unlisted)
        if self.merged is None:
            return couplings
        _, firsts, place_of = np.unique(self.merged[point_ids], True, True)
        return couplings._replace(representatives=firsts[place_of])


class Splitter:
    """Yields the pieces of the `blocks` one at a time, each at a cost in proportion to its size.

    The mesh's ids ascend. It need only have what those pieces cover, and the cells and edges at
    their own points; a dual then comes with the `node_owners` of the whole.
    """

    def __init__(
        self,
        mesh: Mesh,
        labels: Labels,
        ghost_layers: int,
        blocks: list[int],
        node_owners: Labels | None = None,
    ) -> None:
        self.mesh, self.labels, self.ghost_layers, self.blocks = mesh, labels, ghost_layers, blocks
        n, graph, cells = len(mesh), mesh.graph, mesh.cells
        if graph is not None and graph.shape[1] != n:
            raise InputError(
                f"the graph has {n} rows and {graph.shape[1]} columns; if it is one rank's rows of "
                "a larger graph, call geotool.distribute on every rank"
            )
        self.nodes_of_cells: sparse.csr_array | None = None
        self.cells_of_nodes: sparse.csr_array | None = None
        if cells is not None:
            entries = (np.ones(len(cells.nodes), bool), cells.nodes, cells.offsets)
            self.nodes_of_cells = sparse.csr_array(entries, shape=(len(cells), n))
            self.cells_of_nodes = self.nodes_of_cells.T.tocsr()
        whole = mesh if mesh.primal is None else mesh.primal
        self.node_owners = _lowest_blocks(mesh, labels) if node_owners is None else node_owners
        self.point_sets: _Sets = _Sets(mesh.point_sets, n)
        self.node_sets: _Sets = _Sets(whole.point_sets, len(whole))
        self.cell_sets: _Sets = _Sets(whole.cell_sets, len(whole.cells or ()))
        self.couplings: _Couplings = _Couplings(whole.couplings)
        self.local: Ints = np.full(n, -1)  # numbers in the piece at hand, -1 outside it
        # Other blocks are grown too, as that tells what the own ones must send.
        points = dict.fromkeys(blocks, NO_ROWS) | places_by_value(labels)
        self.layers = {block: self._grown(points[block]) for block in sorted(points)}

    def __iter__(self) -> Iterator[Piece]:
        sends: dict[int, dict[int, Ints]] = {block: {} for block in self.layers}
        for block, (_, *layers) in self.layers.items():
            ghosts = np.concatenate([NO_ROWS, *layers])
            for owner, places in places_by_value(self.labels[ghosts]).items():
                sends[owner][block] = self.layers[owner][0].searchsorted(ghosts[places])
        for block in self.blocks:
            yield self._piece(block, sends[block])

    def _piece(self, block: int, send: dict[int, Ints]) -> Piece:
        layers, primal = self.layers[block], self.mesh.primal
        rows, owned = np.concatenate(layers), len(layers[0])
        owners = self.labels[rows]
        receive = {other: owned + each for other, each in places_by_value(owners[owned:]).items()}
        depths = np.repeat(np.arange(len(layers)), [len(layer) for layer in layers])
        mesh, node_owners = self._submesh(rows), None
        if primal is not None:
            mesh.primal, nodes = self._cells_as_mesh(primal, rows)
            mesh.primal.cell_ids, node_owners = mesh.global_ids, self.node_owners[nodes]
        assert mesh.global_ids is not None and mesh.cell_ids is not None
        exchange, beyond = (send, receive), self._beyond(rows, owned)
        ids, cell_ids = mesh.global_ids, mesh.cell_ids
        return Piece(
            block, owned, ids, owners, depths, *exchange, mesh, cell_ids, node_owners, beyond
        )

    def _grown(self, own: Ints) -> list[Ints]:
        layers = [own]
        while len(layers) <= self.ghost_layers and len(layers[-1]):
            self.local[layers[-1]] = 0
            reached = self._next_to(layers[-1], through_cells=self.mesh.stencil == "cells")
            ghosts = distinct(reached[self.local[reached] < 0])
            layers.append(ghosts[np.argsort(self.labels[ghosts], kind="stable")])
        self.local[np.concatenate(layers)] = -1
        return layers

    def _next_to(self, points: Ints, through_cells: bool) -> Ints:
        near = [NO_ROWS]
        if self.mesh.graph is not None:
            near.append(self.mesh.graph[points].indices)
        if self.nodes_of_cells is not None and through_cells:
            near.append(self.nodes_of_cells[self._cells_at(points)].indices)
        return np.concatenate(near)

    def _cells_at(self, points: Ints) -> Ints:
        assert self.cells_of_nodes is not None
        return distinct(self.cells_of_nodes[points].indices)

    def _beyond(self, rows: Ints, owned: int) -> Mesh:
        """Return the own points' neighbours that the piece lacks, with its points next to those."""
        if self.ghost_layers and (self.mesh.cells is None or self.mesh.stencil == "cells"):
            return Mesh(np.empty((0, 2)))
        outside = np.setdiff1d(self._next_to(rows[:owned], through_cells=True), rows)
        rim = np.intersect1d(self._next_to(outside, through_cells=True), rows)
        return self._submesh(distinct(np.r_[outside, rim]))

    def _submesh(self, rows: Ints) -> Mesh:
        mesh = self.mesh
        self.local[rows] = np.arange(len(rows))
        cells, inside = None, NO_ROWS
        if mesh.cells is not None and len(inside := self._cells_at(rows)):
            touching = select_cells(mesh.cells, inside)
            inside = inside[
                np.minimum.reduceat(self.local[touching.nodes], touching.offsets[:-1]) >= 0
            ]
            cells = renumbered_cells(select_cells(mesh.cells, inside), self.local.__getitem__)
        part = Mesh(
            None if mesh.points is None else mesh.points[rows],
            None if mesh.graph is None else Checked(self._subgraph(mesh.graph[rows])),
            None if mesh.weights is None else mesh.weights[rows],
            cells=cells,
            point_data=_rows(mesh.point_data, rows),
            cell_data=_rows(mesh.cell_data, inside),
            point_sets=self.point_sets.among(rows),
            cell_sets=self.cell_sets.among(inside),
            stencil=mesh.stencil if cells else None,
            sizes=None if mesh.sizes is None else mesh.sizes[rows],
            global_ids=_ids(mesh.global_ids, rows),
        )
        self.local[rows] = -1
        part.z_offset, part.cell_ids = mesh.z_offset, _ids(mesh.cell_ids, inside)
        if mesh.primal is None:
            part.couplings = self.couplings.among(rows, inside)
        return part

    def _cells_as_mesh(self, mesh: Mesh, numbers: Ints) -> tuple[Mesh, Ints]:
        """Return some cells with just the points that they use, and those points' rows."""
        cells, used = compacted(select_cells(mesh.cells or join_cells([]), numbers))
        ids = _ids(mesh.global_ids, used)
        part = Mesh(
            None if mesh.points is None else mesh.points[used],
            graph_if_bare(mesh.points, cells, len(used)),
            cells=cells,
            point_data=_rows(mesh.point_data, used) | {"global_id": ids},
            cell_data=_rows(mesh.cell_data, numbers),
            point_sets=self.node_sets.among(used),
            cell_sets=self.cell_sets.among(numbers),
            global_ids=ids,
        )
        part.couplings = self.couplings.among(used, numbers)
        return part, used

    def _subgraph(self, rows: sparse.csr_array) -> sparse.csr_array:
        columns = self.local[rows.indices].astype(rows.indices.dtype)
        kept = columns >= 0
        indptr = offsets_of(kept)[rows.indptr].astype(columns.dtype)
        size = rows.shape[0]
        graph = sparse.csr_array((rows.data[kept], columns[kept], indptr), shape=(size, size))
        graph.sort_indices()
        return graph


def _lowest_blocks(mesh: Mesh, labels: Labels) -> Labels:
    """Return the lowest label among the cells at each node, if the mesh is a dual."""
    if (primal := mesh.primal) is None or primal.cells is None:
        return labels[:0]
    owners = np.full(len(primal), LARGEST_LABEL, np.int32)
    np.minimum.at(owners, primal.cells.nodes, labels.repeat(np.diff(primal.cells.offsets)))
    return owners


def _ids(ids: Ints | None, rows: Ints) -> Ints:
    return rows if ids is None else ids[rows]


def _rows(fields: dict[str, Array], rows: Ints) -> dict[str, Array]:
    return {name: field[rows] for name, field in fields.items()}
