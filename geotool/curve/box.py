"""The box that the curve fills and the coordinate sums are measured in."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, TwoD
from geotool.base.checksums import mixed
from geotool.base.communicator import Communicator
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.errors import InputError

# Squared distances, times squared influences, must stay finite.
_LARGEST_COORDINATE = 1e100
_PROBES = 1024
# Points that widen the box by this factor would leave the others too few digits.
_OUTLIER_SPAN = 4096.0


class Box(NamedTuple):
    """A box around the points. Far outliers lie outside, and count as if on its surface."""

    low: Floats
    high: Floats

    @property
    def side(self) -> float:
        """The longest edge, or 1 if all points coincide."""
        side = float((self.high - self.low).max())
        return side if side > 1e-290 else 1.0

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.high - self.low)) or 1.0

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2


def bounding_box(
    points: Floats, first: int, n: int, comm: Communicator, threads: int
) -> tuple[Box, int]:
    """Return the box of all ranks' points, and this rank's part of their checksum.

    `first` is the global index of this rank's first point.
    """
    dim = points.shape[1]

    def scan(start: int, stop: int) -> tuple[Floats, int]:
        extremes = np.full(2 * dim, -np.inf)
        return extremes, _box_and_hash(points[start:stop], (first + start) * dim, extremes)

    shares = over_ranges(scan, len(points), useful_threads(len(points), threads))
    extremes = comm.max(np.max([box for box, _ in shares], axis=0)) + 0.0  # no -0.0
    if extremes.max() > _LARGEST_COORDINATE:
        raise InputError(
            f"a coordinate of size {extremes.max():g} is too large; scale the points to within "
            f"{_LARGEST_COORDINATE:g}"
        )
    spacing = -(-n // _PROBES)
    probes = comm.gather_rows(points[-first % spacing :: spacing].copy())
    box = _without_outliers(Box(-extremes[:dim], extremes[dim:]), probes)
    return box, sum(part for _, part in shares)


def _without_outliers(box: Box, probes: Floats) -> Box:
    if len(probes) < 8:
        return box
    ordered = np.sort(probes, axis=0)
    trim = 1 + len(probes) // 256
    low, high = ordered[trim], ordered[-1 - trim]
    bulk = (high - low).max()
    if bulk == 0 or box.side < _OUTLIER_SPAN * bulk:
        return box
    return Box(np.maximum(box.low, low - 2 * bulk), np.minimum(box.high, high + 2 * bulk))


def fingerprint(part: int, comm: Communicator) -> int:
    """Add up the ranks' checksums, modulo 2**62."""
    halves = comm.sum(np.array(divmod(part % 2**62, 2**31), np.int64))
    return (int(halves[0]) * 2**31 + int(halves[1])) % 2**62


@lean_kernel
def _box_and_hash(points: TwoD[Floats], first: int, extremes: Floats) -> np.uint64:
    """Set `extremes` to the negated low corner, then the high corner; return the `checksum`."""
    dim = points.shape[1]
    digest = np.uint64(0)
    low_x = low_y = low_z = np.inf
    high_x = high_y = high_z = -np.inf
    for point in range(len(points)):
        x, y, z = points[point, 0], points[point, 1], points[point, dim - 1]
        low_x, low_y, low_z = min(low_x, x), min(low_y, y), min(low_z, z)
        high_x, high_y, high_z = max(high_x, x), max(high_y, y), max(high_z, z)
        digest += mixed(np.float64(x).view(np.uint64), first + point * dim)
        digest += mixed(np.float64(y).view(np.uint64), first + point * dim + 1)
        if dim == 3:
            digest += mixed(np.float64(z).view(np.uint64), first + point * dim + 2)
    extremes[0], extremes[1], extremes[dim - 1] = -low_x, -low_y, -low_z
    extremes[dim], extremes[dim + 1], extremes[2 * dim - 1] = high_x, high_y, high_z
    return digest
