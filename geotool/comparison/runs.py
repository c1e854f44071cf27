"""Runs the partitioners of a comparison and measures their results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import psutil
from numpy.typing import ArrayLike

from geotool.api.evaluate import evaluate
from geotool.api.partition import partition
from geotool.base import launcher
from geotool.base.arrays import Labels
from geotool.base.checks import as_count
from geotool.base.hierarchy import K, block_count, checked_hierarchy
from geotool.base.notices import progress_bar
from geotool.base.stopwatch import timed_warm
from geotool.base.threads import usable_core_count
from geotool.comparison import inputs
from geotool.comparison.entry import Entry
from geotool.comparison.result import Comparison
from geotool.comparison.spmv import SpmvCase, measure_spmv
from geotool.errors import BackendError, InputError
from geotool.mesh import Mesh
from geotool.mesh.stencil import stencil_matrix
from geotool.options import options_from
from geotool.results.partition import Partition
from geotool.rules import Rules

_QUIET_SECONDS = 3


def compare(
    meshes: Any,
    k: K,
    *,
    methods: Sequence[str | Rules] | None = None,
    rules: Rules | Sequence[Rules] | None = None,
    labels: Mapping[str, Any] | None = None,
    refine: bool | str = True,
    spmv: bool | None = None,
    ranks: int | None = None,
    repeats: int = 2,
    epsilon: float | tuple[float, ...] = 0.03,
    weights: Any = None,
    targets: ArrayLike | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
    preset: str | None = None,
    **tuning: Any,
) -> Comparison:
    """Partition meshes with k-means and its competitors, and measure them as the paper does.

    Parameters
    ----------
    meshes : Mesh or path, or a list of them, or a dict of them by name
        Each must have edges.
    k : int, tuple or str
        The number of blocks. With a hierarchy such as (4, 16), the baselines make 64 blocks and
        the tables also give the cut between the 4 groups of consecutive blocks.
    methods : list of str or Rules, optional
        By default "kmeans", "rcb", "rib", "multijagged", "hilbert" and, if installed, "metis".
        "kmeans+refine" may be named too, with or without "kmeans".
    rules : Rules, or a list of them, optional
        Each adds a row to the `methods`: that of "kmeans", unrefined, under these rules.
    labels : dict, optional
        Other tools' results, as ``{"scotch": labels}``; a Partition will do for labels. With
        several meshes, each tool has a list of labels, or a dict by mesh name.
    refine : bool or {"cut", "volume", "bottleneck"}, default True
        Adds the row "kmeans+refine" after "kmeans", for k-means with this `refine`. With False,
        that row comes only if `methods` names it, and is refined for cut.
    spmv : bool, optional
        Whether to time the halo exchange of 100 sparse matrix-vector products on MPI ranks
        that this call starts. By default it does, unless there is no MPI.
    ranks : int, optional
        The number of those ranks; by default one for each core, and at most k.
    repeats : int, default 2
        Each method's time is the least of so many runs. A run that had to load or compile
        anything does not count.
    epsilon, weights, targets, seed, threads
        As for `partition`; they hold for every method and mesh.
    progress : bool, optional
        Whether to show a progress bar; by default after a few seconds, in a terminal or notebook.
    preset, **tuning
        As for `partition`; they hold for k-means.

    Returns
    -------
    Comparison
        Print it for the tables; a notebook shows the figures too.
    """
    blocks = block_count(checked_hierarchy(inputs.one_k(k)))
    options_from(preset, {"epsilon": epsilon, "seed": seed, "refine": refine, **_checked(tuning)})
    as_count(repeats, "repeats")
    named = inputs.named_meshes(meshes)
    loads = {name: mesh.resolve_weights(weights) for name, mesh in named.items()}
    several = any(load is not None and load.ndim == 2 for load in loads.values())
    tools, notes = inputs.chosen_methods(methods, refine, several, rules)
    outside = inputs.outside_labels(labels, named, blocks, list(tools))
    if not tools and not labels:
        raise InputError("there is nothing to compare: methods is empty and there are no labels")
    ranks = _spmv_ranks(spmv, ranks, blocks, notes)

    kmeans = {"k": k, "preset": preset, **tuning}
    keywords = {
        inputs.KMEANS: {**kmeans, "refine": False},
        inputs.REFINED: {**kmeans, "refine": refine or "cut"},
        "metis": {"k": blocks, "method": "metis", "underload": 1},  # a floor would raise its cut
    }
    calls = {tool: keywords.get(tool, {"k": blocks, "method": tool}) for tool in tools}
    calls |= {tool: keywords[inputs.KMEANS] | {"rules": own} for tool, own in tools.items() if own}
    entries = {}
    with _progress_bar(len(named) * len(tools), progress) as bar:
        for name, mesh in named.items():
            shared: Any = {"weights": loads[name], "targets": targets, "threads": threads}
            run = partial(partition, mesh, epsilon=epsilon, seed=seed, progress=False, **shared)
            results = _timed_runs(run, calls, repeats, bar)
            results |= {tool: (given, None) for tool, given in outside[name].items()}
            entries[name] = {
                tool: Entry(found, evaluate(mesh, found, k=k, **shared), seconds)
                for tool, (found, seconds) in results.items()
            }
    if ranks:
        entries = _with_spmv(entries, named, blocks, ranks)
    return Comparison(named, entries, (*notes, *_flaws(entries, epsilon)))


def _checked(tuning: dict[str, Any]) -> dict[str, Any]:
    if "method" in tuning:
        raise InputError("compare takes methods=, a list of names, and not method=")
    for name in sorted(tuning.keys() & {"backend", "previous", "resume", "keep_together", "fixed"}):
        raise InputError(
            f"compare takes no {name}=; call partition with it and pass the result in labels="
        )
    return tuning


def _progress_bar(total: int, progress: bool | None) -> Any:
    delay, disable = (_QUIET_SECONDS, None) if progress is None else (0, not progress)
    return progress_bar(total=total, desc="compare", leave=False, delay=delay, disable=disable)


def _timed_runs(
    run: Callable[..., Partition], calls: dict[str, dict[str, Any]], repeats: int, bar: Any
) -> dict[str, tuple[Labels, float | None]]:
    """Return each tool's labels and its least time."""
    results: dict[str, tuple[Labels, float | None]] = {}
    for tool, keywords in calls.items():
        least = math.inf
        for _ in range(repeats):
            seconds, part = timed_warm(partial(run, **keywords))
            least = min(least, seconds)
        results[tool] = part.labels, least
        bar.update()
    return results


