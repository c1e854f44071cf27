"""Lines that tell the user why there is a pause, or what would spare it."""

import functools
import sys
from contextlib import suppress
from typing import Any

from geotool.base.launched import launched_rank

muted = False


def notebook_shell() -> Any:
    """Return IPython's shell if this process is a Jupyter kernel, and otherwise None."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return shell if hasattr(shell, "kernel") else None


def is_watched() -> bool:
    return notebook_shell() is not None or (sys.stderr is not None and sys.stderr.isatty())


@functools.cache
def say_once(message: str) -> None:
    show_status("")
    _write(f"geotool: {message}\n")


class _StatusLine:
    """A line that each message overwrites, and an empty one removes."""

    _width = 0

    def __call__(self, message: str) -> None:
        if (message or self._width) and is_watched():
            text = message and f"geotool: {message}"
            _write(f"\r{text:<{self._width}}\r")
            self._width = len(text)


show_status = _StatusLine()


def _write(text: str) -> None:
    """Print from the first rank only. A notebook would show standard error as a red box."""
    stream = sys.stderr if notebook_shell() is None else sys.stdout
    if launched_rank() == 0 and stream is not None and not muted:
        with suppress(OSError):  # the disk that is full may also hold the log
            print(text, end="", file=stream, flush=True)


def progress_bar(**settings: Any) -> Any:
    """Return a bar of plain text. A saved notebook would show a widget as "model not found"."""
    from tqdm import tqdm

    if notebook_shell() is not None:
        settings |= {"file": sys.stdout, "disable": bool(settings.get("disable"))}
    return tqdm(**settings)
