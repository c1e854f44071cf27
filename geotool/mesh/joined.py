"""The one mesh that the ranks' parts add up to. No rank ever holds all of it."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Flags, Floats, Ints, distinct, offsets_of
from geotool.base.communicator import Communicator, collective_property, on_any_rank, together
from geotool.base.directory import Directory
from geotool.base.errands import Lookup
from geotool.base.halo import References, rank_starts
from geotool.errors import InputError
from geotool.mesh.adjacency import Checked, graph_if_bare
from geotool.mesh.cells import Cells, join_cells, renumbered_cells, select_cells
from geotool.mesh.couplings import Couplings
from geotool.mesh.mesh import Mesh
from geotool.mesh.spread.cells import SpreadCells, compacted, fetched_cells, warn_of_copies
from geotool.mesh.spread.copies import COORDINATES, collected, fetched_sets, ids_or_rank_order
from geotool.mesh.spread.relations import columns_of, related, tails_of
from geotool.mesh.symmetry import spread_graph_for

NO_ROWS: Ints = np.empty(0, np.int64)


class Part(NamedTuple):
    """A mesh that a rank holds, with flags for the copies that others have the say on."""

    mesh: Mesh
    spare_points: Flags
    spare_cells: Flags

    @classmethod
    def of(cls, mesh: Mesh, is_spare: bool = False) -> "Part":
        return cls(mesh, np.full(len(mesh), is_spare), np.full(len(mesh.cells or ()), is_spare))


class JoinedMesh:
    """Each rank is the home of an even share of the points and cells, in the order of their ids.

    All ranks construct it, call it and read its properties together. Points and cells go by
    their *numbers*, which count them in that order.
    """

    def __init__(self, parts: Sequence[Part], comm: Communicator) -> None:
        self._parts = parts = [part for part in parts if len(part.mesh)]
        self.comm, self.meshes = comm, [part.mesh for part in parts]
        self._lengths = [len(mesh) for mesh in self.meshes]
        self.has_ids = on_any_rank(any(mesh.global_ids is not None for mesh in self.meshes), comm)
        ids = _ids([mesh.global_ids for mesh in self.meshes], self._lengths, "global_ids", comm)
        is_spare = _joined([part.spare_points for part in parts], bool)
        self.nodes = Directory(ids, comm, is_spare)
        with together(comm):
            if (orphans := ids[is_spare & self.nodes.is_source]).size:
                raise InputError(
                    f"a piece has point {orphans[0]} as a ghost, but none owns it: all pieces of a "
                    "mesh must be passed, each on one rank. For one piece alone, pass piece.mesh"
                )
        self.own_numbers = self.nodes.first + np.arange(len(self.nodes.ids))
        self._numbers = np.split(self.nodes.numbers, offsets_of(np.array(self._lengths))[1:])[:-1]

    @collective_property
    def points(self) -> Floats | None:
        return self._collected("points", COORDINATES)

    @collective_property
    def weights(self) -> Floats | None:
        return self._collected("weights", "the weights")

    @collective_property
    def sizes(self) -> Floats | None:
        return self._collected("sizes", "the sizes")

    @collective_property
    def stencil(self) -> str | None:
        """None if there are no cells."""
        stencils = self._names([[mesh.stencil] for mesh in self.meshes if mesh.cells])
        if len(stencils) > 1:
            raise InputError(
                'the ranks disagree on the stencil: "cells" on some, "edges" on others'
            )
        return stencils[0] if stencils else None

    @collective_property
    def graph(self) -> sparse.csr_array | None:
        """The rows of the points that are at home here. They have the edges of any part."""
        comm, nodes = self.comm, self.nodes
        graphs = [(m.graph, numbers) for m, numbers in self._numbered() if m.graph is not None]
        if not on_any_rank(graphs, comm):
            return None
        if on_any_rank(not self.has_ids or any(g.shape[1] > g.shape[0] for g, _ in graphs), comm):
            mesh = self.meshes[0] if self.meshes else Mesh(np.empty((0, 2)))
            rows = spread_graph_for("a mesh on several ranks", mesh, comm)
            columns = References.to(rows.indices, rank_starts(len(mesh), comm), comm)
            arcs = [(nodes.numbers[tails_of(rows.indptr)], columns.fetch(nodes.numbers), rows.data)]
        else:
            arcs = [(own[tails_of(g.indptr)], own[g.indices], g.data) for g, own in graphs]
        tails, heads, costs = (
            _joined([each[column] for each in arcs], kind)
            for column, kind in enumerate((np.int64, np.int64, float))
        )
        is_weighted = on_any_rank((costs != 1).any(), comm)
        return related(
            tails, heads, nodes.starts, nodes.total, comm, costs if is_weighted else None
        )

    @collective_property
    def cell_directory(self) -> Directory:
        given = [mesh.cell_ids if mesh.cells else NO_ROWS for mesh in self.meshes]
        ids = _ids(given, self._cell_counts, "the cells of a piece", self.comm)
        return Directory(ids, self.comm, _joined([part.spare_cells for part in self._parts], bool))

    @collective_property
    def cells(self) -> SpreadCells:
        given = self._given_cells()
        sums = np.diff(offsets_of(given.nodes)[given.offsets])
        self.cell_directory.collect(sums, "the nodes of that cell (by a checksum)")
        return SpreadCells(fetched_cells(given, self.cell_directory.sources, self.comm), self.nodes)

    def names(self, kind: str) -> list[str]:
        """Return the keys that any part has in a table such as "point_data"."""
        return self._names([getattr(mesh, kind) for mesh in self.meshes])

    def next_to(self, numbers: Ints, through_cells: bool) -> Ints:
        """Return the points that an edge, or also a cell, joins with any of these."""
        near = [NO_ROWS]
        if self.graph is not None:
            near.append(columns_of(self.graph, self.nodes.lookup(numbers)).values)
        if through_cells and self.stencil is not None:
            near.append(self.cells.fetch(self.cells.at(numbers)).nodes)
        return distinct(np.concatenate(near))

    def among(self, numbers: Ints, *, names: Collection[str] | None = None) -> Mesh:
        """Return the points with these ascending numbers, and the edges and cells among them.

        The mesh has the fields and sets with the given `names`; by default all.
        """
        cells, cell_numbers = join_cells([]), NO_ROWS
        if self.stencil is not None:
            cells = self.cells.fetch(cell_numbers := self.cells.at(numbers))
            cells = renumbered_cells(cells, lambda nodes: _places(nodes, numbers))
            inside = np.flatnonzero(np.diff(offsets_of(cells.nodes < 0)[cells.offsets]) == 0)
            cells, cell_numbers = select_cells(cells, inside), cell_numbers[inside]
        return self._mesh(numbers, self._graph_among(numbers), cells, cell_numbers, names)

    def of_cells(self, cell_numbers: Ints) -> Mesh:
        """Return the cells with these ascending numbers, with just the points that they use."""
        cells, numbers = compacted(self.cells.fetch(cell_numbers))
        graph = graph_if_bare(self.points, cells, len(numbers))
        return self._mesh(numbers, graph, cells, cell_numbers, None)

    def star(self, names: Collection[str]) -> tuple[Mesh, Ints]:
        """Return the points at home here with all cells at them, and the numbers of its points."""
        cells = self.cells.fetch(cell_numbers := distinct(self.cells.around.indices))
        numbers = distinct(np.r_[self.own_numbers, cells.nodes])
        cells = renumbered_cells(cells, numbers.searchsorted)
        graph = graph_if_bare(self.points, cells, len(numbers))
        return self._mesh(numbers, graph, cells, cell_numbers, names), numbers

    def rows(self, names: Collection[str]) -> Mesh:
        """Return the points at home here, with their rows of the graph and some fields and sets."""
        own = self.nodes.lookup(self.own_numbers)
        graph = None if self.graph is None else Checked(self.graph)
        tables = self._tables("point", self.nodes, self._lengths, own, names)
        return Mesh(self.points, graph, self.weights, sizes=self.sizes, **tables)

    def warn_of_copied_cells(self) -> None:
        if not on_any_rank(any(mesh.cell_ids is not None for mesh in self.meshes), self.comm):
            warn_of_copies(self._given_cells(), self.comm)

    def _given_cells(self) -> Cells:
        return join_cells(
            renumbered_cells(mesh.cells, numbers.__getitem__)
            for mesh, numbers in self._numbered()
            if mesh.cells
        )

    def _mesh(
        self, numbers: Ints, graph: Checked | None, cells: Cells, cell_numbers: Ints, names: Any
    ) -> Mesh:
        lookup, directory = self.nodes.lookup(numbers), self.cell_directory
        cell_lookup = directory.lookup(cell_numbers)
        points, weights, sizes = (
            None if each is None else lookup.rows(each)
            for each in (self.points, self.weights, self.sizes)
        )
        stencil = self.stencil
        mesh = Mesh(
            points,
            graph,
            weights,
            cells=cells,
            **self._tables("point", self.nodes, self._lengths, lookup, names),
            **self._tables("cell", directory, self._cell_counts, cell_lookup, names),
            stencil=stencil if cells else None,
            sizes=sizes,
            global_ids=lookup.rows(self.nodes.ids),
        )
        mesh.cell_ids = cell_lookup.rows(directory.ids)
        mesh.z_offset = next(iter(self._names([[each.z_offset] for each in self.meshes])), 0.0)
        is_coupled = on_any_rank(any(each.couplings.exist for each in self.meshes), self.comm)
        mesh.couplings = Couplings(are_unlisted=is_coupled)
        return mesh

    def _graph_among(self, numbers: Ints) -> Checked | None:
        if self.graph is None:
            return None
        lookup = self.nodes.lookup(numbers)
        offsets, heads = columns_of(self.graph, lookup)
        costs, heads = (
            lookup.runs(self.graph.indptr, self.graph.data).values,
            _places(heads, numbers),
        )
        is_inner = heads >= 0
        entries = costs[is_inner], heads[is_inner], offsets_of(is_inner)[offsets]
        return Checked(sparse.csr_array(entries, shape=(len(numbers), len(numbers))))

    def _tables(
        self, what: str, directory: Directory, lengths: list[int], lookup: Lookup, names: Any
    ) -> dict[str, Any]:
        """Return the fields and sets of some points or cells, as `Mesh` takes them."""
        data, sets = (
            [name for name in self.names(f"{what}_{kind}") if names is None or name in names]
            for kind in ("data", "sets")
        )
        fields = {}
        for name in data:
            columns = [getattr(mesh, f"{what}_data").get(name) for mesh in self.meshes]
            values = collected(columns, lengths, directory, f"the {what} field {name!r}")
            if values is not None:
                fields[name] = lookup.rows(values)
        given = [getattr(mesh, f"{what}_sets") for mesh in self.meshes]
        return {
            f"{what}_data": fields,
            f"{what}_sets": fetched_sets(given, sets, lengths, directory, lookup),
        }

    def _collected(self, attribute: str, name: str) -> Array | None:
        columns = [getattr(mesh, attribute) for mesh in self.meshes]
        return collected(columns, self._lengths, self.nodes, name)

    def _names(self, tables: list[Any]) -> list[Any]:
        own = dict.fromkeys(name for table in tables for name in table)
        return list(dict.fromkeys(name for each in self.comm.gather(list(own)) for name in each))

    def _numbered(self) -> list[tuple[Mesh, Ints]]:
        return list(zip(self.meshes, self._numbers, strict=True))

    @property
    def _cell_counts(self) -> list[int]:
        return [len(mesh.cells or ()) for mesh in self.meshes]


def _ids(given: list[Ints | None], lengths: list[int], name: str, comm: Communicator) -> Ints:
    ids = [each for each in given if each is not None]
    own = _joined(ids, np.int64) if len(ids) == len(given) else None
    return ids_or_rank_order(own, sum(lengths), name, comm)


def _places(numbers: Array, among: Ints) -> Ints:
    """Return where each number is `among` some ascending ones, or -1."""
    places = among.searchsorted(numbers)
    return np.where(np.append(among, -1)[places] == numbers, places, -1)


def _joined(arrays: Sequence[Array], dtype: Any) -> Array:
    return np.concatenate([np.empty(0, dtype), *arrays]).astype(dtype, copy=False)
