"""A rank of `benchmarks.as_metis`, in the solvers' own Python: SOLVER FILE [IMBALANCE].

It knows nothing of geotool. It prints the facets between ranks, and each rank's cells.
"""

import sys
from typing import Any

import numpy as np
from mpi4py.MPI import COMM_WORLD as world


def in_petsc(cells: Any, points: Any, imbalance: float | None) -> tuple[int, int]:
    from petsc4py import PETSc

    options = PETSc.Options()
    options["petscpartitioner_type"] = "parmetis"
    if imbalance:
        options["petscpartitioner_parmetis_imbalance_ratio"] = imbalance
    dm = PETSc.DMPlex().createFromCellList(
        points.shape[1], cells.astype(PETSc.IntType), points, comm=world
    )
    dm.getPartitioner().setFromOptions()
    dm.distribute()
    facets = dm.createPointNumbering().getIndices()[slice(*dm.getHeightStratum(1))]
    return len(range(*dm.getHeightStratum(0))), int((facets < 0).sum())


def in_dolfinx(cells: Any, points: Any, imbalance: float | None) -> tuple[int, int]:
    import basix.ufl
    import ufl
    from dolfinx import graph, mesh

    dim = points.shape[1]
    shape = "triangle" if dim == 2 else "tetrahedron"
    domain = ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(dim,)))
    parmetis = graph.partitioner_parmetis(*[imbalance] if imbalance else [])
    partitioner = mesh.create_cell_partitioner(parmetis, mesh.GhostMode.none)
    topology = mesh.create_mesh(world, cells, e=domain, x=points, partitioner=partitioner).topology
    topology.create_entities(dim - 1)
    return topology.index_map(dim).size_local, topology.index_map(dim - 1).num_ghosts


if __name__ == "__main__":
    name, file, *bound = sys.argv[1:]
    saved = np.load(file)
    # PETSc reads a mesh on one rank, and so calls METIS. DOLFINx reads shares, and calls ParMETIS.
    arrays = [
        saved[each][: 0 if world.rank else None]
        if name == "PETSc"
        else np.array_split(saved[each], world.size)[world.rank]
        for each in ("cells", "points")
    ]
    solver = in_petsc if name == "PETSc" else in_dolfinx
    own, shared = solver(arrays[0], arrays[1], float(bound[0]) if bound else None)
    figures = [world.allreduce(shared), *world.allgather(own)]
    if world.rank == 0:
        print(*figures)
