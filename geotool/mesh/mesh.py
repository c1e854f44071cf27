"""The mesh: points, and optionally a graph, weights, cells and fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.base.arrays import Flags, Floats, Ints
from geotool.base.checks import as_count, as_floats, as_ids, as_points, as_sizes, as_weights
from geotool.base.checksums import checksum
from geotool.base.communicator import Communicator, require_agreement, together
from geotool.base.plugins import communicator_of
from geotool.base.threads import available_threads
from geotool.errors import InputError
from geotool.mesh import shapes
from geotool.mesh.cells import Cells, as_cells, join_cells, select_cells
from geotool.mesh.components import components_note, count_components
from geotool.mesh.couplings import Couplings
from geotool.mesh.fields import add_sets, as_fields, as_sets, split_sets
from geotool.mesh.interop import Parts, parts_of, to_pyvista

if TYPE_CHECKING:
    from pathlib import Path

    from scipy.sparse import csr_array

# The name under which every mesh offers a weight of 1 for each point.
UNIT = "unit"
_UNCHANGING: ContextVar[Mesh | None] = ContextVar("unchanging", default=None)
_DIMENSIONS = "maximal", "highest", "all"


class Mesh:
    """Points to partition, with what is known about how they connect.

    Parameters
    ----------
    points : array-like of shape (n,), (n, 2) or (n, 3), pyvista or meshio mesh, or None
        Points on a line get y = 0. A pyvista or meshio mesh brings its cells and fields along;
        a constant z is dropped from it. None makes a bare graph.
    graph : scipy sparse matrix of shape (n, n), optional
        Entries are edge weights. An edge given one way counts both ways, at the larger weight,
        and the diagonal is ignored. Of a matrix with negative or complex entries, only the
        pattern is used. One rank's rows of a distributed graph have shape (n, n_global).
    weights : array-like of shape (n,) or (n, m), or field names, optional
        The work that each point stands for; see `resolve_weights`.
    cells : dict, list of (type, nodes) pairs, or array of shape (c, size), optional
        Such as ``{"triangle": triangles, "quad": quads}``, with meshio's names and zero-based
        nodes. A bare array holds lines, triangles, or with four columns quads in 2D and
        tetrahedra in 3D.
    point_data, cell_data : dict of arrays, optional
        Fields with a row for each point or cell.
    point_sets, cell_sets : dict of arrays, optional
        Named groups, such as boundary markers, as the numbers of their points or cells.
    stencil : {"cells", "edges"}, optional
        Which points need each other's values: those that share a cell or an edge, as in a
        finite-element code, or only those that share an edge. By default "cells", if there are
        any. Communication volume, neighbouring blocks and ghosts all follow it.
    sizes : array-like of shape (n,), or the name of a point field, optional
        How many values each point sends to a block that needs it; by default 1.
    global_ids : array-like of shape (n,), optional
        The points' numbers in a mesh that is spread over ranks: whole numbers from 0 up, in any
        order. Ranks share the points that have the same id, and each passes its own cells.
    name : str, optional
        What to call the mesh in titles and reports.

    Attributes
    ----------
    points : ndarray of shape (n, 2) or (n, 3), or None
        C-contiguous float64; the caller's own array if it was that already.
    weights : ndarray of shape (n,) or (n, m), or None
    stencil : str
    sizes : ndarray of shape (n,), or None
    global_ids : ndarray of shape (n,), or None
    cells : Cells or None
        With ``types``, ``offsets`` and ``nodes`` as in VTK.
    point_data, cell_data, point_sets, cell_sets : dict of arrays
    name : str
    primal : Mesh or None
        For the result of `dual`, the mesh whose cell i is this mesh's point i.
    """

    global_ids: Ints | None = None
    cell_ids: Ints | None = None  # internal: in a piece, whose cells other pieces have too

    def __init__(
        self,
        points: Any,
        graph: Any = None,
        weights: Any = None,
        *,
        cells: Any = None,
        point_data: Mapping[str, ArrayLike] | None = None,
        cell_data: Mapping[str, ArrayLike] | None = None,
        point_sets: Mapping[str, ArrayLike] | None = None,
        cell_sets: Mapping[str, ArrayLike] | None = None,
        stencil: str | None = None,
        sizes: Any = None,
        global_ids: ArrayLike | None = None,
        name: str = "",
    ) -> None:
        if points is None and graph is None:
            raise InputError("a mesh needs points, a graph, or both")
        foreign = parts_of(points)
        if foreign is not None:
            points, point_data = foreign.points, {**foreign.point_data, **(point_data or {})}
            if cells is None:
                cells, cell_data = foreign.cells, {**foreign.cell_data, **(cell_data or {})}
        self.name = name
        self.primal: Mesh | None = None
        self.file: Path | None = None  # that it was read from; a decomposition may lie beside it
        self.points: Floats | None = None if points is None else as_points(points)
        self.z_offset = 0.0  # the z that a flat mesh had in its file
        if foreign is not None:
            drop_constant_z(self)
        if graph is not None:
            from geotool.mesh.adjacency import as_graph

            self.__dict__["graph"] = as_graph(graph, None if points is None else len(self))
        self.cells = None if cells is None else self._checked_cells(cells)
        self.point_data = as_fields(point_data, len(self), "point")
        self.cell_data = as_fields(cell_data, len(self.cells or ()), "cell")
        self.point_sets = as_sets(point_sets, len(self), "point")
        self.cell_sets = as_sets(cell_sets, len(self.cells or ()), "cell")
        if global_ids is not None:
            self.global_ids = as_ids(global_ids, len(self))
            self._refuse_cell_fields(weights)
        self.couplings = Couplings()
        self.cell_weights: Floats | None = None  # if the file weighs its cells; they go to the dual
        self.weights: Floats | None = None
        self.weights = self.resolve_weights(weights)
        self.sizes: Floats | None = self.resolve_sizes(sizes)
        self.stencil = stencil
        self._cells_checksum: tuple[int, ...] = ()
        self._derived_graph: tuple[Any, int] | None = None  # and its number of entries

    def __len__(self) -> int:
        return self.__dict__["graph"].shape[0] if self.points is None else len(self.points)

    def __repr__(self) -> str:
        facts = [repr(self.name)] if self.name else []
        where = "without coordinates" if self.points is None else f"in {self.points.shape[1]}D"
        facts.append(f"{len(self):,} points {where}")
        if self.cells is not None:
            facts += [f"{count:,} {shape}" for shape, count in self.cells.counts().items()]
        elif self.graph is not None:
            facts.append(f"{self.graph.nnz // 2:,} edges")
        if self.weights is not None:
            facts.append("weighted")
        return f"Mesh({', '.join(facts)})"

    def _repr_html_(self) -> str:
        from geotool.view.reprs import mesh_html

        return mesh_html(self)

    @property
    def stencil(self) -> str:
        return "edges" if self.cells is None else self._stencil or "cells"

    @stencil.setter
    def stencil(self, stencil: str | None) -> None:
        if not isinstance(stencil, str | None) or stencil not in (None, "cells", "edges"):
            raise InputError(f'stencil must be "cells" or "edges"; got {stencil!r:.60}')
        if stencil == "cells" and self.cells is None and len(self):
            raise InputError('stencil "cells" needs cells, and this mesh has only points or edges')
        self._stencil = stencil

    @property
    def edges_span_cells(self) -> bool:
        """Whether any two nodes of a cell are known to share an edge, as in linear simplices."""
        if self.cells is None or self.graph is None or not self._has_derived_graph:
            return False
        edges = (len(shapes.shape_of(*kind).edges) for kind in self.cells.kinds)
        pairs = (size * (size - 1) // 2 for _, size in self.cells.kinds)
        return list(edges) == list(pairs)

    @cached_property
    def graph(self) -> csr_array | None:
        """The symmetric (n, n) CSR matrix of edge weights, or None for bare points.

        Unless a graph was given, it links the corners that a cell edge joins, and the points that
        the file couples.
        """
        if self.cells is None:
            return None
        from geotool.mesh.adjacency import nodal_graph, with_links

        self._recheck_cells()
        graph = nodal_graph(self.cells, len(self))
        if self.couplings.links_nodes:
            graph = with_links(graph, self.couplings.node_pairs(self.anchors), len(self))
        self._derived_graph = graph, 0 if graph is None else graph.nnz
        return graph

    @cached_property
    def component_notes(self) -> tuple[str, ...]:
        """What to tell the user if the graph falls apart. Cells answer without deriving it."""
        self.recheck()
        graph = self.graph if self.couplings.links_nodes else self.__dict__.get("graph")
        cells, n = self.cells, len(self)
        if graph is not None and graph.shape[1] == n:
            count, alone = count_components(graph.indptr, graph.indices, n, is_graph=True)
        elif graph is None and cells is not None:
            count, alone = count_components(cells.offsets, cells.nodes, n, is_graph=False)
        else:
            return ()
        whole = self.primal or self
        points = whole.points if whole.couplings.representatives is None else None
        note = components_note(count + alone * (self.primal is not None), points)
        return (note,) if note else ()

    @cached_property
    def anchors(self) -> Ints | None:
        """For each point, the point whose block it shares; None without mid-side nodes.

        A mid-side node of a higher-order cell has no edges and follows the nearest corner that
        all its cells share. Every other point is its own anchor.
        """
        if self.cells is None or self.points is None:
            return None
        from geotool.mesh.adjacency import nearest_anchors

        return nearest_anchors(self.cells, self.points)

    def resolve_weights(self, weights: Any = None) -> Floats | None:
        """Return the weights that an argument stands for.

        Parameters
        ----------
        weights : None, str, list of str, or array-like of shape (n,) or (n, m)
            None stands for the mesh's own weights. A string names a point or cell field, or is
            "unit" for all ones; a cell's value is shared equally among its corners, and a
            negative "depth" counts as 0. Several names give several weights.

        Returns
        -------
        ndarray of shape (n,) or (n, m), or None if every point counts the same
        """
        if weights is None:
            return self.weights
        if isinstance(weights, str):
            return self._field_as_weights(weights)
        if isinstance(weights, list | tuple) and weights and isinstance(weights[0], str):
            weights = np.column_stack([self._field_as_weights(name) for name in weights])
        return as_weights(weights, len(self))

    def resolve_sizes(self, sizes: Any) -> Floats | None:
        """Return the sizes that an argument stands for: an array, or a point field's name."""
        if isinstance(sizes, str):
            if sizes not in self.point_data:
                known = ", ".join(map(repr, self.point_data)) or "none"
                raise InputError(f"sizes: the mesh has no point field {sizes!r}; it offers {known}")
            sizes = self.point_data[sizes]
        return None if sizes is None else as_sizes(sizes, len(self))

    def recheck(self) -> Mesh:
        """Check again, as the constructor did, whatever the caller may have changed since.

        The arrays are open to change, and a kernel would crash on what it does not expect.
        """
        if _UNCHANGING.get() is self:
            return self
        if self.points is not None:
            self.points = as_points(self.points)
        elif self.__dict__.get("graph") is None:
            raise InputError("a mesh needs points, a graph, or both")
        self._recheck_cells()
        if (graph := self.__dict__.get("graph")) is not None:
            from geotool.mesh.adjacency import as_graph
            from geotool.mesh.soundness import is_sound

            if not is_sound(graph, n := None if self.points is None else len(self)):
                self.graph = as_graph(graph, n)
        self.point_data = as_fields(self.point_data, len(self), "point")
        self.cell_data = as_fields(self.cell_data, len(self.cells or ()), "cell")
        if self.global_ids is not None:
            self.global_ids = as_ids(self.global_ids, len(self))
        if self.cell_ids is not None and len(self.cell_ids) != len(self.cells or ()):
            self.cell_ids = None  # the caller has put in other cells
        self.weights = self.resolve_weights(self.weights)
        self.sizes = self.resolve_sizes(self.sizes)
        return self

    def dual(
        self, *, dimensions: str = "maximal", common: int | None = None, backend: Any = None
    ) -> Mesh:
        """Return the mesh of cell centers, for partitioning cells instead of nodes.

        It has a point for each cell, in the cells' order, and an edge for each two cells that
        share a face (a side, in 2D) or, across hanging nodes, a part of one, or that the file
        couples. Cell fields and sets become its point fields and sets. Point fields, weights and
        sizes are averaged over each cell's corners.

        Parameters
        ----------
        dimensions : {"maximal", "highest", "all"}
            Which cells: those that are no face or edge of another, those of the highest
            dimension, or all, boundary faces included.
        common : int, optional
            Link the cells that share so many nodes instead, as METIS's ``-ncommon`` does.
        backend : "mpi" or mpi4py communicator, optional
            For a mesh with `global_ids` that is spread over ranks, which all call this together.
            Each gets the points of its own cells, with their rows of the whole dual's graph. The
            dual's `global_ids` count the cells rank after rank.
        """
        from geotool.mesh.adjacency import Checked, corner_incidence

        comm = communicator_of(backend)
        with comm.guard():
            with together(comm):
                if not isinstance(dimensions, str) or dimensions not in _DIMENSIONS:
                    raise InputError(
                        f'dimensions must be "maximal", "highest" or "all"; got {dimensions!r}'
                    )
                common = None if common is None else as_count(common, "common")
                self.recheck()
            if comm.size == 1:
                primal, graph = self._linked_cells(dimensions, common)
                ids = primal.cell_ids
            else:
                primal, graph, ids = self._linked_cells_on_ranks(dimensions, common, comm)
        mean = corner_incidence(primal.cells or join_cells([]), len(self))
        averaged = {name: mean @ field for name, field in self.point_data.items() if field.ndim < 3}
        dual = Mesh(
            None if self.points is None else mean @ self.points,
            Checked(graph),
            primal.cell_weights if self.weights is None else mean @ self.weights,
            point_data=averaged | primal.cell_data,
            point_sets=primal.cell_sets,
            sizes=None if self.sizes is None else (mean @ self.sizes).round(12),
            global_ids=ids,
            name=f"{self.name} (cells)" if self.name else "",
        )
        dual.primal, dual.z_offset = primal, self.z_offset
        return dual

    def _linked_cells(self, dimensions: str, common: int | None) -> tuple[Mesh, csr_array]:
        """Return the mesh with only the cells of the dual, and the dual's graph."""
        from geotool.mesh.dual import NO_CELLS, are_in_dual, dual_graph, nodes_in_common

        if self.cells is None:
            raise InputError(NO_CELLS)
        primal = self._with_only(self.cells, are_in_dual(self.cells, dimensions))
        assert primal.cells is not None
        common = nodes_in_common(common, (primal.cells.types == shapes.POINT_SET).any())
        return primal, dual_graph(primal.cells, len(self), self.points, primal.couplings, common)

    def _linked_cells_on_ranks(
        self, dimensions: str, common: int | None, comm: Communicator
    ) -> tuple[Mesh, csr_array, Ints]:
        from geotool.mesh.spread.copies import collected
        from geotool.mesh.spread.dual import numbered_nodes, spread_dual

        require_agreement(comm, {"dimensions": dimensions, "common": common})
        nodes = numbered_nodes(self.global_ids, len(self), self.couplings, comm)
        for name in ("weights", "sizes"):  # copies that disagree would pass unseen into the means
            collected([getattr(self, name)], [len(self)], nodes, f"the {name}")
        cells = self.cells or join_cells([])
        is_kept, graph, ids = spread_dual(
            cells, self.cell_ids, nodes, self.points, dimensions, common
        )
        return self._with_only(cells, is_kept), graph, ids

    def to_pyvista(self) -> Any:
        """Return a pyvista dataset with the same points, in 3D, and copies of the fields.

        It is an UnstructuredGrid of the cells, or else PolyData of the graph's edges or of the
        bare points. A set becomes the field "set:NAME" of zeros and ones.
        """
        self.recheck()
        if self.points is None:
            raise InputError("this graph has no coordinates; geotool.embed(mesh) computes some")
        fields = ({} if self.weights is None else {"weights": self.weights}) | self.point_data
        parts = Parts(self.points, self.cells, fields, self.cell_data)
        data = to_pyvista(parts, None if self.cells else self.graph)
        add_sets(data, "point", self.point_sets)
        add_sets(data, "cell", self.cell_sets)
        return data

    def _checked_cells(self, cells: Any) -> Cells | None:
        dim = 3 if self.points is None else self.points.shape[1]
        return as_cells(cells, len(self), dim) or None

    @property
    def _has_derived_graph(self) -> bool:
        graph, entries = self._derived_graph or (False, 0)
        return graph is self.__dict__.get("graph") and (graph is None or graph.nnz == entries)

    def _recheck_cells(self) -> None:
        """Forget what was derived from the cells, if they or the number of points have changed."""
        if not isinstance(self.cells, Cells | None):
            self.cells = self._checked_cells(self.cells)
        cells = self.cells
        nodes = np.empty(0, np.int64) if cells is None else np.ascontiguousarray(cells.nodes)
        found = len(self), len(cells or ()), checksum(nodes, 0, available_threads())
        if found == self._cells_checksum:
            return
        self.cells = None if cells is None else self._checked_cells(cells)
        is_stale = self._has_derived_graph or self.__dict__.get("graph") is None
        for derived in ("anchors", "component_notes", *["graph"] * is_stale):
            self.__dict__.pop(derived, None)
        self._cells_checksum, self._derived_graph = found, None

    def _with_only(self, cells: Cells, is_kept: Flags) -> Mesh:
        if is_kept.all():
            return self
        primal, kept = copy(self), np.flatnonzero(is_kept)
        primal.cells, primal.couplings = select_cells(cells, kept), self.couplings.of_cells(is_kept)
        primal.cell_data = {name: field[kept] for name, field in self.cell_data.items()}
        primal.cell_ids = None if self.cell_ids is None else self.cell_ids[kept]
        primal.cell_weights = None if self.cell_weights is None else self.cell_weights[kept]
        primal.cell_sets, boundaries = split_sets(self.cell_sets, cells, is_kept)
        primal.point_sets = boundaries | self.point_sets
        for derived in ("graph", "anchors", "component_notes") if self.points is not None else ():
            vars(primal).pop(derived, None)
        return primal

    def _refuse_cell_fields(self, weights: Any) -> None:
        for name in field_names(weights):
            if name in self.cell_data and name not in self.point_data:
                raise InputError(
                    f"the cell field {name!r} cannot weigh the points of a mesh with global_ids, "
                    f"as other ranks have cells at them too; pass weights={name!r} to partition"
                )

    def _field_as_weights(self, name: str) -> Floats:
        if not isinstance(name, str):
            raise InputError(f"weights must be all numbers or all field names; got {name!r:.60}")
        try:
            if name in self.point_data:
                field = self.point_data[name]
                if name == "depth" and (field > 0).any():  # negative on dry land
                    field = np.maximum(field, 0)
                return as_weights(field, len(self))
            if name in self.cell_data and self.cells is not None:
                from geotool.mesh.adjacency import corner_incidence

                per_cell = as_weights(self.cell_data[name], len(self.cells))
                return as_floats(corner_incidence(self.cells, len(self)).T @ per_cell, "weights")
        except InputError as error:
            raise InputError(f"field {name!r}: {error}") from None
        if name == UNIT:
            return np.ones(len(self))
        if name == "weights" and self.weights is not None:
            return self.weights
        known = [*self.point_data, *self.cell_data, UNIT]
        raise InputError(f"the mesh has no field {name!r}; it offers {', '.join(map(repr, known))}")


