"""The backend behind `backend="mpi"` and `backend=comm`."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geotool.backend import Backend, Session
from geotool.base.launched import launched_size
from geotool.base.launcher import how_to_install
from geotool.base.packages import require
from geotool.errors import BackendError
from geotool.pipeline.job import Job
from geotool.pipeline.program import Program

if TYPE_CHECKING:
    from geotool_mpi.communicator import MpiCommunicator


class MpiBackend(Backend):
    """Every rank of a communicator, by default COMM_WORLD, makes each call with its own points."""

    @classmethod
    def accepts(cls, handle: Any) -> bool:
        mpi = sys.modules.get("mpi4py.MPI")
        return mpi is not None and isinstance(handle, mpi.Comm)

    def communicator(self) -> "MpiCommunicator":
        comm = world() if self.handle is None else self.handle
        from geotool_mpi.communicator import MpiCommunicator

        return MpiCommunicator(comm)

    def start(self, job: Job) -> Session:
        comm = self.communicator()
        if job.threads is None:
            job = replace(job, threads=comm.threads)
        return Program(job, comm)


def world() -> Any:
    """Initialise MPI and return COMM_WORLD, unless that is not the job the launcher started."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        require("mpi4py")
        raise BackendError(f"mpi4py finds no MPI library: {how_to_install()}") from error
    if MPI.COMM_WORLD.size == 1 < (launched := launched_size()):
        raise BackendError(
            f"{launched} ranks were started, but each is alone in its MPI world: the launcher "
            f"does not belong to {MPI.get_vendor()[0]}, which mpi4py loaded. Use that MPI's "
            "mpiexec, give srun its --mpi=pmi2 or --mpi=pmix, or choose another library with "
            "the variable MPI4PY_LIBMPI."
        )
    return MPI.COMM_WORLD
