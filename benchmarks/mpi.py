"""Speed and memory on MPI ranks, and the cost of stepping engines from a notebook.

`python -m benchmarks.mpi` runs every part; name parts, or cases of `peers`, to run only those.
"""

import argparse
import json
import os
import statistics
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import geotool
import geotool_ipyparallel
from benchmarks.clouds import CLOUDS, cloud
from benchmarks.report import (
    Target,
    geometric_mean,
    print_figures,
    print_table,
    print_targets,
    timed,
)
from benchmarks.zoltan import ZoltanPeer
from geotool.base import launcher
from geotool.base.arrays import Floats

N = 10_000_000
REPEATS = 3


class Measure(NamedTuple):
    seconds: float
    peak: int
    imbalance: float
    timings: dict[str, float]


@contextmanager
def stored(points: Floats) -> Iterator[Path]:
    with tempfile.NamedTemporaryFile(prefix="geotool-points-") as file:
        points.tofile(file)
        os.fsync(file.fileno())  # or the kernel would write it back during a timing
        yield Path(file.name)


def on_ranks(ranks: int, path: Path, dim: int, k: int) -> Measure:
    """Partition once, on fresh ranks with one thread each. Start-up and reading are not timed."""
    done = launcher.run(ranks, ["-m", "benchmarks.mpi_ranks", path, str(dim), str(k)])
    return Measure(**json.loads(done.stdout.splitlines()[-1]))


def scaling() -> list[Target]:
    points = cloud("uniform2d", N)
    with stored(points) as path, ZoltanPeer(points) as peer:
        runs = [
            (on_ranks(1, path, 2, 64), on_ranks(2, path, 2, 64), peer.run("multijagged", 64)[0])
            for _ in range(REPEATS)
        ]
    one, two, peers = (min(column) for column in zip(*runs, strict=True))
    phases = list(one.timings)
    rows: list[list[Any]] = [
        [name, run.seconds, *run.timings.values()]
        for name, run in (("1 rank", one), ("2 ranks", two))
    ]
    rows.append(["MultiJagged, 2 ranks", peers, *[None] * len(phases)])
    print_table("10M uniform 2D points, k = 64: seconds", ["run", "total", *phases], rows)
    speed_up = Target("speed of 2 ranks over that of 1", one.seconds / two.seconds, at_least=1.4)
    print_figures([speed_up], "mpi-scaling")
    return [speed_up, Target("2 ranks over MultiJagged's 2", two.seconds / peers, at_most=1.0)]


def memory() -> list[Target]:
    with stored(cloud("uniform2d", N)) as path:
        peaks = {ranks: on_ranks(ranks, path, 2, 64).peak for ranks in (1, 2, 4)}
    print_table(
        "10M uniform 2D points, k = 64: peak memory of the fullest rank, its input included",
        ["ranks", "MB", "bytes per point held", "of 1 rank's"],
        [(ranks, peak / 1e6, peak * ranks / N, peak / peaks[1]) for ranks, peak in peaks.items()],
        "mpi-memory",
    )
    return [Target("peak memory at 4 ranks over 1", peaks[4] / peaks[1], at_most=0.4)]


def stepping() -> list[Target]:
    """Compare each step with the time that the engines themselves spent on it."""
    rows, overheads = [], []
    geotool_ipyparallel.start_engines(2)
    for k in (64, 1024):
        with geotool.Run(own_uniform_points, k, backend="ipyparallel") as run:
            walls, added = [], []
            while not run.done:
                before = run.snapshot.ranks[0]
                seconds, snapshot = timed(run.step)
                after = snapshot.ranks[0]
                working = after.compute + after.communicate - before.compute - before.communicate
                walls.append(1e3 * seconds)
                added.append(1e3 * (seconds - working))
        rows.append((k, len(walls), *map(statistics.mean, (walls, added)), max(added)))
        overheads.append(Target(f"ms added to a step, k = {k}", rows[-1][3], at_most=30))
    geotool_ipyparallel.stop_engines()
    print_table(
        "10M uniform 2D points on 2 engines, stepped from outside",
        ["k", "steps", "mean ms per step", "of which added", "most added"],
        rows,
        "mpi-stepping",
    )
    return overheads


def own_uniform_points(rank: int, size: int) -> Floats:
    return np.random.default_rng(rank).random((N // size, 2))


def peers(names: tuple[str, ...] = CLOUDS) -> list[Target]:
    rows = []
    for name in names:
        points = cloud(name, N)
        with stored(points) as path, ZoltanPeer(points) as peer:
            for k in (64, 1024):
                runs = [
                    (on_ranks(2, path, points.shape[1], k), peer.run("multijagged", k)[0])
                    for _ in range(REPEATS)
                ]
                ours, theirs = (min(column) for column in zip(*runs, strict=True))
                rows.append((name, k, ours.imbalance, ours.seconds, theirs, ours.seconds / theirs))
    mean = geometric_mean(row[-1] for row in rows)
    print_table(
        "10M points in random order, on 2 ranks each",
        ["points", "k", "our imbalance", "our seconds", "MultiJagged's", "ratio"],
        [*rows, ("mean", *[None] * 4, mean)],
        "mpi-speed",
    )
    return [Target(f"time over MultiJagged's, mean of {len(rows)} cases", mean, at_most=0.14)]


PARTS: dict[str, Callable[[], list[Target]]] = {
    part.__name__: part for part in (scaling, memory, stepping, peers)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join([*PARTS, *CLOUDS])}")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - {*PARTS, *CLOUDS}:
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    print(f"MPI library: {launcher.vendor()}")
    targets = [target for name in names if name in PARTS for target in PARTS[name]()]
    if clouds := tuple(name for name in names if name in CLOUDS):
        targets += peers(clouds)
    print_targets(targets)


if __name__ == "__main__":
    main()
