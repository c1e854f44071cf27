"""Reads a large METIS graph a chunk at a time, so that its text and tokens stay in the cache."""

from functools import partial
from itertools import pairwise

import numpy as np

from geotool.base.arrays import index_type
from geotool.base.threads import available_threads, on_threads
from geotool.io.formats import metis
from geotool.io.formats.metis import Header, Listed
from geotool.io.parsing.source import Choices, FileError, Source
from geotool.io.parsing.text import Text
from geotool.mesh import Mesh

_CHUNK_BYTES = 2**21


def read_in_chunks(source: Source, choices: Choices) -> Mesh | None:
    """Return None for a file that is small, oddly written or damaged; `read_metis` takes those."""
    if source.size < 2 * _CHUNK_BYTES or not source.is_plain_text():
        return None
    cuts = sorted({*source.line_starts(range(0, source.size, _CHUNK_BYTES)), source.size})
    try:
        opening = _text(source, 0, cuts[1])
        header = metis.read_header(opening)
        cuts[0] = int(opening.starts[header.line + 1])
        listed = _listed(source, header, list(pairwise(cuts)))
    except FileError:
        return None
    n = header.vertices
    if listed is None or not 0 < n <= len(listed.degrees) or listed.degrees[n:].any():
        return None
    if header.leading and len(listed.degrees) > n:
        return None
    rows = listed._replace(degrees=listed.degrees[:n]).as_rows(header, 0)
    is_counted = header.agrees_with(rows.graph.nnz, rows.survey.loops)
    if rows.has_repeats or rows.survey.asymmetry or not is_counted:
        return None
    return metis.mesh_of_rows(None, rows, 0)


def _text(source: Source, start: int, stop: int) -> Text:
    return Text(source, metis.COMMENTS, data=source.text_between(start, stop, 1), threads=1)


def _listed(source: Source, header: Header, chunks: list[tuple[int, int]]) -> Listed | None:
    """Join what the chunks list, unless that is more than the header allows."""
    # The header may lie, but a line takes a byte and a value two. Blank lines may follow the last.
    lines = min(header.vertices + _CHUNK_BYTES, source.size // max(2 * header.leading, 1) + 1)
    arcs = min(2 * header.edges + header.vertices, source.size // (2 * header.stride) + 1)
    whole = Listed(
        np.empty((lines, min(header.leading, source.size))),
        np.empty(lines, index_type(arcs)),
        np.empty(arcs, index_type(header.vertices)),
        np.empty(arcs * header.has_edge_weights),
    )

    def read(chunks: list[tuple[int, int]], turn: int) -> Listed:
        text = _text(source, *chunks[turn])
        return metis.read_listed(text, metis.body_lines(text, -1), header, 1)

    def store(parts: list[Listed], begins: list[list[int]], turn: int) -> None:
        for array, part, begin in zip(whole, parts[turn], begins[turn], strict=True):
            array[begin : begin + len(part)] = part

    ends, threads = [0] * len(whole), available_threads()
    for first in range(0, len(chunks), threads):
        batch = chunks[first : first + threads]
        parts = on_threads(partial(read, batch), len(batch))
        *begins, ends = np.cumsum([ends, *([*map(len, part)] for part in parts)], axis=0).tolist()
        if any(end > len(array) for end, array in zip(ends, whole, strict=True)):
            return None
        on_threads(partial(store, parts, begins), len(batch))
    return Listed._make(array[:end] for array, end in zip(whole, ends, strict=True))
