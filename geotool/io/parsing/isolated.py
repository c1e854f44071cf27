"""Runs a reader in a child process, for libraries that crash, hang or exit on a bad file."""

import os
import pickle
import signal
import subprocess
import sys
import warnings
from pathlib import Path
from pkgutil import resolve_name

from geotool.base.packages import missing_in_words
from geotool.base.scratch import scratch_folder
from geotool.errors import InputError, InputWarning, warn
from geotool.io.parsing.source import Choices, Source, note_read, recording_reads
from geotool.mesh import Mesh

_PATIENCE_SECONDS = 120
_SLOWEST_BYTES_PER_SECOND = 2e5
# A library's failure does not tell which.
_EITHER = "the file is truncated, or uses a part of its format that geotool cannot read"
_CHILD = "import pkgutil, sys; pkgutil.resolve_name(sys.argv[1])()"


def in_a_child(
    function: str, payload: object, seconds: float | None = None
) -> subprocess.CompletedProcess[bytes]:
    """Call "module:function" in another Python, with the pickled `payload` as its input."""
    # The child finds modules where this process does, but never in the current folder by accident.
    paths = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
    return subprocess.run(
        [sys.executable, "-P", "-c", _CHILD, function],
        input=pickle.dumps(payload),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        timeout=seconds,
    )


def read_isolated(reader: str, source: Source, choices: Choices) -> Mesh:
    """Call `reader`, named as "module:function", on the file."""
    seconds = _PATIENCE_SECONDS + source.size / _SLOWEST_BYTES_PER_SECOND
    with scratch_folder() as folder:
        answer = Path(folder, "answer")
        try:
            child = in_a_child(f"{__name__}:serve", (reader, source, choices, answer), seconds)
        except subprocess.TimeoutExpired:
            raise source.error(f"its reader hung for {seconds:.0f} s; {_EITHER}") from None
        if child.returncode or not answer.exists():
            raise source.error(_cause_of_exit(child))
        with answer.open("rb") as file:
            result, said, files = pickle.load(file)
    note_read(*files)
    for message in said:
        warn(message, InputWarning)
    if isinstance(result, InputError):
        raise result
    return result


def _cause_of_exit(child: subprocess.CompletedProcess[bytes]) -> str:
    if child.returncode < 0:
        return f"its reader crashed ({signal.strsignal(-child.returncode)}); {_EITHER}"
    said = " ".join((child.stderr or child.stdout).decode(errors="replace").split())
    return f"its reader gave up: {said[-300:]}"


def serve() -> None:
    """Be the child."""
    reader, source, choices, answer = pickle.load(sys.stdin.buffer)
    with warnings.catch_warnings(record=True) as caught, recording_reads() as files:
        warnings.simplefilter("always", InputWarning)
        result = attempt(reader, source, choices)
    said = [str(each.message) for each in caught if each.category is InputWarning]
    with answer.open("wb") as file:
        pickle.dump((result, said, files), file, pickle.HIGHEST_PROTOCOL)
    os._exit(0)  # tearing VTK down takes long, and may itself crash


def attempt(reader: str, source: Source, choices: Choices) -> Mesh | InputError:
    """Run a reader whose library may raise anything."""
    try:
        return resolve_name(reader)(source, choices)
    except InputError as error:
        return error
    except ModuleNotFoundError as error:
        return source.error(f"reading this format {missing_in_words(error.name)}")
    except ImportError as error:
        return source.error(f"the library for this format does not load: {error}")
    except MemoryError:
        return source.error("there is not enough memory to read it")
    except Exception as error:
        cause = str(error).replace(str(source.plain), source.name) or type(error).__name__
        return source.error(f"its reader failed ({cause:.300}); {_EITHER}")
