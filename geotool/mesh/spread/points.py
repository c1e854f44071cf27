"""Joins the points that ranks hold, of which those on an interface have several copies."""

from collections.abc import Sequence

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, offsets_of
from geotool.base.communicator import Communicator, together
from geotool.base.directory import ROUNDING, Directory
from geotool.base.halo import rank_starts
from geotool.errors import InputError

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


def _slack(points: Floats, comm: Communicator) -> float:
    """A coordinate near 0 is rounded like the others."""
    return ROUNDING * comm.max(np.array([abs(points).max(initial=0)]))[0]
