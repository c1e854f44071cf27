"""The cut between four nodes of 32 ranks, beside METIS and Scotch's mapping to such a machine.

usage: python -m benchmarks.hierarchy
"""

import tempfile
from pathlib import Path

import numpy as np

import geotool
from benchmarks import foam, partitioners
from benchmarks.meshes import real_meshes
from benchmarks.partitioners import Partitioner
from benchmarks.report import Target, geometric_mean, print_table, print_targets
from geotool import Mesh

NODES, CORES, SEEDS = 4, 32, 3
HEADER = "k = 128 over METIS", "k = (4, 32) over Scotch", "all blocks' cut over that of k = 128"


def cuts(mesh: Mesh, tool: Partitioner) -> list[float]:
    """Return the mean cuts between the nodes and between the blocks."""
    assert mesh.graph is not None
    tails, heads = mesh.graph.nonzero()
    runs = [np.asarray(tool(NODES * CORES, seed)) for seed in range(SEEDS)]
    return [
        float(np.mean([np.sum(each[tails] // span != each[heads] // span) / 2 for each in runs]))
        for span in (CORES, 1)
    ]


def ratios(mesh: Mesh) -> tuple[float, ...]:
    flat = cuts(mesh, lambda k, seed: geotool.partition(mesh, k, seed=seed).labels)
    nested = cuts(mesh, lambda k, seed: geotool.partition(mesh, (NODES, CORES), seed=seed).labels)
    metis, scotch = (
        cuts(mesh, partitioners.metis(mesh)),
        cuts(mesh, partitioners.scotch(mesh, NODES)),
    )
    return flat[0] / metis[0], nested[0] / scotch[0], nested[1] / flat[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bend = geotool.read(foam.tutorial("simpleFoam/squareBend", Path(folder))).dual()
    found = {name: ratios(mesh) for name, mesh in (real_meshes() | {"squareBend": bend}).items()}
    found["mean"] = means = tuple(map(geometric_mean, zip(*found.values(), strict=True)))
    rows = [(name, *row) for name, row in found.items()]
    print_table("The cut between nodes", ["mesh", *HEADER], rows, "hierarchy")
    print_targets(
        [
            Target(HEADER[0], means[0], at_most=1.1),
            Target(HEADER[1], means[1], at_most=1),
            Target(f"squareBend, {HEADER[1]}", found["squareBend"][1], at_most=1),
        ]
    )


if __name__ == "__main__":
    main()
