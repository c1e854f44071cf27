"""k = (4, 16) against a flat k = 64 whose blocks are grouped along the Hilbert curve.

usage: python -m benchmarks.hierarchy
"""

import numpy as np

import geotool
from benchmarks.meshes import real_meshes
from benchmarks.report import Target, geometric_mean, print_table, print_targets
from geotool.curve.sort import curve_order


def main() -> None:
    rows = []
    for name, mesh in real_meshes().items():
        flat, nested = geotool.partition(mesh, 64), geotool.partition(mesh, (4, 16))
        assert nested.balanced
        # Flat blocks are numbered along the curve of their seeds; try that of their centers too.
        by_centers = np.argsort(curve_order(flat.centers, threads=1, aligned=True))[flat.labels]
        ours, *theirs = (
            [
                level.edge_cut
                for level in geotool.evaluate(mesh, labels, k=(4, 16), diameters=False).levels
            ]
            for labels in (nested.labels, flat.labels, by_centers)
        )
        rows.append((name, *np.divide(ours, min(theirs))))
    means = [geometric_mean(column) for column in list(zip(*rows, strict=True))[1:]]
    title = "Cut of k = (4, 16) over that of a flat k = 64, in its better grouping"
    header = ["mesh", "cut between nodes", "cut between blocks"]
    print_table(title, header, [*rows, ("mean", *means)], "hierarchy")
    print_targets([Target("cut between nodes / flat", means[0], at_most=0.9)])


if __name__ == "__main__":
    main()
