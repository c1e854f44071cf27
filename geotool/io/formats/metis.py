"""METIS and Chaco graphs."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Floats, Indices, Ints, as_kind, index_type, offsets_of
from geotool.base.jit import lean_kernel
from geotool.base.threads import available_threads, over_ranges, useful_threads
from geotool.io.parsing.source import Choices, Source
from geotool.io.parsing.text import Text
from geotool.mesh import Mesh
from geotool.mesh.adjacency import Checked, drop_loops
from geotool.mesh.soundness import Survey

COMMENTS = "%#"
_BYTES_PER_VERTEX = 32


class Header(NamedTuple):
    """The first line: "vertices edges [fmt [ncon]]"."""

    line: int
    vertices: int
    edges: int
    has_sizes: bool
    weights: int
    has_edge_weights: bool

    @property
    def leading(self) -> int:
        """How many values come before a vertex's neighbours."""
        return self.has_sizes + self.weights

    @property
    def stride(self) -> int:
        return 1 + self.has_edge_weights

    def agrees_with(self, entries: int, loops: int) -> bool:
        """Check the edge count. Writers count a self loop in every conceivable way."""
        proper = entries - loops
        counts = (proper // 2 + loops, entries // 2, entries) if loops else ()
        return self.edges in (proper // 2, *counts)


class Rows(NamedTuple):
    """Consecutive vertices: their rows of the graph, which may still hold self loops."""

    graph: sparse.csr_array
    weights: Floats | None
    fields: dict[str, Array]
    survey: Survey

    @property
    def has_repeats(self) -> bool:
        return bool(self.survey.faults) and not self.graph.has_canonical_format


class Listed(NamedTuple):
    """What the lines of consecutive vertices say."""

    leading: Floats  # (vertices, `Header.leading`)
    degrees: Array
    neighbours: Indices
    edge_weights: Floats  # empty if the file has none

    def as_rows(self, header: Header, first: int, spare: Floats | None = None) -> Rows:
        """Make the rows of the vertices from `first` on. Unit weights may go into `spare`."""
        (values, degrees, neighbours, weights), threads = self, available_threads()
        if not header.has_edge_weights:
            weights = np.empty(len(neighbours)) if spare is None else spare[: len(neighbours)]
            busy = useful_threads(len(degrees), threads)
            over_ranges(lambda start, stop: weights[start:stop].fill(1), len(weights), busy)
        indptr = np.zeros(len(degrees) + 1, index_type(max(len(neighbours), header.vertices)))
        np.cumsum(degrees, out=indptr[1:])
        arrays = weights, as_kind(neighbours, indptr.dtype), indptr
        graph = sparse.csr_array(arrays, shape=(len(degrees), header.vertices))
        if (survey := Survey.of(graph, first, threads)).faults:
            graph.sort_indices()
        fields = {"size": values[:, 0]} if header.has_sizes else {}
        return Rows(
            graph, values[:, header.has_sizes :] if header.weights else None, fields, survey
        )


def read_metis(source: Source, choices: Choices) -> Mesh:
    text = Text(source, COMMENTS)
    header = read_header(text)
    lines = _vertex_lines(text, header)
    rows = read_rows(text, lines, header, 0)
    if rows.survey.asymmetry:
        _refuse_one_way_edge(text, lines, rows.graph)
    if not header.agrees_with(rows.graph.nnz, rows.survey.loops):
        found = (rows.graph.nnz - rows.survey.loops) // 2
        raise text.error(
            f"the header says {header.edges:,} edges, but the file lists {found:,}", header.line
        )
    rows.graph.resize(header.vertices, header.vertices)
    return mesh_of_rows(None, rows, 0)


def read_header(text: Text) -> Header:
    what = "header (vertices, edges, and optionally fmt and ncon)"
    line = text.take(1, what)
    count = int(np.clip(text.counts[line[0]], 2, 4))
    given = text.integers(text.columns(line, count, what, exact=True), what)[0].tolist()
    vertices, edges, fmt, ncon = [*given, 0, 0][:4]
    if fmt not in (0, 1, 10, 11, 100, 101, 110, 111):
        raise text.error(f"fmt must be up to three digits, each 0 or 1; found {fmt}", line[0])
    has_weights = fmt // 10 % 10 == 1
    if ncon > 1 and not has_weights:
        raise text.error(f"ncon is {ncon}, but fmt {fmt:03} says there are no weights", line[0])
    return Header(
        int(line[0]), vertices, edges, fmt >= 100, has_weights * max(ncon, 1), fmt % 2 > 0
    )


def body_lines(text: Text, after: int) -> Ints:
    """Return the lines after `after` that are not just a comment. Blank ones are vertices."""
    kept = (text.counts > 0) | ~text.has_comment
    kept[: after + 1] = False
    return np.flatnonzero(kept)


def _vertex_lines(text: Text, header: Header) -> Ints:
    n = header.vertices
    if len(text.filled) - 1 == n:  # so any blank lines are mere spacing
        return text.filled[1:]
    lines = body_lines(text, header.line)
    if len(text.filled) == 1 and header.edges == header.leading == 0 and len(lines) < n:
        text.source.refuse_beyond_limit(n * _BYTES_PER_VERTEX, f"{n:,} vertices", header.line)
        return lines[:0]  # Chaco lets a graph without edges end after its header
    if len(lines) < n:
        raise text.error(
            f"the file ends after {len(lines):,} of the {n:,} vertices; it is truncated, or its "
            "header is wrong (an isolated vertex needs a blank line)"
        )
    extra = lines[n:][text.counts[lines[n:]] > 0]
    if extra.size:
        raise text.error(
            f"the file goes on after the {n:,} vertices that its header announces "
            "(a blank line counts as an isolated vertex)",
            extra[0],
        )
    return lines[:n]


def read_rows(text: Text, lines: Ints, header: Header, first: int) -> Rows:
    """Read the vertices on `lines`, of which the first is vertex `first`, counted from zero.

    It overwrites `text.values`.
    """
    listed = read_listed(text, lines, header, available_threads())
    # The tokens have served, and fresh memory is slow to get.
    rows = listed.as_rows(header, first, spare=text.values)
    if rows.has_repeats:
        owners = np.repeat(np.arange(len(lines)), listed.degrees)
        neighbours = rows.graph.indices
        twice = ((np.diff(neighbours) == 0) & (np.diff(owners) == 0)).argmax()
        raise text.error(f"neighbour {neighbours[twice] + 1} is listed twice", lines[owners[twice]])
    return rows


class _Vertices(NamedTuple):
    """Consecutive vertices, whose neighbours one thread copies."""

    places: Ints  # of each one's first neighbour among the file's values
    indptr: Ints  # where each one's edges go


def read_listed(text: Text, lines: Ints, header: Header, threads: int) -> Listed:
    """Check each value on the `lines` by itself."""
    leading = text.columns(lines, header.leading, "vertex's size and weights")
    values = text.numbers(leading, "vertex weight")
    text.refuse(values < 0, leading, "the vertex weight {} is negative")
    degrees = text.counts[lines] - header.leading
    if header.has_edge_weights:
        if (degrees % 2).any():
            raise text.error("the last neighbour has no edge weight", lines[(degrees % 2).argmax()])
        degrees //= 2
    indptr, places = offsets_of(degrees), text.offsets[lines] + header.leading
    neighbours = np.empty(indptr[-1], index_type(header.vertices))
    weights = np.empty(indptr[-1] * header.has_edge_weights)

    def copy(start: int, stop: int) -> int:
        own = _Vertices(places[start:stop], indptr[start:])
        return _copy_edges(text.values, own, header.stride, header.vertices, neighbours, weights)

    found = over_ranges(copy, len(lines), useful_threads(len(lines), threads))
    for place in (np.array([bad]) for bad in found if bad >= 0):
        text.integers(place, "neighbour", 1, header.vertices)
        weight = text.numbers(place + 1, "edge weight")
        text.refuse(weight < 0, place + 1, "the edge weight {} is negative")
    return Listed(values, degrees, neighbours, weights)


@lean_kernel
def _copy_edges(
    values: Floats, vertices: _Vertices, stride: int, n: int, neighbours: Indices, weights: Floats
) -> int:
    """Return the place of the first bad entry, or -1."""
    places, indptr = vertices
    for row in range(len(places)):
        place = places[row]
        for entry in range(indptr[row], indptr[row + 1]):
            number = values[np.uint64(place)]
            weight = values[place + 1] if stride == 2 else 1.0
            if not (1 <= number <= n and number == np.floor(number) and weight >= 0):
                return place
            neighbours[np.uint64(entry)] = int(number) - 1
            if stride == 2:
                weights[entry] = weight
            place += stride
    return -1


def mesh_of_rows(points: Floats | None, rows: Rows, first: int) -> Mesh:
    """Return the vertices from `first` on, without self loops and edges that weigh nothing."""
    graph = rows.graph
    if rows.survey.loops:
        drop_loops(graph, first)
    elif rows.survey.faults and graph.data.min() == 0:
        graph.eliminate_zeros()
    sizes = rows.fields.get("size")
    return Mesh(points, Checked(graph), rows.weights, point_data=rows.fields, sizes=sizes)


def _refuse_one_way_edge(text: Text, lines: Ints, graph: sparse.csr_array) -> None:
    listed = sparse.csr_array((np.ones(graph.nnz), graph.indices, graph.indptr), graph.shape)
    tails, heads = (listed > listed.T).nonzero()
    if tails.size:
        a, b = tails[0], heads[0]
        raise text.error(
            f"one-way edge: vertex {a + 1} lists {b + 1}, "
            f"but vertex {b + 1} (line {lines[b] + 1}) does not list {a + 1}",
            lines[a],
        )
    a, b = (ends[0] for ends in (graph != graph.T).nonzero())
    raise text.error(
        f"the edge from {a + 1} to {b + 1} weighs {graph[a, b]} here, "
        f"but {graph[b, a]} on line {lines[b] + 1}",
        lines[a],
    )
