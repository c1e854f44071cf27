"""The faces between ranks, as the solvers count them: our blocks beside Scotch's and METIS's.

Ours get the imbalance that the peer has reached, not the one that it was allowed.

python -m benchmarks.solvers
"""

import contextlib
import io
import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import geotool
from benchmarks import foam
from benchmarks.report import Target, geometric_mean, print_table, print_targets
from benchmarks.scotch import scotch_graph, scotch_labels
from geotool import solvers
from geotool.solvers.foam_case import OpenFoam

CASES = "simpleFoam/pitzDaily", "simpleFoam/airFoil2D", "simpleFoam/squareBend", "LES/channel395"
BLOCKS = 4, 16, 64
# `make test-lowest` sets it up, with the system's PETSc and DOLFINx.
SYSTEM_PYTHON = Path(__file__).parents[1] / "build/lowest/bin/python"


class Row(NamedTuple):
    solver: str
    peer: str
    mesh: str
    k: int
    their_faces: int
    their_imbalance: float
    our_faces: int
    our_imbalance: float


def imbalance(sizes: Any) -> float:
    return max(sizes) / -(-sum(sizes) // len(sizes)) - 1


def labels_of(peer: str, graph: Path, k: int) -> Any:
    """Debian's OpenFOAM has only stubs for these, so they go through `manual` too."""
    if peer == "METIS":
        subprocess.run(["gpmetis", graph, str(k)], check=True, capture_output=True)
        return np.loadtxt(f"{graph}.part.{k}", np.int32)
    return scotch_labels(["scotch_gpart", str(k), "-b0.03", "-cq"], scotch_graph(graph))


def in_openfoam(folder: Path) -> Iterator[Row]:
    for name in CASES:
        case = foam.tutorial(name, folder)
        shutil.rmtree(case / "0", ignore_errors=True)  # the fields take time, and play no part
        for k, peer in ((k, peer) for k in BLOCKS for peer in ("Scotch", "METIS")):
            (case / "system/decomposeParDict").unlink(missing_ok=True)
            theirs = OpenFoam(case, k, None)
            geotool.io.write_metis(folder / "cells.graph", theirs.mesh)
            theirs.write(labels_of(peer, folder / "cells.graph", k))
            faces, cells = foam.decomposed(case)
            solvers.openfoam(case, k, epsilon=imbalance(cells))
            our_faces, our_cells = foam.decomposed(case)
            figures = faces, imbalance(cells), our_faces, imbalance(our_cells)
            yield Row("OpenFOAM", peer, case.name, k, *figures)


def gmsh_meshes(api: Any, folder: Path) -> Iterator[Path]:
    """Mesh a plate with holes in 2D, and a block with a bore in 3D."""
    for name, dim, size in (("plate", 2, 0.015), ("bore", 3, 0.06)):
        api.clear()
        occ = api.model.occ
        if dim == 2:
            holes = [(2, occ.addDisk(0.5 + x, 0.4 + 0.1 * x, 0, 0.3, 0.25)) for x in range(3)]
            occ.cut([(2, occ.addRectangle(0, 0, 0, 3, 1))], holes)
        else:
            occ.cut(
                [(3, occ.addBox(0, 0, 0, 3, 1, 1))], [(3, occ.addCylinder(1, 0.5, 0, 0, 0, 1, 0.3))]
            )
        occ.synchronize()
        api.option.setNumber("Mesh.MeshSizeMax", size)
        api.model.mesh.generate(dim)
        api.write(str(folder / f"{name}.msh"))
        yield folder / f"{name}.msh"


def gmsh_counts(api: Any) -> tuple[int, float]:
    """Return the elements of the entities between partitions, and the imbalance."""
    model = api.model
    dim, sizes = model.getDimension(), np.zeros(model.getNumberOfPartitions(), int)

    def size(entity: tuple[int, int]) -> int:
        return sum(map(len, model.mesh.getElements(*entity)[1]))

    for entity in model.getEntities(dim):
        sizes[model.getPartitions(*entity) - 1] += size(entity)
    between = (each for each in model.getEntities(dim - 1) if model.getParent(*each)[0] == dim)
    return sum(map(size, between)), imbalance(sizes)


def in_gmsh(folder: Path) -> Iterator[Row]:
    import gmsh as api

    api.initialize(readConfigFiles=False)
    api.option.setNumber("General.Terminal", 0)
    for path in list(gmsh_meshes(api, folder)):
        np.savez(path.with_suffix(".npz"), **simplex_arrays(geotool.read(path)))
        for k in BLOCKS:
            api.open(str(path))
            api.model.mesh.partition(k)
            theirs = gmsh_counts(api)
            solvers.gmsh(path, k, epsilon=theirs[1], output=folder / "ours.msh")
            api.open(str(folder / "ours.msh"))
            yield Row("Gmsh", "METIS", path.stem, k, *theirs, *gmsh_counts(api))
    api.finalize()


def simplex_arrays(mesh: geotool.Mesh) -> dict[str, Any]:
    primal = mesh.dual().primal
    assert primal is not None and primal.cells is not None
    return {"points": primal.points, "cells": primal.cells.nodes.reshape(len(primal.cells), -1)}


def in_running_solvers(folder: Path) -> Iterator[Row]:
    """Take the meshes that `in_gmsh` has left."""
    for path, k in ((path, k) for path in sorted(folder.glob("*.npz")) for k in (4, 8)):
        command = [
            *foam.MPIRUN,
            str(k),
            str(SYSTEM_PYTHON),
            "-m",
            "benchmarks.solvers_on_ranks",
            str(path),
        ]
        said = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        for solver, figures in json.loads(said.splitlines()[-1]).items():
            yield Row(solver, "PT-Scotch", path.stem, k, *figures)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        rows = [
            row for part in (in_openfoam, in_gmsh, in_running_solvers) for row in part(Path(folder))
        ]
    print_table("faces between ranks", [name.replace("_", " ") for name in Row._fields], rows)
    targets, means = [], []
    for pair in dict.fromkeys(row[:2] for row in rows):
        ratios = [row.our_faces / row.their_faces for row in rows if row[:2] == pair]
        means.append((*pair, mean := geometric_mean(ratios), min(ratios), max(ratios)))
        targets.append(Target(f"{pair[0]}: over {pair[1]}'s", mean, at_most=1))
    header = ["solver", "peer", "mean", "best case", "worst case"]
    print_table("Our faces over the peer's", header, means, "solvers")
    print_targets(targets)


if __name__ == "__main__":
    main()
