"""The adaptive loop on the real meshes: small changes, local refinement, and measured times.

usage: python -m benchmarks.adaptive [dearer|drift|refinement|times|other-k ...]
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

import geotool
from benchmarks.adapting import Round, excess, nearest_share, quadtree, refined_surface
from benchmarks.meshes import original, real_meshes
from benchmarks.parmetis import adaptive_repart
from benchmarks.report import Target, best_of, geometric_mean, print_table, print_targets
from geotool import Mesh
from geotool.base.arrays import Floats, Labels

K, PLACES, ROUNDS = 32, 3, 10
SURFACES = "cht_3cyl", "fesom_pi", "greenland", "naca4412", "ne30pg3", "stator"
meshes = cache(real_meshes)


def cut(mesh: Mesh, labels: Labels) -> float:
    assert mesh.graph is not None
    tails, heads = mesh.graph.nonzero()
    return np.count_nonzero(labels[tails] != labels[heads]) / 2


def costly(mesh: Mesh, share: float, factor: float, place: int) -> Floats:
    assert mesh.points is not None
    center = np.random.default_rng(place).choice(mesh.points)
    return np.where(nearest_share(mesh.points, center, share), factor, 1.0)


def dearer() -> list[Target]:
    def figures(mesh: Mesh, old: geotool.Partition, weights: Floats) -> tuple[float, ...]:
        run = partial(geotool.partition, mesh, K, weights=weights)
        (seconds, new), (fresh_seconds, fresh) = best_of(partial(run, previous=old)), best_of(run)
        assert excess(new.labels, weights) == 0
        moved = weights[new.labels != old.labels].sum() / excess(old.labels, weights)
        return moved, cut(mesh, new.labels) / cut(mesh, fresh.labels), seconds / fresh_seconds

    def cases(mesh: Mesh) -> list[tuple[float, ...]]:
        old = geotool.partition(mesh, K, weights="unit")
        return [figures(mesh, old, costly(mesh, 0.05, 1.5, place)) for place in range(PLACES)]

    real = np.concatenate([cases(mesh) for mesh in meshes().values()])
    large = np.array(cases(geotool.examples.delaunay(1_000_000)))
    rows = [
        ("real meshes, mean", *real.mean(axis=0)),
        ("real meshes, worst", *real.max(axis=0)),
        ("1M triangles' nodes, mean", *large.mean(axis=0)),
    ]
    header = ["cases", "migrated / excess", "cut / afresh", "time / afresh"]
    print_table("a twentieth becomes half as dear again", header, rows, "dearer-region")
    moved, cuts, times = real.mean(axis=0)
    return [
        Target("dearer: migrated / excess", moved, at_most=3),
        Target("dearer: the same, at worst", real[:, 0].max(), at_most=5),
        Target("dearer: cut / afresh", cuts, at_most=1.05),
        Target("dearer: time / afresh", times, at_most=0.5),
    ]


def drift() -> list[Target]:
    marks, rows = (1, 10, 50), []
    for mesh in meshes().values():
        labels, row = geotool.partition(mesh, K, weights="unit").labels, []
        for turn in range(1, marks[-1] + 1):
            weights = costly(mesh, 0.05, 2, turn)
            labels = geotool.partition(mesh, K, weights=weights, previous=labels).labels
            if turn in marks:
                fresh = geotool.partition(mesh, K, weights=weights).labels
                row.append(cut(mesh, labels) / cut(mesh, fresh))
        rows.append(row)
    means, worst = np.mean(rows, axis=0), np.max(rows, axis=0)
    header = ["round", "cut / afresh", "worst"]
    print_table(
        "a costly region jumps about", header, zip(marks, means, worst, strict=True), "drift"
    )
    return [Target("drift: cut / afresh after 50 rounds", means[-1], at_most=1.05)]


def follow(rounds: list[Round], repartition: Callable[[Mesh, Labels], Labels]) -> Floats:
    """Return the mean share that migrates, and the mean cut. All tools start alike."""
    labels, rows = geotool.partition(rounds[0].mesh, K).labels, []
    for mesh, parents in rounds[1:]:
        old = labels[parents]
        labels = repartition(mesh, old)
        rows.append((np.mean(labels != old), cut(mesh, labels)))
    return np.mean(rows, axis=0)


def refinement() -> list[Target]:
    def ours(inertia: float, mesh: Mesh, old: Labels) -> Labels:
        return geotool.partition(mesh, K, previous=old, inertia=inertia).labels

    def peer(itr: float, ranks: int, mesh: Mesh, old: Labels) -> Labels:
        assert mesh.graph is not None
        return adaptive_repart(mesh.graph, old, K, itr, ranks)

    tools = {f"geotool, inertia {each}": partial(ours, each) for each in (0.1, 0.01, 1)}
    for itr, ranks in ((1000, K), (1000, 2), (10, K), (10, 2), (1, K), (1, 2)):
        tools[f"ParMETIS, itr {itr}, {ranks} ranks"] = partial(peer, itr, ranks)
    sequences = {"quadtree": quadtree(ROUNDS)}
    sequences |= {name: refined_surface(original(name), ROUNDS) for name in SURFACES}
    results = np.array(
        [
            [follow(rounds, tool) for tool in tools.values()]
            for rounds in map(list, sequences.values())
        ]
    )
    default, peers = results[:, 0], results[:, 3:]
    # For each mesh, the setting that is best by geotool's default trade.
    chosen = peers[np.arange(len(peers)), ((1 + peers[..., 0]) * peers[..., 1]).argmin(axis=1)]
    rows = [
        (name, *own, *other) for name, own, other in zip(sequences, default, chosen, strict=True)
    ]
    header = ["mesh", "migrated", "cut", "ParMETIS: migrated", "cut"]
    print_table("ten rounds of local refinement", header, rows, "local-refinement")
    cuts = map(geometric_mean, (results[..., 1] / default[:, 1:]).T)
    rows = list(zip(tools, results[..., 0].mean(axis=0), cuts, strict=True))
    print_table("by setting", ["setting", "migrated", "cut / default's"], rows, "trades")
    moved, cut_ratio = (default / chosen).max(axis=0)
    return [
        Target("refinement: migration / ParMETIS's, at worst", moved, at_most=1),
        Target("refinement: cut / ParMETIS's, at worst", cut_ratio, at_most=1),
    ]


def timed_rounds(mesh: Mesh, factor: float, noise: float, place: int) -> Floats:
    """Return for each round the slowest block's true cost over the mean, and what migrated."""
    costs, rng = costly(mesh, 0.1, factor, place), np.random.default_rng(place)
    plain = Mesh(mesh.points, mesh.graph)
    part, rows = geotool.partition(plain, K), []
    for _ in range(ROUNDS):
        seconds, old = np.bincount(part.labels, costs) * rng.normal(1, noise, K), part.labels
        part = geotool.partition(plain, K, previous=part, times=seconds)
        loads = np.bincount(part.labels, costs)
        rows.append((loads.max() / loads.mean(), np.mean(part.labels != old)))
    return np.array(rows)


