"""Takes `times=` in each of its forms."""

import os
from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.checks import as_floats
from geotool.base.communicator import Communicator, require_agreement, together
from geotool.errors import InputError
from geotool.io.times import read_times
from geotool.metrics.slowest import checked_times
from geotool.pipeline.inputs import checked_labels
from geotool.pipeline.origin import Timing
from geotool.results.partition import Partition


def timing_of(times: Any, previous: Any, has_weights: bool, comm: Communicator) -> Timing | None:
    """Return what there is to learn from. Without times, given weights replace an estimate."""
    part = previous if isinstance(previous, Partition) else None
    estimate = part.origin.estimate if part else None
    is_timed = times is not None and times is not False
    is_carried = estimate is not None and times is None and not has_weights
    require_agreement(comm, {"whether times or their estimate count": (is_timed, is_carried)})
    if not is_timed:
        return Timing(estimate) if is_carried else None
    if previous is None:
        raise InputError("times needs previous=, the partition whose blocks were timed")
    seconds = _seconds(times, previous, comm)
    require_agreement(comm, {"times": seconds.tolist()})
    if part is None:
        return Timing(None, seconds)
    return Timing(estimate, seconds, part.shares, part.block_weights)


def _seconds(times: Any, previous: Any, comm: Communicator) -> Floats:
    """Return a time for each previous block. A single number is that of this rank's block."""
    is_path, k = isinstance(times, str | os.PathLike), getattr(previous, "k", None)
    with together(comm):
        if not is_path:
            times = as_floats(times, "times")
        highest = int(checked_labels(previous).max(initial=0)) if is_path and k is None else 0
    own, highest = comm.gather(None if is_path or times.ndim else times), max(comm.gather(highest))
    with together(comm):
        if is_path:
            return read_times(times, k or highest + 1)
        if comm.size > 1 and all(each is not None for each in own):
            if k not in (None, comm.size):
                raise InputError(
                    f"times is one number on each of {comm.size} ranks, but previous has {k} "
                    "blocks; pass the times of all blocks on each rank"
                )
            times = np.array(own)
        if times.ndim != 1:
            raise InputError(f"times must have a number for each block; got shape {times.shape}")
        return checked_times(times, k or len(times))
