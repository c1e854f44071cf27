"""Tells a file's format from its content, and then from its name."""

import re
import zipfile
from itertools import takewhile

from geotool.errors import InputError
from geotool.io import unsupported
from geotool.io.formats.scotch import is_geometry
from geotool.io.formats.surfaces import OFF_KEYWORD, is_binary_stl
from geotool.io.parsing.source import Source, rows_of
from geotool.io.registry import FORMATS, Format

_OF_SUFFIX = {
    suffix: name for name, format in FORMATS.items() for suffix in format.suffixes.split()
}
_GRAPH_OR_TABLE = FORMATS["metis"]._replace(reader="whole_numbers:read_graph_or_table", shortcut="")
_PRESUMED_TABLE = Format("tables:read_presumed_table")
_ANY_HDF5 = Format("hdf5:read_hdf5", isolated=True)
# These names also stand for formats that have readers of their own.
_ALSO = {
    "vtk": ("obj", "cgns", "vtkhdf", "hdf5"),
    "meshio": ("abaqus", "nastran", "medit", "xdmf", "med", "obj", "cgns", "hdf5"),
}
_MAGIC = {
    rb"\x93NUMPY": "npy",
    rb"PK\x03\x04": "npz",
    rb"PAR1\x15": "parquet",
    rb"(.{512}|.{1024}|.{2048})?\x89HDF": "hdf5",
    rb"CDF[\x01\x02\x05]": "netcdf",
    rb".{4}ADF Database": "cgns",
    rb"(\0\0\0P|P\0\0\0).{80}\1": "selafin",
}
_OPENINGS = {
    "mtx": r"\A\s*(?i:%%MatrixMarket)",
    "vtk": r"\A\s*(?i:# vtk DataFile)|<VTKFile\s",
    "xdmf": r"<Xdmf[\s>]",
    "ply": r"\Aply\s*\n",
    "gmsh": r"^\$MeshFormat",
    "medit": r"^\s*MeshVersionFormatted",
    "su2": r"^\s*(NDIME|NZONE)\s*=",
    "stl": r"\A\s*(?i:solid.*\n\s*facet)",
    "2dm": r"\A\s*MESH2D\b",
    "fluent": r'\A\s*(\(\s*2\s+[23]\s*\)\s*)?\(\s*(\d+\s*["(]|0\s+[^-.\d\s])',
    "scotch": r"\A\s*0\s*\n\s*\d+[ \t]+\d+\s*\n\s*[01][ \t]+[01]{1,3}\s*\n",
}
# A row of a table or a title could look like these, so they count only where the suffix is open.
_WEAK_OPENINGS = {
    "abaqus": r"^(?i:\*(heading\s*$|(node|part|element)\s*(,|\n(\*\*.*\n)*.*,)))",
    "nastran": r"^(?i:BEGIN +BULK|CEND\s*$|SOL +\d+\s*$"
    r"|GRID\*? *, *\d+ *, *\d* *,[^,\n]*\.[^,\n]*,|GRID[* ] {3}[ \d]{16}.*\.|GRID\t\d+\t\d*\t.*\."
    r"|C(QUAD[48]|TRIA[36]|TETRA|PENTA|HEXA|BAR|BEAM|ROD)\*?([ \t,]+\d+){4})",
    "obj": r"\A(\s*+(#|(mtllib|usemtl|[ogs]|v[nt])\b).*+)*+(\s*+v([ \t]+[-+.\d]\S*+){3}.*+){3}",
}
_WHOLE = re.compile(r"\d{1,19}")
_COMMENT = re.compile(r"\s*([#%!]|\$(?![A-Z][a-z]+[A-Z]\w*\s*$)|\*\*|$)")
_MORE_CHARACTERS = 2**14


def find_format(source: Source, name: str | None, default: str | None = None) -> Format:
    """Return the format called `name`, or the one that the file turns out to have."""
    if name is not None and name not in FORMATS:
        raise InputError(f"unknown format {name!r}; use one of {', '.join(FORMATS)}")
    if name is None:
        _refuse_other_formats(source)
        name = format_of(source, default)
        if name == "table" != default:
            return _PRESUMED_TABLE
    elif name in _ALSO and (found := format_of(source)) in _ALSO[name]:
        name = found
    return _GRAPH_OR_TABLE if name is None else _ANY_HDF5 if name == "hdf5" else FORMATS[name]


def format_of(source: Source, default: str | None = None) -> str | None:
    """Tell the format from the file's start. None means a METIS graph or a table."""
    text = _opening(source)
    return _by_signature(source, text) or _by_name(source, text) or default or _by_numbers(text)


