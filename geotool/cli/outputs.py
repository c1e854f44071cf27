"""The files and reports that `partition`, `improve` and `evaluate` produce."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geotool import io
from geotool.api.labelled import Labelled
from geotool.base.arrays import Labels
from geotool.base.communicator import Gathering
from geotool.base.hierarchy import block_count, checked_hierarchy
from geotool.base.packages import require
from geotool.cli.inputs import MeshArgument, Share
from geotool.cli.terminal import announce
from geotool.errors import InputError
from geotool.io.parsing.source import as_path, files_read
from geotool.io.piece_files import check_pieces_folder
from geotool.metrics.result import Metrics
from geotool.results.partition import Partition

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".pdf", ".tif", ".tiff")


def check_outputs(*paths: tuple[str | None, tuple[str, ...]], folder: str | None = None) -> None:
    """Refuse unusable output names, each with its permitted suffixes, before the work is done.

    Call it before reading, to fail early, and again afterwards, when all inputs are known.
    `folder` is one that will be replaced as a whole.
    """
    inputs, outputs = {identity(path): path for path in files_read() if path.is_file()}, {}
    for path, suffixes in paths:
        if path is None:
            continue
        final = as_path(path).resolve()
        problems = {
            "it is an input of this command": identity(final) in inputs,
            "it is named twice": identity(final) in outputs,
            f"the name must end in {', '.join(suffixes)}": suffixes
            and final.suffix not in suffixes,
            f"the folder {final.parent} does not exist": not final.parent.is_dir(),
            f"the folder {final.parent} is read-only": not os.access(final.parent, os.W_OK),
            "it exists and is not a regular file": final.exists() and not final.is_file(),
        }
        for problem in filter(problems.get, problems):
            raise InputError(f"cannot write {path}: {problem}")
        outputs[identity(final)] = final
    for file in (*inputs.values(), *outputs.values()) if folder else ():
        if file.resolve().is_relative_to(check_pieces_folder(folder or "")):
            raise InputError(f"cannot write pieces to {folder}: that would replace {file}")


def identity(path: Path) -> object:
    """Return a value that is equal for all names of one file, whatever their links and case."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()


@dataclass(frozen=True)
class Exports:
    """What to write, once all labels are on rank 0."""

    labels: str | None
    plot: str | None
    vtu: str | None
    pieces: str | None
    ghost_layers: int
    solver_files: tuple[str, ...] = ()  # only checked here; the solver writes them

    @classmethod
    def of(cls, labels: str | None, parameters: dict[str, Any]) -> "Exports":
        return cls(labels, *(parameters[key] for key in ("plot", "vtu", "pieces", "ghost_layers")))

    @property
    def files(self) -> dict[str, str]:
        named = {"labels": self.labels, "plot": self.plot, "vtu": self.vtu, "pieces": self.pieces}
        return {kind: path for kind, path in named.items() if path is not None}

    def check(self, *others: str | None) -> None:
        if self.plot or self.vtu:
            require("pyvista")
        plain = [(path, ()) for path in (self.labels, *self.solver_files, *others)]
        check_outputs(
            *plain, (self.plot, PICTURE_SUFFIXES), (self.vtu, (".vtu",)), folder=self.pieces
        )
        if self.pieces is not None:
            check_pieces_folder(self.pieces)

    def write(self, argument: MeshArgument, share: Share, result: Any) -> None:
        """Write a Partition or labels. Every rank calls this."""
        if not self.files:
            return
        labels = getattr(result, "labels", result)
        if share.comm.size > 1:
            labels = Gathering(share.comm, len(labels)).collect(labels)
            result = _with_all_labels(result, labels)
        if share.comm.rank:
            return
        announce(f"Writing {', '.join(self.files.values())}")
        if self.labels is not None:
            io.write_labels(self.labels, labels)
        needs_mesh = self.files.keys() - {"labels"}
        mesh = argument.load() if share.is_split and needs_mesh else share.mesh
        if self.vtu is not None:
            io.write_vtu(self.vtu, mesh, labels)
        if self.pieces is not None:
            io.write_pieces(self.pieces, mesh, result, ghost_layers=self.ghost_layers)
        if self.plot is not None:
            from geotool.view import plot_partition

            plot_partition(result, mesh, path=as_path(self.plot))


class _Counted(NamedTuple):
    labels: Labels
    k: int


def blocks_of(found: Labelled) -> Any:
    """Return labels to draw or export, which know of the empty blocks after the last label."""
    k = None if found.k is None else block_count(checked_hierarchy(found.k))
    if not isinstance(found.labels, Partition):
        return found.labels if k is None else _Counted(found.labels, k)
    if k not in (None, found.labels.k):
        raise InputError(f"k is {k}, but the partition has {found.labels.k} blocks")
    return found.labels


def _with_all_labels(result: Any, labels: Any) -> Any:
    if isinstance(result, _Counted):
        return result._replace(labels=labels)
    if not isinstance(result, Partition):
        return labels
    nothing = np.empty(0, np.int64)
    return dataclasses.replace(
        result, labels=labels, moved=nothing, weights=None, keep_together=None, fixed=None
    )


def metrics_report(metrics: Metrics) -> dict[str, Any]:
    return metrics.to_dict() | {
        "imbalances": metrics.imbalances,
        "levels": [level._asdict() for level in metrics.levels],
        "block_weights": metrics.block_weights,
    }


def mesh_in_words(argument: MeshArgument, share: Share) -> str:
    return f"{argument.name}, {share.total:,} {'cells' if share.of_cells else 'points'}"
