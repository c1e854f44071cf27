"""Reads .npy files and METIS graphs in parallel: each rank touches only its share of the bytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from geotool.base.arrays import Floats, Ints, offsets_of
from geotool.base.checks import as_points
from geotool.base.communicator import Communicator, together
from geotool.errors import InputError
from geotool.io.detection import format_of
from geotool.io.formats import metis
from geotool.io.formats.numpy_files import mapped_array
from geotool.io.parsing.source import Choices, Source, coordinate_file
from geotool.io.parsing.text import Text
from geotool.io.registry import FORMATS
from geotool.mesh import Mesh


def read_share(path: Path, comm: Communicator, choices: Choices) -> Mesh | None:
    """Return this rank's rows of a file; ranks' rows follow each other in rank order.

    Returns None on every rank if the file is of another format, packed, oddly written or
    damaged. `read` then makes sense of it, or finds the line at fault.
    """
    source = Source(path, path)
    try:
        with _together(comm):
            format = format_of(source) if path.is_file() else "folder"
            _require(choices.columns is None and choices.decimal is None and not choices.sphere)
        if format == "npy":
            with _together(comm):
                rows = mapped_array(source)
                _require(rows.ndim == 2 and len(rows) > 0)
                start, stop = (len(rows) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
                mesh = Mesh(np.array(rows[start:stop]))
        else:
            _require(format in ("metis", None))
            mesh = _metis_share(source, comm, choices)
    except InputError:
        return None
    _drop_constant_z(mesh, comm)
    mesh.name = source.name
    return mesh


@contextmanager
def _together(comm: Communicator) -> Iterator[None]:
    with together(comm):
        try:
            yield
        except OSError as error:
            raise InputError(str(error)) from None


def _require(condition: object) -> None:
    if not condition:
        raise InputError("this file cannot be read in shares")


def _own_text(source: Source, comm: Communicator) -> Text:
    """Tokenize the lines that start in this rank's share of the bytes."""
    _require(source.is_plain_text() and not source.head().startswith(b"\x1f\x8b"))
    cuts = source.line_starts(source.size * (comm.rank + end) // comm.size for end in (0, 1))
    return Text(source, metis.COMMENTS, data=source.text_between(cuts[0], cuts[1]))


def _metis_share(source: Source, comm: Communicator, choices: Choices) -> Mesh:
    with _together(comm):
        text = _own_text(source, comm)
    opener = min(np.flatnonzero(comm.gather(len(text.filled))), default=0)
    with _together(comm):
        own_header = metis.read_header(text) if comm.rank == opener else None
    header = comm.gather(own_header)[opener]
    assert header is not None
    lines = metis.body_lines(text, header.line if comm.rank == opener else -1)
    lines = lines[:0] if comm.rank < opener else lines
    counts = np.array(comm.gather(len(lines)))
    _require(counts.sum() >= header.vertices > 0)
    firsts = offsets_of(counts).clip(max=header.vertices)
    first, count = int(firsts[comm.rank]), firsts[comm.rank + 1] - firsts[comm.rank]
    with _together(comm):
        _require(not text.counts[lines[count:]].any())
        rows = metis.read_rows(text, lines[:count], header, first)
    del text
    totals = comm.gather((rows.graph.nnz, rows.survey.loops, rows.survey.asymmetry))
    entries, loops, asymmetry = map(sum, zip(*totals, strict=True))
    _require(header.agrees_with(entries, loops) and asymmetry % 2**64 == 0)
    path = coordinate_file(source, FORMATS["metis"].coordinates, choices)
    points = None if path is None else _coordinates(Source(path, path), firsts, comm)
    return metis.mesh_of_rows(points, rows, first)


def _coordinates(source: Source, firsts: Ints, comm: Communicator) -> Floats:
    """Read the points, and leave each rank with rows `firsts[rank]` to `firsts[rank + 1]`."""
    with _together(comm):
        is_array = format_of(source) == "npy"
        if is_array:
            rows = mapped_array(source)
            _require(rows.shape[:1] == (firsts[-1],))
            points = as_points(np.array(rows[firsts[comm.rank] : firsts[comm.rank + 1]]))
        else:
            text = _own_text(source, comm)
            _require(not np.isnan(text.values).any())
    if is_array:
        return points
    widths = set().union(*comm.gather(set(np.unique(text.counts[text.filled]).tolist())))
    held = offsets_of(np.array(comm.gather(len(text.filled))))
    _require(widths in ({2}, {3}) and held[-1] == firsts[-1])
    sent = np.diff(firsts.clip(held[comm.rank], held[comm.rank + 1]))
    return comm.exchange(text.values.reshape(-1, widths.pop()), sent)[0]


def _drop_constant_z(mesh: Mesh, comm: Communicator) -> None:
    if mesh.points is not None and mesh.points.shape[1] == 3:
        z = mesh.points[:, 2]
        highest, negated_lowest = comm.max(
            np.array([z.max(initial=-np.inf), -z.min(initial=np.inf)])
        )
        if highest == -negated_lowest:
            mesh.points, mesh.z_offset = np.ascontiguousarray(mesh.points[:, :2]), float(highest)
