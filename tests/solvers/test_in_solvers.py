"""PETSc and DOLFINx come with the system's Python, so `make test-lowest` runs these."""

from importlib.util import find_spec
from pathlib import Path

import pytest


@pytest.mark.parametrize("library", ["petsc4py", "dolfinx"])
def test_the_solver_distributes_its_mesh_by_our_blocks(mpi, require, library):
    require(find_spec(library), library)
    done = mpi.run(3, [Path(__file__).with_name("in_solvers.py"), library], timeout=300)
    assert "Traceback" not in done.stderr
