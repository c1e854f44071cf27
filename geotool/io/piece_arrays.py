"""A piece as the named arrays of its file, which docs/formats.md lists."""

import re
from typing import Any
from urllib.parse import unquote

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Ints, offsets_of
from geotool.base.checks import as_indices, as_labels
from geotool.io.piece import Piece
from geotool.mesh.adjacency import graph_if_bare
from geotool.mesh.cells import Cells, as_cells, polygon_cells
from geotool.mesh.couplings import Couplings
from geotool.mesh.joined import NO_ROWS
from geotool.mesh.mesh import Mesh

_NO_FILE_NAME = re.compile(r"[%/\\\0]")
_TABLES = "point_data", "cell_data", "point_sets", "cell_sets"
_CSR = "data", "indices", "indptr"
_BEYOND = "beyond_"

Arrays = dict[str, Any]


def arrays_of(piece: Piece) -> Arrays:
    arrays = _of_mesh(piece.mesh) | {
        "owned": piece.owned,
        "owners": piece.owners,
        "layers": piece.layers,
        "neighbours": np.array(piece.neighbours, np.int32),
    }
    for name, lists in (("send", piece.send), ("receive", piece.receive)):
        ordered = [lists[block] for block in piece.neighbours]
        arrays[name] = np.concatenate([NO_ROWS, *ordered])
        arrays[f"{name}_offsets"] = offsets_of(np.array(list(map(len, ordered)), np.int64))
    if (primal := piece.mesh.primal) is not None:
        fields = {name: each for name, each in primal.point_data.items() if name != "global_id"}
        arrays |= _of_cells(primal) | _named("node_data", fields)
        arrays |= _named("node_sets", primal.point_sets)
        arrays |= {"nodes": primal.points, "node_ids": primal.global_ids}
        arrays["node_owners"] = piece.node_owners
    if piece.beyond:
        arrays |= {_BEYOND + name: each for name, each in _of_mesh(piece.beyond).items()}
    return {name: each for name, each in arrays.items() if each is not None}


def piece_of(arrays: Arrays, block: int, index: dict[str, Any]) -> Piece:
    """Undo `arrays_of`. The `index` of an earlier release names no stencil."""
    is_dual, stencil = "node_ids" in arrays, index.get("stencil")
    mesh = _mesh(arrays, None if is_dual else _cells(arrays), stencil)
    if is_dual:
        mesh.primal = _primal(arrays, mesh)
    (mesh.primal or mesh).couplings = Couplings(are_unlisted=bool(index.get("coupled")))
    outer = {
        name[len(_BEYOND) :]: each for name, each in arrays.items() if name.startswith(_BEYOND)
    }
    beyond = None
    if outer:
        beyond = _mesh(outer, _cells(outer), stencil)
    elif stencil or index["ghost_layers"]:
        beyond = Mesh(np.empty((0, 2)))
    assert mesh.global_ids is not None and mesh.cell_ids is not None
    return Piece(
        block,
        int(arrays["owned"]),
        mesh.global_ids,
        as_labels(arrays["owners"], len(mesh)),
        arrays["layers"],
        _lists(arrays, "send"),
        _lists(arrays, "receive"),
        mesh,
        mesh.cell_ids,
        arrays.get("node_owners"),
        beyond,
    )


def _of_mesh(mesh: Mesh) -> Arrays:
    arrays = {name: getattr(mesh, name) for name in ("global_ids", "points", "weights", "sizes")}
    if mesh.graph is not None:
        arrays |= {part: getattr(mesh.graph, part) for part in _CSR}
    for kind in _TABLES:
        arrays |= _named(kind, getattr(mesh, kind))
    return arrays | _of_cells(mesh)


def _of_cells(mesh: Mesh) -> Arrays:
    if (cells := mesh.cells) is None:
        return {}
    arrays = {f"cell_{part}": getattr(cells, part) for part in ("types", "offsets", "nodes")}
    if cells.faces is not None:
        arrays |= {"face_offsets": cells.faces.offsets, "face_nodes": cells.faces.nodes}
        arrays["face_cells"] = cells.face_owners
    return arrays | {"cell_ids": mesh.cell_ids}


def _named(kind: str, table: dict[str, Array]) -> Arrays:
    """A name must not become a path within the archive."""
    escaped = (
        _NO_FILE_NAME.sub(lambda found: f"%{ord(found[0]):02X}", str(each)) for each in table
    )
    return {f"{kind}:{name}": each for name, each in zip(escaped, table.values(), strict=True)}


def _mesh(arrays: Arrays, cells: Cells | None, stencil: str | None) -> Mesh:
    count, graph = len(arrays["global_ids"]), None
    if "indptr" in arrays:
        graph = sparse.csr_array(tuple(arrays[part] for part in _CSR), shape=(count, count))
    tables: Arrays = {kind: _table(arrays, kind) for kind in _TABLES}
    mesh = Mesh(
        arrays.get("points"),
        graph,
        arrays.get("weights"),
        cells=cells,
        stencil=stencil if cells else None,
        sizes=arrays.get("sizes"),
        global_ids=arrays["global_ids"],
        **tables,
    )
    mesh.cell_ids = as_indices(arrays["cell_ids"], "cell_ids") if cells else NO_ROWS
    return mesh


def _primal(arrays: Arrays, dual: Mesh) -> Mesh:
    """The file has the cells' fields and sets only once, as those of the dual's points."""
    ids, fields, points = arrays["node_ids"], _table(arrays, "node_data"), arrays.get("nodes")
    cells = as_cells(_cells(arrays) or [], len(ids), 3)
    primal = Mesh(
        points,
        graph_if_bare(points, cells, len(ids)),
        cells=cells,
        point_data=fields | {"global_id": ids},
        cell_data={name: each for name, each in dual.point_data.items() if name not in fields},
        point_sets=_table(arrays, "node_sets"),
        cell_sets=dual.point_sets,
        global_ids=ids,
    )
    primal.cell_ids = dual.global_ids
    return primal


def _cells(arrays: Arrays) -> Cells | None:
    if "cell_types" not in arrays:
        return None
    types, offsets, nodes = (arrays[f"cell_{part}"] for part in ("types", "offsets", "nodes"))
    if (len(offsets), offsets[0], offsets[-1]) != (len(types) + 1, 0, len(nodes)):
        raise ValueError("cell_offsets does not fit the cells")
    if "face_nodes" not in arrays:
        return Cells(types, offsets, nodes)
    faces = polygon_cells(np.diff(arrays["face_offsets"]), arrays["face_nodes"])
    return Cells(types, offsets, nodes, faces, arrays["face_cells"])


def _table(arrays: Arrays, kind: str) -> Arrays:
    names = (name for name in arrays if name.startswith(f"{kind}:"))
    return {unquote(name.partition(":")[2]): arrays[name] for name in names}


def _lists(arrays: Arrays, name: str) -> dict[int, Ints]:
    lists = np.split(arrays[name], arrays[f"{name}_offsets"][1:])[:-1]
    return dict(zip(arrays["neighbours"].tolist(), lists, strict=True))
