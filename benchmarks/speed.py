"""Array in to labels out, against Zoltan2's MultiJagged on 2 ranks; and how the time grows.

usage: python -m benchmarks.speed [uniform2d|graded2d|uniform3d|growth ...]
"""

import sys
from collections.abc import Sequence
from functools import partial

import numpy as np

import geotool
from benchmarks.clouds import CLOUDS, cloud
from benchmarks.report import (
    Target,
    best_of,
    geometric_mean,
    print_table,
    print_targets,
    publish_headline,
    timed,
)
from benchmarks.zoltan import ZoltanPeer
from geotool.base.arrays import Floats

REPEATS = 3


def our_seconds(points: Floats, k: int) -> float:
    seconds, part = timed(partial(geotool.partition, points, k, threads=2))
    assert np.bincount(part.labels).max() <= 1.03 * np.ceil(len(points) / k)
    return seconds


def numpy_floor(points: Floats) -> float:
    """Time numpy's sort of n 64-bit keys and one gather of the points, on one thread."""
    rng = np.random.default_rng(0)
    keys, order = rng.integers(0, 2**63, len(points), np.uint64), rng.permutation(len(points))
    return best_of(lambda: (np.sort(keys), points.take(order, axis=0)))[0]


def against_multijagged(names: Sequence[str]) -> list[Target]:
    rows = []
    for name in names:
        points = cloud(name)
        own_floor = min(
            geotool.partition(points, 1, threads=2).timings["sort"] for _ in range(REPEATS)
        )
        floors = numpy_floor(points), own_floor
        with ZoltanPeer(points) as peer:
            for k in (64, 1024):
                times = [
                    (our_seconds(points, k), peer.run("multijagged", k, ranks=2)[0])
                    for _ in range(REPEATS)
                ]
                ours, theirs = np.min(times, axis=0)
                rows.append((name, k, *floors, ours, theirs, ours / theirs))
    header = [
        "points",
        "k",
        "numpy sort + gather",
        "our sort + gather",
        "geotool",
        "MultiJagged",
        "ratio",
    ]
    ratios = [row[-1] for row in rows]
    mean = geometric_mean(ratios)
    last = ("mean", *[None] * 5, mean)
    print_table("10M points in random order, seconds, best of 3", header, [*rows, last], "speed")
    publish_headline(mean, "time-over-multijagged")
    return [
        Target("time / MultiJagged, geometric mean", mean, at_most=0.1),
        Target("time / MultiJagged, worst case", max(ratios), at_most=0.2),
    ]


def growth() -> list[Target]:
    rows, targets = [], []
    for name in CLOUDS:
        small, large = cloud(name), cloud(name, 100_000_000)
        cases = (small, 1024), (small, 16_384), (large, 1024)
        base, more_blocks, more_points = np.min(
            [[our_seconds(*case) for case in cases] for _ in range(REPEATS)], axis=0
        )
        rows.append((name, more_blocks / base, more_points / base))
        targets += [
            Target(f"{name}: k = 16,384 / k = 1,024", more_blocks / base, at_most=4),
            Target(f"{name}: 100M / 10M points", more_points / base, at_most=12),
        ]
        del cases, large
    header = ["points", "16 times the blocks", "10 times the points"]
    print_table("Time over that for 10M points and k = 1,024, best of 3", header, rows, "growth")
    return targets


def main(parts: Sequence[str] = (*CLOUDS, "growth")) -> None:
    geotool.partition(cloud("uniform2d", 500_000), 64, epsilon=0)  # loads the kernels
    names = [name for name in parts if name != "growth"]
    targets = against_multijagged(names) if names else []
    print_targets(targets + (growth() if "growth" in parts else []))


if __name__ == "__main__":
    main(sys.argv[1:] or (*CLOUDS, "growth"))
