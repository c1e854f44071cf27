"""How fast METIS files load beside gpmetis, and how reading and graph building scale.

Each figure comes from a process of its own, so that its peak memory is that of the work alone.
The files are the airfoil example's, numbered as generated, or with --shuffled at random, which
is the worst case for the caches.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import geotool
from benchmarks.report import Target, best_of, print_table, print_targets
from geotool import io

_WARM_UP_POINTS = 50_000


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def prepare(folder: Path, n: int, shuffled: bool) -> Path:
    """Write the files for `n` points, unless an earlier run left them."""
    path = folder / f"{'shuffled' if shuffled else 'airfoil'}-{n}.graph"
    if not path.exists():
        mesh = geotool.examples.airfoil(n)
        assert mesh.points is not None and mesh.cells is not None
        points, triangles = mesh.points, mesh.cells.nodes.reshape(-1, 3)
        if shuffled:
            rng = np.random.default_rng(0)
            order = rng.permutation(n)
            points = points[order]
            triangles = np.argsort(order).astype(np.int32)[rng.permutation(triangles)]
        np.savez(path.with_suffix(".npz"), points=points, cells=triangles)
        io.write_metis(path, geotool.Mesh(points, cells=triangles))
    return path


def work_of(task: str, path: Path) -> Callable[[], object]:
    if task == "read":
        return lambda: geotool.read(path)
    with np.load(path.with_suffix(".npz")) as arrays:
        points, cells = arrays["points"], arrays["cells"]
    return lambda: geotool.Mesh(points, cells=cells).graph


def resident_megabytes(field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) / 1000


def measure_here(task: str, path: Path, warm_up: Path) -> Cost:
    work_of(task, warm_up)()
    work = work_of(task, path)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident_megabytes("VmRSS")
    seconds, _ = best_of(work)
    return Cost(seconds, resident_megabytes("VmHWM") - before)


def measure(task: str, path: Path, warm_up: Path) -> Cost:
    command = [sys.executable, "-m", "benchmarks.reading", "--child", task, str(path), str(warm_up)]
    return Cost(*json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def gpmetis_seconds(path: Path) -> float:
    """Return the least time that gpmetis reports for reading the graph."""
    command = ["gpmetis", "-nooutput", "-niter=1", str(path), "2"]
    reports = [subprocess.check_output(command, text=True) for _ in range(3)]
    return min(float(re.findall(r"I/O:\s*([\d.]+)", report)[0]) for report in reports)


def run(folder: Path, n: int, shuffled: bool, prepare_only: bool) -> None:
    warm_up, small, large = (prepare(folder, m, shuffled) for m in (_WARM_UP_POINTS, n, 10 * n))
    if prepare_only:
        return
    peer = gpmetis_seconds(small)
    rows: list[tuple[object, ...]] = [("gpmetis reads the graph", n, peer, None)]
    targets = []
    for task, name in (("read", "reading graph and .xyz"), ("build", "graph from cells")):
        once, tenfold = (measure(task, path, warm_up) for path in (small, large))
        rows += [(name, n, *once), (name, 10 * n, *tenfold)]
        if task == "read":
            targets.append(Target("reading / gpmetis", once.seconds / peer, at_most=3))
        for what, a, b in zip(("time", "memory"), once, tenfold, strict=True):
            targets.append(Target(f"{name}: {what} at 10 times the size", b / a, at_most=12))
    title = f"Reading, points numbered {'at random' if shuffled else 'as generated'}"
    print_table(title, ["work", "points", "seconds", "peak MB"], rows, "reading")
    print_targets(targets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000, help="the smaller of two sizes")
    parser.add_argument("--shuffled", action="store_true", help="number the points at random")
    parser.add_argument("--folder", type=Path, help="keep the files here, for the next run")
    parser.add_argument("--prepare-only", action="store_true", help="just write the files")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.child:
        print(json.dumps(measure_here(given.child[0], *map(Path, given.child[1:]))))
        return
    if not shutil.which("gpmetis"):
        raise SystemExit("this benchmark needs gpmetis: apt install metis")
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        run(folder, given.points, given.shuffled, given.prepare_only)


if __name__ == "__main__":
    main()
