"""Oceans with two weights, nodes and levels, beside multi-constraint gpmetis.

usage: python -m benchmarks.several_weights
"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import geotool
from benchmarks.meshes import real_mesh
from benchmarks.report import Target, print_table, print_targets, timed
from geotool.base.arrays import Labels
from geotool.io import read_labels, write_metis


def gpmetis(mesh: geotool.Mesh, k: int) -> Labels:
    with tempfile.TemporaryDirectory() as folder:
        graph = Path(folder, "ocean.graph")
        write_metis(graph, mesh)
        subprocess.run(["gpmetis", "-ufactor=30", graph, str(k)], check=True, capture_output=True)
        return read_labels(f"{graph}.part.{k}")


def main() -> None:
    rows, targets = [], []
    cases = ("fesom_pi", real_mesh("fesom_pi"), 16), ("1M ocean", geotool.examples.ocean(10**6), 64)
    for name, ocean, k in cases:
        mesh = geotool.Mesh(ocean.points, ocean.graph, ocean.weights)
        mesh.weights = mesh.resolve_weights(["unit", "weights"])
        results = {"gpmetis": (gpmetis(mesh, k), None)}
        for method, refine in (("k-means", False), ("refined", True)):
            geotool.partition(mesh, k, refine=refine)  # loads the kernels
            seconds, part = timed(partial(geotool.partition, mesh, k, refine=refine))
            results[method] = part.labels, seconds  # type: ignore[assignment]
            targets.append(Target(f"{name}, {method}: imbalance", part.imbalance, at_most=0.03))
        for method, (labels, took) in results.items():
            found = geotool.evaluate(mesh, labels, diameters=False)
            pieces = int(found.block_pieces.sum())
            rows.append((name, k, method, *found.imbalances, found.edge_cut, pieces, took))
    header = [
        "mesh",
        "k",
        "method",
        "node imbalance",
        "level imbalance",
        "cut",
        "pieces",
        "seconds",
    ]
    print_table("Two weights at once", header, rows, "several-weights")
    print_targets(targets)


if __name__ == "__main__":
    main()
