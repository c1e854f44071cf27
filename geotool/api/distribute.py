"""Cuts a mesh that is spread over ranks into pieces with ghosts, without gathering it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from geotool.api.redistribute import redistribute
from geotool.backend import resolve
from geotool.base.arrays import Array, Ints, Labels, distinct, offsets_of, spans
from geotool.base.checks import as_labels
from geotool.base.communicator import Communicator, on_any_rank, require_agreement, together
from geotool.base.halo import rank_starts
from geotool.io.conversion import as_mesh
from geotool.io.sharing import share_of
from geotool.io.splitting import Piece, checked_layers
from geotool.mesh.adjacency import Checked
from geotool.mesh.mesh import Mesh
from geotool.mesh.rows import Rows
from geotool.mesh.stencil import Stencil, counted_from, coupling_cells
from geotool.mesh.symmetry import spread_graph_for


def distribute(
    mesh: Any,
    labels: Any,
    *,
    ghost_layers: int = 1,
    owners: ArrayLike | None = None,
    backend: Any = "mpi",
) -> list[Piece]:
    """Send each block, with its ghosts, to the rank that owns it. Every rank calls this together.

    Parameters
    ----------
    mesh : Mesh or path
        This rank's points, with their rows of the graph under global column numbers. A path
        that all ranks pass is read once, and `labels` may then be those of the whole file.
    labels : Partition or array-like of shape (n,)
        The blocks of this rank's points.
    ghost_layers : int
        Each layer adds the points that the mesh's stencil couples with those before it.
    owners, backend
        As for `redistribute`.

    Returns
    -------
    list of Piece
        Those of this rank's blocks, as `geotool.io.pieces` cuts them from the whole mesh: with
        points, weights, sizes, point fields and edges, but without cells or sets.

    Examples
    --------
    >>> part = geotool.partition(rows, comm.size, backend=comm)
    >>> [piece] = geotool.distribute(rows, part, backend=comm)
    """
    comm = resolve(backend).communicator()
    with comm.guard():
        share = share_of(mesh, comm)
        with together(comm):
            mesh, ghost_layers = as_mesh(share.data), checked_layers(ghost_layers)
            k, labels = getattr(labels, "k", 0), getattr(labels, "labels", labels)
            labels = as_labels(share.own(labels, "labels"), len(mesh))
        starts = rank_starts(len(mesh), comm)
        k = int(comm.max(np.array([max(k, labels.max(initial=0) + 1)], np.int64))[0])
        graph = spread_graph_for("distribute", mesh, comm)
        require_agreement(comm, {"ghost_layers": ghost_layers})
        ranks = np.arange(k) * comm.size // k if owners is None else owners

        def send(blocks: Array, *arrays: Array) -> tuple[Array, ...]:
            return redistribute(blocks, blocks, *arrays, owners=ranks, backend=comm)

        cells = counted_from(int(starts[comm.rank]), coupling_cells(mesh))
        stencil = Stencil(Rows(graph, starts, comm), cells, None)
        ghosts, hosts, layers = ghost_copies(stencil, labels, k, ghost_layers)
        rows, blocks = np.r_[np.arange(len(mesh)), ghosts], np.r_[labels, hosts]
        ids, degrees, columns = (
            starts[comm.rank] + rows,
            np.diff(graph.indptr)[rows],
            _columns(mesh, comm),
        )
        facts = (
            ids,
            labels[rows],
            np.r_[np.zeros(len(mesh), np.int64), layers],
            degrees.astype(np.int64),
        )
        copies = send(blocks, *facts, *(values[rows] for values in columns.values()))
        arcs = spans(graph.indptr[rows], degrees)
        edges = send(blocks.repeat(degrees), graph.indices[arcs].astype(np.int64), graph.data[arcs])
        requests = send(labels[ghosts], hosts, layers, starts[comm.rank] + ghosts)
    return [
        _piece(
            block, list(columns), *(_of_block(each, block) for each in (copies, edges, requests))
        )
        for block in np.flatnonzero(np.asarray(ranks)[:k] == comm.rank).tolist()
    ]


def ghost_copies(
    stencil: Stencil, labels: Labels, k: int, ghost_layers: int
) -> tuple[Ints, Ints, Ints]:
    """List this rank's points that are ghosts: each with a block that has it, and the layer."""
    layers = [stencil.copies(labels, k)]
    while len(layers) < ghost_layers and on_any_rank(len(layers[-1]), stencil.rows.comm):
        reached = stencil.around(layers[-1], k)
        is_new = (labels[reached // k] != reached % k) & ~np.isin(reached, np.concatenate(layers))
        layers.append(reached[is_new])
    layers = [np.empty(0, np.int64), *layers[:ghost_layers]]
    points, blocks = np.divmod(np.concatenate(layers), k)
    return points, blocks, np.arange(len(layers)).repeat([len(each) for each in layers])


def _columns(mesh: Mesh, comm: Communicator) -> dict[str, Array]:
    """Name what each point takes along. A rank without points need not have it."""
    own = {"points": mesh.points, "weights": mesh.weights, "sizes": mesh.sizes}
    own |= {f".{name}": values for name, values in mesh.point_data.items()}
    given = {name: values for name, values in own.items() if values is not None}
    names = next(filter(None, comm.gather(sorted(given) if len(mesh) else None)), [])
    require_agreement(comm, {"the mesh's fields": sorted(given) if len(mesh) else names})
    return {name: given.get(name, np.empty(0)) for name in names}


def _of_block(arrays: tuple[Array, ...], block: int) -> list[Array]:
    blocks, *others = arrays
    rows = slice(*blocks.searchsorted([block, block + 1]))
    return [each[rows] for each in others]


def _piece(
    block: int, names: list[str], copies: list[Array], edges: list[Array], requests: list[Array]
) -> Piece:
    ids, owners, layers, degrees, *values = copies
    order = np.lexsort((ids, owners, layers))
    arcs = spans(offsets_of(degrees)[order], degrees[order])
    ids, owners, layers, owned = ids[order], owners[order], layers[order], np.sum(layers == 0)
    columns = {name: each[order] for name, each in zip(names, values, strict=True)}
    mesh = Mesh(
        columns.pop("points", None),
        Checked(_among(ids, degrees[order], *(each[arcs] for each in edges))),
        columns.pop("weights", None),
        sizes=columns.pop("sizes", None),
        point_data={name[1:]: each for name, each in columns.items()},
    )
    hosts, _, wanted = (each[np.lexsort(requests[::-1])] for each in requests)
    send = {
        host: ids[:owned].searchsorted(wanted[hosts == host]) for host in distinct(hosts).tolist()
    }
    receive = {each: np.flatnonzero(owners == each) for each in distinct(owners[owned:]).tolist()}
    return Piece(block, int(owned), ids, owners, layers, send, receive, mesh, ids[:0])


def _among(ids: Ints, degrees: Ints, heads: Ints, costs: Array) -> sparse.csr_array:
    """Return the edges that stay among the points `ids`, in local numbers."""
    by_id = np.argsort(ids)
    places = by_id[ids.searchsorted(heads, sorter=by_id).clip(max=len(ids) - 1)]
    is_inner, tails = ids[places] == heads, np.arange(len(ids)).repeat(degrees)
    entries = costs[is_inner], (tails[is_inner], places[is_inner])
    return sparse.csr_array(entries, shape=(len(ids), len(ids)))
