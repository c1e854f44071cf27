import ctypes.util
import shutil

import pytest
from backends.ranks import Ranks

import geotool_ipyparallel


@pytest.fixture(scope="session")
def ranks(mpi):
    """Four real ranks of the MPI that mpi4py loads by default."""
    world = Ranks(4)
    yield world
    world.close()


@pytest.fixture(scope="session")
def open_mpi_library(require):
    """The name under which mpi4py finds the system's Open MPI."""
    require(shutil.which("ompi_info") and ctypes.util.find_library("mpi"), "Open MPI")
    return "libmpi.so.40"


@pytest.fixture(scope="session")
def open_mpi_ranks(open_mpi_library):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPI4PY_LIBMPI", open_mpi_library)
        world = Ranks(4)
    yield world
    world.close()


@pytest.fixture(params=["ranks", "open_mpi_ranks"])
def either_mpi(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def engines(mpi, tmp_path_factory):
    """The client of four local engines, which `backend="ipyparallel"` uses too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geotool_ipyparallel.local._chosen_count", None)
        # They must start even from an engine of another cluster.
        patch.setenv("IPP_CLUSTER_ID", "another")
        patch.setenv("IPP_PROFILE_DIR", str(tmp_path_factory.mktemp("another")))
        client = geotool_ipyparallel.start_engines(4)
        patch.delenv("IPP_CLUSTER_ID")
        patch.delenv("IPP_PROFILE_DIR")
        yield client
        geotool_ipyparallel.stop_engines()
