"""Tables of points in Parquet files and Excel workbooks. These run in a child process."""

import csv
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from geotool.base.scratch import scratch_folder
from geotool.errors import InputError
from geotool.io.formats.in_memory import mesh_of_geometries
from geotool.io.formats.tables import Table
from geotool.io.parsing import columns, dialect
from geotool.io.parsing.source import Choices, Source
from geotool.mesh import Mesh

_MOST_SHEET_ROWS = 2**20
_HEAD_ROWS = 50
_NO_VALUE = "#N/A"
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def read_parquet(source: Source, choices: Choices) -> Mesh:
    import pyarrow
    from pyarrow import parquet

    file = parquet.ParquetFile(source.plain)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    row_bytes = 8 * file.metadata.num_columns
    size = sum(max(group.total_byte_size, group.num_rows * row_bytes) for group in groups)
    source.refuse_beyond_limit(size, "its columns")
    if b"geo" in (file.metadata.metadata or {}) and choices.columns is None:
        import geopandas

        return mesh_of_geometries(geopandas.read_parquet(source.plain), choices.sphere)
    table = file.read()
    table = table.drop_columns([n for n in table.column_names if n.startswith("__index_level_")])
    for number, field in enumerate(table.schema):
        is_text = pyarrow.types.is_string(field.type) or pyarrow.types.is_large_string(field.type)
        is_needed = columns.role_of(field.name) not in (None, "id")
        if pyarrow.types.is_decimal(field.type) or (is_text and is_needed):
            try:
                table = table.set_column(number, field.name, table[number].cast("float64"))
            except pyarrow.ArrowInvalid as error:
                raise source.error(f"column {field.name!r} must hold numbers: {error}") from None
    names, values = columns.frame_values(table.to_pandas(ignore_metadata=True))
    if choices.columns is None:
        if "geometry" in names and not columns.names_coordinates(names):
            raise source.unsupported(
                "a geometry column without GeoParquet's metadata",
                "save it with geopandas' to_parquet, or name columns=... (--columns)",
            )
        columns.refuse_indices(source, columns.indices_in(names, values))
    chosen = columns.select_columns(names, values, choices, True)
    return columns.mesh_of_columns(names, values, chosen, choices.sphere)


def read_xlsx(source: Source, choices: Choices) -> Mesh:
    """Read a sheet as the text table that it shows; a line in an error is a row."""
    import openpyxl

    with zipfile.ZipFile(source.plain) as archive:
        source.refuse_beyond_limit(sum(part.file_size for part in archive.filelist), "its sheets")
        sheets = [name for name in archive.namelist() if "worksheets/" in name]
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in sheets)
        awaits_calculation = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    with source.plain.open("rb") as file:
        load = partial(openpyxl.load_workbook, file, read_only=True, keep_links=False)
        book = load(data_only=True)
        name = source.choose("sheets", _best_first(source, book.worksheets), choices)
        rows = list(_rows(source, book[name]))
        formulas = _rows(source, load()[name]) if has_formulas else iter(())
        uncalculated = _mark_uncalculated(rows, formulas, awaits_calculation)
    refusal = source.unsupported(
        "a formula whose value was not saved with it",
        f"see row {uncalculated}; open the workbook in Excel or LibreOffice, and save it again",
    )
    if uncalculated and not any(map(columns.names_coordinates, rows[:_HEAD_ROWS])):
        raise refusal
    try:
        return _mesh_of_rows(source, rows, choices)
    except InputError as error:
        raise refusal if uncalculated and _NO_VALUE in str(error) else error from None


def _rows(source: Source, sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # writers get them wrong
    cells = 0
    for number, row in enumerate(sheet.values):
        if number == _MOST_SHEET_ROWS:
            raise source.error(f"sheet {sheet.title!r} has more rows than Excel allows")
        cells += len(row)
        if len(row) > _HEAD_ROWS:  # the gaps in a row take no room in the file
            source.refuse_beyond_limit(32 * cells, "its cells", number)
        yield list(row)


def _best_first(source: Source, sheets: list[Any]) -> list[str]:
    """Prefer visible sheets that name coordinates, and then those with numbers."""

    def merit(sheet: Any) -> tuple[bool, bool, int]:
        head = list(islice(_rows(source, sheet), _HEAD_ROWS))
        numeric = sum(sum(type(cell) in (int, float) for cell in row) > 1 for row in head)
        is_named = any(map(columns.names_coordinates, head))
        return sheet.sheet_state == "visible", is_named, min(numeric, 3)

    filled = [sheet for sheet in sheets if any(_rows(source, sheet))]
    if not filled:
        raise source.error("its sheets are empty")
    return [sheet.title for sheet in sorted(filled, key=merit, reverse=True)]


def _mark_uncalculated(
    rows: list[list[Any]], formulas: Iterator[list[Any]], awaits_calculation: bool
) -> int:
    """Mark the formulas that have no value yet. Returns the first one's row from 1, or 0."""
    first = 0
    for number, (row, written) in enumerate(zip(rows, formulas, strict=False), 1):
        for column, (value, formula) in enumerate(zip(row, written, strict=False)):
            # Some writers save 0 for every result, and leave the calculation to Excel.
            if value != formula and (value is None or (value == 0 and awaits_calculation)):
                row[column], first = _NO_VALUE, first or number
    return first


def _mesh_of_rows(source: Source, rows: list[list[Any]], choices: Choices) -> Mesh:
    texts = ((n, [c.strip() for c in row if isinstance(c, str)]) for n, row in enumerate(rows))
    mark = choices.decimal or dialect.find_decimal_mark(source, texts, "\t")

    def spelled(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        text = " ".join(cell.split())
        return dialect.to_float(text, mark) if dialect.plain_number(text) else text or None

    with scratch_folder() as folder:
        plain = Path(folder, "sheet")
        with plain.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter="\t", quoting=csv.QUOTE_NONNUMERIC)
            writer.writerows(map(spelled, row) for row in rows)
        find_layout = partial(dialect.find_layout, delimiters="\t")
        table = Table(Source(source.path, plain), replace(choices, decimal="."), find_layout)
    if choices.columns is None:
        columns.refuse_indices(source, columns.indices_in(table.layout.names, table.values))
    return table.mesh(choices)
