"""In place of pymetis: ``from geotool import metis as pymetis``."""

from array import array
from collections.abc import Sequence
from enum import IntEnum
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geotool.api.like_metis import Request, split_graph, split_mesh
from geotool.base.arrays import Ints, Labels, offsets_of
from geotool.base.checks import as_count, as_floats
from geotool.errors import InputError
from geotool.mesh import Mesh, shapes
from geotool.mesh.cells import Cells
from geotool.metrics.result import Metrics

__all__ = ["CSRAdjacency", "CType", "GType", "IPType", "ObjType", "Options", "PType", "RType"]
__all__ += ["part_graph", "part_mesh"]

CType = IntEnum("CType", "RM SHEM", start=0)
GType = IntEnum("GType", "DUAL NODAL", start=0)
IPType = IntEnum("IPType", "GROW RANDOM EDGE NODE METISRB", start=0)
ObjType = IntEnum("ObjType", "CUT VOL NODE", start=0)
PType = IntEnum("PType", "RB KWAY", start=0)
RType = IntEnum("RType", "FM GREEDY SEP2SIDED SEP1SIDED", start=0)

_UNSET = -1
# Every node up to the highest costs memory, used or not.
_SPARE_NODES, _NODES_PER_ENTRY = 2**22, 16


class CSRAdjacency(NamedTuple):
    """Vertex i has the neighbours ``adjacent[adj_starts[i] : adj_starts[i + 1]]``."""

    adj_starts: Any
    adjacent: Any


class GraphPartition(NamedTuple):
    edge_cuts: int
    vertex_part: Sequence[int]


class MeshPartition(NamedTuple):
    edge_cuts: int
    element_part: Sequence[int]
    vertex_part: Sequence[int]


class Options:
    """METIS's options, as keywords or attributes; -1 stands for the default.

    `ufactor`, `objtype`, `contig`, `seed` and `ncuts` are honoured. `minconn` gives a warning, and
    the others only tune METIS's own search.
    """

    __slots__ = (
        *("ufactor", "objtype", "contig", "seed", "ncuts", "minconn", "numbering", "ptype"),
        *("ctype", "iptype", "rtype", "niter", "no2hop", "dbglvl", "nseps", "compress"),
        *("ccorder", "pfactor", "gtype", "ncommon"),
    )

    def __init__(self, **values: int) -> None:
        for name, value in (dict.fromkeys(self.__slots__, _UNSET) | values).items():
            setattr(self, name, value)


def part_graph(
    nparts: int,
    adjacency: Any = None,
    xadj: Any = None,
    adjncy: Any = None,
    vweights: Any = None,
    eweights: Any = None,
    tpwgts: Any = None,
    recursive: bool | None = None,
    contiguous: bool | None = None,
    options: Any = None,
    warn_on_copies: bool = False,
) -> GraphPartition:
    """Split a graph into `nparts`, with the arguments and the result of pymetis's function.

    Parameters
    ----------
    nparts : int
    adjacency : CSRAdjacency, or a list or dict of each vertex's neighbours
    xadj, adjncy : array-like
        In place of `adjacency`, its two arrays.
    vweights : array-like, optional
        One weight for each vertex, or several, vertex after vertex.
    eweights : array-like, optional
        One for each neighbour listed.
    tpwgts : array-like of shape (nparts,), optional
    recursive : bool, optional
        By default true for up to 8 parts. It only makes the default `ufactor` 1 instead of 30.
    contiguous : bool, optional
    options : Options, ours or pymetis's
    warn_on_copies : bool
        Has no effect.

    Returns
    -------
    (edge_cuts, vertex_part)
        With ``objtype=ObjType.VOL``, `edge_cuts` is the communication volume.
    """
    k = as_count(nparts, "nparts")
    starts, heads = _adjacency(adjacency, xadj, adjncy)
    n, costs = len(starts) - 1, np.ones(len(heads))
    if eweights is not None and len(eweights):
        costs = as_floats(eweights, "eweights")
    if costs.shape != heads.shape or not (costs >= 0).all():
        raise InputError(f"eweights must be {len(heads)} numbers, and none negative")
    if heads.max(initial=-1) >= n:
        raise InputError(f"the graph has {n} vertices, but lists the neighbour {heads.max()}")
    weights = None if vweights is None or not len(vweights) else as_floats(vweights, "vweights")
    if weights is not None and n and weights.size % n == 0:
        weights = weights.reshape(n, -1)
    request = _request(options, tpwgts, k <= 8 if recursive is None else recursive, contiguous)
    if n == 0:
        return GraphPartition(0, array("q"))
    graph = sparse.csr_array((costs, heads, starts), shape=(n, n))
    labels, metrics = split_graph(Mesh(None, graph, weights), k, request)
    return GraphPartition(_objective(metrics, request), _as_array(labels))


