"""Saved partitions and checkpoints: a zip of .npy arrays and one JSON header, without pickle.

docs/storage.md specifies the format. Files outlive releases, so a change to what is stored
here, or to the fields of `State`, needs a new version and a migration.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Any, NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats, read_only
from geotool.base.atomic import atomic_file
from geotool.base.balance import target_shares
from geotool.base.hierarchy import Hierarchy, block_count, checked_hierarchy
from geotool.curve.box import Box
from geotool.curve.layout import largest_stride
from geotool.errors import InputError
from geotool.kmeans.numbering import Numbering
from geotool.kmeans.problem import Problem
from geotool.kmeans.state import Assignment, Stage, State, StepControl
from geotool.kmeans.voronoi import Voronoi
from geotool.kmeans.weights import Scale
from geotool.options import Options
from geotool.pipeline.constraints import Constraints, as_numbers
from geotool.pipeline.evidence import Probes, probe_rows
from geotool.pipeline.imprint import Imprint
from geotool.pipeline.origin import Origin
from geotool.pipeline.reports import Record
from geotool.results.history import History
from geotool.results.migration import Migration
from geotool.results.saved_estimate import estimate_arrays, saved_estimate
from geotool.rules import LostRule, Rules

VERSION = 3
_HEADER = "geotool.json"
_BLOCK_ARRAYS = "centers", "influences", "block_weights", "targets"
_MIGRATION_ARRAYS = "senders", "receivers", "amounts"
_IMPRINT_SCALARS = "cells_hold", "in_order", "in_any_order", "edges", "copied"
_MEASURES = "balanced", "imbalance", "scatter", "objective", "saved", "skipped", "sample_size"
_STATE_SCALARS = (
    *("stride", "first_stride", "step", "phase", "iteration", "moves", "rounds", "adapt"),
    *("settled", "movement", "keep", "finishing", "done", "remark", "by_hand"),
)
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(KeyError, IndexError, TypeError, ValueError, OverflowError, MemoryError),
)

Path = str | os.PathLike[str]
Arrays = dict[str, Array]


class Checkpoint(NamedTuple):
    """All that a run needs, beside its input, to go on."""

    state: State
    problem: Problem
    records: list[Record]  # shared with the run, and may go on past `state`
    constraints: Constraints = Constraints()  # shared too; under MPI, the rank's own


class _Streamed(NamedTuple):
    """An array of floats that comes a few rows at a time."""

    shape: tuple[int, int]
    parts: Iterator[Floats]


def write_partition(path: Path, part: dict[str, Any], copies: Iterator[Floats]) -> None:
    """Write the fields of a `Partition`, whose imprint's points come in parts as `copies`."""
    arrays = {name: part[name] for name in ("labels", "moved", "shares", *_BLOCK_ARRAYS)}
    arrays |= Constraints(part["keep_together"], part["fixed"]).given
    if part["origin"].voronoi is not None:
        arrays |= _voronoi_arrays(part["origin"].voronoi)
    for name in () if part["migration"] is None else _MIGRATION_ARRAYS:
        arrays[f"migration_{name}"] = getattr(part["migration"], name)
    imprint, estimate = part["origin"].imprint, part["origin"].estimate
    arrays |= {} if estimate is None else estimate_arrays(estimate)
    is_known = imprint.moved is None and imprint.n == len(part["labels"])
    if is_known and imprint.probes is not None:
        arrays |= {f"probes_{name}": rows for name, rows in imprint.probes._asdict().items()}
    if is_known and imprint.points is not None:
        arrays["points"] = _Streamed((imprint.copied, imprint.points.shape[1]), copies)
    plain = "hierarchy", "history", "method", "balanced", "timings", "notes"
    header = {
        "kind": "partition",
        "options": asdict(part["options"]),
        "fingerprint": part["origin"].fingerprint,
        "imprint": {name: getattr(imprint, name) for name in _IMPRINT_SCALARS}
        if is_known
        else None,
        **{name: part[name] for name in plain},
    }
    _write(path, header, arrays)


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    state, problem, records, constraints = checkpoint
    if any(len(rows) != problem.n for rows in constraints.given.values()):
        raise InputError("other ranks hold some of this run's constraints; call run.save on all")
    arrays = _voronoi_arrays(Voronoi.of(state, problem)) | state.control._asdict()
    arrays |= {
        "sums": state.assignment.sums,
        "shares": problem.weight_shares,
        "frame": np.array(problem.box),
        **constraints.given,
        **{f"memory{number}": values[None] for number, values in enumerate(state.memory.values())},
    }
    scalars = state._asdict() | state.assignment._asdict()
    header = {
        "kind": "checkpoint",
        "hierarchy": problem.hierarchy,
        "options": asdict(state.options),
        "history": records[: state.step],
        "fingerprint": problem.fingerprint,
        "start_fingerprint": problem.start_fingerprint,
        "rules": state.rules.names,
        "memory": list(state.memory),
        "n": problem.n,
        "movable": problem.movable,
        "state": {name: scalars[name] for name in (*_STATE_SCALARS, *_MEASURES)},
    }
    _write(path, header, arrays)


