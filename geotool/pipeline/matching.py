"""Finds out how the points relate to those of a previous partition, and so their old blocks."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from geotool.base.arrays import Array, Ints, Labels
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.base.halo import rank_starts
from geotool.errors import InputError
from geotool.mesh.symmetry import edges_checksum
from geotool.pipeline.constraints import FREE
from geotool.pipeline.evidence import Probes, are_drawn_anew, have_moved, share_places
from geotool.pipeline.imprint import checksums
from geotool.pipeline.inputs import NEW_POINT, Inputs, checked_labels
from geotool.pipeline.lookup import at_same_place, of_nearest
from geotool.pipeline.origin import Previous

# The share of the points whose old block may be in doubt, as they coincide with another block's.
_MOST_IN_DOUBT = 0.01
_PASS_LABELS = "pass each point's old block as previous= (-1 for a new point)"


class _Relation(Enum):
    SAME_ROWS = auto()
    REORDERED = auto()
    OTHER_MESH = auto()


def matched(
    previous: Previous,
    same_points: bool | None,
    dropped: tuple[str, ...],
    inputs: Inputs,
    comm: Communicator,
    threads: int,
) -> tuple[Previous, Inputs]:
    """Return `previous` with a label for each point, and the inputs with its constraints.

    They take over each constraint that they lack, unless it is to be `dropped`.
    """
    with together(comm):
        previous = previous._replace(labels=checked_labels(previous.labels))
        if previous.imprint is None:
            return previous._replace(labels=_own_labels(previous, same_points, inputs)), inputs
    wanted = previous.constraints.given.keys() - inputs.constraints.given.keys() - set(dropped)
    matcher = _Matcher(previous, sorted(wanted), inputs, comm, threads)
    relation = matcher.relation(same_points)
    old: dict[str, Ints] = {}
    if relation is _Relation.OTHER_MESH:
        labels = matcher.where_they_lie()
    else:
        labels, old = matcher.by_row() if relation is _Relation.SAME_ROWS else matcher.by_place()
    with together(comm):
        if "fixed" in wanted:
            _require_blocks_remain(old["fixed"], inputs)
    constraints = inputs.constraints._replace(**{name: old[name] for name in wanted})
    are_same = old.keys() == constraints.given.keys() and all(
        np.array_equal(old[name], values) for name, values in constraints.given.items()
    )
    own = Previous(
        labels,
        previous.voronoi if matcher.regions_fit else None,
        previous.fingerprint,
        is_of_a_run=previous.is_of_a_run,
        is_refined=previous.is_refined,
        is_reordered=relation is _Relation.REORDERED and not on_any_rank(not are_same, comm),
        has_same_rows=relation is _Relation.SAME_ROWS,
        is_estimated=relation is _Relation.OTHER_MESH,
    )
    return own, replace(inputs, constraints=constraints)


def _own_labels(previous: Previous, same_points: bool | None, inputs: Inputs) -> Labels:
    labels, count = previous.labels, len(inputs.mesh)
    if same_points is False:
        raise InputError("same_points=False needs a Partition as previous; labels are row by row")
    if len(labels) == inputs.n:  # those of all ranks
        labels = labels[inputs.first : inputs.first + count]
    if len(labels) != count:
        raise InputError(
            f"previous has {len(labels)} labels for {count} points; give each point one "
            "(-1 for a new point), or pass the Partition itself"
        )
    return labels


def _require_blocks_remain(fixed: Ints, inputs: Inputs) -> None:
    is_gone = (fixed != FREE) & (np.append(inputs.shares, 0).take(fixed, mode="clip") == 0)
    if is_gone.any():
        raise InputError(
            f"the previous partition fixes points to block {fixed[is_gone.argmax()]}, which is "
            "now gone or has a target of 0; pass fixed= anew, or fixed=False to free all points"
        )


class _Matcher:
    """All ranks call each method. Each holds a share of the old points' arrays, or all of them."""

    def __init__(
        self,
        previous: Previous,
        wanted: list[str],
        inputs: Inputs,
        comm: Communicator,
        threads: int,
    ) -> None:
        assert previous.imprint is not None
        self._previous, self._old, self._wanted = previous, previous.imprint, wanted
        self._inputs, self._comm, self._threads = inputs, comm, threads
        voronoi, dim = previous.voronoi, inputs.points.shape[1]
        self.regions_fit = bool(voronoi and voronoi.stages[0].centers.shape[1] == dim)
        self._has_labels = self._is_all_here(previous.labels, self._old.n)
        self._has_copies = self._is_all_here(self._old.points, self._old.copied)

    def relation(self, same_points: bool | None) -> _Relation:
        old, inputs = self._old, self._inputs
        if same_points and old.n != inputs.n:
            raise InputError(
                f"same_points=True, but the previous partition has {old.n:,} points and this mesh "
                f"{inputs.n:,}; leave it out for another mesh, or {_PASS_LABELS}"
            )
        if same_points is not None or old.n != inputs.n:
            return _Relation.SAME_ROWS if same_points else _Relation.OTHER_MESH
        if found := self._evident_relation():
            return found
        raise InputError(
            f"cannot tell whether these are the {old.n:,} points of the previous partition: pass "
            "same_points=True if each row is the same point as before, wherever it has moved, or "
            f"same_points=False for another mesh (--same-points, --no-same-points); "
            f"if they were moved and reordered, {_PASS_LABELS}"
        )

    def _evident_relation(self) -> _Relation | None:
        """Weigh the evidence on as many points as before, the strongest first."""
        old, inputs, comm = self._old, self._inputs, self._comm
        before = None if inputs.mesh.points is None else old.probes
        if before is not None:
            in_order, in_any_order = checksums(inputs.points, inputs.first, comm, self._threads)
            if in_any_order == old.in_any_order:
                is_in_order = in_order == old.in_order and self._has_labels
                return _Relation.SAME_ROWS if is_in_order else _Relation.REORDERED
        if old.edges is not None and edges_checksum(inputs.mesh, comm) == old.edges:
            return _Relation.SAME_ROWS
        if old.moved is not None and self._lie_in_their_old_regions(old.moved):
            return _Relation.SAME_ROWS
        if before is None:
            return None
        now = Probes.of(inputs.points, inputs.first, old.n, comm)
        # Hosts may round differently, and must still agree.
        if on_any_rank(have_moved(before, now) and not share_places(before, now, old.n), comm):
            return _Relation.SAME_ROWS
        return _Relation.OTHER_MESH if on_any_rank(are_drawn_anew(before, now), comm) else None

    def by_row(self) -> tuple[Labels, dict[str, Ints]]:
        """Return the labels and constraints of points that are in their old order."""
        starts = rank_starts(len(self._inputs.mesh), self._comm)
        given = self._previous.constraints.given
        constraints = {name: self._dealt(values, starts) for name, values in given.items()}
        return self._dealt(self._previous.labels, starts), constraints

    def by_place(self) -> tuple[Labels, dict[str, Ints]]:
        """Return the labels and constraints of the old points in another order."""
        given = self._previous.constraints.given
        given = given if self._old.copied == self._old.n else {}
        if not self._has_copies or not given.keys() >= set(self._wanted):
            raise self._unknown_points()
        points, *tags = self._copies(*given.values())
        found, doubts = at_same_place(
            points, np.column_stack(tags), self._inputs.points, self._comm
        )
        if doubts[0] > _MOST_IN_DOUBT * self._old.n:
            raise InputError(
                f"the points are in another order than before, and {doubts[0]:,} of them coincide "
                f"with points of other blocks; {_PASS_LABELS}"
            )
        for name, count in zip(given, doubts[1:], strict=True):
            if count and name in self._wanted:
                raise InputError(
                    f"the points are in another order than before, and some that coincide differ "
                    f"in {name}; pass {name}= in the new order, or {name}=False to drop it"
                )
        labels, *constraints = np.ascontiguousarray(found.T)
        return self._in_regions(labels.astype(np.int32)), dict(zip(given, constraints, strict=True))

    def where_they_lie(self) -> Labels:
        """Return the old blocks of the points of another mesh."""
        old, points, comm = self._old, self._inputs.mesh.points, self._comm
        for name in self._wanted:
            raise InputError(
                f"the previous partition has {name}, which cannot be carried to another mesh; "
                f"pass {name}= for these points, or {name}=False to drop it"
            )
        if points is None or (old.probes is None and old.moved is None):
            raise InputError(
                f"a graph without coordinates cannot be laid over another mesh; {_PASS_LABELS}"
            )
        if not (old.cells_hold or self._has_copies):
            raise self._unknown_points()
        if not (self.regions_fit or (old.probes and old.probes.runs.shape[2] == points.shape[1])):
            raise InputError("the previous partition and these points differ in dimension")
        labels = np.full(len(points), NEW_POINT, np.int32)
        if self._has_copies and old.copied:
            copies, copied_labels = self._copies()
            labels[:] = at_same_place(copies, copied_labels[:, None], points, comm)[0][:, 0]
        if old.cells_hold:
            return self._in_regions(labels)
        assert old.probes is not None
        is_new, sample = labels == NEW_POINT, old.probes.scattered
        labels[is_new] = of_nearest(
            copies, copied_labels, points[is_new], sample, comm, self._threads
        )
        return labels

    def _in_regions(self, labels: Labels) -> Labels:
        """Place the points without a label, unless the run's own sort will do that for less."""
        inputs, voronoi = self._inputs, self._previous.voronoi
        if voronoi is None or not on_any_rank((labels == NEW_POINT).any(), self._comm):
            return labels
        if not self._weights_fit():
            m = len(voronoi.scale.totals)
            raise InputError(f"the previous partition of other points needs their {m} weights")
        if inputs.anchors is None:
            return labels
        found = voronoi.labels(inputs.points, inputs.weights, self._threads)
        return np.where(labels == NEW_POINT, found, labels)

    def _weights_fit(self) -> bool:
        """With several weights, a point's Voronoi region depends on them."""
        assert self._previous.voronoi is not None
        m, weights = len(self._previous.voronoi.scale.totals), self._inputs.weights
        return m == 1 or (weights is not None and weights.shape[1] == m)

    def _lie_in_their_old_regions(self, moved: Ints) -> bool:
        """Tell whether each row lies in its label's region, except the rows that did not before."""
        inputs, voronoi = self._inputs, self._previous.voronoi
        if voronoi is None or not (self.regions_fit and self._weights_fit()):
            return False
        now = voronoi.labels(inputs.points, inputs.weights, self._threads) != self.by_row()[0]
        before = np.isin(inputs.first + np.arange(len(now)), moved)
        return not on_any_rank((now != before).any(), self._comm)

    def _copies(self, *others: Array) -> list[Array]:
        """Deal out the copied points, their labels, and `others` with a row for each."""
        old, size = self._old, self._comm.size
        assert old.copied is not None and old.points is not None and old.labels is not None
        starts = old.copied * np.arange(size + 1) // size
        arrays: list[Array] = [old.points, old.labels, *others]
        return [self._dealt(rows, starts) for rows in arrays]

    def _dealt(self, rows: Array, starts: Ints) -> Array:
        """Leave each rank with rows `starts[rank]` to `starts[rank + 1]`."""
        held, rank = rank_starts(len(rows), self._comm), self._comm.rank
        if np.array_equal(held, starts):
            return rows
        if held[-1] == starts[-1]:
            return self._comm.exchange(rows, np.diff(starts.clip(held[rank], held[rank + 1])))[0]
        if (np.diff(held) != starts[-1]).any():
            raise self._unknown_points()
        return rows[starts[rank] : starts[rank + 1]]

    def _is_all_here(self, rows: Array | None, total: int | None) -> bool:
        counts = np.diff(rank_starts(0 if rows is None else len(rows), self._comm))
        return total is not None and bool(counts.sum() == total or (counts == total).all())

    def _unknown_points(self) -> InputError:
        if not self._has_labels:
            return InputError(
                "other ranks hold a part of the previous partition; save it on the ranks that "
                f"made it and load it here, or {_PASS_LABELS}"
            )
        return InputError(
            "the previous partition does not know where its points were, as an earlier release "
            f"saved it or they were only on engines; {_PASS_LABELS}"
        )