def part_mesh(
    n_parts: int,
    connectivity: Any,
    options: Any = None,
    tpwgts: Any = None,
    gtype: int | None = None,
    ncommon: int = 1,
) -> MeshPartition:
    """Split a mesh into `n_parts`, with the arguments and the result of pymetis's function.

    Parameters
    ----------
    n_parts : int
    connectivity : a list of each element's nodes, from 0
    options, tpwgts
        As for `part_graph`.
    gtype : GType, optional
        The graph to cut: `NODAL` by default, or `DUAL`.
    ncommon : int
        How many nodes two elements share if the dual graph links them.

    Returns
    -------
    (edge_cuts, element_part, vertex_part)
    """
    starts, nodes = _rows(connectivity, "connectivity")
    if len(starts) < 2 or not np.diff(starts).all():
        raise InputError("connectivity must list some elements, each with its nodes")
    if gtype not in (None, *GType):
        raise InputError(f"gtype must be GType.NODAL or GType.DUAL; got {gtype!r}")
    if nodes.max() >= max(_SPARE_NODES, _NODES_PER_ENTRY * len(nodes)):
        raise InputError(
            f"connectivity has {len(nodes):,} entries, but names the node {nodes.max():,}; "
            "number the nodes from 0, without large gaps"
        )
    cells = Cells(np.full(len(starts) - 1, shapes.POINT_SET, np.uint8), starts, nodes)
    mesh = Mesh(None, sparse.csr_array((nodes.max() + 1,) * 2), cells=cells)
    request = _request(options, tpwgts, getattr(options, "ptype", _UNSET) == PType.RB, None)
    k, is_nodal = as_count(n_parts, "n_parts"), gtype != GType.DUAL
    *labels, metrics = split_mesh(mesh, k, request, nodal=is_nodal, common=ncommon)
    return MeshPartition(_objective(metrics, request), *map(_as_array, labels))


def _request(options: Any, tpwgts: Any, recursive: bool, contiguous: bool | None) -> Request:
    options = Options() if options is None else options
    if options.numbering not in (_UNSET, 0):
        raise InputError("numbering must be 0, as in pymetis")
    return Request(
        ufactor=None if options.ufactor == _UNSET else options.ufactor,
        recursive=bool(recursive),
        targets=tpwgts if tpwgts is not None and len(tpwgts) else None,
        volume=options.objtype == ObjType.VOL,
        contig=bool(contiguous) or options.contig > 0,
        minconn=options.minconn > 0,
        seed=options.seed,
        ncuts=options.ncuts,
    )


def _adjacency(adjacency: Any, xadj: Any, adjncy: Any) -> tuple[Ints, Ints]:
    if [xadj is None, adjncy is None] != [adjacency is not None] * 2:
        raise TypeError("pass either adjacency, or both xadj and adjncy")
    if hasattr(adjacency, "adj_starts"):
        xadj, adjncy = adjacency.adj_starts, adjacency.adjacent
    elif adjacency is not None:
        return _rows(adjacency, "adjacency")
    starts, heads = _indices(xadj, "xadj"), _indices(adjncy, "adjncy")
    if starts[:1].tolist() != [0] or starts[-1] != len(heads) or (np.diff(starts) < 0).any():
        raise InputError(f"xadj must rise from 0 to the length of adjncy, {len(heads)}")
    return starts, heads


def _rows(rows: Any, name: str) -> tuple[Ints, Ints]:
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        return np.arange(len(rows) + 1) * rows.shape[1], _indices(rows.ravel(), name)
    lists = [rows[row] for row in range(len(rows))]
    sizes = np.array([len(each) for each in lists], np.int64)
    return offsets_of(sizes), _indices(list(chain.from_iterable(lists)), name)


def _indices(values: Any, name: str) -> Ints:
    numbers = as_floats(values, name)
    if numbers.ndim != 1 or not ((numbers >= 0) & (numbers < 2**53) & (numbers % 1 == 0)).all():
        raise InputError(f"{name} must hold whole numbers from 0 up")
    return numbers.astype(np.int64)


def _objective(metrics: Metrics, request: Request) -> int:
    return round(metrics.total_comm_volume if request.volume else metrics.edge_cut)


def _as_array(labels: Labels) -> Sequence[int]:
    return array("q", labels.astype(np.int64).tobytes())