def read_saved(path: Path) -> Checkpoint | dict[str, Any]:
    """Return a checkpoint, or the fields of a `Partition`."""
    try:
        file = open(os.path.expanduser(path), "rb")  # noqa: SIM115
    except (OSError, TypeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["version"] > VERSION:
                raise InputError(f"it has format version {header['version']}; upgrade geotool")
            arrays = {
                member.filename.removesuffix(".npy"): _read_array(archive, member)
                for member in archive.infolist()
                if member.filename != _HEADER
            }
        if header["kind"] == "checkpoint":
            if header["version"] == 1:
                _upgrade_checkpoint(header)
            header = {"rules": {}, "memory": []} | header  # version 3 brought these
            header["state"].setdefault("by_hand", False)
            return _checkpoint(header, arrays)
        return _partition(header, arrays)
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is not a partition or checkpoint that geotool saved, or is damaged "
            f"({type(error).__name__}: {error})"
        ) from None


def is_saved(path: Path) -> bool:
    """Tell whether the file is one of our partitions or checkpoints."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return _HEADER in archive.namelist()
    return False


def _upgrade_checkpoint(header: dict[str, Any]) -> None:
    """Version 1 had no constraints, and samples by count."""
    header["movable"] = header["n"]
    header["state"]["sample_size"] = -(-header["n"] // header["state"]["stride"])


def _write(path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, json.dumps({"version": VERSION, **header}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                _write_array(member, array)


def _write_array(member: IO[bytes], array: Array | _Streamed) -> None:
    if not isinstance(array, _Streamed):
        np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)
        return
    header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": array.shape}
    np.lib.format.write_array_header_1_0(member, header)
    for part in array.parts:
        member.write(part.reshape(-1).data)


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    # Members are stored as they are, so none can unpack to more than the file's size.
    if member.compress_type != zipfile.ZIP_STORED:
        raise ValueError(f"{member.filename} is compressed")
    with archive.open(member) as stream:
        array = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):
            raise ValueError(f"{member.filename} is longer than its header says")
    return array.astype(array.dtype.newbyteorder("="), order="C", copy=False)


def _voronoi_arrays(voronoi: Voronoi) -> Arrays:
    arrays = {f"scale_{name}": values for name, values in voronoi.scale._asdict().items()}
    for number, stage in enumerate(voronoi.stages):
        arrays |= {f"stage{number}_{name}": values for name, values in stage._asdict().items()}
    for number, numbers in enumerate(voronoi.numbering.stages):
        arrays[f"stage{number}_numbers"] = numbers
    return arrays


def _shaped(arrays: Arrays, name: str, *shapes: tuple[int, ...]) -> Array:
    """Kernels trust their arguments, so shapes are checked here."""
    array = arrays[name]
    if array.shape not in shapes or not np.isfinite(array).all():
        raise ValueError(f"{name} has shape {array.shape} or is not finite")
    return array.astype(np.float64) if array.dtype.kind == "f" else array


def _voronoi(arrays: Arrays, hierarchy: Hierarchy) -> Voronoi:
    m, dim = len(arrays["scale_totals"]), 2 if arrays["stage0_centers"].shape[1] == 2 else 3
    stages = []
    for number in range(len(hierarchy)):
        if f"stage{number}_centers" not in arrays:
            break
        k = block_count(hierarchy[: number + 1])
        centers = _shaped(arrays, f"stage{number}_centers", (k, dim))
        stages.append(Stage(centers, _shaped(arrays, f"stage{number}_influences", (k, m))))
    scale = Scale(*(_shaped(arrays, f"scale_{name}", (m,)) for name in Scale._fields))
    return Voronoi(tuple(stages), hierarchy, scale, _numbering(arrays, stages))


def _numbering(arrays: Arrays, stages: list[Stage]) -> Numbering:
    if "stage0_numbers" not in arrays:
        return Numbering()
    saved = [arrays[f"stage{number}_numbers"] for number in range(len(stages))]
    for numbers, stage in zip(saved, stages, strict=True):
        if not np.array_equal(np.sort(numbers), np.arange(len(stage.centers))):
            raise ValueError("its blocks do not each have a number of their own")
    return Numbering(tuple(numbers.astype(np.int32) for numbers in saved))


def _shares(arrays: Arrays, k: int) -> Floats:
    if "shares" in arrays:
        return target_shares(arrays["shares"], k)
    targets = arrays["targets"].reshape(k, -1)  # a partition from before version 3
    return target_shares(targets[:, targets.sum(axis=0).argmax()] if targets.any() else None, k)


def _constraints(arrays: Arrays, n: int) -> Constraints:
    saved = (name for name in Constraints._fields if name in arrays)
    return Constraints(**{name: as_numbers(arrays[name], name, n) for name in saved})


def _history(header: dict[str, Any]) -> History:
    return History(Record(*row) for row in header["history"])


def _imprint(header: dict[str, Any], arrays: Arrays) -> Imprint:
    labels, moved, dim = arrays["labels"], arrays["moved"], arrays["centers"].shape[1]
    n, has_regions = len(labels), "stage0_centers" in arrays
    if header.get("imprint") is None:  # before version 3
        return Imprint.of_labels(n, moved, has_regions, bool(header["options"]["refine"]))
    imprint = Imprint(n, **{name: header["imprint"][name] for name in _IMPRINT_SCALARS})
    if imprint.cells_hold and not has_regions:
        raise ValueError("its Voronoi regions are missing")
    if imprint.in_order is not None:
        probes = (
            _shaped(arrays, f"probes_{name}", (*rows.shape, dim))
            for name, rows in zip(Probes._fields, probe_rows(n), strict=True)
        )
        imprint = imprint._replace(probes=Probes(*probes))
    if imprint.copied is None:
        return imprint
    labels = labels if imprint.copied == n else labels[moved]
    return imprint._replace(points=_shaped(arrays, "points", (len(labels), dim)), labels=labels)


def _partition(header: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    hierarchy, labels = checked_hierarchy(header["hierarchy"]), arrays["labels"]
    k = block_count(hierarchy)
    if labels.dtype != np.int32 or labels.ndim != 1 or ((labels < 0) | (labels >= k)).any():
        raise ValueError(f"its labels are not block numbers below {k}")
    blocks = {
        name: read_only(_shaped(arrays, name, (k, *arrays[name].shape[1:])))
        for name in _BLOCK_ARRAYS
    }
    migration = None
    if "migration_amounts" in arrays:
        senders, receivers, amounts = (arrays[f"migration_{name}"] for name in _MIGRATION_ARRAYS)
        migration = Migration.of(senders, receivers, amounts, blocks["block_weights"].sum(axis=0))
    return dict(
        labels=labels,
        hierarchy=hierarchy,
        moved=arrays["moved"],
        shares=_shares(arrays, k),
        balanced=header["balanced"],
        options=Options(**header["options"]),
        method=header["method"],
        timings=header["timings"],
        run_notes=tuple(header["notes"]),
        history=_history(header),
        migration=migration,
        origin=Origin(
            _imprint(header, arrays),
            _voronoi(arrays, hierarchy) if "stage0_centers" in arrays else None,
            header["fingerprint"],
            estimate=saved_estimate(arrays),
        ),
        **blocks,
        **_constraints(arrays, len(labels)).given,
    )


def _checkpoint(header: dict[str, Any], arrays: Arrays) -> Checkpoint:
    hierarchy = checked_hierarchy(header["hierarchy"])
    (*parents, (centers, influences)), _, scale, numbering = _voronoi(arrays, hierarchy)
    (k, dim), m = centers.shape, influences.shape[1]
    problem = Problem(
        header["n"],
        hierarchy,
        _shares(arrays, block_count(hierarchy)),
        Box(*_shaped(arrays, "frame", (2, dim))),
        scale,
        header["fingerprint"],
        header["start_fingerprint"],
        header["movable"],
    )
    shape = StepControl.fresh(k, m).gains.shape
    sums = _shaped(arrays, "sums", (k, dim + m + (m > 1)))
    lost: dict[str, Any] = {choice: LostRule(name) for choice, name in header["rules"].items()}
    state = State(
        Options(**header["options"]),
        tuple(parents),
        centers,
        influences,
        StepControl(*(_shaped(arrays, name, shape) for name in StepControl._fields)),
        Assignment(sums, **{name: header["state"][name] for name in _MEASURES}),
        **{name: header["state"][name] for name in _STATE_SCALARS},
        numbering=numbering,
        rules=Rules(**lost),
        memory={key: arrays[f"memory{n}"][0, ...] for n, key in enumerate(header["memory"])},
    )
    if state.stride.bit_count() != 1 or not 0 < state.stride <= largest_stride(problem.movable):
        raise ValueError(f"its stride is {state.stride}")
    return Checkpoint(state, problem, list(_history(header)), _constraints(arrays, problem.n))