@contextmanager
def unchanging(mesh: Mesh) -> Iterator[None]:
    """Spare a checked mesh further checks in a body, during which no user's code can reach it."""
    token = _UNCHANGING.set(mesh)
    try:
        yield
    finally:
        _UNCHANGING.reset(token)


def field_names(argument: Any) -> list[str]:
    """Return the fields that an argument such as `weights` names; none if it holds values."""
    names = argument if isinstance(argument, list | tuple) else [argument]
    return [str(name) for name in names] if names and isinstance(names[0], str) else []


def drop_constant_z(mesh: Mesh) -> None:
    """Make a fresh mesh 2D if all its points have the same z."""
    points = mesh.points
    if points is not None and points[:, 2:].size and (points[:, 2] == points[0, 2]).all():
        # As one complex number, each pair is copied at once.
        pairs = np.ascontiguousarray(points, np.float64)[:, :2].view(np.complex128).copy()
        mesh.points, mesh.z_offset = pairs.view(np.float64), float(points[0, 2])


def graph_for(purpose: str, mesh: Mesh, columns: int | None = None) -> csr_array:
    """Return the mesh's graph, with `columns` columns if given, or say why `purpose` must fail."""
    if columns and not len(mesh):  # a rank without points need not pass a graph
        from scipy.sparse import csr_array

        return csr_array((0, columns))
    if mesh.graph is None:
        raise InputError(
            f"{purpose} needs a graph, and these are bare points; "
            "pass a mesh with cells, or Mesh(points, graph)"
        )
    if columns not in (None, mesh.graph.shape[1]):
        hint = ". Ranks that each hold some cells pass Mesh(..., global_ids=)" * bool(mesh.cells)
        raise InputError(
            f"{purpose} needs the whole graph, with a column for each of the {columns} points "
            f"of all ranks; got shape {mesh.graph.shape}" + hint
        )
    return mesh.graph
