"""Cut and time with refinement, beside METIS, KaMinPar and Mt-KaHyPar in the same run.

python -m benchmarks.refine [real] [kinds] [effort] [large] [volume] [bare] [hubs]
                            [--seeds N] [--keep FOLDER]
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pymetis

import geotool
from benchmarks import kinds, partitioners
from benchmarks.meshes import BARE, original, real_meshes, stored
from benchmarks.partitioners import EPSILON, Partitioner
from benchmarks.report import (
    Target,
    best_of,
    geometric_mean,
    print_figures,
    print_table,
    print_targets,
    publish_headline,
    timed,
)
from geotool import Mesh, examples
from geotool.base.threads import available_threads
from geotool.options import OBJECTIVE_NAMES

BLOCKS = (2, 8, 64, 512)
THREADS = available_threads()
BESIDE_STRONG = ["geotool", "METIS", "KaMinPar strong"]


class Result(NamedTuple):
    """Means over the seeds."""

    cut: float
    volume: float
    seconds: float
    imbalance: float  # the worst


# By mesh and k, and then by tool.
Results = dict[tuple[str, int], dict[str, Result]]


def ours(mesh: Mesh, **options: Any) -> Partitioner:
    options = {"threads": THREADS} | options
    return lambda k, seed: geotool.partition(mesh, k, seed=seed, **options).labels


TOOLS: dict[str, Callable[[Mesh], Partitioner]] = {
    "geotool": ours,
    "effort=1": ours,
    "effort=10": partial(ours, effort=10),
    "for volume": partial(ours, refine="volume"),
    "METIS": partitioners.metis,
    "METIS for volume": partial(partitioners.metis, objective=pymetis.ObjType.VOL),
    "KaMinPar default": partial(partitioners.kaminpar, preset="default", threads=THREADS),
    "KaMinPar strong": partial(partitioners.kaminpar, preset="strong", threads=THREADS),
    "Mt-KaHyPar": partial(partitioners.mtkahypar, threads=THREADS),
}


def measure(mesh: Mesh, tool: Partitioner, k: int, seeds: int) -> Result:
    runs = []
    for seed in range(seeds):
        seconds, labels = timed(partial(tool, k, seed))
        found = geotool.evaluate(mesh, np.asarray(labels), k=k, diameters=False)
        runs.append((found.edge_cut, found.total_comm_volume, seconds, found.imbalance))
    return Result(*np.mean(runs, axis=0))._replace(imbalance=np.max(runs, axis=0)[-1])


def run(meshes: dict[str, Mesh], blocks: tuple[int, ...], names: list[str], seeds: int) -> Results:
    results: Results = {}
    for title, mesh in meshes.items():
        tools = {name: TOOLS[name](mesh) for name in names}
        for k in blocks:
            results[title, k] = {
                name: measure(mesh, tool, k, seeds) for name, tool in tools.items()
            }
    return results


def ratios(results: Results, field: str, name: str, *peers: str) -> dict[tuple[str, int], float]:
    """Return, for each case, the figure of `name` over the lowest of the `peers`."""
    return {
        case: getattr(row[name], field) / min(getattr(row[peer], field) for peer in peers)
        for case, row in results.items()
    }


def mean(results: Results, field: str, name: str, *peers: str) -> float:
    return geometric_mean(ratios(results, field, name, *peers).values())


def show(part: str, results: Results, field: str = "cut") -> None:
    """Print every case, and publish the means: for each mesh if they are few, else for each k."""
    name, *peers = next(iter(results.values()))
    columns = [ratios(results, each, name, peer) for each in (field, "seconds") for peer in peers]
    header = [f"{each} over {peer}" for each in (field, "time") for peer in peers]
    rows = [
        (*case, round(getattr(row[name], field)), row[name].seconds, *(c[case] for c in columns))
        for case, row in results.items()
    ]
    print_table(f"{part}, on {THREADS} threads", ["mesh", "k", field, "seconds", *header], rows)
    groups: dict[str, list[tuple[str, int]]] = {}
    for mesh, k in results:
        groups.setdefault(mesh if part in ("large", "bare") else f"k = {k}", []).append((mesh, k))
    means = [
        (group, *(geometric_mean(column[case] for case in cases) for column in columns))
        for group, cases in (groups | {"mean of all": list(results)}).items()
    ]
    worst = ("worst case", *(max(column.values()) for column in columns))
    print_table(f"{part}: means", ["cases", *header], [*means, worst], f"refine-{part}")


def no_bad_case(title: str, results: Results, bound: float = 1.05) -> list[Target]:
    """A case in which METIS itself misses the balance by far is listed apart."""
    cuts = ratios(results, "cut", "geotool", "METIS")
    apart = {case for case, row in results.items() if row["METIS"].imbalance > 2 * EPSILON}
    worst = max(cuts.keys() - apart, key=lambda case: cuts[case])
    missed = sum(row["geotool"].imbalance > EPSILON + 1e-9 for row in results.values())
    return [
        Target(f"{title}: worst cut over METIS's {worst}", cuts[worst], at_most=bound),
        *(
            Target(f"{case}, METIS {results[case]['METIS'].imbalance:.0%} over", cuts[case], bound)
            for case in sorted(apart)
        ),
        Target(f"{title}: unbalanced cases", missed, at_most=0),
    ]


def against_strong(title: str, results: Results) -> list[Target]:
    peer = "KaMinPar strong"
    show(title, results)
    return [
        Target(f"{title}: cut over METIS's", mean(results, "cut", "geotool", "METIS"), 1),
        Target(f"{title}: cut over {peer}'s", mean(results, "cut", "geotool", peer), 1.01),
        Target(f"{title}: time over {peer}'s", mean(results, "seconds", "geotool", peer), 0.5),
        *no_bad_case(title, results),
    ]


def generated_meshes() -> dict[str, Mesh]:
    return {
        "global ocean": kinds.global_ocean(40_000, seed=11),
        "global ocean, small": kinds.global_ocean(8000, seed=12),
        "lattice": kinds.lattice(36, 36, 36),
        "tetrahedra": examples.tetrahedra(40_000),
    }


def real(seeds: int, folder: Path) -> list[Target]:
    results = run(real_meshes(), BLOCKS, BESIDE_STRONG, seeds)
    publish_headline(mean(results, "cut", "geotool", "METIS"), "cut-over-metis")
    publish_headline(mean(results, "cut", "geotool", "KaMinPar strong"), "cut-over-kaminpar")
    return against_strong("real", results)


def generated(seeds: int, folder: Path) -> list[Target]:
    rivers = {f"river {side} x {side}": kinds.river(side, seed=side) for side in (150, 250, 400)}
    trees, others = (
        run(each, BLOCKS, BESIDE_STRONG, seeds) for each in (rivers, generated_meshes())
    )
    show("trees", trees)
    return no_bad_case("trees", trees, 1.25) + against_strong("kinds", others)


def effort(seeds: int, folder: Path) -> list[Target]:
    """Take one seed only, as these runs are long."""
    name, peers = "effort=10", ("KaMinPar strong", "Mt-KaHyPar")
    results = run(real_meshes() | generated_meshes(), BLOCKS, [name, "effort=1", *peers], 1)
    show("effort", results)
    return [
        Target(f"{name}: cut over the better peer's", mean(results, "cut", name, *peers), 0.99),
        Target(f"{name}: time over Mt-KaHyPar's", mean(results, "seconds", name, peers[1]), 3),
    ]


def delaunay3d(n: int) -> Mesh:
    return examples.delaunay(n, 3)


def large(seeds: int, folder: Path) -> list[Target]:
    makers = examples.airfoil, examples.delaunay, examples.tetrahedra, delaunay3d
    meshes = {make.__name__: stored(make, 1_000_000, folder) for make in makers}
    meshes["lattice"], peer = kinds.lattice(100, 100, 100), "KaMinPar default"
    results = run(meshes, (8, 64, 1024), ["geotool", "METIS", peer], seeds)
    show("large", results)
    cuts, times = (
        ratios(results, "cut", "geotool", "METIS"),
        ratios(results, "seconds", "geotool", peer),
    )
    cube = measure(mesh := kinds.lattice(160, 160, 160), ours(mesh), 64, 1)
    lattices = {160: cube.cut, 100: results["lattice", 64]["geotool"].cut}
    figures = [
        (f"cut over that of straight planes, {side}³ lattice, k = 64", cut / (9 * side**2))
        for side, cut in lattices.items()
    ]
    print_figures(figures, "lattices")
    return [
        Target("1M: cut over METIS's, mean", geometric_mean(cuts.values()), 0.98),
        Target("1M: cut over METIS's, worst", max(cuts.values()), 0.98),
        Target(f"1M: time over {peer}'s, mean", geometric_mean(times.values()), 1),
        Target(f"1M: time over {peer}'s, worst", max(times.values()), 1),
        Target("160^3 lattice, k = 64: cut over straight cuts", cube.cut / (9 * 160**2), 1.02),
    ]


def volume(seeds: int, folder: Path) -> list[Target]:
    names = ["for volume", "METIS for volume"]
    results = run(real_meshes(), (16, 64), names, seeds)
    show("volume", results, "volume")
    return [Target("real meshes: volume over METIS's", mean(results, "volume", *names), 0.98)]


def bare(seeds: int, folder: Path) -> list[Target]:
    graphs = {name: original(name) for name in BARE}
    results = run(graphs, (2, 8, 64), ["geotool", "METIS"], seeds)
    show("bare", results)
    bisections = {
        name: measure(graphs[name], ours(graphs[name], epsilon=0.05, effort=10), 2, seeds).cut / cut
        for name, cut in BARE.items()
    }
    figures = [(f"{name}: cut over the best known", each) for name, each in bisections.items()]
    print_figures(figures, "best-known")
    mean_of_all = geometric_mean(bisections.values())
    return [*no_bad_case("bare", results, 1.15), Target("over the best known", mean_of_all, 1.02)]


def hubs(seeds: int, folder: Path) -> list[Target]:
    def seconds(graph: Mesh, refine: str) -> float:
        return best_of(partial(ours(graph, refine=refine), 16, 0), seeds)[0]

    makers: dict[str, Callable[[int], Mesh]] = {
        "two hubs that link all vertices": partial(kinds.with_hubs, hubs=2),
        "degrees that follow a power law": kinds.power_law,
    }
    growths = {
        name: [seconds(make(32_000), each) / seconds(make(8000), each) for each in OBJECTIVE_NAMES]
        for name, make in makers.items()
    }
    rows = [(name, *growth) for name, growth in growths.items()]
    print_table("Time for 4 times the vertices", ["graph", *OBJECTIVE_NAMES], rows, "refine-hubs")
    return [Target(f"{name}: worst growth", max(each), 8) for name, each in growths.items()]


def main() -> None:
    parts = {
        "real": real,
        "kinds": generated,
        "effort": effort,
        "large": large,
        "volume": volume,
        "bare": bare,
        "hubs": hubs,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; default: all")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each tool for each case")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the large meshes")
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(parts):
        parser.error(f"unknown part {name!r}; choose from {', '.join(parts)}")
    for n in (2000, 120_000):  # loads the kernels
        geotool.partition(examples.delaunay(n), 8, refine="volume")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        chosen = (parts[name] for name in arguments.parts or parts)
        print_targets([target for part in chosen for target in part(arguments.seeds, folder)])


if __name__ == "__main__":
    main()
