"""geotool compare"""

from typing import Any

import click

import geotool
from geotool.base.communicator import Alone
from geotool.base.hierarchy import Hierarchy, block_count
from geotool.base.names import legible
from geotool.cli import parameters
from geotool.cli.inputs import MeshArgument, load_targets
from geotool.cli.outputs import check_outputs
from geotool.cli.terminal import print_facts, print_json
from geotool.errors import InputError
from geotool.io.parsing.source import as_path
from geotool.mesh import Mesh


def run(meshes: tuple[str, ...], k: Hierarchy, labels: tuple[str, ...], **given: Any) -> None:
    files = _files_by_tool(labels, len(meshes))
    loaded: dict[str, Mesh] = {}
    theirs: dict[str, list[Any]] = {tool: [] for tool in files}
    for number, spec in enumerate(meshes):
        argument = MeshArgument.of(spec, given)
        share, paths = argument.read_on(Alone()), [each[number] for each in files.values()]
        for tool, path in zip(files, paths, strict=True):
            of_points = not share.of_cells
            share, found = share.labelled(path, k)
            if of_points and share.of_cells and path != paths[0]:
                raise InputError(f"{path} has labels of the cells, but {paths[0]} of the points")
            theirs[tool].append(getattr(found.labels, "labels", found.labels))
        argument.with_halo(share)
        share.mesh.weights = share.mesh.resolve_weights(share.weights(given["weights"]))
        loaded[legible(spec if legible(argument.name) in loaded else argument.name)] = share.mesh
    targets = load_targets(given["targets"])
    if given["save"] and (folder := as_path(given["save"])).is_dir():
        from geotool.comparison.result import saved_files

        check_outputs(*((str(path), ()) for path in saved_files(folder, loaded)))
    comparison = geotool.compare(
        loaded,
        k,
        methods=list(given["methods"]) or None,
        labels={tool: each if len(each) > 1 else each[0] for tool, each in theirs.items()},
        targets=targets,
        **{key: given[key] for key in ("refine", "spmv", "ranks", "epsilon", "threads")},
        **parameters.given_tuning(given),
    )
    written = [str(path) for path in comparison.save(given["save"])] if given["save"] else []
    if given["as_json"]:
        rows = comparison.to_dataframe().reset_index().to_dict("records")
        print_json(
            {"k": block_count(k), "results": rows, "notes": comparison.notes, "files": written}
        )
    else:
        click.echo(str(comparison))
        print_facts(("wrote", path) for path in written)


def _files_by_tool(labels: tuple[str, ...], meshes: int) -> dict[str, list[str]]:
    files: dict[str, list[str]] = {}
    for tool, _, path in (pair.partition("=") for pair in labels):
        if not (tool and path):
            raise click.BadParameter(f"write TOOL=FILE, not {tool!r}", param_hint="--labels")
        files.setdefault(legible(tool), []).append(path)
    for tool, paths in files.items():
        if len(paths) != meshes:
            raise click.BadParameter(
                f"{tool} has {len(paths)} file(s) for {meshes} mesh(es)", param_hint="--labels"
            )
    return files
