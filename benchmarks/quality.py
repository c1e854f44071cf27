"""Cut, volume and time of the default k-means on the real meshes, and its cut in uniform 3D.

usage: python -m benchmarks.quality
"""

from functools import partial

import numpy as np

import geotool
from benchmarks.meshes import peers, real_meshes
from benchmarks.report import (
    Target,
    best_of,
    geometric_mean,
    print_figures,
    print_table,
    print_targets,
    publish_headline,
)

SEEDS = range(5)


def ratios_to(peer: str, seed: int = 0) -> dict[tuple[str, int], tuple[float, float]]:
    """Return cut and total volume over a recorded peer's, by mesh and k."""
    recorded, ratios = peers(), {}
    for name, mesh in real_meshes().items():
        for k in (16, 64):
            part = geotool.partition(mesh, k, seed=seed, refine=False)
            ours = geotool.evaluate(mesh, part, diameters=False)
            assert ours.imbalance <= 0.03 + 1e-9, f"{name} is not balanced at k = {k}"
            theirs = recorded[name, k, peer]
            ratios[name, k] = (
                ours.edge_cut / theirs.edge_cut,
                ours.total_comm_volume / theirs.total_comm_volume,
            )
    return ratios


def metis_seconds(mesh: geotool.Mesh, k: int) -> float:
    import pymetis

    assert mesh.graph is not None
    graph = pymetis.CSRAdjacency(
        *(a.astype(np.int64) for a in (mesh.graph.indptr, mesh.graph.indices))
    )
    weights = None if mesh.weights is None else mesh.weights.astype(np.int64)
    return best_of(lambda: pymetis.part_graph(k, graph, vweights=weights, recursive=False))[0]


def real_mesh_targets() -> list[Target]:
    by_seed = [ratios_to("geographer", seed) for seed in SEEDS]
    ratios, rows = by_seed[0], []
    for name, mesh in real_meshes().items():
        ours, _ = best_of(partial(geotool.partition, mesh.points, 64, weights=mesh.weights))
        rows.append(
            (name, *ratios[name, 16], *ratios[name, 64], ours * 1e3, ours / metis_seconds(mesh, 64))
        )
    header = ["mesh", "cut, 16", "volume, 16", "cut, 64", "volume, 64", "ms, 64", "time / pymetis"]
    print_table("Real meshes: cut and volume over Geographer's, by k", header, rows, "quality")
    means = [
        [geometric_mean(column) for column in zip(*each.values(), strict=True)] for each in by_seed
    ]
    over_metis = geometric_mean(cut for cut, _ in ratios_to("metis").values())
    worst_cut, worst_volume = np.max(means, axis=0)
    figures = {
        "mean cut over Geographer's": means[0][0],
        "mean volume over Geographer's": means[0][1],
        f"mean cut over Geographer's, for the worst of {len(SEEDS)} seeds": worst_cut,
        f"mean volume over Geographer's, for the worst of {len(SEEDS)} seeds": worst_volume,
        "mean cut over METIS's": over_metis,
    }
    print_figures(figures.items(), "quality-means")
    publish_headline(means[0][0], "kmeans-over-geographer")
    publish_headline(over_metis, "kmeans-over-metis")
    return [
        Target("cut / Geographer's", means[0][0], at_most=1.0),
        Target("volume / Geographer's", means[0][1], at_most=1.0),
        Target("time / pymetis, worst mesh", max(row[-1] for row in rows), at_most=1.0),
    ]


def uniform_3d_target() -> Target:
    from benchmarks.zoltan import ZoltanPeer

    mesh = geotool.examples.delaunay(250_000, dim=3)
    assert mesh.points is not None
    with ZoltanPeer(mesh.points) as peer:
        theirs = peer.run("multijagged", 64, ranks=2)[1]
    cuts = [
        geotool.evaluate(mesh, labels, diameters=False).edge_cut
        for labels in (geotool.partition(mesh, 64, refine=False).labels, theirs)
    ]
    name = "cut over MultiJagged's, for 250,000 uniform 3D points and k = 64"
    print_figures([target := Target(name, cuts[0] / cuts[1], at_most=0.96)], "uniform-3d")
    return target


def main() -> None:
    print_targets([*real_mesh_targets(), uniform_3d_target()])


if __name__ == "__main__":
    main()
