"""Makes one value of those that the copies of a point or cell have on several ranks."""

from collections.abc import Mapping, Sequence

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, offsets_of
from geotool.base.communicator import Communicator, together
from geotool.base.directory import ROUNDING, Directory
from geotool.base.errands import Lookup
from geotool.base.halo import rank_starts
from geotool.errors import InputError
from geotool.mesh.spread.relations import columns_of, related, tails_of

COORDINATES = "the coordinates"


def ids_or_rank_order(ids: Ints | None, count: int, name: str, comm: Communicator) -> Ints:
    """Return the ids of this rank's `count` rows. If no rank has any, they count all rows."""
    starts = rank_starts(count, comm)
    given = comm.gather(ids is not None if count else None)
    if True in given and False in given:
        raise InputError(
            f"rank {given.index(True)} passes {name}, but rank {given.index(False)} does not"
        )
    return starts[comm.rank] + np.arange(count) if ids is None else ids


def collected(
    columns: Sequence[Array | None], lengths: Sequence[int], directory: Directory, name: str
) -> Array | None:
    """Bring home the values of the directory's rows, which come in parts of these `lengths`.

    A part may lack them if none of its rows count. Returns None if all parts do.
    """
    comm, bounds = directory.comm, offsets_of(np.array(lengths, np.int64))
    needed = np.diff(offsets_of(directory.counts)[bounds]) > 0
    columns = [each if is_needed else None for each, is_needed in zip(columns, needed, strict=True)]
    own = {(each.shape[1:], each.dtype.str) for each in columns if each is not None}
    layouts = [(rank, *each) for rank, found in enumerate(comm.gather(own)) for each in found]
    if not layouts:
        return None
    (first, shape, _), dtype = layouts[0], np.result_type(*(each[2] for each in layouts))
    values = np.zeros((bounds[-1], *shape), dtype)
    with together(comm):
        for part in np.flatnonzero(needed):
            if (column := columns[part]) is None:
                raise InputError(f"the ranks disagree on {name}: only some of the mesh has values")
            if column.shape[1:] != shape:
                raise InputError(
                    f"the ranks disagree on {name}: the rows have shape {column.shape[1:]} here, "
                    f"and {shape} on rank {first}"
                )
            values[bounds[part] : bounds[part + 1]] = column
    return directory.collect(values, name, _slack(values, comm) if name == COORDINATES else 0.0)


def fetched_sets(
    given: Sequence[Mapping[str, Ints]],
    names: list[str],
    lengths: Sequence[int],
    directory: Directory,
    lookup: Lookup,
) -> dict[str, Ints]:
    """Return the sets among the items of `lookup`, from those of parts with these `lengths`.

    An item is in a set if any of its copies that count is.
    """
    if not names:
        return {}
    numbers = {name: number for number, name in enumerate(names)}
    listed = [np.empty((0, 2), np.int64)] + [
        np.column_stack([first + members, np.full(len(members), numbers[name])])
        for first, sets in zip(offsets_of(np.array(lengths, np.int64)), given, strict=False)
        for name, members in sets.items()
        if name in numbers
    ]
    pairs = np.concatenate(listed).astype(np.int64)
    rows, sets = pairs[directory.counts[pairs[:, 0]]].T
    at_home = related(directory.numbers[rows], sets, directory.starts, len(names), directory.comm)
    offsets, sets = columns_of(at_home, lookup)
    members = tails_of(offsets)[np.argsort(sets, kind="stable")]
    ends = np.cumsum(np.bincount(sets, minlength=len(names)))
    return dict(zip(names, np.split(members, ends), strict=False))


def _slack(points: Floats, comm: Communicator) -> float:
    """A coordinate near 0 is rounded like the others."""
    return ROUNDING * comm.max(np.array([abs(points).max(initial=0)]))[0]