def times() -> list[Target]:
    rows, targets = [], []
    for factor, noise, deadline in ((6, 0, 4), (6, 0.05, 6), (1, 0.05, ROUNDS)):
        cases = ((mesh, place) for mesh in meshes().values() for place in range(PLACES))
        found = np.array([timed_rounds(mesh, factor, noise, place) for mesh, place in cases])
        for turn in sorted({1, 2, deadline, ROUNDS}) if factor > 1 else [deadline]:
            slowest, moved = found[:, turn - 1].T
            rows.append((factor, f"{noise:.0%}", turn, slowest.mean(), slowest.max(), moved.mean()))
        name = f"times: cost {factor}, noise {noise}, slowest after {deadline} rounds, at worst"
        targets.append(Target(name, found[:, deadline - 1, 0].max(), at_most=1.1))
    header = ["cost of the tenth", "noise", "round", "slowest / mean", "worst case", "migrated"]
    print_table("told only the times", header, rows, "times")
    return targets


def other_k() -> list[Target]:
    rows = []
    for n, k in ((25_000, 500), (100_000, 2000), (400_000, 8000)):
        mesh, row = geotool.examples.delaunay(n), []
        for refine in (False, True):
            run = partial(geotool.partition, mesh, k, refine=refine)
            olds = (
                geotool.partition(mesh, int(k * r), refine=refine) for r in (0.5, 0.95, 1.05, 2)
            )
            slowest = max(best_of(partial(run, previous=old), 2)[0] for old in olds)
            row.append(slowest / best_of(run, 2)[0])
        rows.append((n, k, *row))
    header = ["points", "k", "k-means alone: time / afresh", "refined"]
    print_table("from another k", header, rows, "other-k")
    return [Target("another k: time / afresh", max(max(row[2:]) for row in rows), at_most=10)]


PARTS = {
    "dearer": dearer,
    "drift": drift,
    "refinement": refinement,
    "times": times,
    "other-k": other_k,
}


def main(parts: Iterable[str] = PARTS) -> None:
    warnings.simplefilter("ignore", geotool.BalanceWarning)  # a small mesh's costliest points
    print_targets([target for part in parts for target in PARTS[part]()])


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
