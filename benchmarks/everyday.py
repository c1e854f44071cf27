"""Cut and time on graphs of 2,000 to 75,000 vertices, beside pymetis in the same run."""

from functools import partial
from itertools import product

import numpy as np

import geotool
from benchmarks import partitioners
from benchmarks.meshes import BARE, original, real_meshes
from benchmarks.partitioners import Partitioner
from benchmarks.refine import ours
from benchmarks.report import (
    Target,
    geometric_mean,
    print_table,
    print_targets,
    publish_headline,
    timed,
)
from geotool import Mesh
from geotool.base.arrays import Floats

BLOCKS, SEEDS = (8, 64), 5
# For each effort, the most time and cut over METIS's.
BOUNDS = {1.0: (1.5, 0.955), 0.1: (0.8, 1.0)}


def groups() -> dict[str, dict[str, Mesh]]:
    meshes = {name: mesh for name, mesh in real_meshes().items() if 2000 <= len(mesh) <= 75_000}
    bare = {name: Mesh(None, mesh.graph, mesh.weights) for name, mesh in meshes.items()}
    return {"with coordinates": meshes, "bare": bare | {name: original(name) for name in BARE}}


def over_metis(mesh: Mesh, k: int) -> Floats:
    """Return the median time and the mean cut for each effort. The tools take turns."""

    def measure(tool: Partitioner, seed: int) -> tuple[float, float]:
        seconds, labels = timed(partial(tool, k, seed))
        return seconds, geotool.evaluate(mesh, np.asarray(labels), k=k, diameters=False).edge_cut

    tools = partitioners.metis(mesh), *(ours(mesh, effort=effort) for effort in BOUNDS)
    runs = np.array([[measure(tool, seed) for tool in tools] for seed in range(SEEDS)])
    figures = np.column_stack([np.median(runs[..., 0], axis=0), runs[..., 1].mean(axis=0)])
    return (figures[1:] / figures[0]).ravel()


def main() -> None:
    graphs = groups()
    cases = [(kind, k, name) for kind, k in product(graphs, BLOCKS) for name in graphs[kind]]
    for kind, k, name in cases:  # loads the kernels
        ours(graphs[kind][name])(k, 0)
    found = {(kind, k, name): over_metis(graphs[kind][name], k) for kind, k, name in cases}

    def means(*group: object) -> list[float]:
        rows = [row for case, row in found.items() if case[: len(group)] == group]
        return [geometric_mean(column) for column in zip(*rows, strict=True)]

    header = ["graphs", "k", "time", "cut", "effort=0.1: time", "cut"]
    each = [(f"{name}, {kind}", k, *row) for (kind, k, name), row in found.items()]
    print_table("Each case, over METIS", header, each)
    rows = [(*group, *means(*group)) for group in product(graphs, BLOCKS)]
    worst = np.max(list(found.values()), axis=0)
    summary = [("mean of all", None, *means()), ("worst case", None, *worst)]
    print_table("Means, over METIS", header, rows + summary, "everyday")
    publish_headline(means()[0], "everyday-time")
    publish_headline(means()[2], "quick-time")
    names = [f"effort {effort}: {figure}" for effort in BOUNDS for figure in ("time", "cut")]
    print_targets([*map(Target, names, means(), np.ravel(list(BOUNDS.values())))])


if __name__ == "__main__":
    main()
