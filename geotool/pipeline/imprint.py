"""What a partition keeps of its points, so that a later run can tell which are the same."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, TwoD
from geotool.base.checksums import stirred
from geotool.base.communicator import Communicator
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import coordinate
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.box import fingerprint
from geotool.mesh.symmetry import edges_checksum
from geotool.pipeline.evidence import Probes
from geotool.pipeline.inputs import Inputs

# Voronoi regions stand in for unrefined blocks while at most this share of points lies outside.
_MOST_OUTSIDE = 0.1
# So many points are few enough for every rank to hold.
_FEW = 16_384


class Imprint(NamedTuple):
    """The caller may change its arrays, so this holds copies, but no more than it must.

    Where the Voronoi regions give nearly all labels, it copies only the points outside theirs.
    Each rank may hold its own `points` and `labels`; all else is the same on all ranks.
    """

    n: int
    cells_hold: bool  # whether the Voronoi regions say where the blocks lie; a key in saved files
    in_order: int | None = None  # a checksum of the coordinates; None for a bare graph
    in_any_order: int | None = None
    edges: int | None = None  # a checksum of the graph, if the run used it
    probes: Probes | None = None
    copied: int | None = None  # how many `points` all ranks have; None if they are unknown
    points: Floats | None = None
    labels: Labels | None = None  # of `points`
    moved: Ints | None = None  # all that an older file tells of the points

    @classmethod
    def of_labels(cls, n: int, moved: Ints, has_regions: bool, is_refined: bool) -> "Imprint":
        """Stand in for the imprint of points that are unknown."""
        return cls(n, has_regions and _regions_hold(len(moved), n, is_refined), moved=moved)

    def with_rows(
        self, points: Floats | None, labels: Labels, rows: Ints, comm: Communicator
    ) -> "Imprint":
        """Copy some of this rank's points, unless they have no coordinates."""
        if points is None:
            return self
        copied = int(comm.sum(np.array([len(rows)], np.int64))[0])
        return self._replace(copied=copied, points=points[rows], labels=labels[rows])

    def with_all(self, points: Floats | None, labels: Labels) -> "Imprint":
        """Copy all of this rank's points, unless they have no coordinates."""
        if points is None:
            return self
        return self._replace(copied=self.n, points=points.copy(), labels=labels)


def imprint_of(
    inputs: Inputs,
    labels: Labels,
    moved: Ints | None,
    is_refined: bool,
    comm: Communicator,
    threads: int,
) -> Imprint:
    """Return an imprint that is the same on all ranks, so it has copies only if they are few.

    `moved` are the points outside their Voronoi region, or None if there are no regions.
    """
    points, n = inputs.mesh.points, inputs.n
    outside = n if moved is None else int(comm.sum(np.array([len(moved)], np.int64))[0])
    edges = edges_checksum(inputs.mesh, comm, threads) if is_refined or points is None else None
    if points is None:
        return Imprint(n, cells_hold=False, edges=edges)
    imprint = Imprint(
        n,
        moved is not None and _regions_hold(outside, n, is_refined),
        *checksums(points, inputs.first, comm, threads),
        edges,
        Probes.of(points, inputs.first, n, comm),
    )
    has_several_weights = inputs.weights is not None and inputs.weights.shape[1] > 1
    if outside > _FEW or not imprint.cells_hold or has_several_weights:
        return imprint
    points, labels = (comm.gather_rows(each[moved]) for each in (points, labels))
    return imprint._replace(copied=outside, points=points, labels=labels)


def _regions_hold(outside: int, n: int, is_refined: bool) -> bool:
    return outside <= (0 if is_refined else _MOST_OUTSIDE * n)


def checksums(points: Floats, first: int, comm: Communicator, threads: int) -> tuple[int, int]:
    """Return a checksum of all ranks' coordinates that depends on their order, and one without."""
    parts = over_ranges(
        lambda start, stop: _sum_keys(points[start:stop], first + start),
        len(points),
        useful_threads(len(points), threads),
    )
    in_order, in_any_order = (fingerprint(sum(each), comm) for each in zip(*parts, strict=True))
    return in_order, in_any_order


def keys_of(points: Floats) -> Ints:
    """Return for each point a hash of its coordinates, from 0 up."""
    keys = np.empty(len(points), np.int64)
    _fill_keys(points, keys)
    return keys


@lean_kernel
def _sum_keys(points: TwoD[Floats], first: int) -> tuple[np.uint64, np.uint64]:
    return _key_sums(points, 2, first) if points.shape[1] == 2 else _key_sums(points, 3, first)


@inlined
def _key_sums(points: TwoD[Floats], dim: int, first: int) -> tuple[np.uint64, np.uint64]:
    in_order = in_any_order = np.uint64(0)
    for point in range(len(points)):
        key = _key(points, dim, point)
        in_order += key * np.uint64(2 * (first + point) + 1)
        in_any_order += key
    return in_order, in_any_order


@lean_kernel
def _fill_keys(points: TwoD[Floats], keys: Ints) -> None:
    for point in range(len(points)):
        keys[point] = _key(points, points.shape[1], point) >> np.uint64(1)


@inlined
def _key(points: TwoD[Floats], dim: int, point: int) -> np.uint64:
    key = stirred(_bits(coordinate(points, dim, point, 0)) + np.uint64(1))
    if dim == 3:
        key = stirred(key ^ _bits(coordinate(points, dim, point, 2)))
    return stirred(key ^ _bits(coordinate(points, dim, point, 1)))


@inlined
def _bits(value: float) -> np.uint64:
    return np.float64(value + 0.0).view(np.uint64)  # adding 0 unifies -0 and 0
