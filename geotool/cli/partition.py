"""geotool partition"""

from dataclasses import asdict
from time import perf_counter
from typing import Any

import click

import geotool
from geotool.backend import resolve
from geotool.base.communicator import Communicator, together
from geotool.base.packages import require
from geotool.cli.outputs import check_outputs, metrics_report
from geotool.cli.task import Task, percentages
from geotool.cli.terminal import announce, as_one, fact
from geotool.io.parsing.source import as_path
from geotool.mesh.mesh import unchanging
from geotool.metrics.result import Metrics, lightest_row
from geotool.results.partition import Partition


def run(backend: str, **given: Any) -> None:
    comm = resolve(backend).communicator()
    if given["record"] and given["method"] != "kmeans":
        raise click.UsageError("--record needs the steps of --method kmeans")
    if given["times"] and not given["previous"]:
        raise click.UsageError("--times needs --previous, the partition whose blocks were timed")
    with as_one(comm):
        with together(comm):
            check_outputs((given["record"], (".html", ".gif")))
            if given["record"]:
                require("holoviews")
        task = Task.of(given, comm)
        task.share.mesh.recheck()
    with unchanging(task.share.mesh):
        _partition(task, backend, comm)


def _partition(task: Task, backend: str, comm: Communicator) -> None:
    given, k = task.given, task.given["k"]
    with as_one(comm):
        share, arguments, start = task.share, _arguments(task, backend), perf_counter()
        announce(f"Partitioning {share.total:,} points")
        part = geotool.partition(share.mesh, k, **arguments)
        seconds = {"read": task.seconds_to_read, "partition": perf_counter() - start}
        advice = task.write(part)
        if given["record"]:
            announce("Recording")
            arguments["refine"] = part.options.refine
            with geotool.explore(share.mesh, k, **arguments) as explorer:
                explorer.record(as_path(given["record"]))
        metrics = None
        if share.mesh.graph is not None and not given["no_metrics"]:
            announce("Measuring")
            on = backend if comm.size > 1 else "numba"
            metrics = geotool.evaluate(share.mesh, part, backend=on, threads=given["threads"])
        report: dict[str, Any] = {"points_read_per_rank": comm.gather(len(share.mesh))}
    report |= {} if metrics is None else metrics_report(metrics)
    report |= {} if part.migration is None else {"migration": asdict(part.migration)}
    task.finish(part, advice, report | {"seconds": seconds}, _lines(part, metrics, seconds))


def _arguments(task: Task, backend: str) -> dict[str, Any]:
    given = task.given
    arguments = task.inputs | task.options | {key: given[key] for key in ("method", "preset")}
    if given["refine"] or given["no_refine"]:
        arguments["refine"] = not given["no_refine"] and given["refine"]
    if task.start is not None:
        arguments |= {"previous": task.start.labels, "same_points": given["same_points"]}
    if times := given["times"]:
        arguments["times"] = (times != "none" or as_path(times).is_file()) and times
    return arguments | {"backend": backend}


def _lines(part: Partition, metrics: Metrics | None, seconds: dict[str, float]) -> list[str]:
    lines = [fact("method", part.method + ", refined" * bool(part.options.refine))]
    if metrics is not None:
        lines.append(str(metrics))
    else:
        lines += [fact("blocks", f"{part.k:,}"), fact("imbalance", percentages(part.imbalances))]
        lines.append(fact(*lightest_row(part.block_weights, part.targets)))
    if part.migration is not None:
        lines.append(fact("migrated weight", percentages(part.migration.share)))
    times = f"{seconds['read']:.2f} s to read, {seconds['partition']:.2f} s to partition"
    return [*lines, fact("time", times)]
