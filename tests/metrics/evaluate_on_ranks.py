"""Run under mpiexec -n 3 by test_distributed.py. Rank 1 holds no rows."""

import numpy as np
import pytest
from graphs import assert_same_metrics, delaunay, nearest_seed
from mpi4py import MPI

import geotool

world = MPI.COMM_WORLD
mesh = delaunay(300, 3)
own = slice(*[0, 110, 110, 300][world.rank :][:2])
weights = 1 + mesh.points[:, :2]
local = geotool.Mesh(mesh.points[own], mesh.graph[own], weights[own])

for k, backend in [(1, "mpi"), (6, world)]:
    labels = nearest_seed(mesh.points, k)
    expected = geotool.evaluate(mesh, labels, weights=weights)
    assert_same_metrics(geotool.evaluate(local, labels[own], backend=backend), expected)

part = geotool.partition(local.points, (2, 2), weights=weights[own, 0], backend="mpi")
labels = np.concatenate(world.allgather(part.labels))
expected = geotool.evaluate(mesh, labels, k=(2, 2), weights=weights[:, 0])
metrics = geotool.evaluate(local, part, backend="mpi")
assert metrics.to_dict() == pytest.approx(expected.to_dict(), abs=1e-9)
assert metrics.levels == expected.levels

with pytest.raises(geotool.InputError, match="on rank 2: labels must be block numbers"):
    geotool.evaluate(local, labels[own] - 9 * (world.rank == 2), backend="mpi")
assert geotool.evaluate(local, labels[own], backend="mpi").edge_cut == expected.edge_cut
print("all agree", flush=True)
