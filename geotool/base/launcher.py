"""Finds the mpiexec that belongs to the MPI library mpi4py loads, and starts local ranks.

An mpiexec from another MPI starts n separate worlds of one rank each, without a word.
This module never initialises MPI in the calling process.
"""

import functools
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from geotool.base.checks import as_count
from geotool.base.packages import require
from geotool.errors import BackendError

_NAMES = ("mpiexec", "mpiexec.mpich", "mpiexec.hydra", "mpiexec.openmpi", "mpirun")
_ASK_VENDOR = (
    "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; "
    "print(MPI.get_vendor()[0])"
)
# What a launcher tells its ranks. New ranks that inherit it try to join their parent's job.
_JOB_VARIABLES = (
    "PMI_",
    "PMIX_",
    "OMPI_COMM_WORLD_",
    "OMPI_MCA_ess",
    *("OMPI_MCA_orte_app_num", "OMPI_MCA_orte_bound_at_launch", "OMPI_MCA_orte_ess_"),
    *("OMPI_MCA_orte_hnp_uri", "OMPI_MCA_orte_local_daemon_uri", "OMPI_MCA_orte_parent_uri"),
    *("OMPI_MCA_orte_jobfam_session_dir", "OMPI_MCA_orte_top_session_dir", "OMPI_MCA_orte_num_"),
    "OMPI_MCA_orte_precondition_transports",
    "OMPI_UNIVERSE_SIZE",
    "MPI_LOCAL",
)
# Without one of these there is no job, and all those variables are the user's own.
_SIGNS_OF_A_JOB = ("PMI_RANK", "PMI_ID", "PMI_FD", "PMI_PORT", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
# Ranks of one machine need not listen on its network interfaces.
_SHARED_MEMORY_ONLY = {"UCX_TLS": "self,sm", "OMPI_MCA_btl": "^tcp"}


def how_to_install() -> str:
    """Return the advice for a machine without MPI."""
    if sys.platform == "win32":
        return "`pip install impi-rt`, or install Microsoft MPI"
    return "`pip install mpich`, or load your site's MPI module"


def command(ranks: int) -> list[str]:
    """Return the words that, put before a program, run it on `ranks` ranks of this machine.

    The variable GEOTOOL_MPIEXEC replaces the launcher and its flags; `-n ranks` is appended.

    Raises
    ------
    BackendError
        If there is no MPI library, or no mpiexec that belongs to it.
    """
    ranks = as_count(ranks, "the number of ranks")
    given = os.environ.get("GEOTOOL_MPIEXEC", "")
    if chosen := shlex.split(given.replace("\\", "\\\\") if sys.platform == "win32" else given):
        if not shutil.which(chosen[0]):
            raise BackendError(f"GEOTOOL_MPIEXEC names {chosen[0]!r}, which is not a program")
        return [*chosen, "-n", str(ranks)]
    program = mpiexec()
    return [program, *_local_flags(_family_of(program)), "-n", str(ranks)]


def environment() -> dict[str, str]:
    """Return the environment to run `command` in: this process's, less any MPI job's marks."""
    kept = dict(os.environ)
    if kept.keys() & _SIGNS_OF_A_JOB:
        kept = {name: value for name, value in kept.items() if not _is_of_the_job(name)}
    return kept if os.environ.get("GEOTOOL_MPIEXEC") else _SHARED_MEMORY_ONLY | kept


def _is_of_the_job(name: str) -> bool:
    if name.startswith("PMIX_MCA_"):
        return False
    return name.startswith(_JOB_VARIABLES) or name == "OMPI_MCA_orte_launch"


def run(
    ranks: int, arguments: Sequence[str | os.PathLike[str]], *, timeout: float | None = None
) -> subprocess.CompletedProcess[str]:
    """Run `python *arguments` on `ranks` local ranks and capture what they print.

    An uncaught exception on one rank ends them all, and so do a timeout and an interrupt.

    Raises
    ------
    BackendError
        If the ranks cannot start, fail, or take more than `timeout` seconds.
    """
    words = [*command(ranks), sys.executable, "-m", "mpi4py", *map(str, arguments)]
    with subprocess.Popen(
        words,
        env=environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            raise BackendError(f"{ranks} MPI ranks did not finish in {timeout} s") from None
        finally:
            # Killing mpiexec would orphan the ranks; on SIGTERM it ends them.
            process.terminate()
    if process.returncode:
        printed = (output[-2000:] + errors[-4000:]).strip()
        raise BackendError(f"{ranks} MPI ranks ended with status {process.returncode}:\n{printed}")
    return subprocess.CompletedProcess(words, 0, output, errors)


def vendor() -> str:
    """Return the name of the MPI library that mpi4py loads, such as "MPICH" or "Open MPI"."""
    return _vendor(os.environ.get("MPI4PY_LIBMPI"), os.environ.get("MPI4PY_MPIABI"))


def mpiexec() -> str:
    """Return the path of the mpiexec that belongs to mpi4py's library."""
    library = vendor()
    wanted = "openmpi" if library == "Open MPI" else "hydra"
    unknown = None
    for program in _candidates():
        family = _family_of(program)
        if family == wanted:
            return program
        if family is None:
            unknown = unknown or program
    if unknown:
        return unknown
    raise BackendError(
        f"mpi4py loads {library}, but no mpiexec of that MPI is beside Python or on PATH. "
        f"Set GEOTOOL_MPIEXEC to it, or {how_to_install()}."
    )


@functools.cache
def _vendor(*_library_choice: str | None) -> str:
    answer = subprocess.run(
        [sys.executable, "-c", _ASK_VENDOR], capture_output=True, text=True, check=False
    )
    if answer.returncode:
        require("mpi4py")
        raise BackendError(f"mpi4py finds no MPI library: {how_to_install()}.")
    return answer.stdout.strip()


def _candidates() -> Iterator[str]:
    # mpi4py prefers the library in Python's own prefix, so that prefix's mpiexec comes first.
    own = Path(sys.executable).parent, Path(sys.prefix, "Library", "bin")  # the second on Windows
    for folder in (*map(str, own), *os.get_exec_path()):
        for name in _NAMES:
            if program := shutil.which(name, path=folder):
                yield program


@functools.cache
def _family_of(program: str) -> str | None:
    try:
        answer = subprocess.run(
            [program, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    text = answer.stdout + answer.stderr
    if "Open MPI" in text or "OpenRTE" in text:
        return "openmpi"
    return "hydra" if "HYDRA" in text or "Intel(R) MPI" in text else None


def _local_flags(family: str | None) -> list[str]:
    """Keep the ranks on this machine, even in a batch job, and let their threads use any core."""
    if family == "hydra":
        by_fork = ["-launcher", "fork", "-hosts", "127.0.0.1"]
        return ["-localonly"] if sys.platform == "win32" else by_fork
    if family == "openmpi":
        as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
        return [*as_root, "--host", "localhost", "--oversubscribe", "--bind-to", "none"]
    return []