def _refuse_other_formats(source: Source) -> None:
    text = _opening(source)
    found = _by_signature(source, text)
    if found != "stl":  # whose title may be anything
        # LS-DYNA shares keywords with Abaqus. Any other signature of ours outweighs an opening.
        unsupported.refuse_by_content(source, text if found in (None, "abaqus") else "")
    if found == "npz" and not any(name.endswith(".npy") for name in _zipped_names(source)):
        unsupported.refuse_by_suffix(source)
    if found is None:
        unsupported.refuse_lookalikes(source, text)


def _opening(source: Source) -> str:
    """Return the first lines; if those are mostly comments, also the first ones after them."""
    lines = source.head_lines()
    comments = list(takewhile(_COMMENT.match, lines[:-1]))
    if not comments or len(lines) - len(comments) > 5 or not source.is_plain_text():
        return "\n".join(lines)
    with source.plain.open(encoding="utf-8", errors="replace") as file:
        while (line := file.readline(_MORE_CHARACTERS)) and _COMMENT.match(line):
            pass
        return "\n".join([*comments, line + file.read(_MORE_CHARACTERS)])


def _by_signature(source: Source, text: str) -> str | None:
    head = source.head()
    for magic, name in _MAGIC.items():
        if re.match(magic, head, re.DOTALL):
            return "xlsx" if name == "npz" and _is_workbook(source) else name
    if is_binary_stl(source):
        return "stl"
    is_open = _OF_SUFFIX.get(source.suffix) in (None, "abaqus", "nastran")
    openings = _OPENINGS | _WEAK_OPENINGS if is_open else _OPENINGS
    found = (name for name, opening in openings.items() if re.search(opening, text, re.MULTILINE))
    # A molecule's .xyz starts with a count too, but goes on with words.
    is_xyz = source.suffix == ".xyz" and _are_whole([words[0] for words in _rows(text)[:3]])
    return next(found, "scotch" if is_xyz and is_geometry(source) else None)


def _is_workbook(source: Source) -> bool:
    names = _zipped_names(source)
    return "xl/workbook.xml" in names or (not names and _OF_SUFFIX.get(source.suffix) == "xlsx")


def _zipped_names(source: Source) -> list[str]:
    try:
        with zipfile.ZipFile(source.plain) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return []  # its reader says what is wrong


def _by_name(source: Source, text: str) -> str | None:
    if source.suffix == ".mesh" and all(map(_are_whole, _rows(text) or [[""]])):
        return "metis-mesh"
    if source.suffix == ".msh" and text.lstrip().startswith("("):
        return "fluent"
    return "fesom" if source.name.lower() == "nod2d.out" else _OF_SUFFIX.get(source.suffix)


def _rows(text: str) -> list[list[str]]:
    return rows_of(text.split("\n"))


def _are_whole(words: list[str]) -> bool:
    return all(map(_WHOLE.fullmatch, words))


def _by_numbers(text: str) -> str | None:
    """Tell the formats that start with bare numbers."""
    header, *rows = [*_rows(text)[:3], [], [], []][:3]
    if header and OFF_KEYWORD.fullmatch(header[0]):
        return "off"
    if _starts_like_fort14(*[*text.split("\n"), "", "", ""][:4]):
        return "fort14"
    if not (2 <= len(header) <= 4 and _are_whole(header)):
        return "table"
    return "triangle" if _starts_like_nodes(header, *rows) else None


def _starts_like_fort14(title: str, *lines: str) -> bool:
    """Look for a title, two counts, and the nodes numbered 1 and 2."""
    counts, first, second = (line.split() for line in lines)
    has_title = not title.startswith("%") and not (title.strip() and _are_whole(title.split()))
    has_counts = [_are_whole([word]) for word in counts[:3]] in ([True, True], [True, True, False])
    has_nodes = min(len(first), len(second)) >= 4 and (first[0], second[0]) == ("1", "2")
    is_face_list = title.startswith("#") and counts[1:] in (["0"], ["1"])  # of TetGen
    return has_title and has_counts and has_nodes and not is_face_list


def _starts_like_nodes(header: list[str], first: list[str], second: list[str]) -> bool:
    """Look for Triangle's header, and two numbered points of the width that it announces."""
    width = 1 + sum(map(int, header[1:]))
    has_header = len(header) == 4 and header[1] in ("2", "3") and len(first) == len(second) == width
    is_numbered = first[:1] + second[:1] in (["0", "1"], ["1", "2"])
    return has_header and is_numbered and not _are_whole(first + second)