def _spmv_ranks(spmv: Any, ranks: int | None, k: int, notes: list[str]) -> int:
    """Return how many ranks to multiply on, or 0 for none, and add what the reader should know."""
    if spmv not in (None, False, True):
        raise InputError(f"spmv must be True, False or None; got {spmv!r:.60}")
    if ranks is not None:
        as_count(ranks, "ranks")
    if spmv is not None and not spmv:
        return 0
    cores = min(usable_core_count(), max(psutil.cpu_count(logical=False) or 1, 2))
    count = min(k, ranks or cores)
    try:
        launcher.command(count)
    except BackendError as error:
        if spmv or ranks:
            raise
        notes.append(f"The SpMV time is left out: {error}")
        return 0
    if count < k:
        notes.append(
            f"SpMV: the {k} blocks share {count} MPI rank{'s' * (count > 1)} of this machine, "
            "so the time follows the number of messages more than their length."
        )
    if count > cores:
        notes.append(f"SpMV: {count} ranks took turns on {cores} cores; expect mostly noise.")
    return count


def _with_spmv(
    entries: dict[str, dict[str, Entry]], meshes: Mapping[str, Mesh], k: int, ranks: int
) -> dict[str, dict[str, Entry]]:
    cases = [
        SpmvCase(stencil_matrix(meshes[name]), [entry.labels for entry in row.values()])
        for name, row in entries.items()
    ]
    return {
        name: {
            tool: replace(row[tool], spmv_seconds=result.seconds, messages=result.messages)
            for tool, result in zip(row, results, strict=True)
        }
        for (name, row), results in zip(entries.items(), measure_spmv(cases, k, ranks), strict=True)
    }


def _flaws(entries: dict[str, dict[str, Entry]], epsilon: Any) -> list[str]:
    """Point out the results that bought their cut with imbalance."""
    return [
        f"{tool} on {name} is {entry.metrics.imbalance:.1%} over its targets, more than epsilon."
        for name, row in entries.items()
        for tool, entry in row.items()
        if (entry.metrics.imbalances - 1e-9 > epsilon).any()
    ]
