"""Refinement of 4M vertices on MPI ranks: speed-up, memory, and PT-Scotch on the same ranks.

python -m benchmarks.refine_ranks [--points N] [--keep FOLDER]
"""

import argparse
import json
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import geotool
from benchmarks.meshes import stored
from benchmarks.report import Target, print_table, print_targets
from geotool import Mesh, examples
from geotool.base import launcher
from geotool.base.threads import even_ranges

K = 64
REPEATS = 3


def _held(field: str) -> int:
    found = re.search(field + r":\s+(\d+)", Path("/proc/self/status").read_text())
    assert found
    return 1024 * int(found[1])


def on_a_rank(folder: Path) -> None:
    """Print the best time, and the highest peak of any rank, its rows of the mesh included."""
    from mpi4py.MPI import COMM_WORLD as world

    small = examples.delaunay(120_000)
    rows = slice(*even_ranges(len(small), world.size)[world.rank])
    assert small.points is not None and small.graph is not None
    options: dict[str, Any] = {"refine": True, "backend": "mpi", "threads": 1}
    geotool.partition(Mesh(small.points[rows], small.graph[rows]), 8, **options)  # loads kernels
    del small
    before = _held("VmRSS")
    mesh = pickle.loads((folder / f"rows{world.rank}").read_bytes())
    Path("/proc/self/clear_refs").write_text("5")  # resets Linux's record of the peak
    seconds, peaks = [], []
    for _ in range(REPEATS):
        world.Barrier()
        start = time.perf_counter()
        labels = geotool.partition(mesh, K, **options).labels
        seconds.append(max(world.allgather(time.perf_counter() - start)))
        peaks.append(max(world.allgather(_held("VmHWM") - before)))
    cut = geotool.evaluate(mesh, labels, backend="mpi", diameters=False).edge_cut
    if world.rank == 0:
        print(json.dumps({"seconds": min(seconds), "bytes": peaks[0], "cut": cut}))


def ours(mesh: Mesh, ranks: int) -> dict[str, float]:
    assert mesh.points is not None and mesh.graph is not None
    with tempfile.TemporaryDirectory() as folder:
        for rank, (start, stop) in enumerate(even_ranges(len(mesh), ranks)):
            rows = Mesh(mesh.points[start:stop], mesh.graph[start:stop])
            Path(folder, f"rows{rank}").write_bytes(pickle.dumps(rows))
        output = launcher.run(ranks, ["-m", "benchmarks.refine_ranks", "--rank-of", folder])
    return json.loads(output.stdout.splitlines()[-1])


def write_scotch(mesh: Mesh, path: Path) -> None:
    geotool.io.write_metis(path.with_suffix(".graph"), Mesh(None, mesh.graph))
    subprocess.run(["gcv", "-ic", path.with_suffix(".graph"), path], check=True)


def pt_scotch(mesh: Mesh, path: Path, ranks: int) -> tuple[float, float]:
    """Return the cut with its strategy for quality, and the seconds without reading or writing."""
    mapping = path.with_suffix(".map")
    command = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "-n", str(ranks)]
    command += ["dgpart", str(K), str(path), str(mapping), "-cq", "-b0.03", "-vt"]
    output = subprocess.run(command, check=True, capture_output=True, text=True)
    found = re.search(r"Mapping\s+min=\S+\s+max=(\S+)", output.stdout + output.stderr)
    assert found, output.stdout + output.stderr
    vertices, blocks = np.loadtxt(mapping, np.int64, skiprows=1).T
    labels = blocks[np.argsort(vertices)]
    return geotool.evaluate(mesh, labels, diameters=False).edge_cut, float(found[1])


def compare(name: str, mesh: Mesh, scratch: Path) -> tuple[list[tuple], list[Target]]:
    runs = {ranks: ours(mesh, ranks) for ranks in (1, 2, 4)}
    write_scotch(mesh, scratch / "mesh.grf")
    peers = {ranks: pt_scotch(mesh, scratch / "mesh.grf", ranks) for ranks in (1, 2)}
    rows = [
        (name, ranks, run["cut"], run["seconds"], run["bytes"] / len(mesh), *peer)
        for (ranks, run), peer in zip(runs.items(), [*peers.values(), (None, None)], strict=True)
    ]
    one, two, four = runs.values()
    return rows, [
        Target(f"{name}: speed on 2 ranks over 1", one["seconds"] / two["seconds"], at_least=1.5),
        Target(f"{name}: peak memory on 4 ranks over 1", four["bytes"] / one["bytes"], at_most=0.4),
        Target(f"{name}: cut over PT-Scotch's, 2 ranks", two["cut"] / peers[2][0], at_most=1),
        Target(f"{name}: different cuts", len({run["cut"] for run in runs.values()}), at_most=1),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=4_000_000)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the meshes")
    parser.add_argument("--rank-of", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.rank_of:
        return on_a_rank(arguments.rank_of)
    if not (shutil.which("dgpart") and shutil.which("gcv")):
        sys.exit("this needs PT-Scotch and Scotch; on Debian, the packages ptscotch and scotch")
    makers = {
        "triangles": examples.airfoil,
        "triangles in random order": examples.delaunay,
        "tetrahedra": examples.tetrahedra,
    }
    rows, targets = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for name, make in makers.items():
            mesh = stored(make, arguments.points, arguments.keep or Path(scratch))
            more_rows, more_targets = compare(name, mesh, Path(scratch))
            rows += more_rows
            targets += more_targets
    header = ["mesh", "ranks", "cut", "seconds", "peak bytes a vertex"]
    header += ["PT-Scotch's cut", "PT-Scotch's seconds"]
    title = f"{arguments.points:,} vertices, k = {K}, one thread a rank"
    print_table(title, header, rows, "refine-ranks")
    print_targets(targets)


if __name__ == "__main__":
    main()
