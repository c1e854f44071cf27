"""Decides which rank gets each point, so that each holds one exact stretch of the curve.

The splitters come from a histogram of the keys and a bisection within the bins that they fall
in. Every message is one number per rank or per bin; gathering samples from all ranks, as a
plain sample sort does, would grow with the square of their number.
"""

import numpy as np

from geotool.arrays import Array, Floats, Ints
from geotool.communicator import Communicator
from geotool.jit import lean_kernel
from geotool.kmeans.curve import BIN_SHIFT, first_words, whole_keys
from geotool.kmeans.hilbert import Curve
from geotool.threads import useful_threads

_UNDECIDED = -1


def destinations(
    curve: Curve, points: Floats, starts: Ints, comm: Communicator, threads: int
) -> Array:
    """Return each point's rank, given the curve positions where ranks 1, 2, ... start."""
    words, counts = first_words(curve, points, useful_threads(len(points), threads))
    bin_sizes = comm.sum(counts.sum(axis=0))
    bin_ends = np.cumsum(bin_sizes)
    split_bins = np.searchsorted(bin_ends, starts, side="right")
    rank_of_bin = np.searchsorted(starts, bin_ends - bin_sizes, side="right").astype(np.int32)
    rank_of_bin[split_bins] = _UNDECIDED

    undecided = np.empty(counts[:, rank_of_bin == _UNDECIDED].sum(), np.int64)
    _look_up_ranks(words, rank_of_bin, undecided)
    ranks = words.view(np.int32)

    keys = whole_keys(curve, points[undecided])
    order = np.argsort(keys, kind="stable")
    decided_before = np.cumsum(np.where(rank_of_bin == _UNDECIDED, 0, bin_sizes))[split_bins]
    cuts = _cuts(keys[order], split_bins, starts - decided_before, comm)
    ranks[undecided[order]] = np.searchsorted(cuts, np.arange(len(order)), side="right")
    return ranks


def _cuts(keys: Array, bins: Ints, wanted: Ints, comm: Communicator) -> Ints:
    """Return how many of this rank's sorted keys are among the `wanted` lowest of all ranks."""
    splitters = bins.astype(np.uint64) << np.uint64(32 + BIN_SHIFT)
    exact = np.zeros(len(wanted), bool)
    for bit in reversed(range(32 + BIN_SHIFT)):
        trial = splitters | np.uint64(1 << bit)
        lower = comm.sum(np.searchsorted(keys, trial))
        splitters = np.where(lower <= wanted, trial, splitters)
        exact |= lower == wanted
        if exact.all():
            return np.searchsorted(keys, splitters)
    below = np.searchsorted(keys, splitters)
    tied = np.searchsorted(keys, splitters, side="right") - below
    # Ties go by input order, which is rank order.
    return below + np.clip(wanted - comm.sum(below) - comm.sum_before(tied), 0, tied)


@lean_kernel
def _look_up_ranks(words: Array, rank_of_bin: Array, undecided: Ints) -> None:
    """Overwrite each word with its bin's rank, and list the points whose bin is split."""
    listed = 0
    for point in range(len(words)):
        rank = rank_of_bin[words[point] >> BIN_SHIFT]
        words[point] = rank
        if rank == _UNDECIDED:
            undecided[listed] = point
            listed += 1
