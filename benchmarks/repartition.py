"""Follows a moving front: repartitioning against partitioning each frame afresh.

The front is a band ten times as costly as the rest of the unit square, and about a tenth as
wide. It shows as changed weights, as moved points, or as a new mesh, and it moves at two speeds.

usage: python -m benchmarks.repartition [weights|moved|refined ...]
"""

import sys
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import Delaunay, KDTree

import geotool
from benchmarks.report import Target, print_table, print_targets, timed
from geotool.base.arrays import Floats, Ints, Labels

N, K, FRAMES = 1_000_000, 64, 20
KINDS = "weights", "moved", "refined"
SPEEDS = 0.01, 0.04  # per frame; a block in the front is about 0.05 wide


class Frame(NamedTuple):
    mesh: geotool.Mesh
    parents: Ints | None = None  # each point's nearest in the frame before, if the mesh is new

    def inherited(self, labels: Labels) -> Labels:
        return labels if self.parents is None else labels[self.parents]


def cost(across: Floats, front: float) -> Floats:
    return 1 + 9 * np.exp(-(((across - front) / 0.05) ** 2))


def frames(kind: str, speed: float, n: int) -> Iterator[Frame]:
    rng = np.random.default_rng(0)
    pool = rng.random((5 * n if kind == "refined" else n, 2))
    chance, bend = rng.random(len(pool)), 0.1 * np.sin(np.pi * pool[:, 1]) - 0.05
    graph = None if kind == "refined" else geotool.Mesh(pool, cells=Delaunay(pool).simplices).graph
    before = None
    for front in 0.5 + speed * (np.arange(FRAMES + 1) - FRAMES / 2):
        costs = cost(pool[:, 0] - bend, front)
        if kind == "weights":
            yield Frame(geotool.Mesh(pool, graph, costs))
        elif kind == "moved":
            grid = np.linspace(0, 1, 4097)
            passed = np.cumsum(cost(grid, front))
            x = np.interp(pool[:, 0], (passed - passed[0]) / np.ptp(passed), grid)
            yield Frame(geotool.Mesh(np.column_stack([x + bend, pool[:, 1]]), graph))
        else:
            points = pool[np.sort(np.argpartition(chance / costs, n)[:n])]
            parents = None if before is None else KDTree(before).query(points, workers=-1)[1]
            yield Frame(geotool.Mesh(points, cells=Delaunay(points).simplices), parents)
            before = points


def relabelled(old: Labels, new: Labels, weights: Floats | None) -> Labels:
    """Number the new blocks so that the most weight stays where it is."""
    overlap = np.bincount(new * K + old, weights, K * K).reshape(K, K)
    return linear_sum_assignment(-overlap)[1].astype(np.int32)[new]


def judge(frame: Frame, old: Labels, new: Labels) -> tuple[float, float, float]:
    """Return the migrated share, the share that overloads the old blocks, and the cut."""
    weights = frame.mesh.weights
    loads = np.bincount(old, weights, K)
    metrics = geotool.evaluate(frame.mesh, new, diameters=False)
    assert metrics.imbalance <= 0.03 + 1e-9
    forced = np.maximum(loads - 1.03 * loads.mean(), 0).sum() / loads.sum()
    return np.average(old != new, weights=weights), forced, metrics.edge_cut


def follow(sequence: Iterable[Frame], **options: Any) -> Floats:
    """Return `judge`'s figures and the seconds, per frame, for repartitioning and afresh."""
    sequence = iter(sequence)
    mesh = next(sequence).mesh
    partition = partial(geotool.partition, k=K, refine=False)
    warm = partition(mesh)
    fresh = warm.labels
    partition(mesh, previous=fresh)  # loads the kernels
    rows = []

    def one_frame(frame: Frame) -> None:
        nonlocal warm, fresh
        old_warm, old_fresh = frame.inherited(warm.labels), frame.inherited(fresh)
        seconds, warm = timed(lambda: partition(frame.mesh, previous=warm, **options))
        partitioning, part = timed(lambda: partition(frame.mesh))
        renumbering, fresh = timed(lambda: relabelled(old_fresh, part.labels, frame.mesh.weights))
        rows.append((*judge(frame, old_warm, warm.labels), seconds, 0.0))
        rows.append((*judge(frame, old_fresh, fresh), partitioning + renumbering, renumbering))

    for frame in sequence:
        one_frame(frame)
    again = partition(frame.mesh, previous=warm)
    assert np.array_equal(again.labels, warm.labels), "an unchanged input moved points"
    return np.reshape(rows, (FRAMES, 2, -1)).mean(axis=0)


def main(kinds: Iterable[str] = KINDS) -> None:
    rows, targets = [], []
    for kind in kinds:
        for speed in SPEEDS:
            warm, fresh = follow(frames(kind, speed, N), same_points=kind != "refined")
            case = f"{kind}, {speed} a frame"
            rows += [(case, "previous=", *warm), (case, "afresh", *fresh)]
            time = 0.6 if kind == "weights" else 1.0  # only the same points need no sorting
            for name, column, bound in (("migration", 0, 0.5), ("cut", 2, 1.05), ("time", 3, time)):
                ratio = warm[column] / fresh[column]
                targets.append(Target(f"{case}: {name} / afresh", ratio, at_most=bound))
    print_table(
        f"A moving front on {N:,} points, k = {K}: means over {FRAMES} frames",
        ["front", "method", "migrated", "forced", "cut", "seconds", "of them relabelling"],
        rows,
        "repartition",
    )
    print_targets(targets)


if __name__ == "__main__":
    main(sys.argv[1:] or KINDS)
