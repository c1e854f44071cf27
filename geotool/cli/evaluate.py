"""geotool evaluate"""

from typing import Any

import click

import geotool
from geotool.backend import resolve
from geotool.base.atomic import atomic_text
from geotool.base.communicator import together
from geotool.base.packages import require
from geotool.cli.inputs import Labelled, MeshArgument, load_targets
from geotool.cli.outputs import Exports, mesh_in_words, metrics_report
from geotool.cli.terminal import announce, as_one, print_facts, print_json


def run(mesh: str, partition: str, backend: str, **given: Any) -> None:
    argument, exports = MeshArgument.of(mesh, given), Exports.of(None, given)
    if given["per_block"]:
        require("pandas")
    comm = resolve(backend).communicator()
    with as_one(comm):
        with together(comm):
            exports.check(given["per_block"])
        share = argument.load_on(comm)
        weights, targets = share.weights(given["weights"]), load_targets(given["targets"])
        k = given["k"] or (None if targets is None else (len(targets),))
        labels = share.blocks(partition, k)
        with together(comm):
            exports.check(given["per_block"])
        announce("Measuring")
        metrics = geotool.evaluate(
            share.mesh,
            labels,
            k=given["k"] or (labels.k if isinstance(labels, Labelled) else None),
            weights=weights,
            targets=targets,
            diameters=not given["no_diameters"],
            backend=backend,
            threads=given["threads"],
        )
        exports.write(argument, share, labels)
    if comm.rank:
        return
    files = exports.files
    if given["per_block"]:
        files["per_block"] = given["per_block"]
        with atomic_text(given["per_block"]) as file:
            metrics.to_dataframe().to_csv(file)
    if given["as_json"]:
        print_json({"mesh": mesh, "points": share.total, **metrics_report(metrics), "files": files})
    else:
        print_facts([("mesh", mesh_in_words(argument, share))])
        click.echo(str(metrics))
        print_facts(("wrote", path) for path in files.values())
