"""What an MPI launcher has told this process. Nothing here initialises MPI."""

import os
from contextlib import suppress
from pathlib import Path

_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")
# The beginnings of the names of a rank's parent: MPICH's, Open MPI's, Slurm's, Cray's and Flux's.
_LAUNCHERS = (
    *("hydra_pmi_proxy", "pmi_proxy"),
    *("mpiexec", "mpirun", "orterun", "orted", "prte"),
    *("slurmstepd", "palsd", "flux-shell"),
)


def launched_rank() -> int:
    """Return the rank of this process, or of the one that it has its environment from."""
    return _first_number(_RANK_VARIABLES, 0)


def launched_size() -> int:
    """Return the number of ranks in the job of `launched_rank`."""
    names: tuple[str, ...] = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
    if "SLURM_PTY_PORT" not in os.environ:  # an interactive shell is one task of its step
        names += ("SLURM_STEP_NUM_TASKS",)
    return _first_number(names, 1)


def has_fellow_ranks() -> bool:
    """Tell whether other ranks may share this process's cores. PMIx gives a rank, but no size."""
    return launched_size() > 1 or launched_rank() > 0 or "PMIX_RANK" in os.environ


def is_one_of_several_ranks() -> bool:
    """Tell a rank from a rank's child, which has the same variables but cannot join the job."""
    if launched_size() > 1:
        with suppress(OSError):
            parent = Path(f"/proc/{os.getppid()}/comm").read_text(errors="replace")
            return parent.startswith(_LAUNCHERS)
    return False


def _first_number(names: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)
