"""Unchanged solvers with their real METIS and ParMETIS, and under `geotool as-metis`.

SOLVERS_PREFIX names a conda-forge environment with mfem, petsc4py and fenics-dolfinx, on MPICH.

python -m benchmarks.as_metis [solvers] [overhead]
"""

import ctypes
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import geotool
from benchmarks.report import (
    Target,
    geometric_mean,
    print_figures,
    print_table,
    print_targets,
    timed,
)
from benchmarks.solvers import gmsh_meshes, simplex_arrays
from geotool import metis
from geotool.as_metis.installing import install

HERE = Path(__file__).parent
AS_METIS = sys.executable, "-m", "geotool", "as-metis", "--"
CALLS = 101


class Count(NamedTuple):
    """What a solver has counted. The balance is the fullest part over the mean."""

    faces: int
    balance: float


class Row(NamedTuple):
    solver: str
    mesh: str
    k: int
    theirs: Count
    ours: Count


def counted(*words: object, prefix: Path) -> Count:
    variables = os.environ | {"MPICC": str(prefix / "bin/mpicc")}
    done = subprocess.run([*map(str, words)], capture_output=True, text=True, env=variables)
    was_caught = " parts, cut " in done.stderr
    if done.returncode or was_caught != ("as-metis" in words):
        raise RuntimeError(f"{words} ended with {done.returncode}: {done.stderr}")
    faces, *sizes = map(int, done.stdout.splitlines()[-1].split())
    return Count(faces, max(sizes) / statistics.mean(sizes))


def meshes(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    paths = list(gmsh_meshes(gmsh, folder))
    gmsh.finalize()
    for path in paths:
        yield path.stem, simplex_arrays(geotool.read(path))
    yield "airfoil", simplex_arrays(geotool.examples.airfoil(30_000))


def in_mfem(name: str, arrays: dict[str, Any], folder: Path, prefix: Path) -> Iterator[Row]:
    """MFEM has no setting for the balance, so both libraries get METIS's 3%."""
    program, file = folder / "mfem", folder / "mesh.txt"
    if not program.exists():
        libraries = f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lmfem", "-lmpi"
        source = HERE / "as_metis_mfem.cpp"
        command = "c++", "-std=c++17", f"-I{prefix}/include", source, "-o", program, *libraries
        subprocess.run(command, check=True)
    points, cells = arrays["points"], arrays["cells"]
    numbers = points.shape[1], len(points), len(cells), *points.ravel(), *cells.ravel()
    file.write_text(" ".join(map(str, numbers)))
    for k in (16, 64, 256):
        counts = (counted(*way, program, file, k, prefix=prefix) for way in ((), AS_METIS))
        yield Row("MFEM", name, k, *counts)


def on_ranks(name: str, arrays: dict[str, Any], folder: Path, prefix: Path) -> Iterator[Row]:
    """Through the solver's own setting, geotool gets the balance that the real library reached."""
    np.savez(file := folder / "mesh.npz", **arrays)
    for solver, k in ((solver, k) for solver in ("PETSc", "DOLFINx") for k in (4, 8)):
        launcher = prefix / "bin/mpiexec", "-n", k
        host = prefix / "bin/python", "-I", HERE / "as_metis_on_ranks.py", solver, file
        theirs = counted(*launcher, *host, prefix=prefix)
        ours = counted(*launcher, *AS_METIS, *host, theirs.balance, prefix=prefix)
        yield Row(solver, name, k, theirs, ours)


def solvers(folder: Path) -> list[Target]:
    if not os.environ.get("SOLVERS_PREFIX"):
        sys.exit(__doc__)
    prefix = Path(os.environ["SOLVERS_PREFIX"])
    rows = [
        row
        for name, arrays in meshes(folder)
        for part in (in_mfem, on_ranks)
        for row in part(name, arrays, folder, prefix)
    ]
    header = ["solver", "mesh", "k", "their faces", "their balance", "our faces", "our balance"]
    print_table("Each case", header, [(*row[:3], *row.theirs, *row.ours) for row in rows])
    means, targets = [], []
    for solver in dict.fromkeys(row.solver for row in rows):
        own = [row for row in rows if row.solver == solver]
        ratios = [row.ours.faces / row.theirs.faces for row in own]
        balances = np.mean([(row.theirs.balance, row.ours.balance) for row in own], axis=0)
        means.append((solver, mean := geometric_mean(ratios), min(ratios), max(ratios), *balances))
        targets.append(Target(f"{solver}: faces over the real library's", mean, at_most=0.96))
    header = ["solver", "mean", "best case", "worst case", "real balance", "our balance"]
    print_table("Our faces over the real library's", header, means, "as-metis")
    return targets


def overhead(folder: Path) -> list[Target]:
    """This process is the host, and takes turns with the same call of `geotool.metis`."""
    graph = geotool.examples.airfoil(2000).graph
    assert graph is not None
    n, library = graph.shape[0], ctypes.CDLL(str(install(folder, 32, 32)[0].path))
    values = n, 1, graph.indptr, graph.indices, None, None, None, 16, None, None, None, 0, [0] * n
    arrays = [None if each is None else np.array(each, np.int32) for each in values]
    pointers = [None if each is None else ctypes.c_void_p(each.ctypes.data) for each in arrays]

    def relayed() -> None:
        if library.METIS_PartGraphKway(*pointers) != 1:
            raise RuntimeError("the call failed")

    def in_python() -> None:
        metis.part_graph(16, metis.CSRAdjacency(graph.indptr, graph.indices))

    with patch.dict(os.environ, GEOTOOL_METIS_QUIET="1"):
        first, *later = ((timed(relayed)[0], timed(in_python)[0]) for _ in range(CALLS))
    ours, plain = 1000 * np.median(later, axis=0)
    second = Target("ms more than in Python, second call", 1000 * later[0][0] - plain, at_most=20)
    figures = [
        ("seconds for the first call", first[0]),
        ("ms for a later call", ours),
        ("ms for that call in Python", plain),
    ]
    print_figures([*figures, second], "as-metis-overhead")
    return [second]


def main(names: Sequence[str]) -> None:
    parts = {"solvers": solvers, "overhead": overhead}
    with tempfile.TemporaryDirectory() as folder:
        print_targets([each for name in names or parts for each in parts[name](Path(folder))])


if __name__ == "__main__":
    main(sys.argv[1:])
