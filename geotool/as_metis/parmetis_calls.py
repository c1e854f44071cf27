"""The functions of ParMETIS 4. Each rank has its own rows, which may be none."""

import zlib
from dataclasses import replace

import numpy as np
from scipy import sparse

from geotool.api.evaluate import evaluate
from geotool.api.like_metis import Request, graph_of_rows, split_graph
from geotool.api.partition import partition
from geotool.as_metis.arguments import MOST_WEIGHTS, Arguments
from geotool.as_metis.metis_calls import put_graph
from geotool.as_metis.work import Function, Work
from geotool.base.arrays import Floats, Labels
from geotool.base.checks import SPARE_BLOCKS
from geotool.base.communicator import Communicator, require_agreement
from geotool.errors import InputError
from geotool.mesh.mesh import Mesh
from geotool.mesh.spread.sharing import rows_sharing_nodes
from geotool.refine.strategy import MIGRATION_WORTH

_EDGE_WEIGHTS, _VERTEX_WEIGHTS = 1, 2  # the bits of wgtflag
_SEED, _COUPLING, _UNCOUPLED = 2, 3, 2  # two places in the options, and a value of the second
_USUAL_IMBALANCE = 1.05  # the manual's advice
_MOST_INERTIA = 1e6


def part_graph(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    count, n = _distribution(given, "vtxdist", comm)
    k, request, weights = _goal(given, wishes, "vwgt", count, n, comm)
    points = _points(given, count, comm) if given.takes("xyz") else None
    mesh = Mesh(points, _rows(given, count, n), weights)
    return _split(given, "vertices", mesh, k, request, comm)


def repartition(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    """RefineKway lowers the cut alone, and AdaptiveRepart weighs it against the migration."""
    count, n = _distribution(given, "vtxdist", comm)
    k, request, weights = _goal(given, wishes, "vwgt", count, n, comm)
    mesh = Mesh(None, _rows(given, count, n), weights)
    if k == comm.size and _option(given, _COUPLING) != _UNCOUPLED:
        previous = np.full(count, comm.rank, np.int32)
    else:
        previous = given.indices("part", count, max(n, SPARE_BLOCKS)).astype(np.int32)
    inertia = 0.0
    if given.takes("itr") and n:
        mesh.sizes = given.amounts("vsize", count) if given.has("vsize") else np.ones(count)
        inertia = _inertia(given, mesh, previous, comm)
    return _split(given, "vertices", mesh, k, request, comm, previous=previous, inertia=inertia)


def part_mesh(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    count, n = _distribution(given, "elmdist", comm)
    k, request, weights = _goal(given, wishes, "elmwgt", count, n, comm)
    mesh = Mesh(None, _dual(given, count, comm), weights)
    return _split(given, "elements", mesh, k, request, comm)


def mesh_to_dual(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    count, _ = _distribution(given, "elmdist", comm)
    return put_graph(given, _dual(given, count, comm), "elements", comm)


def part_points(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    """Make a block for each rank, by k-means alone. As in ParMETIS, they are equal."""
    count, n = _distribution(given, "vtxdist", comm)
    mesh, k = Mesh(_points(given, count, comm)), comm.size
    if n < k:
        labels = comm.sum_before(np.array([count], np.int64)) + np.arange(count)
        given.put_indices("part", labels)
        return Work(f"each of {n} points has a part of its own")
    part = partition(mesh, k, epsilon=0, backend=comm, threads=wishes.threads)
    given.put_indices("part", part.labels)
    line = f"{n:,} points into {k:,} parts of at most {part.block_weights.max():,.0f}"
    return Work(line, mesh, part.labels, k)


def _split(
    given: Arguments,
    things: str,
    mesh: Mesh,
    k: int,
    request: Request,
    comm: Communicator,
    previous: Labels | None = None,
    inertia: float = 0.0,
) -> Work:
    if not comm.sum(np.array([len(mesh)], np.int64))[0]:
        given.put_figure("edgecut", 0)
        return Work(f"there are no {things}")
    start = {} if previous is None else {"previous": previous, "inertia": inertia}
    labels, metrics = split_graph(mesh, k, request, comm, **start)
    given.put_indices("part", labels)
    given.put_figure("edgecut", metrics.edge_cut)
    work = Work.of_partition(things, mesh, labels, request, metrics)
    if previous is None:
        return work
    moved = comm.sum(np.array([np.count_nonzero(labels != previous)], np.int64))[0]
    return work._replace(line=f"{work.line}, {moved:,} moved")


def _distribution(given: Arguments, name: str, comm: Communicator) -> tuple[int, int]:
    """Return how many rows this rank has, and all ranks. It also sets the numbering."""
    given.base = given.number("numflag" if given.takes("numflag") else name, 0, 1)
    starts = given.offsets(name, comm.size)
    facts = {"the function": given.call.name, "the numbering": given.base}
    require_agreement(comm, facts | {f"{name} (by checksum)": zlib.crc32(starts.tobytes())})
    given.base *= given.takes("numflag")
    return int(starts[comm.rank + 1] - starts[comm.rank]), int(starts[-1])


def _goal(
    given: Arguments, wishes: Request, name: str, count: int, n: int, comm: Communicator
) -> tuple[int, Request, Floats | None]:
    """Return the number of parts, what they must be like, and the weights in the array `name`."""
    k, flags = given.number("nparts", 1, max(n, SPARE_BLOCKS)), given.number("wgtflag", 0, 3)
    m = given.number("ncon", int(flags >= _VERTEX_WEIGHTS), MOST_WEIGHTS) or 1
    ubvec = given.imbalances(m) or (_USUAL_IMBALANCE,) * m
    require_agreement(comm, {"nparts": k, "wgtflag": flags, "ncon": m, "ubvec": ubvec})
    seed = comm.gather(_option(given, _SEED))[0]  # programs may give each rank its own
    request = replace(wishes, targets=given.targets(k, m), ubvec=ubvec, seed=seed)
    return k, request, given.weights(name, count, m, are_given=bool(flags & _VERTEX_WEIGHTS))


def _option(given: Arguments, place: int) -> int:
    """Return -1 for the default. The first option says whether the others count."""
    are_set = given.has("options") and given.integers("options", 1)[0]
    return int(given.integers("options", place + 1)[place]) if are_set else -1


def _rows(given: Arguments, count: int, n: int) -> sparse.csr_array:
    starts = given.offsets("xadj", count)
    heads = given.indices("adjncy", starts[-1], n)
    is_weighted = given.number("wgtflag") & _EDGE_WEIGHTS
    costs = given.amounts("adjwgt", len(heads)) if is_weighted else None
    return graph_of_rows(starts, heads, costs, n)


def _points(given: Arguments, count: int, comm: Communicator) -> Floats:
    dim = given.number("ndims", 1, 3)
    require_agreement(comm, {"ndims": dim})
    points = np.zeros((count, max(dim, 2)))
    points[:, :dim] = given.reals("xyz", count * dim).reshape(count, dim)
    return points


def _dual(given: Arguments, count: int, comm: Communicator) -> sparse.csr_array:
    common, starts = given.number("ncommonnodes", 1), given.offsets("eptr", count)
    require_agreement(comm, {"ncommonnodes": common})
    return rows_sharing_nodes(starts, given.indices("eind", starts[-1]), common, comm)


def _inertia(given: Arguments, mesh: Mesh, previous: Labels, comm: Communicator) -> float:
    """Price the migration as ParMETIS does, which lowers itr x cut + the size that moves."""
    if not 0 < (itr := float(given.decimals("itr", 1)[0])) < np.inf:
        raise InputError(f"itr must be positive, such as 1000; got {itr}")
    require_agreement(comm, {"itr": itr})
    assert mesh.sizes is not None
    size = comm.sum(np.array([mesh.sizes.sum()]))[0]
    k = int(comm.max(np.array([previous.max(initial=0)], np.int64))[0]) + 1
    cut = evaluate(mesh, previous, k=k, diameters=False, backend=comm).edge_cut
    return min(float(size / (MIGRATION_WORTH * itr * max(cut, 1))), _MOST_INERTIA)


_GRAPH, _MESH = "vtxdist xadj adjncy vwgt", "elmdist eptr eind"
_GOAL, _RESULTS = "nparts tpwgts ubvec", "options edgecut part"
_PLAIN = f"{_GRAPH} adjwgt wgtflag numflag ncon {_GOAL} {_RESULTS}"
FUNCTIONS = {
    "ParMETIS_V3_PartKway": Function(part_graph, _PLAIN),
    "ParMETIS_V3_PartGeomKway": Function(
        part_graph, f"{_GRAPH} adjwgt wgtflag numflag ndims xyz ncon {_GOAL} {_RESULTS}"
    ),
    "ParMETIS_V3_PartGeom": Function(part_points, "vtxdist ndims xyz part"),
    "ParMETIS_V3_PartMeshKway": Function(
        part_mesh, f"{_MESH} elmwgt wgtflag numflag ncon ncommonnodes {_GOAL} {_RESULTS}"
    ),
    "ParMETIS_V3_Mesh2Dual": Function(mesh_to_dual, f"{_MESH} numflag ncommonnodes xadj adjncy"),
    "ParMETIS_V3_RefineKway": Function(repartition, _PLAIN),
    "ParMETIS_V3_AdaptiveRepart": Function(
        repartition, f"{_GRAPH} vsize adjwgt wgtflag numflag ncon {_GOAL} itr {_RESULTS}"
    ),
}
