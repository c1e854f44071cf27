"""geotool partition"""

import math
import os
from dataclasses import asdict, replace
from time import perf_counter
from typing import Any

import click
import numpy as np

import geotool
from geotool.backend import resolve
from geotool.base.balance import shortfall
from geotool.base.communicator import together
from geotool.base.packages import require
from geotool.cli import parameters
from geotool.cli.handover import for_solver, groups_for, hand_over
from geotool.cli.inputs import MeshArgument, Share, load_targets
from geotool.cli.outputs import Exports, check_outputs, mesh_in_words, metrics_report
from geotool.cli.terminal import (
    NOT_BALANCED,
    announce,
    as_one,
    print_facts,
    print_json,
    warn,
)
from geotool.io.parsing.source import as_path
from geotool.metrics.result import lightest_row
from geotool.results.partition import Partition
from geotool.solvers.defaults import SOLVER_DEFAULTS
from geotool.solvers.handover import Handover


def run(mesh: str, k: tuple[int, ...], backend: str, **given: Any) -> None:
    argument = MeshArgument.of(mesh, given)
    output = given["output"] or _default_output(argument, k)
    if given["solver"]:
        argument = for_solver(argument, k, given)
    if solver := argument.solver:
        output = None if solver.takes_any_path else given["output"]
    comm = resolve(backend).communicator()
    if given["record"] and given["method"] != "kmeans":
        raise click.UsageError("--record needs the steps of --method kmeans")
    with as_one(comm):
        with together(comm):
            solver_files = tuple(map(str, solver.outputs)) if solver else ()
            exports = replace(Exports.of(output, given), solver_files=solver_files)
            _check_outputs(exports, given)
        start = perf_counter()
        share = argument.load_on(comm)
        seconds = {"read": perf_counter() - start}
        inputs = _further_inputs(share, solver, exports, given)
        arguments = {"backend": backend, **inputs, **_options(given)}
        announce(f"Partitioning {share.total:,} points")
        part = geotool.partition(share.mesh, k, **arguments)
        seconds["partition"] = perf_counter() - start - seconds["read"]
        if given["save"]:
            part.save(given["save"])
        exports.write(argument, share, part)
        advice = hand_over(solver, share, part.labels) if solver else []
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
        points_per_rank = comm.gather(len(share.mesh))
    files = exports.files | {kind: given[kind] for kind in ("save", "record") if given[kind]}
    if comm.rank == 0:
        files |= {"solver": str(solver.output)} if solver else {}
        for note in part.notes:
            warn(note)
        if given["as_json"]:
            about = {"mesh": mesh, "points": share.total, "points_read_per_rank": points_per_rank}
            about |= {"next": advice} if solver else {}
            print_json(about | _report(part, metrics) | {"seconds": seconds, "files": files})
        else:
            _print(mesh_in_words(argument, share), part, metrics, seconds, files)
            click.echo("".join(f"{line}\n" for line in advice), nl=False)
    if not part.balanced:
        raise SystemExit(NOT_BALANCED)


def _check_outputs(exports: Exports, given: dict[str, Any]) -> None:
    exports.check(given["save"], given["record"])
    check_outputs((given["record"], (".html", ".gif")))
    if given["record"]:
        require("holoviews")


def _further_inputs(
    share: Share, solver: Handover | None, exports: Exports, given: dict[str, Any]
) -> dict[str, Any]:
    """Load what is given beside the mesh, and see that no output replaces them."""
    inputs: dict[str, Any] = {
        "weights": share.weights(given["weights"]),
        "targets": load_targets(given["targets"]),
    }
    if given["fixed"]:
        inputs["fixed"] = share.constraint(given["fixed"], "fixed")
    if solver is not None:
        inputs["keep_together"] = groups_for(solver, share, given["keep_together"])
    elif given["keep_together"]:
        inputs["keep_together"] = share.constraint(given["keep_together"], "keep_together")
    with together(share.comm):
        _check_outputs(exports, given)
    if not given["previous"]:
        return inputs
    previous = share.partition(given["previous"], any_size=True)
    with together(share.comm):  # a partition may give way to its successor in the same form
        if not isinstance(previous, Partition):
            exports = replace(exports, labels=None)
            if solver and solver.is_read_as_labels:
                exports = replace(exports, solver_files=())
        exports.check(given["record"])
    return inputs | {"previous": previous, "same_points": given["same_points"]}


def _options(given: dict[str, Any]) -> dict[str, Any]:
    options = (SOLVER_DEFAULTS if given["solver"] else {}) | parameters.given_tuning(given)
    if epsilons := sum(given["epsilon"], ()):
        options["epsilon"] = epsilons if len(epsilons) > 1 else epsilons[0]
    if given["refine"] or given["no_refine"]:
        options["refine"] = not given["no_refine"] and given["refine"]
    return options | {key: given[key] for key in ("method", "preset", "threads")}


def _default_output(argument: MeshArgument, k: tuple[int, ...]) -> str | None:
    """Name the labels as METIS does: beside the mesh, or here if that folder is read-only."""
    path = as_path(argument.spec)
    if argument.is_example or not path.exists():
        return None
    name = f"{argument.name}.{'epart' if argument.cells else 'part'}.{math.prod(k)}"
    folder = path.resolve().parent if path.is_dir() else path.parent
    return str(folder / name) if os.access(folder, os.W_OK) else name


def _report(part: Partition, metrics: Any) -> dict[str, Any]:
    report = {
        "k": part.k,
        "hierarchy": part.hierarchy,
        "method": part.method,
        "balanced": part.balanced,
        "imbalance": part.imbalance,
        "imbalances": part.imbalances,
        "underload": shortfall(part.block_weights, part.targets),
        "block_weights": part.block_weights,
    }
    if metrics is not None:
        report = metrics_report(metrics) | report
    if part.migration is not None:
        report["migration"] = asdict(part.migration)
    return report | {"notes": part.notes, "options": asdict(part.options)}


def _print(
    mesh: str, part: Partition, metrics: Any, seconds: dict[str, float], files: dict[str, str]
) -> None:
    print_facts([("mesh", mesh), ("method", part.method + ", refined" * bool(part.options.refine))])
    if metrics is not None:
        click.echo(str(metrics))
    else:
        print_facts([("blocks", f"{part.k:,}"), ("imbalance", _percentages(part.imbalances))])
        print_facts([lightest_row(part.block_weights, part.targets)])
    if part.migration is not None:
        print_facts([("migrated weight", _percentages(part.migration.share))])
    times = f"{seconds['read']:.2f} s to read, {seconds['partition']:.2f} s to partition"
    print_facts([("time", times), *(("wrote", path) for path in files.values())])


def _percentages(shares: Any) -> str:
    return ", ".join(f"{share:.2%}" for share in np.atleast_1d(shares))
