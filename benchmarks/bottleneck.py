"""The largest halo and the most neighbours with refine="bottleneck", beside METIS and Scotch.

usage: python -m benchmarks.bottleneck
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pymetis

import geotool
from benchmarks import partitioners
from benchmarks.kinds import second_order
from benchmarks.meshes import original, real_meshes
from benchmarks.partitioners import Partitioner
from benchmarks.refine import ours
from benchmarks.report import Target, geometric_mean, print_table, print_targets, timed
from geotool import Mesh, examples
from geotool.mesh.stencil import stencil_matrix

BLOCKS, SEEDS = (96, 128), 3
HEADER = [
    *(
        f"{figure} over {peer}"
        for peer in ("METIS", "Scotch")
        for figure in ("sent", "received", "neighbours")
    ),
    'volume over "volume"',
    'time over "volume"',
]
BOUNDS = {
    "sent over METIS": 0.85,
    "received over METIS": 0.85,
    "neighbours over METIS": 1.0,
    'volume over "volume"': 1.1,
    'time over "volume"': 3.0,
}


class Result(NamedTuple):
    """The most that one block sends, receives and has as neighbours, as means over the seeds."""

    sent: float
    received: float
    neighbours: float
    volume: float
    seconds: float  # the least


def cases() -> Iterator[tuple[str, dict[str, Mesh]]]:
    yield "nodes", real_meshes()
    with_cells = "brick_mixed", "cht_3cyl", "fea_tet10", "greenland", "pinarray3d", "stator"
    yield "cells", {name: original(name).dual() for name in with_cells}
    linear = {"greenland": original("greenland"), "tetrahedra": examples.tetrahedra(12_000)}
    raised = {name: second_order(mesh) for name, mesh in linear.items()}
    yield "second-order nodes", {"fea_tet10": original("fea_tet10"), **raised}


def measure(mesh: Mesh, tool: Partitioner, k: int) -> Result:
    """Count what the pieces exchange, without `evaluate`."""
    runs = []
    for seed in range(SEEDS):
        seconds, labels = timed(partial(tool, k, seed))
        pieces = geotool.io.pieces(mesh, np.asarray(labels))
        sent = [sum(map(len, piece.send.values())) for piece in pieces]
        received = max(len(piece.global_ids) - piece.owned for piece in pieces)
        neighbours = max(len(piece.neighbours) for piece in pieces)
        runs.append((max(sent), received, neighbours, sum(sent), seconds))
    return Result(*np.mean(runs, axis=0))._replace(seconds=np.min(runs, axis=0)[-1])


def ratios(mesh: Mesh, k: int) -> list[float]:
    graph = Mesh(None, stencil_matrix(mesh), mesh.weights)  # so that the peers see the true halo
    settings = [
        measure(mesh, partitioners.metis(graph, objective, minconn), k)
        for objective in (pymetis.ObjType.CUT, pymetis.ObjType.VOL)
        for minconn in (0, 1)
    ]
    metis, scotch = np.min(settings, axis=0), measure(mesh, partitioners.scotch(graph), k)
    for_volume, found = (
        measure(mesh, ours(mesh, refine=each), k) for each in ("volume", "bottleneck")
    )
    over_metis, over_scotch, over_volume = np.divide(found, [metis, scotch, for_volume])
    return [*over_metis[:3], *over_scotch[:3], *over_volume[3:]]


def main() -> None:
    geotool.partition(examples.delaunay(2000), 8, refine="bottleneck")  # loads the kernels
    found = {
        (kind, name, k): ratios(mesh, k)
        for kind, meshes in cases()
        for name, mesh in meshes.items()
        for k in BLOCKS
    }
    print_table("Each case", ["of", "mesh", "k", *HEADER], [(*c, *r) for c, r in found.items()])
    kinds: dict[str, list[list[float]]] = {}
    for (kind, *_), row in found.items():
        kinds.setdefault(kind, []).append(row)
    kinds["mean of all"] = list(found.values())
    means = {kind: [*map(geometric_mean, np.transpose(rows))] for kind, rows in kinds.items()}
    rows = [*means.items(), ("worst case", np.max(list(found.values()), axis=0))]
    print_table("Means", ["blocks of", *HEADER], [(kind, *row) for kind, row in rows], "bottleneck")
    overall = dict(zip(HEADER, means["mean of all"], strict=True))
    print_targets([Target(name, overall[name], most) for name, most in BOUNDS.items()])


if __name__ == "__main__":
    main()
