"""In place of pymetis: ``from geotool import metis as pymetis``."""

import operator
from array import array
from collections.abc import Mapping, Sequence
from enum import IntEnum, IntFlag
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from geotool.api.like_metis import Request, graph_of_rows, mesh_of_elements, split_graph, split_mesh
from geotool.base.arrays import Ints, Labels, offsets_of
from geotool.base.checks import as_count, as_floats
from geotool.errors import InputError
from geotool.mesh import Mesh

__all__ = ["CSRAdjacency", "GraphPartition", "MeshPartition", "Options", "part_graph", "part_mesh"]
__all__ += ["CType", "DebugLevel", "GType", "IPType", "OPType", "ObjType", "OptionKey", "PType"]
__all__ += ["RType", "version", "version_tuple", "zero_copy_dtype"]

# Of the pymetis whose interface this is, since programs ask for it to choose their calls.
version_tuple = (2025, 2, 2)
version = ".".join(map(str, version_tuple))

CType = IntEnum("CType", "RM SHEM", start=0)
GType = IntEnum("GType", "DUAL NODAL", start=0)
IPType = IntEnum("IPType", "GROW RANDOM EDGE NODE METISRB", start=0)
OPType = IntEnum("OPType", "PMETIS KMETIS OMETIS", start=0)
ObjType = IntEnum("ObjType", "CUT VOL NODE", start=0)
PType = IntEnum("PType", "RB KWAY", start=0)
RType = IntEnum("RType", "FM GREEDY SEP2SIDED SEP1SIDED", start=0)
OptionKey = IntEnum(
    "OptionKey",
    "PTYPE OBJTYPE CTYPE IPTYPE RTYPE DBGLVL NITER NCUTS SEED NO2HOP MINCONN CONTIG COMPRESS "
    "CCORDER PFACTOR NSEPS UFACTOR NUMBERING HELP TPWGTS NCOMMON NOOUTPUT BALANCE GTYPE UBVEC",
    start=0,
)


class DebugLevel(IntFlag):
    INFO, TIME, COARSEN, REFINE, IPART, MOVEINFO = 1, 2, 4, 8, 16, 32
    SEPINFO, CONNINFO, CONTIGINFO, MEMORY = 64, 128, 256, 2048


IntSequence = Sequence[int] | np.ndarray
PythonicGraph = Sequence[IntSequence] | Mapping[int, IntSequence]

_UNSET = -1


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

    `ufactor`, `objtype`, `contig`, `minconn`, `seed`, `ncuts` and `numbering` are honoured, and
    the others only tune METIS's own search. With ``numbering=1``, the vertices, the
    nodes, the places in `adj_starts` and the parts all count from 1.
    """

    __slots__ = tuple(key.name.lower() for key in OptionKey)

    def __init__(self, **kwargs: int) -> None:
        self.set_defaults()
        for name, value in kwargs.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: int) -> None:
        super().__setattr__(name, operator.index(value))

    def set_defaults(self) -> None:
        for name in self.__slots__:
            setattr(self, name, _UNSET)


def zero_copy_dtype() -> np.dtype[np.int64]:
    """Return the type of the indices, as pymetis does. Arrays of any type are taken."""
    return np.dtype(np.int64)


def part_graph(
    nparts: int,
    adjacency: Any = None,
    xadj: Any = None,
    adjncy: Any = None,
    *,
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
        One for each neighbour listed. An edge weighs the mean of what its two ends list.
    tpwgts : array-like, optional
        One share for each part, or one for each of its weights, part after part.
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
    k, base = as_count(nparts, "nparts"), _base(options)
    starts, heads = _adjacency(adjacency, xadj, adjncy, base)
    n, is_weighted = len(starts) - 1, eweights is not None and len(eweights) > 0
    costs = as_floats(eweights, "eweights") if is_weighted else None
    if costs is not None and (costs.shape != heads.shape or not (costs >= 0).all()):
        raise InputError(f"eweights must be {len(heads)} numbers, and none negative")
    if heads.max(initial=-1) >= n:
        raise InputError(
            f"the graph has {n} vertices, but lists the neighbour {heads.max() + base}"
        )
    weights = None if vweights is None or not len(vweights) else as_floats(vweights, "vweights")
    if weights is not None and n and weights.size % n == 0:
        weights = weights.reshape(n, -1)
        if tpwgts is not None and np.shape(tpwgts) == (k * weights.shape[1],):
            tpwgts = np.reshape(tpwgts, (k, -1))
    request = _request(options, tpwgts, k <= 8 if recursive is None else recursive, contiguous)
    if n == 0:
        return GraphPartition(0, array("q"))
    graph = graph_of_rows(starts, heads, costs, n)
    labels, metrics = split_graph(Mesh(None, graph, weights), k, request)
    return GraphPartition(int(request.objective(metrics)), _as_array(labels, k, base))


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
    connectivity : a list of each element's nodes
    options, tpwgts
        As for `part_graph`.
    gtype : GType, optional
        The graph to cut: `NODAL` by default, or `DUAL`.
    ncommon : int
        How many nodes two elements share if the dual graph links them.

    Returns
    -------
    (edge_cuts, element_part, vertex_part)
        As in METIS, a node that no element uses is in part -2 if the dual graph is cut.
    """
    base = _base(options)
    starts, nodes = _rows(connectivity, "connectivity", base)
    if gtype not in (None, *GType):
        raise InputError(f"gtype must be GType.NODAL or GType.DUAL; got {gtype!r}")
    mesh = mesh_of_elements(starts, nodes, int(nodes.max(initial=0)) + 1, base)
    request = _request(options, tpwgts, getattr(options, "ptype", _UNSET) == PType.RB, None)
    k, is_nodal = as_count(n_parts, "n_parts"), gtype != GType.DUAL
    *labels, _, metrics = split_mesh(mesh, k, request, nodal=is_nodal, common=ncommon)
    elements, vertices = (_as_array(each, k, base) for each in labels)
    return MeshPartition(int(request.objective(metrics)), elements, vertices)


