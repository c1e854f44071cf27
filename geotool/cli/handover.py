"""What --for adds to `partition` and `improve`."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from geotool.base.arrays import Labels
from geotool.base.communicator import Gathering, on_any_rank, together
from geotool.base.hierarchy import Hierarchy
from geotool.cli.inputs import MeshArgument, Share
from geotool.io.parsing.source import as_path
from geotool.solvers.handover import Handover

# The format of each solver's mesh, and the options that change how it is read.
_READING = {
    "openfoam": ("openfoam", ["select"]),
    "gmsh": ("gmsh", ["sphere"]),
    "schism": ("fort14", ["sphere"]),
    "adcirc": ("fort14", ["sphere"]),
    "mpas": (None, ["format", "select", "sphere", "coordinates", "columns", "decimal"]),
}


def for_solver(argument: MeshArgument, k: Hierarchy, given: dict[str, Any]) -> MeshArgument:
    """Let the solver read the mesh. -o names its file, if it can be told where to look."""
    kind = resolve_name(given["solver"])
    if argument.is_example or argument.dual or argument.merge is not False:
        raise click.UsageError("--for takes the solver's own mesh, and links its cells as it does")
    output = given["output"] if kind.takes_any_path else None
    solver = kind(argument.spec, k, output, **_reading(argument, kind))
    if click.get_current_context().get_parameter_source("ghost_layers") != ParameterSource.DEFAULT:
        if solver.ghost_layers is not None:
            solver.ghost_layers = given["ghost_layers"]
        elif not given["pieces"]:
            raise click.UsageError(
                "this solver finds its ghosts itself, so --ghost-layers is only for --pieces"
            )
    return replace(argument, cells=kind.by_cells, solver=solver)


def _reading(argument: MeshArgument, kind: type[Handover]) -> dict[str, Any]:
    """Return the keywords of `geotool.read`, and refuse those that would have no effect."""
    name = kind.__name__.lower()
    format, heeded = _READING[name]
    given = argument.choices | {"format": None if argument.format == format else argument.format}
    reading = {key: value for key, value in given.items() if value is not None}
    unheeded = [key for key in reading if key not in (*heeded, "periodic")]
    if unheeded := unheeded + ["cells"] * (argument.cells and name == "adcirc"):
        raise click.UsageError(f"--{unheeded[0]} does not apply to the mesh of --for {name}")
    return reading


def groups_for(solver: Handover, share: Share, spec: str | None) -> Any:
    """Return `keep_together`. Rank 0 has all the points."""
    comm, groups = share.comm, None
    if spec and spec != "none" and solver.takes_names and not as_path(spec).is_file():
        asked: Any = spec.split(",")
    else:
        asked = share.constraint(spec, "keep_together") if spec else None
    with together(comm):
        if comm.rank == 0:
            solver.spare_saved_partition()
            groups = solver.groups(None if asked is False else asked)
    if on_any_rank(groups is not None, comm):
        return np.empty(0, np.int64) if comm.rank else groups
    return False if asked is False else None


def hand_over(solver: Handover, share: Share, labels: Labels) -> list[str]:
    """Write the solver's files; return on rank 0 what to do next."""
    labels = Gathering(share.comm, len(labels)).collect(labels)
    with together(share.comm):
        return [] if share.comm.rank else solver.write(labels)
