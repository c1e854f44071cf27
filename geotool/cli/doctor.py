"""geotool doctor"""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import click

from geotool import __version__
from geotool.base import launcher
from geotool.base.packages import missing_in_words, require
from geotool.cli.terminal import FAILED, announce, json_option, print_json
from geotool.errors import BackendError

# The JupyterLab extensions that the live view needs, and the packages that bring them.
_EXTENSIONS = {
    "@jupyter-widgets/jupyterlab-manager": "jupyterlab-widgets",
    "anywidget": "anywidget",
}
_COUNT_RANKS = "from mpi4py import MPI; print('ranks', MPI.COMM_WORLD.allreduce(1))"
_LINK_TWO_ELEMENTS = """
import ctypes, sys
arrays = [(ctypes.c_int32 * 4)(*each) for each in ([2], [3], [0, 2, 4], [0, 1, 1, 2], [0], [], [])]
print(ctypes.CDLL(sys.argv[1]).METIS_MeshToNodal(*arrays))
"""
_PYTHON = shlex.quote(sys.executable)


class Finding(NamedTuple):
    """The result of one check. A `remedy` means that something is missing or broken."""

    detail: str
    remedy: str | None = None
    is_optional: bool = False

    @property
    def status(self) -> str:
        return "ok" if self.remedy is None else "absent" if self.is_optional else "problem"


@click.command(short_help="Check the installation, and say how to mend it.")
@json_option
def doctor(as_json: bool) -> None:
    """Check the kernel cache, OpenGL, MPI, Jupyter and as-metis, and say how to mend them.

    Partitioning itself needs none of them. The exit status is 1 if there is a problem.

    \b
    Examples:
      geotool doctor
      geotool doctor --json
    """
    checks = {
        "Compiled kernels": _compiled_kernels,
        "OpenGL": _opengl,
        "MPI": _mpi,
        "Jupyter extensions": _extensions,
        "Jupyter kernel": _kernel,
        "METIS": _metis,
        "as-metis": _as_metis,
    }
    announce("Checking")
    findings = {name: _outcome(check) for name, check in checks.items()}
    if as_json:
        report = [
            {"name": name, "status": found.status, "detail": found.detail, "remedy": found.remedy}
            for name, found in findings.items()
        ]
        print_json({"version": __version__, "python": sys.executable, "checks": report})
    else:
        click.echo(f"geotool {__version__} on Python {platform.python_version()}, {sys.executable}")
        for name, finding in findings.items():
            _print(name, finding)
    if any(finding.status == "problem" for finding in findings.values()):
        raise SystemExit(FAILED)


def _outcome(check: Callable[[], Finding]) -> Finding:
    try:
        return check()
    except ModuleNotFoundError as error:  # a lean installation
        detail, _, remedy = missing_in_words(error.name).partition(": ")
        return Finding(detail, f"{_PYTHON} -m {remedy}", is_optional=True)


def _print(name: str, finding: Finding) -> None:
    colour = {"ok": "green", "absent": "yellow", "problem": "red"}[finding.status]
    click.echo(f"{click.style(f'{finding.status:<8}', fg=colour)} {name:<19} {finding.detail}")
    if finding.remedy:
        click.echo(textwrap.indent(finding.remedy, " " * 9))


def _compiled_kernels() -> Finding:
    from geotool.base.kernel_cache import cache_folders, writable_folder
    from geotool.base.kernel_catalog import missing_variants

    missing, total = missing_variants()
    folders = ", ".join(str(folder) for folder in cache_folders() if os.path.isdir(folder))
    detail = f"{total - len(missing)} of {total} are in {folders or 'the cache'}"
    if not missing:
        return Finding(detail)
    try:
        writable_folder()
    except OSError as error:
        remedy = "Set NUMBA_CACHE_DIR to a folder of your own, or every run compiles again."
        return Finding(f"{detail}; cannot write to {error.filename}: {error.strerror}", remedy)
    return Finding(detail, f"{_PYTHON} -m geotool compile", is_optional=True)


def _opengl() -> Finding:
    require("pyvista")
    from geotool.view.render.opengl import probe

    advice = probe()
    if advice is None:
        return Finding("draws off-screen")
    return Finding("not available, so pictures are drawn by a plainer fallback", advice)


