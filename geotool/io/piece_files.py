"""Writes the pieces of a mesh into a folder, a file for each rank."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from geotool.base.arrays import offsets_of
from geotool.base.atomic import errors_naming, flush_to_disk
from geotool.base.scratch import hidden_name, removed_afterwards
from geotool.base.termination import termination_put_off
from geotool.errors import InputError
from geotool.io.parsing.source import PathLike, as_path
from geotool.io.splitting import Piece, Splitter

_INDEX = "pieces.json"
_NO_FILE_NAME = re.compile(r"[%/\\\0]")
_OUR_FILE = re.compile(r"pieces\.json|piece_\d+\.npz")


def write_pieces(folder: PathLike, mesh: Any, labels: Any, *, ghost_layers: int = 1) -> None:
    """Write each of the `pieces` as ``piece_B.npz``, with an index ``pieces.json``.

    Parameters
    ----------
    folder : path
        It appears whole or not at all. It must be new, empty, or hold only earlier pieces.
    mesh, labels, ghost_layers
        As for `pieces`.
    """
    final = check_pieces_folder(folder)
    splitter = Splitter(mesh, labels, ghost_layers)
    with errors_naming(folder), removed_afterwards(hidden_name(final.parent)) as scratch:
        scratch.mkdir()
        index = {
            "version": 1,
            "points": len(splitter.mesh),
            "ghost_layers": int(ghost_layers),
            "pieces": [_write_piece(scratch, piece) for piece in splitter],
        }
        (scratch / _INDEX).write_text(json.dumps(index, indent=1) + "\n")
        for path in scratch.iterdir():
            flush_to_disk(path)
        with termination_put_off():
            _swap(scratch, final)


def _swap(scratch: Path, final: Path) -> None:
    """Give the new folder its name. The old one is no scratch until that has worked."""
    old = hidden_name(final.parent)
    try:
        if final.exists():
            final.rename(old)
        scratch.rename(final)
    finally:
        if old.exists():
            old.rename(scratch if final.exists() else final)


def check_pieces_folder(folder: PathLike) -> Path:
    final = as_path(folder).resolve()
    if not final.parent.is_dir():
        raise InputError(f"cannot write {folder}: the folder {final.parent} does not exist")
    if final == Path.cwd() or (
        final.exists()
        and not (final.is_dir() and all(_OUR_FILE.fullmatch(f.name) for f in final.iterdir()))
    ):
        raise InputError(f"cannot write pieces to {folder}: it is in use; name a new folder")
    return final


def _write_piece(folder: Path, piece: Piece) -> dict[str, Any]:
    mesh = piece.mesh
    arrays: dict[str, Any] = {
        "owned": piece.owned,
        "global_ids": piece.global_ids,
        "owners": piece.owners,
        "layers": piece.layers,
        "neighbours": np.array(piece.neighbours, np.int32),
        "points": mesh.points,
        "weights": mesh.weights,
        "sizes": mesh.sizes,
    }
    for name, lists in (("send", piece.send), ("receive", piece.receive)):
        ordered = [lists[block] for block in piece.neighbours]
        arrays[name] = np.concatenate([np.empty(0, np.int64), *ordered])
        arrays[f"{name}_offsets"] = offsets_of(np.array(list(map(len, ordered)), np.int64))
    if mesh.graph is not None:
        arrays |= {part: getattr(mesh.graph, part) for part in ("indptr", "indices", "data")}
    if (cells := (mesh.primal or mesh).cells) is not None:
        arrays |= {f"cell_{part}": getattr(cells, part) for part in ("types", "offsets", "nodes")}
        arrays["cell_ids"] = piece.global_ids if mesh.primal else piece.cell_ids
        if cells.faces is not None:
            arrays |= {"face_offsets": cells.faces.offsets, "face_nodes": cells.faces.nodes}
            arrays["face_cells"] = cells.face_owners
    named = {
        kind: getattr(mesh, kind) for kind in ("point_data", "cell_data", "point_sets", "cell_sets")
    }
    if mesh.primal:
        named |= {"node_data": dict(mesh.primal.point_data), "node_sets": mesh.primal.point_sets}
        arrays |= {"nodes": mesh.primal.points, "node_ids": named["node_data"].pop("global_id")}
    for kind, fields in named.items():  # a name must not become a path within the archive
        arrays |= {
            f"{kind}:{_NO_FILE_NAME.sub(_escaped, str(name))}": fields[name] for name in fields
        }
    name = f"piece_{piece.block}.npz"
    np.savez(folder / name, **{key: array for key, array in arrays.items() if array is not None})
    ghosts = len(piece.global_ids) - piece.owned
    return {"file": name, "owned": piece.owned, "ghosts": ghosts, "neighbours": piece.neighbours}


def _escaped(found: re.Match[str]) -> str:
    return f"%{ord(found[0]):02X}"
