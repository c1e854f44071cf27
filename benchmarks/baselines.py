"""Shows that the baselines are fair: their cuts against peers.csv, their times against Zoltan2."""

from functools import partial

import numpy as np

import geotool
from benchmarks import zoltan
from benchmarks.meshes import peers, real_meshes
from benchmarks.report import (
    Target,
    best_of,
    geometric_mean,
    print_figures,
    print_table,
    print_targets,
)
from geotool.baselines import METHODS
from geotool.baselines.metis import is_installed

BLOCKS = (16, 64)
PEER_NAMES = {"hilbert": "hsfc"}
MOST_CUT_RATIO = 1.05
TIMED_POINTS = 2_000_000


def report_cuts() -> None:
    methods = [name for name in METHODS if name != "metis" or is_installed()]
    recorded, rows, unbalanced = peers(), [], 0
    ratios: dict[str, list[float]] = {method: [] for method in methods}
    for name, mesh in real_meshes().items():
        for k in BLOCKS:
            for method in methods:
                part = geotool.partition(mesh, k, method=method)
                cut = geotool.evaluate(mesh, part, diameters=False).edge_cut
                peer = recorded[name, k, PEER_NAMES.get(method, method)]
                ratios[method].append(cut / peer.edge_cut)
                unbalanced += not part.balanced
            rows.append([name, k, *(ratios[method][-1] for method in methods)])
    print_table("Edge cut of each baseline over its peer's", ["mesh", "k", *methods], rows)
    targets = [
        Target(
            f"{method}: mean cut over the original's",
            geometric_mean(values),
            at_most=MOST_CUT_RATIO,
        )
        for method, values in ratios.items()
    ]
    print_figures(targets, "baseline-cuts")
    print_targets([*targets, Target("unbalanced runs", unbalanced, at_most=0)])


def report_times() -> None:
    """Show how far the times in `compare` stand for those of the real tools."""
    points, k, rows = np.random.default_rng(0).random((TIMED_POINTS, 2)), BLOCKS[-1], []
    with zoltan.ZoltanPeer(points) as peer:
        for method in METHODS:
            if (name := PEER_NAMES.get(method, method)) in zoltan.METHODS:
                ours, _ = best_of(partial(geotool.partition, points, k, method=method, threads=2))
                theirs, _ = peer.run(name, k, ranks=2, repeats=3)
                rows.append([method, ours, theirs, ours / theirs])
    title = f"Seconds for {TIMED_POINTS:,} uniform 2D points, k = {k}, best of 3"
    print_table(
        title, ["method", "ours, 2 threads", "Zoltan2, 2 ranks", "ratio"], rows, "baseline-times"
    )


if __name__ == "__main__":
    report_cuts()
    report_times()
