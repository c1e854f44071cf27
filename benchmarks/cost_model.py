"""Projects the paper's largest run, 2 billion points on 16,384 ranks, from small measured ones.

Real ranks run the paper's weak scaling, with as many blocks as ranks and its 122,070 points on
each, while every collective is recorded. One more run has the full k, on one rank. Each message's
size is extended along a straight line, which the growth targets check, and priced on an assumed
network. The result is a projection: it knows nothing of contention or of slow ranks.
"""

import json
import math
import statistics
import time
from typing import Any, NamedTuple

import numpy as np

import geotool
from benchmarks.report import Target, print_figures, print_table, print_targets
from geotool.base import launcher
from geotool.refine.strategy import OVERVIEW, SECTORING

POINTS, RANKS = 2_000_000_000, 16_384
MEASURED_RANKS = (4, 8, 16)
POINTS_AT_FULL_K = 4_000_000
PAPER_SECONDS = 2.34

# Assumed: 16 ranks share one 40 Gbit/s link.
LATENCY = 5e-6
BYTES_PER_SECOND = 5e9 / 16

SCENARIOS: dict[str, dict[str, Any]] = {
    "bare points": {},
    "epsilon = 0": {"epsilon": 0.0},
    # The worst case: with its balancing cut short, k-means leaves the repair much to move.
    "a forced repair": {"epsilon": 0.0, "final_rounds": 1},
    "refinement": {"refine": True},
}
# These carry the overview, whose size follows k once that is large.
OF_THE_OVERVIEW = ("shard.gathered", "compose.__call__", "workers.each")
# These run once for each level between the graph and its overview.
ON_EACH_LEVEL = (
    "levels.",
    "renumbering.",
    "relocation.",
    "shard.",
    "band.",
    "sectors.",
    "problem.",
    "objective.",
)

Recording = dict[str, Any]


class Line(NamedTuple):
    site: str
    calls: int
    measured: list[int]  # bytes received in the largest call, for each of MEASURED_RANKS
    projected: int
    seconds: float


def levels(points: int, k: int) -> int:
    return round(math.log2(points / OVERVIEW.size_for(k)))


def call_seconds(kind: str, size: float, unpickling: float, partners: int) -> float:
    """Price one call, with the roll calls that precede it."""
    tree, transfer = math.log2(RANKS) * LATENCY, size / BYTES_PER_SECOND
    if kind == "reduce":
        return 3 * tree + 2 * transfer
    if kind == "exchange":  # the counts, then the rows
        if partners == MEASURED_RANKS[-1] - 1:  # in random order, every pair has some
            return 2 * tree + 2 * RANKS * LATENCY + transfer
        counts = math.log2(RANKS) * 4 * RANKS / BYTES_PER_SECOND  # by Bruck's method
        return 3 * tree + counts + partners * LATENCY + transfer
    return 3 * tree + transfer + RANKS * unpickling


