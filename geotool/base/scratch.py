"""Scratch files and folders, which go away even if the process is told to end."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from geotool.base.launched import launched_size
from geotool.base.termination import termination_put_off, unwinding_on_termination

_SWEEP = """
import os, shutil, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
sys.stdin.buffer.read()
shutil.rmtree(sys.argv[1], ignore_errors=True)
if os.path.isfile(sys.argv[1]): os.unlink(sys.argv[1])
"""


def hidden_name(folder: Path, suffix: str = "") -> Path:
    return folder / f".geotool-{secrets.token_hex(6)}{suffix}"


@contextmanager
def removed_afterwards(path: Path) -> Iterator[Path]:
    """Yield `path`, where the body may make a file or a folder."""
    with unwinding_on_termination() as will_unwind:
        # Once one rank has ended, a launcher kills the others outright.
        is_enough = will_unwind and launched_size() == 1
        with nullcontext() if is_enough or sys.platform == "win32" else _sweeper(path):
            try:
                yield path
            finally:
                with termination_put_off():
                    _remove(path)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a new, private folder among the system's temporary files."""
    name = f"geotool-{secrets.token_hex(8)}"
    with removed_afterwards(Path(tempfile.gettempdir(), name)) as folder:
        folder.mkdir(0o700)
        yield folder


@contextmanager
def _sweeper(path: Path) -> Iterator[None]:
    """Keep a process that removes `path` if this one dies, which closes the pipe to it."""
    command = [sys.executable, "-I", "-S", "-c", _SWEEP, os.fspath(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as process:
        try:
            yield
        finally:
            process.kill()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):  # it must not hide why the file could not be made
            path.unlink()