def _base(options: Any) -> int:
    numbering = getattr(options, "numbering", _UNSET)
    if numbering not in (_UNSET, 0, 1):
        raise InputError(f"numbering must be 0 or 1; got {numbering}")
    return max(numbering, 0)


def _request(options: Any, tpwgts: Any, recursive: bool, contiguous: bool | None) -> Request:
    options = Options() if options is None else options
    return Request(
        ufactor=options.ufactor,
        recursive=bool(recursive),
        targets=tpwgts if tpwgts is not None and len(tpwgts) else None,
        volume=options.objtype == ObjType.VOL,
        contig=bool(contiguous) or options.contig > 0,
        minconn=options.minconn > 0,
        seed=options.seed,
        ncuts=options.ncuts,
    )


def _adjacency(adjacency: Any, xadj: Any, adjncy: Any, base: int) -> tuple[Ints, Ints]:
    if [xadj is None, adjncy is None] != [adjacency is not None] * 2:
        raise TypeError("pass either adjacency, or both xadj and adjncy")
    if hasattr(adjacency, "adj_starts"):
        xadj, adjncy = adjacency.adj_starts, adjacency.adjacent
    elif adjacency is not None:
        return _rows(adjacency, "adjacency", base)
    starts, heads = _indices(xadj, "xadj", base), _indices(adjncy, "adjncy", base)
    if starts[:1].tolist() != [0] or starts[-1] != len(heads) or (np.diff(starts) < 0).any():
        raise InputError(f"xadj must rise from {base} by the length of adjncy, {len(heads)}")
    return starts, heads


def _rows(rows: Any, name: str, base: int) -> tuple[Ints, Ints]:
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        return np.arange(len(rows) + 1) * rows.shape[1], _indices(rows.ravel(), name, base)
    first = base if isinstance(rows, Mapping) and 0 not in rows else 0
    lists = [rows[first + row] for row in range(len(rows))]
    sizes = np.array([len(each) for each in lists], np.int64)
    return offsets_of(sizes), _indices(list(chain.from_iterable(lists)), name, base)


def _indices(values: Any, name: str, base: int) -> Ints:
    """Return them counted from 0."""
    numbers = as_floats(values, name) - base
    if numbers.ndim != 1 or not ((numbers >= 0) & (numbers < 2**53) & (numbers % 1 == 0)).all():
        raise InputError(f"{name} must hold whole numbers from {base} up")
    return numbers.astype(np.int64)


def _as_array(labels: Labels, k: int, base: int) -> Sequence[int]:
    """pymetis answers with a list for one part, and otherwise with an array."""
    parts = labels.astype(np.int64) + base
    return parts.tolist() if k == 1 else array("q", parts.tobytes())
