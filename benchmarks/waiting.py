"""How long whole commands take: compiling, starting up, and from a file to its labels."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import geotool
from benchmarks.report import Target, print_figures, print_table, print_targets, timed

GEOTOOL = [sys.executable, "-m", "geotool"]
PARTS = "compile", "start", "1M", "10M"
BOUNDS_AT_1M = {"airfoil": 1.6, "delaunay": 1.5, "tetrahedra": 1.2}
# The least that any program on numba and scipy pays.
FLOOR = """
import numba, scipy.sparse
@numba.njit(cache=True)
def successor(value):
    return value + 1
successor(1)
"""


def least_seconds(commands: list[list[str]], folder: Path, repeats: int) -> list[float]:
    """Run the commands in turn, so that a busy moment does not fall on one of them alone."""

    def seconds(command: list[str]) -> float:
        return timed(lambda: subprocess.check_output(command, cwd=folder))[0]

    return np.min([[*map(seconds, commands)] for _ in range(repeats)], axis=0).tolist()


def compiling(folder: Path) -> list[Target]:
    with tempfile.TemporaryDirectory(dir=folder) as cache:
        cold = os.environ | {"NUMBA_CACHE_DIR": cache}
        seconds, _ = timed(lambda: subprocess.check_output([*GEOTOOL, "compile"], env=cold))
    targets = [Target("seconds for `geotool compile`", seconds, at_most=60)]
    print_figures(targets, "compile")
    return targets


def starting(folder: Path) -> list[Target]:
    mesh = geotool.examples.airfoil(15_000)
    geotool.io.write_metis(folder / "small.graph", mesh)
    geotool.io.write_vtu(folder / "small.vtu", mesh)
    (folder / "floor.py").write_text(FLOOR)
    cases = ["small.graph --no-refine", "small.vtu --no-refine", "small.vtu"]
    commands = [[*GEOTOOL, "partition", *case.split(), "-k", "16"] for case in cases]
    floor, *ours = least_seconds([[sys.executable, "floor.py"], *commands], folder, 9)
    rows = [
        (case, seconds, floor, seconds / floor) for case, seconds in zip(cases, ours, strict=True)
    ]
    header = ["arguments", "geotool, seconds", "the script, seconds", "ratio"]
    print_table("15,000 points, best of 9", header, rows, "start")
    return [Target(f"{row[0]} / floor", row[-1], at_most=1.2) for row in rows[:2]]


def file_to_labels(folder: Path, millions: int) -> list[Target]:
    rows = []
    for name in BOUNDS_AT_1M:
        file = f"{name}-{millions}M.graph"
        if not (folder / file).exists():
            geotool.io.write_metis(folder / file, getattr(geotool.examples, name)(millions * 10**6))
        commands = [[*GEOTOOL, "partition", file, "-k", "64"], ["gpmetis", file, "64"]]
        ours, theirs = least_seconds(commands, folder, 3 if millions == 1 else 2)
        rows.append((name, ours, theirs, ours / theirs))
    title = (
        f"{millions}M vertices from file to labels, k = 64, with refinement and metrics, seconds"
    )
    print_table(title, ["mesh", "geotool", "gpmetis", "ratio"], rows, f"file-{millions}M")
    bounds = BOUNDS_AT_1M if millions == 1 else dict.fromkeys(BOUNDS_AT_1M, 0.8)
    return [
        Target(f"{name}, {millions}M / gpmetis", ratio, at_most=bounds[name])
        for name, *_, ratio in rows
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; all if none")
    parser.add_argument("--folder", type=Path, help="keep the files here, for the next run")
    given = parser.parse_args()
    subprocess.check_output([*GEOTOOL, "compile"])
    targets = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        for part in given.parts or PARTS:
            if part.endswith("M"):
                targets += file_to_labels(folder, int(part[:-1]))
            else:
                targets += {"compile": compiling, "start": starting}[part](folder)
    print_targets(targets)


if __name__ == "__main__":
    main()
