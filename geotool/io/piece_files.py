"""Keeps the pieces of a mesh in a folder, a file for each rank."""

import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.base.atomic import errors_naming, flush_to_disk
from geotool.base.communicator import Alone, require_agreement, together
from geotool.base.plugins import communicator_of
from geotool.base.scratch import hidden_name, removed_afterwards
from geotool.base.termination import termination_put_off
from geotool.errors import InputError
from geotool.io.distribution import splitter_for
from geotool.io.ghosts import Placement
from geotool.io.parsing.source import PathLike, as_path
from geotool.io.piece import Piece, Pieces
from geotool.io.piece_arrays import arrays_of, piece_of

_INDEX = "pieces.json"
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
    _, splitter = splitter_for(mesh, labels, ghost_layers, None, Alone())
    whole = splitter.mesh.primal or splitter.mesh
    with errors_naming(folder), removed_afterwards(hidden_name(final.parent)) as scratch:
        scratch.mkdir()
        index = {
            "version": 1,
            "points": len(splitter.mesh),
            "ghost_layers": int(ghost_layers),
            "stencil": splitter.mesh.stencil,
            "coupled": whole.couplings.exist,
            "pieces": [_write_piece(scratch, piece) for piece in splitter],
        }
        (scratch / _INDEX).write_text(json.dumps(index, indent=1) + "\n")
        for path in scratch.iterdir():
            flush_to_disk(path)
        with termination_put_off():
            _swap(scratch, final)


def read_pieces(
    folder: PathLike, *, owners: ArrayLike | None = None, backend: Any = None
) -> Pieces:
    """Read what `write_pieces` wrote: all pieces, or on ranks those of each rank's blocks.

    Parameters
    ----------
    folder : path
    owners : array-like of shape (k,), optional
        The rank for each block, as for `geotool.redistribute`.
    backend : "mpi" or mpi4py communicator, optional
        Every rank then calls this together, and opens only its own files.

    Returns
    -------
    Pieces
    """
    comm = communicator_of(backend)
    with comm.guard():
        with together(comm), _damage_named(as_path(folder) / _INDEX) as path:
            index = json.loads(path.read_text())
            files = [as_path(folder) / entry["file"] for entry in index["pieces"]]
        require_agreement(comm, {"the number of pieces": len(files)})
        placement = Placement.of(owners, len(files), comm)
        with together(comm):
            pieces = [_read_piece(files[block], block, index) for block in placement.own_blocks]
    return Pieces.at(placement, pieces)


def _read_piece(path: Path, block: int, index: dict[str, Any]) -> Piece:
    with _damage_named(path), np.load(path) as arrays:
        return piece_of(dict(arrays), block, index)


@contextmanager
def _damage_named(path: Path) -> Iterator[Path]:
    try:
        yield path
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged, or not of write_pieces: {error}") from None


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
    name = f"piece_{piece.block}.npz"
    np.savez(folder / name, **arrays_of(piece))
    ghosts = len(piece.global_ids) - piece.owned
    return {"file": name, "owned": piece.owned, "ghosts": ghosts, "neighbours": piece.neighbours}
