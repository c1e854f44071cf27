"""geotool evaluate"""

from typing import Any

import click
import numpy as np

import geotool
from geotool.api.labelled import SAVED, Labelled, blocks_asked_for
from geotool.backend import resolve
from geotool.base.atomic import atomic_text
from geotool.base.checks import as_labels
from geotool.base.communicator import Communicator, Gathering, together
from geotool.base.hierarchy import block_count, checked_hierarchy
from geotool.base.packages import require
from geotool.cli.inputs import MeshArgument, load_targets
from geotool.cli.outputs import Exports, blocks_of, mesh_in_words, metrics_report
from geotool.cli.report import check_report, write_report
from geotool.cli.terminal import announce, as_one, print_facts, print_json
from geotool.io.times import read_times
from geotool.metrics.measurement import Measurement
from geotool.metrics.slowest import slowest_block


def run(mesh: str, partition: tuple[str, ...], backend: str, **given: Any) -> None:
    argument, exports = MeshArgument.of(mesh, given), Exports.of(None, given)
    if given["per_block"]:
        require("pandas")
    check_report(given["report"])
    comm = resolve(backend).communicator()
    with as_one(comm):
        with together(comm):
            exports.check(given["per_block"], given["report"])
        targets = load_targets(given["targets"])
        share, found = argument.labelled_on(comm, partition, blocks_asked_for(given["k"], targets))
        weights, blocks = share.weights(given["weights"]), blocks_of(found)
        k = _count_blocks(found, comm)
        with together(comm):
            times = read_times(given["times"], k) if given["times"] else None
            exports.check(given["per_block"], given["report"])
        announce("Measuring")
        metrics = geotool.evaluate(
            share.mesh,
            found.labels,
            k=given["k"] if found.form == SAVED else found.k,
            weights=weights,
            targets=targets,
            diameters=not given["no_diameters"],
            backend=backend,
            threads=given["threads"],
        )
        exports.write(argument, share, blocks)
        if given["report"]:
            gathering = Gathering(comm, len(share.mesh))
            labels = gathering.collect(as_labels(found.labels))
            weights = None if weights is None else gathering.collect(weights)
    if comm.rank:
        return
    files = exports.files
    slowest = None if times is None else slowest_block(Measurement.of(metrics), times)
    if given["report"]:
        files["report"], whole = given["report"], argument.load() if share.is_split else share.mesh
        write_report(given["report"], whole, labels, metrics, weights, times)
    if given["per_block"]:
        files["per_block"] = given["per_block"]
        with atomic_text(given["per_block"]) as file:
            metrics.to_dataframe().to_csv(file)
    if given["as_json"]:
        about = {"mesh": mesh, "partition": found.name, "points": share.total}
        about |= {} if slowest is None else {"slowest": slowest._asdict()}
        print_json(about | metrics_report(metrics) | {"files": files})
    else:
        print_facts([("mesh", mesh_in_words(argument, share)), ("partition", found.name)])
        click.echo(str(metrics) if slowest is None else f"{metrics}\n{slowest.words}")
        print_facts(("wrote", path) for path in files.values())


def _count_blocks(found: Labelled, comm: Communicator) -> int:
    largest = comm.max(np.array([as_labels(found.labels).max(initial=0)], np.int64))[0]
    return block_count(checked_hierarchy(found.k or getattr(found.labels, "k", int(largest) + 1)))
