"""Finds old points by their coordinates, on whichever ranks they are."""

import numpy as np

from geotool.base.arrays import Array, Flags, Floats, Ints, Labels, spans
from geotool.base.communicator import Communicator
from geotool.base.errands import Errand
from geotool.pipeline.imprint import keys_of

ABSENT = -1
# No mesh is aligned with this direction, so a tiny step along it leaves no two points as near.
_NUDGE = 1e-9 * np.array([0.317, 0.529, 0.787])


def at_same_place(old: Floats, tags: Array, new: Floats, comm: Communicator) -> tuple[Ints, Ints]:
    """Return for each new point the row of `tags` of the old point at its place, or `ABSENT`.

    Points that coincide are paired in their order. The second result counts, for each column,
    the points of all ranks for which another pairing could give another tag.
    """
    old_keys, new_keys = keys_of(old), keys_of(new)
    if comm.size == 1:
        return _paired(old_keys, tags, new_keys)
    olds, news = (Errand((keys >> 32) % comm.size, comm) for keys in (old_keys, new_keys))
    found, doubts = _paired(olds.send(old_keys), olds.send(tags), news.send(new_keys))
    return news.answer(found), comm.sum(doubts)


def _paired(old_keys: Ints, tags: Ints, new_keys: Ints) -> tuple[Ints, Ints]:
    by_key = np.argsort(old_keys, kind="stable")
    old_keys, tags = old_keys[by_key], tags[by_key]
    rows = np.flatnonzero(_may_be_among(new_keys, old_keys))
    rows = rows[np.argsort(new_keys[rows], kind="stable")]
    keys = new_keys[rows]
    starts, stops = old_keys.searchsorted(keys), old_keys.searchsorted(keys, "right")
    firsts, lasts = keys.searchsorted(keys), keys.searchsorted(keys, "right")
    partners = starts + np.arange(len(keys)) - firsts
    is_paired = partners < stops
    found = np.full((len(new_keys), tags.shape[1]), ABSENT)
    found[rows[is_paired]] = tags[partners[is_paired]]
    changes = np.cumsum(np.diff(tags, axis=0, prepend=tags[:1]) != 0, axis=0)
    is_mixed = changes[stops[is_paired] - 1] != changes[starts[is_paired]]
    is_outnumbered = (lasts - firsts > stops - starts)[is_paired, None]
    return found, (is_mixed | is_outnumbered).sum(axis=0)


def _may_be_among(keys: Ints, others: Ints) -> Flags:
    """Rule out most keys that are not among the others, far faster than a search would."""
    is_taken = np.zeros(8 << len(others).bit_length(), bool)
    is_taken[others & len(is_taken) - 1] = True
    return is_taken[keys & len(is_taken) - 1]


def of_nearest(
    old: Floats, labels: Labels, new: Floats, sample: Floats, comm: Communicator, threads: int
) -> Labels:
    """Return the label of the old point nearest to each new one. All ranks have the `sample`.

    Each rank searches one slab of the old points.
    """
    from scipy.spatial import KDTree

    widths = np.subtract(*np.quantile(sample, [0.95, 0.05], axis=0))
    axis, new = widths.argmax(), new + widths.max() * _NUDGE[: len(widths)]
    walls = np.quantile(sample[:, axis], np.arange(1, comm.size) / comm.size)
    to_slabs = Errand(walls.searchsorted(old[:, axis]), comm)
    old, labels = to_slabs.send(old), to_slabs.send(labels)
    _, firsts = np.unique(keys_of(old), return_index=True)
    tree = KDTree(old[firsts], balanced_tree=False, compact_nodes=False)
    labels = np.append(labels[firsts], np.int32(ABSENT))  # for an empty slab

    def search(points: Floats, slabs: Ints) -> tuple[Floats, Labels]:
        errand = Errand(slabs, comm)
        distances, nearest = tree.query(errand.send(points), workers=threads)
        return errand.answer(distances), errand.answer(labels[nearest])

    distances, found = search(new, walls.searchsorted(new[:, axis]))
    lowest = walls.searchsorted(new[:, axis] - distances)
    counts = walls.searchsorted(new[:, axis] + distances, "right") + 1 - lowest
    counts[counts == 1] = 0  # only a point near a wall can have a nearer one behind it
    rows = np.arange(len(new)).repeat(counts)
    distances, candidates = search(new[rows], spans(lowest, counts))
    best = np.lexsort((candidates, distances, rows))[np.diff(rows, prepend=-1) > 0]
    found[rows[best]] = candidates[best]
    return found
