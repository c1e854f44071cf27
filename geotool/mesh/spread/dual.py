"""The graph of cells that are spread over ranks. Each rank sees its own and those next to them."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Flags, Floats, Ints, distinct
from geotool.base.communicator import Communicator, on_any_rank
from geotool.base.directory import Directory
from geotool.errors import InputError
from geotool.mesh import shapes
from geotool.mesh.cells import Cells, dimensions_of, join_cells, renumbered_cells, select_cells
from geotool.mesh.couplings import Couplings
from geotool.mesh.dual import (
    NO_CELLS,
    across_dimensions,
    are_in_dual,
    nodes_in_common,
    sharing_nodes,
)
from geotool.mesh.facets import Boundary, match_facets
from geotool.mesh.spread.cells import SpreadCells, compacted, warn_of_copies
from geotool.mesh.spread.copies import COORDINATES, collected, ids_or_rank_order
from geotool.mesh.spread.hanging import spread_hanging_pairs
from geotool.mesh.spread.relations import related


def numbered_nodes(
    ids: Ints | None, count: int, couplings: Couplings, comm: Communicator
) -> Directory:
    """Find the nodes that the ranks share, unless their dual would lack links."""
    if on_any_rank(couplings.exist, comm):
        raise InputError(
            "this mesh has links that its cells do not show, such as periodic pairs, merged points "
            "or listed faces, and ranks cannot find those: take dual() of the whole mesh in one "
            "process, and distribute that"
        )
    if not on_any_rank(ids is not None, comm) and sum(comm.gather(count > 0)) > 1:
        raise InputError(
            "the dual of a mesh on several ranks needs Mesh(..., global_ids=), which say what "
            "nodes the ranks share"
        )
    return Directory(ids_or_rank_order(ids, count, "global_ids", comm), comm)


def spread_dual(
    cells: Cells,
    cell_ids: Ints | None,
    nodes: Directory,
    points: Floats | None,
    dimensions: str,
    common: int | None,
) -> tuple[Flags, sparse.csr_array, Ints]:
    """Return which of this rank's cells are in the dual, their rows of its graph, and their ids.

    Of the copies of a cell, which `cell_ids` tell, only one gets the edges.
    """
    comm, own = nodes.comm, renumbered_cells(cells, nodes.numbers.__getitem__)
    points = collected([points], [len(nodes.numbers)], nodes, COORDINATES)
    is_kept = _are_kept(own, nodes, dimensions)
    own = select_cells(own, np.flatnonzero(is_kept))
    ids = None if cell_ids is None else cell_ids[is_kept]
    ids = ids_or_rank_order(ids, len(own), "the cells of a piece", comm)
    if on_any_rank(cell_ids is not None, comm):
        spread = SpreadCells(own, nodes, Directory(ids, comm).is_source)
    else:
        spread = SpreadCells(own, nodes)
        warn_of_copies(own, comm)
    common = nodes_in_common(common, on_any_rank((own.types == shapes.POINT_SET).any(), comm))
    tails, heads = _links(spread, points, common).T
    tails, heads = tails[tails != heads], heads[tails != heads]
    arcs = np.r_[tails, heads], np.r_[heads, tails]
    return is_kept, related(*arcs, spread.starts, spread.total, comm), ids


def _are_kept(own: Cells, nodes: Directory, dimensions: str) -> Flags:
    dims = dimensions_of(own)
    highest = nodes.comm.max(np.array([dims.max(initial=-1)], np.int64))[0]
    if highest < 0:
        raise InputError(NO_CELLS)
    if dimensions != "maximal" or not on_any_rank((dims < highest).any(), nodes.comm):
        return (dims == highest) | (dimensions == "all")
    spread = SpreadCells(own, nodes)
    lower = select_cells(own, np.flatnonzero(dims < highest))
    near, _ = compacted(join_cells([lower, spread.fetch(spread.at(distinct(lower.nodes)))]))
    is_kept = dims == highest
    if len(lower):  # a vertex is no cell beside higher ones, however far away those are
        is_kept[dims < highest] = are_in_dual(near, dimensions)[: len(lower)]
    return is_kept & (dims > 0)


def _links(spread: SpreadCells, points: Floats | None, common: int | None) -> Ints:
    """Return pairs of cells. Each pair of the whole dual comes up on some rank."""
    listed = np.flatnonzero(spread.is_listed)
    own = select_cells(spread.own, listed)
    others = spread.at(distinct(own.nodes))
    others = others[(others < spread.first) | (others >= spread.first + len(spread.own))]
    near, used = compacted(join_cells([own, spread.fetch(others)]))
    numbers = np.r_[spread.first + listed, others]

    def of_own(pairs: Array) -> Ints:
        """The other cells lack neighbours here, so what is found for them may be wrong."""
        return numbers[pairs[pairs[:, 0] < len(own)]]

    if common is not None:
        return of_own(sharing_nodes(near, len(used), common))
    twins, (facets, owners) = match_facets(near)
    links = [of_own(np.sort(twins, axis=1)), of_own(across_dimensions(near, len(used)))]
    if points is not None:
        loose = np.flatnonzero(owners < len(own))
        boundary = Boundary(select_cells(facets, loose), listed[owners[loose]])
        cells = renumbered_cells(spread.own, used.searchsorted)
        places = spread.nodes.lookup(used).rows(points)
        links.append(spread_hanging_pairs(boundary, cells, places, used, spread))
    return np.concatenate(links)
