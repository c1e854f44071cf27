"""File writes that either complete or leave the old file as it was."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from geotool.base.scratch import hidden_name, removed_afterwards
from geotool.base.termination import termination_put_off
from geotool.errors import InputError

FilePath = str | os.PathLike[str]


class _Batch(NamedTuple):
    """Scratch files that wait to be moved into place."""

    removals: ExitStack
    moves: list[tuple[Path, Path]]


_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


class _CheckedFile(io.BufferedRandom):
    """Hides its descriptor: numpy and Pillow would write to that, and overlook a short write."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def all_or_none() -> Iterator[_Batch]:
    """Replace the files that the body writes only once all of them are complete."""
    if (outer := _batch.get()) is not None:
        yield outer
        return
    with ExitStack() as removals:
        token = _batch.set(batch := _Batch(removals, []))
        try:
            yield batch
        finally:
            _batch.reset(token)
        with termination_put_off():
            for scratch, final in batch.moves:
                with errors_naming(final):
                    scratch.replace(final)


@contextmanager
def atomic_file(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a file whose content replaces that of `path` on success."""
    with atomic_path(path) as scratch, _CheckedFile(io.FileIO(scratch, "x+")) as file:
        yield file


@contextmanager
def atomic_text(path: FilePath) -> Iterator[TextIO]:
    """Like `atomic_file`, for UTF-8. The bytes of a file name in another encoding are escaped."""
    with (
        atomic_file(path) as file,
        io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="\n") as text,
    ):
        yield text


@contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """Like `atomic_file`, for a writer that needs a name. The caller must notice a short write."""
    final = Path(path).expanduser().resolve()
    if not final.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {final.parent} does not exist")
    if final.exists() and not final.is_file():
        raise InputError(f"cannot write {path}: it exists and is not a regular file")
    with all_or_none() as batch, errors_naming(path):
        scratch = hidden_name(final.parent, Path(path).suffix)
        yield batch.removals.enter_context(removed_afterwards(scratch))
        flush_to_disk(scratch)
        if final.exists():
            scratch.chmod(final.stat().st_mode)
        batch.moves.append((scratch, final))


def flush_to_disk(path: Path) -> None:
    """Wait for the file to be stored. A network disk may say only now that it is full."""
    with path.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def errors_naming(path: FilePath) -> Iterator[None]:
    """Blame `path` for a system error that names no file, or only its scratch."""
    try:
        yield
    except OSError as error:
        if error.errno is None or (error.filename and ".geotool-" not in str(error.filename)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
