"""Compiles the relay with the system's own compilers."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from geotool.base.atomic import atomic_file
from geotool.base.scratch import scratch_folder
from geotool.errors import BackendError

SOURCES = Path(__file__).with_name("relay")
PRELOADED = "libgeotool_as_metis.so"
_RANKS = "ranks.c"
_FLAGS = "-std=gnu11", "-O2", "-Wall", "-Wextra", "-D_GNU_SOURCE", "-fPIC", "-fvisibility=hidden"
_REMEDY = "set MPICC to the mpicc that the program was built with"


class Ranks(NamedTuple):
    """The part of the relay that needs MPI. Without it, only ParMETIS's functions are missing."""

    library: Path | None
    detail: str  # the compiler, or why there is no library


class Relay(NamedTuple):
    library: Path
    ranks: Ranks


class Installed(NamedTuple):
    """What a relay must know if no real library is beside it."""

    path: Path
    index_bits: int
    real_bits: int
    system_libraries: tuple[str, ...]  # for the orderings


def cached_relay() -> Relay:
    """Return the relay to preload, which is built once for each Python and compiler."""
    compiler, mpicc = c_compiler(), _command("MPICC", "mpicc")
    # A program's time of change tells its versions apart.
    stamps = [(words, os.stat(words[0]).st_mtime_ns) for words in (compiler, mpicc) if words]
    sources = [path.read_bytes() for path in sorted(SOURCES.iterdir())]
    facts = stamps, sources, _flags(), _definitions(None, Ranks(None, "")), os.uname().machine
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "geotool").absolute()
    folder = root / f"as-metis-{hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]}"
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if folder.stat().st_uid != os.geteuid():
            raise PermissionError(0, "it belongs to another user")
        ranks = Ranks(folder / "libgeotool_ranks.so", shlex.join(mpicc or ()))
        if ranks.library and not ranks.library.exists():
            ranks = build_ranks(ranks.library)
        library = folder / ("with-mpi" if ranks.library else "serial") / PRELOADED
        if not library.exists():
            library.parent.mkdir(exist_ok=True)
            build_relay([library], ranks)
    except OSError as error:
        raise BackendError(
            f"cannot keep the library for as-metis in {folder}: {error.strerror}; "
            "set XDG_CACHE_HOME to a folder of your own"
        ) from None
    return Relay(library, ranks)


def c_compiler() -> list[str]:
    if sys.platform != "linux":
        raise BackendError("as-metis works only on Linux")
    if not (compiler := _command("CC", "cc")):
        raise BackendError(
            f"as-metis needs a C compiler, and there is no {os.environ.get('CC') or 'cc'}; "
            "install gcc or clang, or name one in CC"
        )
    return compiler


def build_relay(paths: list[Path], ranks: Ranks, installed: Installed | None = None) -> None:
    sources = [str(path) for path in sorted(SOURCES.glob("*.c")) if path.name != _RANKS]
    # With a path for a name, a program needs no rpath, and cannot load the system's METIS.
    naming = ["-Xlinker", f"-soname={installed.path}"] if installed else []
    words = [*sources, *naming, "-pthread", "-ldl", "-lm"]
    _build(c_compiler(), words, _definitions(installed, ranks), paths)


def build_ranks(path: Path) -> Ranks:
    if not (mpicc := _command("MPICC", "mpicc")):
        return Ranks(None, f"there is no {os.environ.get('MPICC') or 'mpicc'}")
    try:
        _build(mpicc, [str(SOURCES / _RANKS), "-ldl"], "", [path])
    except BackendError as error:
        return Ranks(None, str(error))
    return Ranks(path, shlex.join(mpicc))


def _build(compiler: list[str], words: list[str], definitions: str, paths: list[Path]) -> None:
    # conda's mpicc asks for a compiler of its own, which is seldom installed.
    wrapped = dict.fromkeys(("MPICH_CC", "OMPI_CC"), shutil.which("cc") or "")
    with scratch_folder() as folder:
        (folder / "build.h").write_text(definitions)
        command = [*compiler, *_flags(), "-shared", f"-I{folder}", "-o", f"{folder}/built", *words]
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env={name: cc for name, cc in wrapped.items() if cc} | os.environ,
        )
        if done.returncode or not (folder / "built").exists():
            lines = done.stderr.decode(errors="replace").splitlines() or ["it gave no reason"]
            cause = next((line for line in lines if "error" in line), lines[-1])
            raise BackendError(f"{shlex.join(compiler)} cannot build the library: {cause}")
        for path in paths:
            with atomic_file(path) as file:
                file.write((folder / "built").read_bytes())


def _definitions(installed: Installed | None, ranks: Ranks) -> str:
    """Return build.h."""
    script = f"import sys; sys.path[:] = {_search_path()!a}; "
    script += "from geotool.as_metis.helper import main; main()"
    remedy = _REMEDY + ", and install again" * bool(installed)
    other = f"the program has not started the MPI of {ranks.detail}; {remedy}"
    texts = {
        "PYTHON": sys.executable,
        "HELPER_SCRIPT": script,
        "RANKS_LIBRARY": str(ranks.library or ""),
        "SYSTEM_LIBRARIES": ":".join(installed.system_libraries if installed else ()),
        "WITH_OTHER_MPI": other,
        "WITHOUT_RANKS": other if ranks.library else f"{ranks.detail}; {remedy}",
    }
    values = {name: _c_string(text) for name, text in texts.items()} | {
        "IS_INSTALLED": int(installed is not None),
        "INDEX_BITS": installed.index_bits if installed else 0,
        "REAL_BITS": installed.real_bits if installed else 0,
    }
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


def _search_path() -> list[str]:
    """Return where this Python finds its modules, whatever the current folder is."""
    paths = sys.path if sys.flags.safe_path else sys.path[1:]
    package_root = str(Path(__file__).parents[2])
    return list(dict.fromkeys([*map(os.path.abspath, paths), package_root]))


def _c_string(text: str) -> str:
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'


def _flags() -> list[str]:
    return [*_FLAGS, *_words("CFLAGS", "")]


def _command(variable: str, default: str) -> list[str] | None:
    program, *words = _words(variable, default) or [default]
    found = shutil.which(program)
    return [os.path.abspath(found), *words] if found else None


def _words(variable: str, default: str) -> list[str]:
    with suppress(ValueError):
        return shlex.split(os.environ.get(variable, default))
    raise BackendError(f"the variable {variable} has a quote that is not closed")
