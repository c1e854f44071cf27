"""Shows that the baselines are fair: their cuts against Zoltan2's and METIS's in peers.csv."""

import geotool
from benchmarks.report import (
    Target,
    geometric_mean,
    peers,
    print_table,
    print_targets,
    real_meshes,
)
from geotool.baselines import METHODS
from geotool.baselines.metis import is_installed

BLOCKS = (16, 64)
PEER_NAMES = {"hilbert": "hsfc"}
MOST_CUT_RATIO = 1.05


def main() -> None:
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
        Target(f"{method}: geometric mean", geometric_mean(values), at_most=MOST_CUT_RATIO)
        for method, values in ratios.items()
    ]
    print_targets([*targets, Target("unbalanced runs", unbalanced, at_most=0)])


if __name__ == "__main__":
    main()
