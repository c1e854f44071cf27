"""What constraints cost in cut, beside the same runs without them.

python -m benchmarks.constraints
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

import geotool
from benchmarks.meshes import real_meshes
from benchmarks.report import Target, geometric_mean, print_table, print_targets
from geotool import Mesh, examples

SEEDS = range(3)
LAYERS = 10


def cut(mesh: Mesh, k: int, **options: Any) -> float:
    parts = (geotool.partition(mesh, k, seed=seed, **options) for seed in SEEDS)
    return float(np.mean([geotool.evaluate(mesh, p, diameters=False).edge_cut for p in parts]))


def ratios_by_k(
    title: str, place: str, bound: float, blocks: tuple[int, ...], ratios: Any
) -> list[Target]:
    """Show `ratios(k, refine)`, which has one for each mesh."""
    table = {(refine, k): ratios(k, refine) for refine in (False, True) for k in blocks}
    rows: list[tuple[Any, ...]] = []
    for name, refine in (("k-means alone", False), ("refined", True)):
        cases = [ratio for k in blocks for ratio in table[refine, k]]
        by_k = (geometric_mean(table[refine, k]) for k in blocks)
        rows.append((name, *by_k, geometric_mean(cases), max(cases)))
    print_table(title, ["run", *(f"k = {k}" for k in blocks), "mean", "worst case"], rows, place)
    return [Target(f"{title}, {name}", mean, bound) for name, *_, mean, _ in rows]


def underload(meshes: dict[str, Mesh]) -> list[Target]:
    def ratios(k: int, refine: bool) -> list[float]:
        return [
            cut(mesh, k, refine=refine, underload=0.03) / cut(mesh, k, refine=refine)
            for mesh in meshes.values()
        ]

    return ratios_by_k(
        "cut with underload=0.03 over the default's", "underload", 1.02, (2, 8, 64, 512), ratios
    )


def default_floor(meshes: dict[str, Mesh]) -> list[Target]:
    def ratios(k: int, refine: bool) -> list[float]:
        return [
            cut(mesh, k, refine=refine) / cut(mesh, k, refine=refine, underload=1)
            for mesh in meshes.values()
        ]

    return ratios_by_k(
        "cut with the default floor over none", "floor", 1.01, (2, 8, 64, 512), ratios
    )


def extruded(surface: Mesh) -> Mesh:
    """Stack `LAYERS` copies, each point above its original, to a fifth of the mesh's width."""
    assert surface.points is not None
    heights = np.linspace(0, np.ptp(surface.points) / 5, LAYERS)
    points = np.column_stack([np.repeat(surface.points, LAYERS, 0), np.tile(heights, len(surface))])
    path = sparse.diags([1.0, 1.0], [-1, 1], shape=(LAYERS, LAYERS))
    weights = None if surface.weights is None else np.repeat(surface.weights, LAYERS, 0)
    return Mesh(points, sparse.kronsum(path, surface.graph, format="csr"), weights)


def columns(meshes: dict[str, Mesh]) -> list[Target]:
    flat = [mesh for mesh in meshes.values() if np.asarray(mesh.points).shape[1] == 2]
    pairs = [(surface, extruded(surface)) for surface in flat]

    def ratios(k: int, refine: bool) -> list[float]:
        return [
            cut(solid, k, refine=refine, keep_together=np.arange(len(solid)) // LAYERS)
            / (LAYERS * cut(surface, k, refine=refine))
            for surface, solid in pairs
        ]

    return ratios_by_k(
        "cut of whole columns over their surface's", "columns", 1.02, (8, 64), ratios
    )


def restarts() -> None:
    mesh, rows = examples.delaunay(100_000), []
    for before, after in ((64, 63), (64, 60), (64, 48), (64, 32)):
        old, fresh = geotool.partition(mesh, before), cut(mesh, after)
        row: list[Any] = [f"{before} to {after}", np.mean(old.labels >= after)]
        for inertia in (0.1, 0):
            new = geotool.partition(mesh, after, previous=old, inertia=inertia)
            assert new.migration is not None
            row += [new.migration.share, geotool.evaluate(mesh, new).edge_cut / fresh]
        rows.append(row)
    header = ["blocks", "forced", "migrated", "cut / afresh", "inertia=0: migrated", "cut / afresh"]
    print_table("restarts on fewer blocks", header, rows, "restarts")


def main() -> None:
    warnings.simplefilter("ignore", geotool.BalanceWarning)  # six weighted points to a block
    meshes = real_meshes()
    restarts()
    print_targets(default_floor(meshes) + underload(meshes) + columns(meshes))


if __name__ == "__main__":
    main()
