"""Lets the calls take meshes with global ids, and pieces.

Such input is joined into the whole mesh, of which each rank gets a run of rows, as if the caller
had passed those. The results then go back to the caller's own rows.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.checks import as_weights
from geotool.base.communicator import Communicator, on_any_rank, require_agreement, together
from geotool.errors import InputError
from geotool.io.holding import Holding, needs_joining
from geotool.io.pairing import all_pass_partitions, at_home, labels_at_home
from geotool.kmeans.state import State
from geotool.mesh.adjacency import has_mid_side_nodes
from geotool.mesh.cells import Cells, renumbered_cells
from geotool.mesh.joined import JoinedMesh
from geotool.mesh.mesh import UNIT, Mesh, field_names
from geotool.mesh.stencil import coupling_cells
from geotool.pipeline.constraints import Constraints, as_numbers
from geotool.pipeline.inputs import Anchors, checked_labels
from geotool.results.global_ids import in_id_order, with_rows
from geotool.results.partition import Partition


class Arguments(NamedTuple):
    """Those of `partition` that have a row for each point."""

    data: Any
    weights: Any = None
    previous: Any = None
    keep_together: Any = None
    fixed: Any = None


@dataclass(frozen=True)
class InOrder:
    """Arguments for the whole mesh's rows, and the way back from those to the caller's."""

    arguments: Arguments
    holding: Holding | None = None  # None if the rows are the caller's
    anchors: Anchors | None = None  # these two are as in a `Job`
    cells: Cells | None = None

    def mesh(self, of_run: Mesh | None) -> Mesh | None:
        return of_run if self.holding is None else self.holding.mesh

    def session(self, of_run: Any) -> Any:
        return of_run if self.holding is None else _SessionOfRows(of_run, self.holding)

    def partition(self, of_run: Partition) -> Partition:
        if (holding := self.holding) is None:
            return of_run
        changes = {"mesh": holding.mesh, "global_ids": holding.ids}
        return with_rows(of_run, lambda values, _: holding.of_rows(values), **changes)


class _SessionOfRows:
    def __init__(self, session: Any, holding: Holding) -> None:
        self._session, self._holding = session, holding

    def labels(self, state: State) -> Labels:
        return self._holding.of_rows(self._session.labels(state))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._session, name)


def in_order(
    data: Any, weights: Any, previous: Any, keep_together: Any, fixed: Any, comm: Communicator
) -> InOrder:
    """Take the arguments of `partition`. All ranks call it."""
    with comm.guard():
        has_ids = isinstance(previous, Partition) and previous.global_ids is not None
        if on_any_rank(has_ids, comm):
            require_agreement(comm, {"whether previous is a Partition with global ids": has_ids})
            previous = in_id_order(previous, comm)
        if not needs_joining(data, comm):
            return InOrder(Arguments(data, weights, previous, keep_together, fixed))
        holding = Holding(data, comm)
        if not all_pass_partitions(previous, comm):
            previous = holding.collect(previous, "previous", partial(_old_labels, holding.count))
        given = joined(holding, weights, Constraints(keep_together, fixed))
    return replace(given, arguments=given.arguments._replace(previous=previous))


def joined(holding: Holding, weights: Any, constraints: Constraints) -> InOrder:
    """Return this rank's rows of the whole mesh, with the weights and constraints for those."""
    whole, comm = holding.whole, holding.comm
    named = _agreed_names(whole, weights, constraints)
    of_cells = {*field_names(weights)} & {*whole.names("cell_data")}
    if not field_names(weights):
        weights = holding.collect(weights, "weights", lambda own: as_weights(own, holding.count))
    kept = [_constraint(holding, values, name) for name, values in constraints._asdict().items()]
    if comm.size == 1:
        mesh = whole.among(whole.own_numbers, names=named)
        return InOrder(Arguments(mesh, weights, None, *kept), holding)
    mesh, anchors, cells = whole.rows(named), None, None
    cell_lists = [each.cells for each in whole.meshes if each.cells]
    has_anchors = on_any_rank(any(map(has_mid_side_nodes, cell_lists)), comm)
    are_coupling = on_any_rank(any(map(coupling_cells, whole.meshes)), comm)
    if has_anchors or are_coupling or of_cells:
        star, numbers = whole.star(field_names(weights))
        own = numbers.searchsorted(whole.own_numbers)
        if has_anchors and star.points is not None:
            followed = own if star.anchors is None else star.anchors[own]
            anchors = Anchors(numbers[followed], star.points[followed])
        if are_coupling and star.cells:
            cells = renumbered_cells(star.cells, numbers.__getitem__)
        if of_cells:
            weights = _own_weights(star, weights, own, comm)
    return InOrder(Arguments(mesh, weights, None, *kept), holding, anchors, cells)


def labels_in_order(holding: Holding, labels: Any) -> Any:
    """Return a Partition or labels for this rank's rows of the whole mesh."""
    if not all_pass_partitions(labels, holding.comm):
        return labels_at_home(getattr(labels, "labels", labels), holding)
    has_weights = on_any_rank(labels.weights is not None, holding.comm)
    weights = at_home(labels, "weights", holding) if has_weights else None
    return replace(labels, labels=labels_at_home(labels, holding), weights=weights)


def _agreed_names(whole: JoinedMesh, weights: Any, constraints: Constraints) -> list[str]:
    """Return the fields and sets that the arguments name. Only those need to travel."""
    named = {"weights": field_names(weights)}
    named |= {name: field_names(values) for name, values in constraints._asdict().items()}
    require_agreement(whole.comm, {f"the fields for {name}": each for name, each in named.items()})
    fields = whole.names("point_data")
    offered = {
        "weights": [*fields, *whole.names("cell_data"), UNIT],
        "keep_together": [*fields, *whole.names("point_sets")],
        "fixed": fields,
    }
    for argument, names in named.items():
        for name in names:
            if name not in (*offered[argument], argument):
                known = ", ".join(map(repr, offered[argument])) or "none"
                raise InputError(f"{argument}: the mesh has no field {name!r}; it offers {known}")
    return [name for names in named.values() for name in names]


def _old_labels(count: int, given: Any) -> Labels:
    if len(labels := checked_labels(given)) != count:
        raise InputError(
            f"previous has {len(labels)} labels for {count} points; give each point one "
            "(-1 for a new point), or pass the Partition itself"
        )
    return labels


def _constraint(holding: Holding, values: Any, name: str) -> Any:
    is_plain = isinstance(values, str) or values is False
    require_agreement(holding.comm, {name: values if is_plain else "values or None"})
    if is_plain:
        return values
    return holding.collect(values, name, lambda own: as_numbers(own, name, holding.count))


def _own_weights(star: Mesh, names: Any, own: Ints, comm: Communicator) -> Floats:
    """Share out the cells' values on a mesh that has all cells at the `own` points."""
    if star.cells is None:
        zeros = {
            name: np.zeros((len(star), *each.shape[1:])) for name, each in star.cell_data.items()
        }
        star.point_data = zeros | star.point_data
    with together(comm):
        weights = star.resolve_weights(names)
    assert weights is not None
    return weights[own]
