"""Tells from a few rows whether as many points are the old ones, moved, or those of a new mesh.

Both tests may fail, and then nothing is known.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints
from geotool.base.communicator import Communicator

# Saved partitions hold the rows that these three choose, so they are part of the format.
_SCATTERED, _RUNS, _RUN_LENGTH = 4096, 128, 16

_NEIGHBOURHOODS = 256
# Small neighbourhoods follow a strong deformation, and large ones see past jitter.
_NEIGHBOURS = 16, 256
# The share of a group's spread that an affine map may leave unexplained.
_MISFIT = 0.15
# In standard deviations of what chance alone would give.
_SIGNIFICANT = 5.0
_FEWEST_TO_FIT, _FEWEST_TO_COMPARE = 8, 500


class Probes(NamedTuple):
    """The coordinates in some rows, which depend only on the number of points."""

    scattered: Floats  # (count, dim), from all over the rows
    runs: Floats  # (count, length, dim), of rows that follow each other

    @classmethod
    def of(cls, points: Floats, first: int, n: int, comm: Communicator) -> "Probes":
        """Gather them from ranks that hold the rows from `first` on."""

        def gathered(rows: Ints) -> Floats:
            own = slice(*rows.ravel().searchsorted([first, first + len(points)]))
            found = comm.gather_rows(points.take(rows.ravel()[own] - first, axis=0))
            return found.reshape(*rows.shape, points.shape[1])

        return cls(*map(gathered, probe_rows(n)))


def probe_rows(n: int) -> tuple[Ints, Ints]:
    """Return single rows and runs of rows, each in ascending order."""
    length = min(_RUN_LENGTH, n)
    runs = length * _spread_over(n // length, _RUNS)[:, None] + np.arange(length)
    return _spread_over(n, _SCATTERED), runs


def _spread_over(n: int, count: int) -> Ints:
    """Pick a number from each equal part of range(n). A fixed stride could match a lattice's."""
    parts = np.arange(min(n, count) + 1)
    bounds = parts * n // parts[-1]
    return bounds[:-1] + (parts[:-1] ** 2 * 2654435761 % 2**32 * np.diff(bounds) >> 32)


def have_moved(old: Probes, new: Probes) -> bool:
    """Tell whether the rows went from old to new as a continuum does, with few tears or folds."""
    if len(old.scattered) < _FEWEST_TO_FIT or old.scattered.shape != new.scattered.shape:
        return False
    if len(old.scattered) >= _FEWEST_TO_COMPARE and not _are_sorted(old):
        # No mesher repeats a random order, so here it is enough that most neighbours stay so.
        return _is_continuous(old, new, 0.75)
    return _is_continuous(old, new, 0.97) and _is_continuous(new, old, 0.97)


def _is_continuous(source: Probes, image: Probes, share: float) -> bool:
    """Tell whether affine maps explain where this share of the neighbourhoods went."""
    middles = source.scattered[:: -(-len(source.scattered) // _NEIGHBOURHOODS)]
    for size in _NEIGHBOURS:
        groups = _neighbours(source.scattered, middles, size)
        before, after = source.scattered[groups], image.scattered[groups]
        if np.quantile(_misfits(before, after), share) < _MISFIT:
            # Meshes that are sorted alike look moved from afar, but not from one row to the next.
            is_tight = _spreads(source.runs) < np.median(_spreads(before))
            misfits = _misfits(source.runs, image.runs)[is_tight]
            if is_tight.mean() < 0.5 or np.median(misfits) < _MISFIT:
                return True
    return False


def _misfits(before: Floats, after: Floats) -> Floats:
    """Return for each group of points what the best affine map misses, as a share."""
    before, after = _centered(before), _centered(after)
    missed = after - before @ (np.linalg.pinv(before, rcond=1e-9) @ after)
    return _spreads(missed) / np.maximum(_spreads(after), np.finfo(float).tiny)


def _centered(groups: Floats) -> Floats:
    offsets = groups - groups[:, :1]  # exactly 0 where the points coincide
    return offsets - offsets.mean(axis=1, keepdims=True)


def _spreads(groups: Floats) -> Floats:
    return np.square(_centered(groups)).sum(axis=2).mean(axis=1)


def are_drawn_anew(old: Probes, new: Probes) -> bool:
    """Tell whether the new points fill the same region alike, and owe nothing to the old rows.

    Points that were moved and then sorted, as by `redistribute`, show that in their order.
    """
    if len(old.scattered) < _FEWEST_TO_COMPARE or old.scattered.shape != new.scattered.shape:
        return False
    nearest, second = _neighbours(old.scattered, old.scattered, 2).T
    rows = np.arange(len(nearest))
    others: Ints = np.where(nearest == rows, second, nearest)
    is_counted = (others[others] != rows) | (rows < others)  # a mutual pair only once
    return not (
        _are_related(new.scattered[is_counted], new.scattered[others[is_counted]])
        or _are_sorted(new)
        or _lie_differently(old.scattered, new.scattered)
    )


def _are_sorted(probes: Probes) -> bool:
    return _are_related(probes.runs[:, :-1], probes.runs[:, 1:])


def _are_related(ones: Floats, others: Floats) -> bool:
    """Tell whether paired points have a rank correlation along some axis."""
    ones, others = (_scores(each.reshape(-1, each.shape[-1])) for each in (ones, others))
    return bool(np.abs((ones * others).sum(axis=0)).max() > _SIGNIFICANT * np.sqrt(len(ones)))


def _scores(points: Floats) -> Floats:
    """Return each coordinate's rank on its axis, with mean 0 and a variance of at most 1."""
    ranks = [
        sum(np.sort(axis).searchsorted(axis, side) for side in ("left", "right"))
        for axis in points.T
    ]
    return np.sqrt(3) * (np.column_stack(ranks) / len(points) - 1)


def _lie_differently(old: Floats, new: Floats) -> bool:
    """Tell whether one sample has far more points than the other on one side of some plane."""
    ahead = np.arange(1, len(old) + len(new))
    chance = np.sqrt(ahead * (1 - ahead / (len(ahead) + 1)))
    for ones, others in zip(_projections(old), _projections(new), strict=True):
        planes = np.sort(np.append(ones, others))[1:]
        leads = np.sort(ones).searchsorted(planes) - np.sort(others).searchsorted(planes)
        if (np.abs(leads) > _SIGNIFICANT * chance).any():
            return True
    return False


def _projections(points: Floats) -> list[Floats]:
    """Return the points along each axis and along the diagonals between two."""
    axes, following = points.T, np.roll(points.T, 1, axis=0)
    return [*axes, *(axes + following), *(axes - following)]


def _neighbours(points: Floats, middles: Floats, count: int) -> Ints:
    from scipy.spatial import KDTree

    return KDTree(points).query(middles, min(count, len(points)))[1]


def share_places(old: Probes, new: Probes, n: int) -> bool:
    """Tell whether many rows have taken another's place, as on a lattice shifted by whole cells."""
    earlier = set(map(tuple, old.scattered.tolist()))
    arrivals = new.scattered[(old.scattered != new.scattered).any(axis=1)]
    found = sum(place in earlier for place in map(tuple, arrivals.tolist()))
    return found > max(0.5 * len(old.scattered) ** 2 / n, 1)
