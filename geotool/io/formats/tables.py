"""Tables of points in CSV or plain text, as people and spreadsheets save them."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.errors import InputError
from geotool.io.parsing import dialect
from geotool.io.parsing.columns import indices_in, mesh_of_columns, refuse_indices, select_columns
from geotool.io.parsing.comments import Comments, without_marks
from geotool.io.parsing.dialect import Layout, Row
from geotool.io.parsing.indices import counts_rows
from geotool.io.parsing.source import Choices, FileError, Source, decoded
from geotool.io.parsing.text import Text
from geotool.io.unsupported import refuse_by_suffix
from geotool.mesh import Mesh

_SAMPLE_BYTES, _SAMPLE_LINES = 2**17, 200
_LEADING_COMMENTS = re.compile(rb"(?:[ \t\r]*+(?:[#%].*+)?\n)*+")
_POINT_TAG = re.compile(r"[pvn]|(?i:pt|point|node|vert|vertex|grid)")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


class Table:
    """A text table: its `layout`, and its `values`, which are NaN for anything but a number."""

    def __init__(
        self,
        source: Source,
        choices: Choices,
        find_layout: Callable[[Source, list[str]], Layout] = dialect.find_layout,
    ) -> None:
        data = source.text()
        comments = _LEADING_COMMENTS.match(data.data)
        skipped = comments[0] if comments else b""
        raw_lines = data[: len(skipped) + _SAMPLE_BYTES].tobytes().split(b"\n")[:-1]
        raw_lines = raw_lines[: bytes(skipped).count(b"\n") + _SAMPLE_LINES]
        if any(b"\0" in line for line in raw_lines):
            raise source.error(
                "this is a binary file, in no format that geotool knows, "
                "or UTF-16 without a byte-order mark"
            )
        sample = decoded(b"\n".join(raw_lines)).split("\n")
        self.source = source
        try:
            layout = find_layout(source, sample)
        except FileError:
            layout = find_layout(source, sample := without_marks(sample))
        self._comments = Comments(source, sample, layout)
        self.layout = layout = layout._replace(first_line=self._comments.first_row())
        self._body = data[sum(len(line) + 1 for line in raw_lines[: layout.first_line]) :]
        values = _regular_values(source, self._body, sample, layout, self._comments, choices)
        self.values = _any_values(source, self.rows, layout, choices) if values is None else values
        if layout.announced_rows not in (None, found := len(self.values)):
            raise source.error(
                f"the count above says {layout.announced_rows:,} rows, but there are {found:,}",
                layout.first_line - 1,
            )
        if values is None and self.rows and any(map(_SUMMARY.fullmatch, self.rows[-1][1])):
            message = "the last row looks like a summary, not a point; delete it"
            raise source.error(message, self.rows[-1][0])

    @cached_property
    def rows(self) -> list[Row]:
        lines, layout = decoded(self._body.tobytes()).split("\n"), self.layout
        first, is_comment = layout.first_line, self._comments.is_comment
        return list(dialect.split_rows(self.source, lines, layout.delimiter, first, is_comment))

    def cells(self, column: int) -> list[str]:
        return ["".join(cells[column : column + 1]) for _, cells in self.rows]

    def refuse(self, wrong: Array, column: int, message: str) -> None:
        """Raise at the first row where `wrong` holds, putting its cell in for "{}"."""
        if wrong.any():
            line, cells = self.rows[wrong.argmax()]
            cell = "".join(cells[column : column + 1])[:60]
            shown = cell if np.isfinite(self.values[wrong.argmax(), column]) else repr(cell)
            raise self.source.error(message.replace("{}", shown if cell else "nothing"), line)

    def mesh(self, choices: Choices) -> Mesh:
        names = self.layout.names
        if not (names or choices.columns or self.layout.announced_rows):
            self._refuse_other_tags()
        chosen = select_columns(names, self.values, choices, self.source.suffix == ".xyz")
        for column in chosen.coordinates + chosen.weights:
            name = repr(names[column]) if names else column
            message = f"expected a finite number in column {name}, found {{}}"
            self.refuse(~np.isfinite(self.values[:, column]), column, message)
        return mesh_of_columns(names, self.values, chosen, choices.sphere)

    def _refuse_other_tags(self) -> None:
        """Look for rows such as "p 1 2 3" among others that start with another keyword."""
        if not (len(self.values) and np.isnan(self.values[:, 0]).all()):
            return
        counts = Counter(tags := self.cells(0))
        repeated = [tag for tag, count in counts.most_common() if count > 2 and tag.isalpha()]
        main = next(filter(_POINT_TAG.fullmatch, repeated), None)
        # Atoms and classes are tags too, but recur; a setting is stated once.
        if repeated and counts[repeated[0]] == len(tags) - len(counts) + 1 >= 0.8 * len(tags):
            main = repeated[0]
        if main is not None:
            message = (
                f"this row starts with {{}} and others with {main!r}, so not all may be points; "
                "delete the rows that are none, or add a header that names x and y"
            )
            self.refuse(np.array([tag != main for tag in tags]), 0, message)


def read_table(source: Source, choices: Choices) -> Mesh:
    return Table(source, choices).mesh(choices)


def read_presumed_table(source: Source, choices: Choices) -> Mesh:
    """Read a file that nothing marks as a table of points, unless it is plainly something else."""
    try:
        table = Table(source, choices)
        if choices.columns is None:
            refuse_indices(source, indices_in(table.layout.names, table.values))
            _refuse_flagged_nodes(table)
        return table.mesh(choices)
    except InputError:
        refuse_by_suffix(source)
        raise


def _refuse_flagged_nodes(table: Table) -> None:
    """Look for a count, and then rows of an id, a longitude, a latitude and a boundary flag."""
    layout = table.layout
    if layout.names or not layout.announced_rows or layout.width != 4:
        return
    ids, lon, lat, flags = table.values.T
    if not (counts_rows(ids) and np.isin(flags, (0, 1, 2, 3)).all()):
        return
    is_global = 300 < np.ptp(lon) <= 360 and np.ptp(lat) > 90 >= np.abs(lat).max()
    # Layers of points in 3D would repeat their x and y.
    if (is_global or np.ptp(flags)) and len(np.unique(lon + 1j * lat)) > 0.9 * len(ids):
        raise table.source.unsupported(
            "what looks like FESOM's node file (id, lon, lat, flag) under another name",
            "call it nod2d.out and put elem2d.out beside it, or for the bare points say "
            "columns=(1, 2) (--columns 1,2), or (1, 2, 3) if the last column is z",
        )


def _regular_values(
    source: Source,
    body: Array,
    sample: list[str],
    layout: Layout,
    comments: Comments,
    choices: Choices,
) -> Floats | None:
    """Read a body of nothing but plain numbers at full speed. Returns None for any other."""
    delimiter = layout.delimiter
    rows = dialect.split_rows(source, sample[layout.first_line :], delimiter)
    try:
        mark = choices.decimal or dialect.find_decimal_mark(source, rows, delimiter)
    except FileError:
        return None  # later rows may settle it
    if mark == "," and (delimiter == "," or (body == ord(".")).any()):
        return None
    if mark == ",":
        body = np.where(body == ord(","), np.uint8(ord(".")), body)
    text = Text(source, dialect.COMMENTS, delimiter, body)
    marked = [
        body[text.starts[line] : text.starts[line + 1]].tobytes().decode("latin-1")
        for line in np.flatnonzero(text.has_comment)
    ]
    if not all(map(comments.is_comment, marked)):
        return None
    count = np.count_nonzero(text.counts)
    if np.isnan(text.values.sum()) or np.count_nonzero(text.counts == layout.width) != count:
        return None
    delimiters = count * (layout.width - 1) + "".join(marked).count(delimiter)
    if delimiter != dialect.SPACES and np.count_nonzero(body == ord(delimiter)) != delimiters:
        return None
    return text.values.reshape(-1, layout.width)


def _any_values(source: Source, rows: list[Row], layout: Layout, choices: Choices) -> Floats:
    mark = choices.decimal or dialect.find_decimal_mark(source, rows, layout.delimiter)
    values = np.full((len(rows), layout.width), np.nan)
    # Only a delimiter shows which cell of a short row is the missing one.
    least = layout.width if layout.delimiter == dialect.SPACES else 0
    for row, (line, cells) in enumerate(rows):
        if "\n" in cells[-1] and layout.delimiter in cells[-1] and row == len(rows) - 1:
            raise source.error("a quote opens here, and swallows the rest of the file", line)
        if not least <= len(cells) <= layout.width:
            hint = "; decimal commas need quotes or semicolons" * (layout.delimiter == ",")
            raise source.error(
                f"expected {layout.width} values, found {len(cells)}: {cells!r:.100}{hint}", line
            )
        values[row, : len(cells)] = [dialect.to_float(cell, mark) for cell in cells]
    return values
