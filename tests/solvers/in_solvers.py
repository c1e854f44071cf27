"""Runs on MPI ranks: distributes meshes in PETSc or DOLFINx, and checks what those then hold."""

import sys

import numpy as np
from mpi4py import MPI

from geotool import InputError, solvers

comm = MPI.COMM_WORLD


def assert_compact_blocks(cells, shared_facets, most_facets):
    counts = comm.allgather(cells)
    assert max(counts) <= 1.03 * np.ceil(np.mean(counts)), counts
    assert 0 < comm.allreduce(shared_facets) <= most_facets, comm.allreduce(shared_facets)


def in_petsc():
    from petsc4py import PETSc

    for faces, most in (((30, 30), 56), ((12, 8, 8), 128)):
        dm = PETSc.DMPlex().createBoxMesh(faces, simplex=False, comm=comm)
        for _ in ("on one rank", "distributed"):
            part = solvers.petsc(dm)
            dm.distribute()
            start, stop = dm.getHeightStratum(0)
            assert stop - start == part.block_weights[comm.rank]
            foreign = dm.createPointNumbering().getIndices()[slice(*dm.getHeightStratum(1))] < 0
            assert_compact_blocks(stop - start, int(foreign.sum()), most)
    dm.distributeOverlap(1)
    try:
        solvers.petsc(dm)
    except InputError as error:
        assert "overlap" in str(error)
    else:
        raise AssertionError("overlap went unnoticed")


def in_dolfinx():
    import ufl
    from dolfinx import fem, mesh

    for mode in (mesh.GhostMode.shared_facet, mesh.GhostMode.none):
        partitioner = solvers.dolfinx(ghost_mode=mode)
        square = mesh.create_unit_square(comm, 30, 30, ghost_mode=mode, partitioner=partitioner)
        square.topology.create_connectivity(1, 2)
        cells, facets = (square.topology.index_map(dim) for dim in (2, 1))
        assert cells.size_global == 1800
        if mode == mesh.GhostMode.none:
            assert cells.num_ghosts == 0
            assert_compact_blocks(cells.size_local, facets.num_ghosts, 56)
        else:  # an integral over the inner facets needs every ghost, and no more were sent
            length = comm.allreduce(fem.assemble_scalar(fem.form(1 * ufl.dS(square))))
            assert np.isclose(length, 2 * 29 + 30 * np.sqrt(2))
            assert_compact_blocks(cells.size_local, cells.num_ghosts, 2 * 56)


if __name__ == "__main__":
    {"petsc4py": in_petsc, "dolfinx": in_dolfinx}[sys.argv[1]]()
