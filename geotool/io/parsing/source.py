"""Opens a file for the readers: unpacks gzip, undoes text encodings, and words the errors."""

import gzip
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geotool.base.arrays import Array
from geotool.base.names import legible
from geotool.base.scratch import scratch_folder
from geotool.errors import InputError, InputWarning, warn

PathLike = str | os.PathLike[str]

# Packed data may always grow to this many bytes, and beyond that only by this factor.
FREE_BYTES = 256 * 2**20
MOST_GROWTH = 100
LIMIT_IN_WORDS = f"{FREE_BYTES // 2**20} MiB or {MOST_GROWTH} times its size, whichever is more"

_HEAD_BYTES = 16_384
_BYTE_ORDER_MARKS = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")
_NEWLINE = ord("\n")
_DOS_END = b"\x1a"


_files_read: ContextVar[set[Path] | None] = ContextVar("files_read", default=None)


@contextmanager
def recording_reads() -> Iterator[set[Path]]:
    """Collect the files that are read meanwhile, so that no output replaces one of them."""
    files: set[Path] = set()
    token = _files_read.set(files)
    try:
        yield files
    finally:
        _files_read.reset(token)


def files_read() -> set[Path]:
    """Return what `recording_reads` has collected so far."""
    return set(_files_read.get() or ())


def note_read(*paths: Path) -> None:
    """Record files that are read without a `Source`, as when a library follows a reference."""
    if (files := _files_read.get()) is not None:
        files.update(paths)


class FileError(InputError):
    """An input error whose message already says where in which file it lies."""


@dataclass(frozen=True)
class Choices:
    """What the caller of `read` decided instead of the reader."""

    coordinates: Any = None
    columns: tuple[str | int, ...] | None = None
    decimal: str | None = None
    sphere: bool | None = None
    select: str | None = None
    periodic: bool | None = None


