import pytest

from geotool.errors import BackendError
from geotool_mpi import launcher


@pytest.fixture(scope="session")
def mpi(require):
    """The launcher of real MPI ranks."""
    try:
        launcher.mpiexec()
    except BackendError as error:
        require(False, f"MPI ({error})")
    return launcher
