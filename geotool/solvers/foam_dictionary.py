"""Writes OpenFOAM's files, and tells what to change in a decomposeParDict that is already there."""

import re
from pathlib import Path
from typing import NamedTuple

from geotool.base.atomic import atomic_text
from geotool.io.formats.openfoam.syntax import without_comments
from geotool.io.parsing.source import opened

_TOKEN = re.compile(r'"[^"]*"|[{};]|[^\s{};"]+')
# With these, decomposePar aborts on a manual decomposition.
_CONSTRAINTS = (
    *("constraints", "preservePatches", "preserveFaceZones"),
    *("preserveBaffles", "singleProcessorFaceSets"),
)


class Entry(NamedTuple):
    """A keyword at the top of a dictionary, with all that follows it."""

    line: int
    words: list[str]


def write_foam_file(path: Path, kind: str, body: str) -> None:
    header = f"    version 2.0;\n    format ascii;\n    class {kind};\n    object {path.name};\n"
    with atomic_text(path) as file:
        file.write(f"FoamFile\n{{\n{header}}}\n\n{body}\n")


def read_entries(path: Path | None) -> dict[str, Entry]:
    """Read a dictionary as it stands, without following its includes."""
    if path is None or not path.stat().st_size:
        return {}
    with opened(path) as source:
        text = without_comments(source.text().tobytes()).decode(errors="replace")
    entries: dict[str, Entry] = {}
    depth, entry = 0, None
    for number, line in enumerate(text.split("\n"), 1):
        for word in () if line.lstrip().startswith("#") else _TOKEN.findall(line):
            depth += (word == "{") - (word == "}")
            if depth == 0 and word in "};":
                entry = None
            elif entry is None:
                entries[word] = entry = Entry(number, [])
            elif word not in "{};":
                entry.words.append(word.strip('"'))
    return entries


def data_file(entries: dict[str, Entry]) -> str | None:
    """Return the file that `method manual` would read, if it is a plain name."""
    words = (entries.get("manualCoeffs") or entries.get("coeffs") or Entry(0, [])).words
    name = words[words.index("dataFile") + 1] if "dataFile" in words[:-1] else ""
    return name if re.fullmatch(r"\w[\w.-]*", name) else None


def wanted_lines(k: int, name: str) -> dict[str, str]:
    return {
        "numberOfSubdomains": f"numberOfSubdomains {k};",
        "method": "method manual;",
        "manualCoeffs": f'manualCoeffs {{ dataFile "{name}"; }}',
    }


def changes(entries: dict[str, Entry], k: int, name: str) -> list[str]:
    """Return what to change, so that decomposePar reads `name`."""
    said = {key: entry.words for key, entry in entries.items()}
    is_right = {
        "numberOfSubdomains": said.get("numberOfSubdomains") == [str(k)],
        "method": said.get("method") == ["manual"],
        "manualCoeffs": data_file(entries) == name,
    }
    lines = [
        f"line {entries[key].line}: change to  {line}" if key in entries else f"add  {line}"
        for key, line in wanted_lines(k, name).items()
        if not is_right[key]
    ]
    return lines + [
        f"line {entries[key].line}: remove {key}, and name its patches and zones in keep_together "
        "(--keep-together)"
        for key in _CONSTRAINTS
        if said.get(key)
    ]
