"""The real meshes, read from their original files, and other tools' recorded results on them.

`python -m benchmarks.meshes` prints the commands that download them into GEOTOOL_MESHES.
"""

import csv
import os
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
from scipy import sparse

import geotool
from geotool import Mesh

_SU2, _SCOTCH = "su2code/TestCases/cdb13a34", "live-clones/scotch/6b775f4e"
_VTK = "pyvista/vtk-data/126ee906"

# For each: the GitHub repository, commit and path of the file to read, and the files beside it.
SOURCES = {
    "4elt": (f"{_SCOTCH}/grf/4elt.grf.gz", "4elt.xyz.gz"),
    "4elt2": (f"{_SCOTCH}/grf/4elt2.grf.gz", "4elt2.xyz.gz"),
    "brick_mixed": (f"{_SU2}/deformation/brick_pyra/mesh_brick_pyra_ffd.su2",),
    "bubbles": (
        "hu-macsy/geographer/04148c47/meshes/bubbles-00010.graph",
        "bubbles-00010.graph.xyz",
    ),
    "cht_3cyl": (f"{_SU2}/coupled_cht/incomp_2d/mesh_cht_3cyl.su2",),
    "fea_tet10": (f"{_VTK}/Data/fea/kiefer/dataset.vtu",),
    "fesom_pi": ("FESOM/fesom2/e3c3d9d5/test/meshes/pi/nod2d.out", "elem2d.out", "nlvls.out"),
    "greenland": ("drufat/triangle/595b43eb/triangle/data/greenland.node", "greenland.ele"),
    "naca4412": (f"{_SU2}/deformation/naca4412/mesh_NACA4412_turb.su2",),
    "ne30pg3": ("UXARRAY/uxarray/9d5bcdba/test/meshfiles/esmf/ne30/ne30pg3.grid.nc",),
    "pinarray3d": (
        f"{_SU2}/incomp_navierstokes/streamwise_periodic/chtPinArray_3d/3D_chtPinArray_coarse.su2",
    ),
    "stator": (f"{_SU2}/turbomachinery/transonic_stator_2D/mesh_stator_turb.su2",),
    "turbineblade": (f"{_VTK}/Data/turbineblade.ply",),
}
# Irregular graphs of Chris Walshaw's archive, with their best known cuts for k = 2 at 5% imbalance.
BARE = {"add20": 536, "add32": 10, "data": 181}
_FILES = SOURCES | {
    name: (f"LudwikJaniuk/expander-decomp/15df4cb0/graphs/{name}.graph",) for name in BARE
}


def original(name: str) -> Mesh:
    file, folder = PurePosixPath(_FILES[name][0]).name, os.environ.get("GEOTOOL_MESHES")
    path = next(Path(folder).rglob(file), None) if folder else None
    if path is None:
        raise SystemExit(f"{file} is not under GEOTOOL_MESHES; see python -m benchmarks.meshes")
    return geotool.read(path)


def real_mesh(name: str) -> Mesh:
    """Return a mesh's graph, without the points on no edge, which the peers did not get either."""
    mesh = original(name)
    assert mesh.graph is not None and mesh.points is not None
    kept = np.flatnonzero(np.diff(mesh.graph.indptr))
    weights = None if mesh.weights is None else mesh.weights[kept]
    return Mesh(mesh.points[kept], mesh.graph[kept][:, kept], weights)


def real_meshes() -> dict[str, Mesh]:
    return {name: real_mesh(name) for name in SOURCES}


def stored(make: Callable[[int], Mesh], n: int, folder: Path) -> Mesh:
    """Return a mesh from `folder`, making it on first use: triangulating takes the longest."""
    points, graph = (folder / f"{make.__name__}{n}{suffix}" for suffix in (".npy", ".npz"))
    if not (points.exists() and graph.exists()):
        mesh = make(n)
        assert mesh.points is not None
        sparse.save_npz(graph, mesh.graph, compressed=False)
        np.save(points, mesh.points)
    return Mesh(np.load(points), sparse.load_npz(graph))


class PeerResult(NamedTuple):
    """Another partitioner's recorded quality on one mesh."""

    edge_cut: int
    total_comm_volume: int
    imbalance: float


def peers() -> dict[tuple[str, int, str], PeerResult]:
    """Return peers.csv, keyed by mesh name, k and tool."""
    with Path(__file__).with_name("peers.csv").open(newline="") as table:
        return {
            (row["mesh"], int(row["k"]), row["tool"]): PeerResult(
                int(row["edge_cut"]), int(row["total_comm_volume"]), float(row["imbalance"])
            )
            for row in csv.DictReader(table)
        }


if __name__ == "__main__":
    for name, (first, *others) in _FILES.items():
        for path in (PurePosixPath(first), *map(PurePosixPath(first).with_name, others)):
            url = f"https://raw.githubusercontent.com/{path}"
            print(f'curl -fL --create-dirs -o "$GEOTOOL_MESHES/{name}/{path.name}" {url}')
