"""What `partition` and `improve` do before and after they find the labels."""

import os
from dataclasses import asdict, dataclass, replace
from itertools import chain, count
from pathlib import Path
from time import perf_counter
from typing import Any

import click
import numpy as np

from geotool.api.labelled import SAVED, Labelled
from geotool.base.balance import shortfall
from geotool.base.communicator import Communicator, together
from geotool.base.hierarchy import Hierarchy, block_count
from geotool.cli import parameters
from geotool.cli.handover import for_solver, groups_for, hand_over
from geotool.cli.inputs import MeshArgument, Share, load_targets
from geotool.cli.outputs import Exports, identity, mesh_in_words
from geotool.cli.terminal import NOT_BALANCED, print_facts, print_json, warn
from geotool.errors import InputError
from geotool.io.labels import PLAIN
from geotool.io.parsing.source import as_path, note_read, recording_reads
from geotool.results.partition import Partition
from geotool.solvers.defaults import SOLVER_DEFAULTS

_FURTHER = ("save", "record", "report")  # the outputs that are no `Exports`


@dataclass(frozen=True)
class Task:
    """A mesh with all that was given beside it, and outputs that replace none of that."""

    given: dict[str, Any]
    argument: MeshArgument
    share: Share
    start: Labelled | None  # the labels to improve, or to stay close to
    inputs: dict[str, Any]  # as keywords
    exports: Exports
    seconds_to_read: float

    @classmethod
    def of(cls, given: dict[str, Any], comm: Communicator) -> "Task":
        """Load what the command line names. Only `improve` has a PARTITION, and may lack -k."""
        began, k, start = perf_counter(), given["k"], None
        argument, is_improving = MeshArgument.of(given["mesh"], given), "partition" in given
        if given["solver"]:
            argument = for_solver(argument, k or (1,), given)
        with together(comm):
            exports = _exports(argument, None if is_improving else k, argument.cells, given, set())
        _check(exports, given, comm)
        share, targets = argument.read_on(comm), load_targets(given["targets"])
        with recording_reads() as start_files:
            if is_improving:
                k = k or (None if targets is None else (len(targets),))
                share, start = share.labelled(given["partition"] or None, k)
                k = k or (start.k or getattr(start.labels, "k", 0) or int(start.labels.max()) + 1,)
            elif given["previous"]:
                share, start = share.labelled(given["previous"], None, is_previous=True)
        if solver := argument.solver:
            solver.k = block_count(k)
            if start and share.of_cells != solver.by_cells:
                raise InputError(f"{start.name} has labels of the cells, but this solver of points")
        exports = _exports(argument, k, share.of_cells, given, start_files)
        renewed = _successors(start, argument, exports, given)
        note_read(*(path for path in start_files if identity(path) not in renewed))
        note_read(*(as_path(path) for path in [given.get("times")] if path))
        inputs = _further_inputs(argument.with_halo(share), argument, given) | {"targets": targets}
        _check(exports, given, comm)
        return cls(given, argument, share, start, inputs, exports, perf_counter() - began)

    @property
    def options(self) -> dict[str, Any]:
        given = self.given
        options = (SOLVER_DEFAULTS if given["solver"] else {}) | parameters.given_tuning(given)
        if epsilons := sum(given["epsilon"], ()):
            options["epsilon"] = epsilons if len(epsilons) > 1 else epsilons[0]
        return options | {"threads": given["threads"]}

    def write(self, part: Partition) -> list[str]:
        """Write the files, and return what a solver's user is to do next. Every rank calls this."""
        if self.given["save"]:
            part.save(self.given["save"])
        self.exports.write(self.argument, self.share, part)
        solver = self.argument.solver
        return hand_over(solver, self.share, part.labels) if solver else []

    def finish(
        self, part: Partition, advice: list[str], report: dict[str, Any], lines: list[str]
    ) -> None:
        """Print the `report` or the `lines`, with what both commands say, and set the status."""
        given, solver = self.given, self.argument.solver
        files = self.exports.files | {key: given[key] for key in _FURTHER if given.get(key)}
        if self.share.comm.rank == 0:
            files |= {"solver": str(solver.output)} if solver else {}
            for note in part.notes:
                warn(note)
            if given["as_json"]:
                about = {"mesh": given["mesh"], "points": self.share.total}
                about |= {"next": advice} if solver else {}
                print_json(about | report | _report(part) | {"files": files})
            else:
                print_facts([("mesh", mesh_in_words(self.argument, self.share))])
                click.echo("\n".join(lines))
                print_facts(("wrote", path) for path in files.values())
                click.echo("".join(f"{line}\n" for line in advice), nl=False)
        if not part.balanced:
            raise SystemExit(NOT_BALANCED)


