"""Turns a partition of rows with global ids into one of the whole mesh's points, and back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geotool.base.arrays import Array
from geotool.base.communicator import Communicator
from geotool.base.directory import Directory

_PER_POINT = "labels", "weights", "keep_together", "fixed"


def with_rows(part: Any, carry: Callable[[Array, str], Array], **changes: Any) -> Any:
    """Return the Partition with all that it has for each point carried to other rows."""
    given = {name: getattr(part, name) for name in _PER_POINT}
    carried = {name: carry(rows, name) for name, rows in given.items() if rows is not None}
    is_moved = np.zeros(len(part.labels), bool)
    is_moved[part.moved] = True
    return replace(part, **carried, moved=np.flatnonzero(carry(is_moved, "moved")), **changes)


def in_id_order(part: Any, comm: Communicator) -> Any:
    """Return the Partition as its run made it: each point once, in the order of the ids."""
    directory = Directory(part.global_ids, comm)
    return with_rows(part, directory.collect, mesh=None, global_ids=None, run_notes=part.notes)