@dataclass(frozen=True)
class Source:
    """A file: `path` as the user knows it, and `plain` where its unpacked bytes are."""

    path: Path
    plain: Path

    def __post_init__(self) -> None:
        note_read(self.path)

    @property
    def name(self) -> str:
        """The file's name without ".gz"."""
        return self.path.stem if self.path.suffix.lower() == ".gz" else self.path.name

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    @property
    def size(self) -> int:
        return self.plain.stat().st_size

    def error(self, message: str, line: int | None = None) -> FileError:
        """Build an error about this file, or about its zero-based `line`."""
        return FileError(f"{self.path}{'' if line is None else f', line {line + 1}'}: {message}")

    def warn(self, message: str) -> None:
        warn(f"{self.path}: {message}", InputWarning)

    def unsupported(self, what: str, remedy: str) -> FileError:
        """Build the refusal of a valid file: `what` it is, and how to convert it."""
        return self.error(f"geotool cannot read {what}; {remedy}")

    def choose(self, what: str, names: Sequence[str], choices: Choices) -> str:
        """Return the one of several meshes that the caller selected, or else the first."""
        listed = f"{', '.join(map(repr, names)):.300}"
        if choices.select is None and len(names) > 1:
            self.warn(
                f"of its {what} {listed}, {names[0]!r} is read; select=... (--select) names another"
            )
        if choices.select is not None and choices.select not in names:
            raise self.error(f"it has no {choices.select!r}; its {what} are {listed}")
        return names[0] if choices.select is None else choices.select

    def refuse_beyond_limit(self, size: int, what: str, line: int | None = None) -> None:
        """Stop before `size` bytes are spent on something that the file merely claims."""
        if size > max(FREE_BYTES, MOST_GROWTH * self.size):
            raise self.error(
                f"{what} would take {size:,} bytes; a file may unpack to {LIMIT_IN_WORDS}", line
            )

    def beside(self, names: Iterable[str]) -> Path | None:
        """Return the first of these files, packed or not, that lies in the same folder."""
        names = [each for name in names for each in (name, _with_upper_suffix(name))]
        found = (self.path.with_name(name + packed) for name in names for packed in ("", ".gz"))
        return next((path for path in found if path != self.path and path.is_file()), None)

    def head(self) -> bytes:
        with self.plain.open("rb") as file:
            return file.read(_HEAD_BYTES)

    def head_lines(self) -> list[str]:
        """Return the first lines, for telling the format by the ASCII in them."""
        head = self.head() if self.is_plain_text() else decoded(self.head()).encode()
        return re.split(r"\r\n?|\n", head.decode(errors="replace"))

    def head_rows(self) -> list[list[str]]:
        return rows_of(self.head_lines())

    def is_plain_text(self) -> bool:
        """Tell whether the bytes on disk can be cut at any newline and read as they are."""
        head = self.head()
        return not head.startswith(_BYTE_ORDER_MARKS) and (b"\n" in head or b"\r" not in head)

    def text(self) -> Array:
        """Return the bytes as UTF-8 or a code page, each line ending in a newline."""
        if self.is_plain_text():
            return self.text_between(0, self.size)
        data = decoded(self.plain.read_bytes()).encode()
        data = data.rstrip(_DOS_END).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)

    def line_starts(self, places: Iterable[int]) -> list[int]:
        """Return where the first line begins from each of these bytes of a plain text file on."""
        with self.plain.open("rb") as file:
            return [place and file.seek(place - 1) + len(file.readline()) for place in places]

    def text_between(self, start: int, stop: int, threads: int | None = None) -> Array:
        """Return a range of a plain text file's bytes, ending in a newline unless it is empty."""
        from geotool.base.threads import available_threads, over_ranges, useful_threads

        size = stop - start
        data = np.empty(size + 1, np.uint8)

        def read(first: int, last: int) -> None:
            with self.plain.open("rb") as file:
                file.seek(start + first)
                if file.readinto(data.data[first:last]) < last - first:
                    raise self.error("the file became shorter while it was read")

        # Most of the time goes into getting fresh memory, which threads can share.
        over_ranges(read, size, useful_threads(size // 256, threads or available_threads()))
        if size and data[size - 1] == _DOS_END[0]:
            size -= 1
        data[size] = _NEWLINE
        return data[: size + 1 if size and data[size - 1] != _NEWLINE else size]


def _with_upper_suffix(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return stem + dot + suffix.upper()


def decoded(data: bytes) -> str:
    """Turn what people saved or typed into text."""
    from bs4 import UnicodeDammit

    # Latin-1 fits any bytes, so neither a declaration in the data nor chardet ever gets a say.
    hints = ["utf-8", "windows-1252", "latin-1"]
    return (data and UnicodeDammit(data, user_encodings=hints).unicode_markup) or ""


def rows_of(lines: list[str]) -> list[list[str]]:
    """Split lines into words, without comments, blank lines and the last, which may be cut off."""
    rows = (re.split("[#%!]", line)[0].split() for line in lines[:-1])
    return [words for words in rows if words]


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path; got {type(path).__name__}")
    return Path(os.path.expanduser(path))


@contextmanager
def opened(path: PathLike) -> Iterator[Source]:
    """Yield a file as a `Source`. Whatever goes wrong with it becomes an error that names it."""
    source = Source(as_path(path), as_path(path))
    try:
        if not source.path.is_file():
            raise source.error("not a regular file" if source.path.exists() else "no such file")
        if not source.size:
            raise source.error("the file is empty")
        if source.head().startswith(b"\x1f\x8b"):
            with scratch_folder() as folder:
                yield _unpacked(source, Path(folder, "unpacked" + source.suffix))
        elif legible(name := str(source.path.absolute())) != name:  # libraries want UTF-8
            with scratch_folder() as folder:
                (link := folder / legible("linked" + source.suffix)).symlink_to(name)
                yield Source(source.path, link)
        else:
            yield source
    except FileError:
        raise
    except InputError as error:
        raise source.error(str(error)) from None
    except OSError as error:
        raise source.error(error.strerror or str(error)) from None
    except MemoryError:
        raise source.error("there is not enough memory to read it") from None


def _unpacked(source: Source, target: Path) -> Source:
    """Unpack to disk, a piece at a time, so that a hostile file costs no memory."""
    try:
        with source.path.open("rb") as packed, gzip.open(packed) as file, target.open("wb") as out:
            while piece := file.read(2**20):
                if out.tell() + len(piece) > max(FREE_BYTES, MOST_GROWTH * packed.tell()):
                    raise source.error(
                        f"this gzip unpacks past the limit of {LIMIT_IN_WORDS}; "
                        "if you trust it, unpack it with gunzip first"
                    )
                out.write(piece)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise source.error(f"the gzip is truncated or damaged: {error}") from None
    if not target.stat().st_size:
        raise source.error("the file is empty")
    return Source(source.path, target)


def coordinate_file(source: Source, patterns: str, choices: Choices) -> Path | None:
    """Return the file with a graph's points: the caller's, or one of `patterns` beside it."""
    if choices.coordinates is not None:
        return choices.coordinates or None
    parts = {"name": source.name, "stem": Path(source.name).stem}
    return source.beside(pattern.format(**parts) for pattern in patterns.split())
