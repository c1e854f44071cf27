"""A rank of `benchmarks.solvers`: distributes a mesh in PETSc and DOLFINx, their way and ours."""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py.MPI import COMM_WORLD as world

from benchmarks.solvers import imbalance
from geotool import solvers

# Takes cells, points, and our epsilon or None for the solver's own partitioner.
# Returns this rank's cells, and its facets that another rank owns.
Solver = Callable[[Any, Any, float | None], tuple[int, int]]


def in_petsc(cells: Any, points: Any, epsilon: float | None) -> tuple[int, int]:
    from petsc4py import PETSc

    dm = PETSc.DMPlex().createFromCellList(
        points.shape[1], cells.astype(PETSc.IntType), points, comm=world
    )
    if epsilon is None:
        dm.getPartitioner().setType("ptscotch")
    else:
        solvers.petsc(dm, epsilon=epsilon)
    dm.distribute()
    facets = dm.createPointNumbering().getIndices()[slice(*dm.getHeightStratum(1))]
    return len(range(*dm.getHeightStratum(0))), int((facets < 0).sum())


def in_dolfinx(cells: Any, points: Any, epsilon: float | None) -> tuple[int, int]:
    import ufl
    from dolfinx import mesh

    dim = points.shape[1]
    domain = ufl.Mesh(ufl.VectorElement("Lagrange", "triangle" if dim == 2 else "tetrahedron", 1))
    ours = {} if epsilon is None else {"partitioner": solvers.dolfinx(epsilon=epsilon)}
    topology = mesh.create_mesh(world, cells, points, domain, mesh.GhostMode.none, **ours).topology
    topology.create_entities(dim - 1)
    return topology.index_map(dim).size_local, topology.index_map(dim - 1).num_ghosts


def compare(solver: Solver, cells: Any, points: Any) -> list[float]:
    figures: list[float] = []
    for _ in ("theirs", "ours"):
        own, shared = solver(cells, points, figures[-1] if figures else None)
        figures += [world.allreduce(shared), imbalance(world.allgather(own))]
    return figures


if __name__ == "__main__":
    saved = np.load(sys.argv[1])
    arrays = [saved[name][: 0 if world.rank else None] for name in ("cells", "points")]
    results = {"PETSc": compare(in_petsc, *arrays), "DOLFINx": compare(in_dolfinx, *arrays)}
    if world.rank == 0:
        print(json.dumps(results))