def project(weak: list[Recording], full_k: Recording) -> list[Line]:
    lines = []
    for site in dict.fromkeys(site for run in (*weak, full_k) for site in run["calls"]):
        sizes = [max(run["calls"].get(site, [0])) for run in weak]
        at_full_k = full_k["calls"].get(site, [0])
        kind = site.split()[1]
        slope = max(sizes[-1] - sizes[0], 0) / (MEASURED_RANKS[-1] - MEASURED_RANKS[0])
        size = max(sizes)
        if kind != "exchange":  # those carry the rank's own points, which do not grow
            size = round(max(size + slope * (RANKS - MEASURED_RANKS[-1]), *at_full_k))
        calls = max(len(run["calls"].get(site, ())) for run in (*weak, full_k))
        if site.startswith(OF_THE_OVERVIEW):
            size = max(sizes) * OVERVIEW.size_for(RANKS) // OVERVIEW.size_for(MEASURED_RANKS[-1])
        elif site.startswith(ON_EACH_LEVEL):
            measured = levels(POINTS // RANKS * MEASURED_RANKS[-1], MEASURED_RANKS[-1])
            calls = math.ceil(calls * levels(POINTS, RANKS) / measured)
        unpickling = max(run["unpickling"].get(site, 0.0) for run in weak)
        seconds = call_seconds(kind, size, unpickling, weak[-1]["partners"].get(site, 0))
        lines.append(Line(site, calls, sizes, size, calls * seconds))
    return lines


def seconds_per_step(k: int) -> float:
    """Bound the work that every rank repeats, by a run with just two points to a block."""
    seconds: list[float] = []
    with geotool.Run(np.random.default_rng(0).random((2 * k, 2)), k, threads=1) as run:
        while len(seconds) < 40 and not run.done:
            start = time.process_time()
            run.step()
            seconds.append(time.process_time() - start)
    return statistics.fmean(sorted(seconds)[: len(seconds) * 9 // 10])


def report(
    name: str, weak: list[Recording], full_k: Recording, per_step: float
) -> tuple[list[float], Target]:
    """Return the seconds of communication, of work on a rank's own points, and of all else."""
    lines = project(weak, full_k)
    sizes = [f"bytes, {ranks} ranks" for ranks in MEASURED_RANKS]
    print_table(
        f"Collectives with {name}: measured, and projected for {RANKS:,} ranks",
        ["caller and operation", "calls", *sizes, "projected bytes", "projected seconds"],
        [(line.site, line.calls, *line.measured, line.projected, line.seconds) for line in lines],
    )
    steps = max(run["steps"] for run in (*weak, full_k))
    parts = {
        "communication": sum(line.seconds for line in lines),
        "work on a rank's own points": weak[-1]["computing"] * steps / weak[-1]["steps"],
        f"work on all blocks, in {steps} steps": steps * per_step,
    }
    if full_k["overview"]:
        seconds, vertices = full_k["sectors"]
        parts["the overview, with a rank for each start and each group"] = full_k["overview"]
        parts["a full sector on each level"] = (
            levels(POINTS, RANKS) * SECTORING.largest * seconds / vertices
        )
    print_table(
        f"Projection with {name}: {POINTS:,} points, k = {RANKS:,}, {RANKS:,} ranks",
        ["part", "seconds"],
        [*parts.items(), ("total", sum(parts.values())), ("the paper, measured", PAPER_SECONDS)],
    )
    growth = max(line.measured[-1] / line.measured[0] for line in lines if all(line.measured))
    communication, own, *others = parts.values()
    return [communication, own, sum(others)], Target(
        f"{name}: growth of a message for 4 times the ranks (16 if quadratic)", growth, 8
    )


def main() -> None:
    geotool.partition(np.random.default_rng(0).random((10_000, 2)), 4, epsilon=0.0)
    runs = [(ranks, POINTS // RANKS, ranks) for ranks in MEASURED_RANKS]
    runs.append((1, POINTS_AT_FULL_K, RANKS))
    plan = [(*run, options) for options in SCENARIOS.values() for run in runs]
    output = launcher.run(
        MEASURED_RANKS[-1], ["-m", "benchmarks.cost_model_ranks", json.dumps(plan)]
    )
    recordings = iter(json.loads(output.stdout.splitlines()[-1]))

    per_step = {k: seconds_per_step(k) for k in (RANKS // 16, RANKS // 4, RANKS)}
    rows = [(k, 1e3 * seconds) for k, seconds in per_step.items()]
    print_table("Work that every rank repeats", ["k", "ms per step, at most"], rows)
    growth = per_step[RANKS] / per_step[RANKS // 4]
    targets = [Target("growth of a step's work for 4 times the k (16 if quadratic)", growth, 8)]
    totals = []
    for name in SCENARIOS:
        *weak, full_k = (next(recordings) for _ in runs)
        parts, target = report(name, weak, full_k, per_step[RANKS])
        totals.append((name, *parts, sum(parts)))
        targets.append(target)
    header = ["case", "communication", "work on own points", "other work", "total"]
    print_table("Projected seconds", header, totals, "projection")
    print_figures(targets, "projection-growth")
    print(
        f"\nAssumed: {LATENCY * 1e6:g} us latency, {BYTES_PER_SECOND / 1e6:g} MB/s for each rank."
    )
    refining = Target("projected seconds with refinement", float(totals[-1][-1]), at_most=15)
    print_targets([*targets, refining])


if __name__ == "__main__":
    main()
