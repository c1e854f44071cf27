"""What each optimisation buys, by switching it off; and what Hamerly's bounds skip.

usage: python -m benchmarks.optimisations
"""

import os
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np

import geotool
from benchmarks.clouds import cloud
from benchmarks.report import best_of, print_table
from geotool.base.arrays import Floats
from geotool.curve.sort import curve_order

N, K = 1_000_000, 256
CLOUDS = "graded2d", "uniform3d"
VARIANTS: dict[str, dict[str, Any]] = {
    "one thread": {"threads": 1},
    "no samples": {"sample_size": 0},
    "random samples": {"sampling": "random"},
    "no box pruning": {"box_pruning": False},
    "bounds and boxes, no tree": {"hamerly_bounds": True},
    "no adaptive steps": {"adaptive_steps": False},
    "no graded start": {"graded_start": False},
    "every round before each move": {"rough_balance": 0},
    "the paper's settings": {"preset": "paper"},
}


def seconds(points: Floats, threads: int = 2, **options: Any) -> float:
    run = partial(geotool.partition, points, K, threads=threads, **options)
    first, _ = best_of(run, 1)
    return min(first, best_of(run, 1 if first > 1 else 3)[0])


def seconds_without_wide_vectors(name: str) -> float:
    code = f"from benchmarks.optimisations import *; print(seconds(cloud({name!r}, N)))"
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    return float(subprocess.check_output([sys.executable, "-c", code], env=generic))


def seconds_with_numpy_sort(points: Floats) -> float:
    """Put the time of numpy's stable argsort of 64-bit keys in place of our whole curve sort."""
    keys = np.random.default_rng(0).integers(0, 2**63, len(points), np.uint64)
    ours, theirs = partial(curve_order, points, 2), partial(np.argsort, keys, kind="stable")
    return seconds(points) - best_of(ours)[0] + best_of(theirs)[0]


def skipped_share(points: Floats) -> float:
    history = geotool.partition(points, K, preset="paper").history
    rounds = [row for row in history if row.phase == "balance" and row.sample_size == len(points)]
    return float(np.mean([row.skipped for row in rounds]))


def main() -> None:
    columns, skipped = [], []
    for name in CLOUDS:
        points = cloud(name, N)
        default = seconds(points)
        times = [seconds(points, **options) for options in VARIANTS.values()]
        times += [seconds_without_wide_vectors(name), seconds_with_numpy_sort(points)]
        columns.append([default, *(each / default for each in times)])
        skipped.append((name, skipped_share(points)))
    names = ["defaults, seconds", *VARIANTS, "no AVX", "numpy's argsort (estimate)"]
    title = f"{N:,} points, k = {K}: time over that of the defaults"
    print_table(title, ["variant", *CLOUDS], zip(names, *columns, strict=True), "optimisations")
    title = "The paper's settings: inner loops that the bounds skip, in rounds on all points"
    print_table(title, ["points", "share"], skipped, "skipped")


if __name__ == "__main__":
    main()