def _check(exports: Exports, given: dict[str, Any], comm: Communicator) -> None:
    with together(comm):
        exports.check(*map(given.get, _FURTHER))


def _exports(
    argument: MeshArgument,
    k: Hierarchy | None,
    of_cells: bool,
    given: dict[str, Any],
    start_files: set[Path],
) -> Exports:
    """Name the outputs, as far as that is possible while `k` is unknown."""
    if solver := argument.solver:
        exports = Exports.of(None if solver.takes_any_path else given["output"], given)
        return replace(exports, solver_files=tuple(map(str, solver.outputs)) if k else ())
    if given["output"] or k is None:
        return Exports.of(given["output"], given)
    ending = f"{'epart' if of_cells else 'part'}.{block_count(k)}"
    if "partition" not in given:
        return Exports.of(_beside_mesh(argument, ending), given)
    taken = set(map(identity, start_files))
    names = (_beside_mesh(argument, f"improved{n}.{ending}") for n in chain([""], count(2)))
    return Exports.of(next(n for n in names if n is None or identity(Path(n)) not in taken), given)


def _beside_mesh(argument: MeshArgument, ending: str) -> str | None:
    """Name the labels as METIS does: beside the mesh, or here if that folder is read-only."""
    path = as_path(argument.spec)
    if argument.is_example or not path.exists():
        return None
    name = f"{argument.name}.{ending}"
    folder = path.resolve().parent if path.is_dir() else path.parent
    return str(folder / name) if os.access(folder, os.W_OK) else name


def _successors(
    start: Labelled | None, argument: MeshArgument, exports: Exports, given: dict[str, Any]
) -> set[object]:
    """A partition may give way to its successor in the same form."""
    outputs = [(PLAIN, exports.labels), (SAVED, given["save"])]
    outputs += [(argument.solver.form, argument.solver.output)] if argument.solver else []
    return {
        identity(as_path(path)) for form, path in outputs if path and start and form == start.form
    }


def _further_inputs(share: Share, argument: MeshArgument, given: dict[str, Any]) -> dict[str, Any]:
    inputs: dict[str, Any] = {"weights": share.weights(given["weights"])}
    if given["fixed"]:
        inputs["fixed"] = share.constraint(given["fixed"], "fixed")
    if argument.solver is not None:
        inputs["keep_together"] = groups_for(argument.solver, share, given["keep_together"])
    elif given["keep_together"]:
        inputs["keep_together"] = share.constraint(given["keep_together"], "keep_together")
    return inputs


def _report(part: Partition) -> dict[str, Any]:
    return {
        "k": part.k,
        "hierarchy": part.hierarchy,
        "method": part.method,
        "balanced": part.balanced,
        "imbalance": part.imbalance,
        "imbalances": part.imbalances,
        "underload": shortfall(part.block_weights, part.targets),
        "block_weights": part.block_weights,
        "notes": part.notes,
        "options": asdict(part.options),
    }


def percentages(shares: Any) -> str:
    return ", ".join(f"{share:.2%}" for share in np.atleast_1d(shares))
