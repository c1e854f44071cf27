"""The functions of METIS 5."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geotool.api.following import UNUSED
from geotool.api.like_metis import (
    SPARE_NODES,
    Request,
    graph_of_elements,
    graph_of_rows,
    mesh_of_elements,
    split_graph,
    split_mesh,
)
from geotool.as_metis.arguments import MOST_WEIGHTS, Arguments, within
from geotool.as_metis.work import Function, Work
from geotool.base.arrays import Floats
from geotool.base.checks import SPARE_BLOCKS
from geotool.base.communicator import Communicator
from geotool.mesh.mesh import Mesh

_UNSET = -1
_RECURSIVE, _VOLUME = 0, 1  # the values of PTYPE and OBJTYPE
_NAMES = "PTYPE", "OBJTYPE", "NCUTS", "SEED", "MINCONN", "CONTIG", "UFACTOR", "NUMBERING"
# Their places, by that of the last. METIS 5.1.0 has the first row, and later ones either other.
_PLACES = {
    17: (0, 1, 7, 8, 10, 11, 16, 17),
    18: (0, 1, 8, 9, 11, 12, 17, 18),
    19: (0, 1, 8, 9, 12, 13, 18, 19),
}


def part_graph(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    request = _request(given, wishes)
    n, m = given.number("nvtxs"), given.number("ncon", 1, MOST_WEIGHTS)
    k = given.number("nparts", 1, max(n, SPARE_BLOCKS))
    request = replace(
        request,
        recursive=given.call.name.endswith("Recursive"),
        targets=given.targets(k, m),
        ubvec=given.imbalances(m),
    )
    starts = given.offsets("xadj", n)
    heads = given.indices("adjncy", starts[-1], n)
    costs = given.amounts("adjwgt", len(heads)) if given.has("adjwgt") else None
    if n == 0:
        given.put_figure("objval", 0)
        return Work("there are no vertices")
    graph = graph_of_rows(starts, heads, costs, n)
    mesh = Mesh(None, graph, _weights(given, n, m), sizes=_sizes(given, n))
    labels, metrics = split_graph(mesh, k, request)
    given.put_indices("part", labels)
    given.put_figure("objval", request.objective(metrics))
    return Work.of_partition("vertices", mesh, labels, request, metrics)


def part_mesh(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    request, is_nodal = _request(given, wishes), not given.takes("ncommon")
    if not given.number("ne"):
        given.put_indices("npart", np.full(_lone_nodes(given), UNUSED))
        given.put_figure("objval", 0)
        return Work("there are no elements")
    mesh = _elements(given)
    count = len(mesh) if is_nodal else len(mesh.cells or ())
    k = given.number("nparts", 1, max(count, SPARE_BLOCKS))
    request = replace(request, targets=given.targets(k, 1))
    parts = split_mesh(
        mesh,
        k,
        request,
        nodal=is_nodal,
        common=1 if is_nodal else given.number("ncommon"),
        weights=_weights(given, count, 1),
        sizes=_sizes(given, count),
    )
    given.put_indices("epart", parts.elements)
    given.put_indices("npart", parts.nodes)
    given.put_figure("objval", request.objective(parts.metrics))
    things, labels = ("nodes", parts.nodes) if is_nodal else ("elements", parts.elements)
    return Work.of_partition(things, parts.cut, labels, request, parts.metrics)


def mesh_to_graph(given: Arguments, wishes: Request, comm: Communicator) -> Work:
    given.base, is_nodal = given.number("numflag", 0, 1), not given.takes("ncommon")
    if given.number("ne"):
        common = 1 if is_nodal else given.number("ncommon")
        graph = graph_of_elements(_elements(given), nodal=is_nodal, common=common).graph
    else:
        graph = sparse.csr_array((_lone_nodes(given) * is_nodal,) * 2)
    assert graph is not None
    return put_graph(given, graph, "nodes" if is_nodal else "elements", comm)


def put_graph(given: Arguments, rows: sparse.csr_array, things: str, comm: Communicator) -> Work:
    arcs = comm.sum(np.array([rows.nnz], np.int64))[0]
    given.put_new_indices("xadj", rows.indptr)
    given.put_new_indices("adjncy", rows.indices)
    return Work(f"linked {rows.shape[1]:,} {things} by {arcs // 2:,} edges")


def _request(given: Arguments, wishes: Request) -> Request:
    """Read the options, which also set the numbering."""
    last = given.call.numbering_option
    values = given.integers("options", last + 1) if given.has("options") else [_UNSET] * (last + 1)
    places = dict(zip(_NAMES, _PLACES[last], strict=True))

    def option(name: str, most: int = 2**62) -> int:
        return within(f"options[METIS_OPTION_{name}]", int(values[places[name]]), _UNSET, most)

    given.base = max(option("NUMBERING", 1), 0)
    return replace(
        wishes,
        ufactor=option("UFACTOR"),
        recursive=values[places["PTYPE"]] == _RECURSIVE,
        volume=option("OBJTYPE", 1) == _VOLUME,
        contig=option("CONTIG", 1) > 0,
        minconn=option("MINCONN", 1) > 0,
        seed=int(values[places["SEED"]]),
        ncuts=option("NCUTS"),
    )


def _elements(given: Arguments) -> Mesh:
    count, nodes = given.number("ne"), given.number("nn", 1)
    starts = given.offsets("eptr", count)
    return mesh_of_elements(starts, given.indices("eind", starts[-1], nodes), nodes, given.base)


def _lone_nodes(given: Arguments) -> int:
    """Return the number of nodes in a mesh without elements, such as an idle rank has."""
    return given.number("nn", 0, SPARE_NODES)


def _weights(given: Arguments, n: int, m: int) -> Floats | None:
    return given.weights("vwgt", n, m, are_given=given.has("vwgt"))


def _sizes(given: Arguments, n: int) -> Floats | None:
    return given.amounts("vsize", n) if given.has("vsize") else None


_GRAPH = "nvtxs ncon xadj adjncy vwgt vsize adjwgt nparts tpwgts ubvec options objval part"
_MESH, _RESULTS = "ne nn eptr eind", "nparts tpwgts options objval epart npart"
FUNCTIONS = {
    "METIS_PartGraphKway": Function(part_graph, _GRAPH),
    "METIS_PartGraphRecursive": Function(part_graph, _GRAPH),
    "METIS_PartMeshDual": Function(part_mesh, f"{_MESH} vwgt vsize ncommon {_RESULTS}"),
    "METIS_PartMeshNodal": Function(part_mesh, f"{_MESH} vwgt vsize {_RESULTS}"),
    "METIS_MeshToDual": Function(mesh_to_graph, f"{_MESH} ncommon numflag xadj adjncy"),
    "METIS_MeshToNodal": Function(mesh_to_graph, f"{_MESH} numflag xadj adjncy"),
}