def _mpi() -> Finding:
    try:
        vendor, program = launcher.vendor(), launcher.command(2)[0]
    except BackendError as error:
        return Finding("not available; the mpi and ipyparallel backends need it", str(error))
    remedy = (
        "Set GEOTOOL_MPIEXEC to the mpiexec, with its flags, that belongs to this library, "
        f"or install one that fits: {launcher.how_to_install()}"
    )
    try:
        answer = launcher.run(2, ["-c", _COUNT_RANKS], timeout=60).stdout
    except BackendError as error:
        return Finding(f"{program} cannot start 2 ranks of {vendor}", f"{error}\n{remedy}")
    if answer.count("2") != 2:
        return Finding(f"the ranks of {program} do not find each other under {vendor}", remedy)
    return Finding(f"{vendor}; 2 ranks ran under {program}")


def _extensions() -> Finding:
    import jupyterlab
    from jupyter_core.paths import jupyter_path
    from jupyterlab_server.config import get_page_config

    config = get_page_config(jupyter_path("labextensions"))
    installed = {extension["name"] for extension in config["federated_extensions"]}
    disabled = [name for name in _EXTENSIONS if name in config.get("disabledExtensions", ())]
    missing = [name for name in _EXTENSIONS if name not in installed and name not in disabled]
    if not (missing or disabled):
        return Finding(f"widgets and anywidget, in JupyterLab {jupyterlab.__version__}")
    reinstall = f"{_PYTHON} -m pip install --force-reinstall --no-deps"
    remedies = [f"{reinstall} {_EXTENSIONS[name]}" for name in missing]
    remedies += [f"{_PYTHON} -m jupyter labextension enable {name}" for name in disabled]
    faults = [f"{name} is missing" for name in missing]
    faults += [f"{name} is disabled" for name in disabled]
    return Finding("; ".join(faults), "\n".join([*remedies, "Then restart JupyterLab."]))


def _kernel() -> Finding:
    """A kernel that some other Python registered hides this one, and lacks geotool."""
    require("jupyterlab")
    remedy = f"{_PYTHON} -m ipykernel install --user --name python3"
    try:
        from jupyter_client.kernelspec import get_kernel_spec

        program = get_kernel_spec("python3").argv[0]
    except (ImportError, LookupError, ValueError):
        return Finding(
            "there is no python3 kernel", f"{_PYTHON} -m pip install ipykernel\n{remedy}"
        )
    is_bare = Path(program).name == program and program.startswith("python")
    if is_bare or Path(shutil.which(program) or program).parent == Path(sys.executable).parent:
        return Finding("python3 runs in this environment")
    return Finding(f"python3 runs {program}, which may not have geotool", remedy)


def _metis() -> Finding:
    if importlib.util.find_spec("pymetis"):
        return Finding("pymetis is installed")
    return Finding("needed only for --method metis", f"{_PYTHON} -m pip install pymetis", True)


def _as_metis() -> Finding:
    require("psutil")
    from geotool.as_metis.building import c_compiler, cached_relay

    try:
        c_compiler()
    except BackendError as error:
        return Finding("needed only to run other programs with geotool", str(error), True)
    try:
        library, ranks = cached_relay()
    except BackendError as error:
        return Finding("its library cannot be built", str(error))
    variables = os.environ | {"GEOTOOL_METIS_INDEX_BITS": "32", "GEOTOOL_METIS_REAL_BITS": "32"}
    command = [sys.executable, "-I", "-c", _LINK_TWO_ELEMENTS, str(library)]
    trial = subprocess.run(command, capture_output=True, text=True, env=variables, timeout=300)
    if trial.stdout.split() != ["1"]:
        return Finding("its library does not answer a call", trial.stderr.strip())
    if ranks.library is None:
        remedy = "For ParMETIS, set MPICC to the mpicc that your solver was built with."
        return Finding(f"answers calls of METIS only: {ranks.detail}", remedy, is_optional=True)
    return Finding(f"answers a call; ParMETIS is built with {ranks.detail}")
