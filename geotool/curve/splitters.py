"""Decides which rank gets each point, so that each holds one exact stretch of the curve.

The splitters come from a histogram of the keys and a bisection within the bins that they fall
in. Every message is one number per rank or per bin; gathering samples from all ranks, as a
plain sample sort does, would grow with the square of their number.
"""

import numpy as np

from geotool.base.arrays import Array, Floats, Int32s, Ints, UInt32s
from geotool.base.communicator import Communicator
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.curve.buckets import next_slot
from geotool.curve.hilbert import Curve, whole_keys
from geotool.curve.sort import sort_along

_BIN_SHIFT = 16
_UNDECIDED = -1


def route(
    curve: Curve, points: Floats, words: UInt32s, starts: Ints, comm: Communicator, threads: int
) -> tuple[Array, Ints]:
    """Return each point's place among those sent, and how many go to each rank.

    `words` are the points' first key words. Ranks 1, 2, ... begin at the curve positions `starts`.
    """

    def count(start: int, stop: int) -> UInt32s:
        sizes = np.zeros(1 << 32 - _BIN_SHIFT, np.uint32)
        _count_by_bin(words[start:stop], sizes)
        return sizes

    by_thread = over_ranges(count, len(points), useful_threads(len(points), threads))
    own_sizes = np.array(by_thread, np.int64).sum(axis=0)
    sizes = comm.sum(own_sizes)
    ends = np.cumsum(sizes)
    split_bins = np.searchsorted(ends, starts, side="right")
    is_whole = np.ones(len(sizes), bool)
    is_whole[split_bins] = False
    rank_of_bin = np.searchsorted(starts, ends - sizes, side="right").astype(np.int32)
    rank_of_bin[split_bins] = _UNDECIDED

    undecided = np.empty(own_sizes[~is_whole].sum(), np.int64)
    ranks = np.empty(len(points), np.int32)
    _look_up_ranks(words, rank_of_bin, ranks, undecided)
    undecided = undecided[sort_along(curve, points[undecided], threads)[0]]
    keys = whole_keys(curve, points[undecided])
    cuts = _cuts(keys, split_bins, starts - np.cumsum(sizes * is_whole)[split_bins], comm)
    ranks[undecided] = np.searchsorted(cuts, np.arange(len(keys)), side="right")

    sent = np.bincount(rank_of_bin[is_whole], own_sizes[is_whole], comm.size).astype(np.int64)
    sent += np.bincount(ranks[undecided], minlength=comm.size)
    _number_by_rank(ranks, np.cumsum(sent) - sent)
    return ranks, sent


def _cuts(keys: Array, bins: Ints, wanted: Ints, comm: Communicator) -> Ints:
    """Return how many of this rank's sorted keys are among the `wanted` lowest of all ranks."""
    splitters = bins.astype(np.uint64) << np.uint64(32 + _BIN_SHIFT)
    exact = np.zeros(len(wanted), bool)
    for bit in reversed(range(32 + _BIN_SHIFT)):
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
def _count_by_bin(words: UInt32s, sizes: UInt32s) -> None:
    for point in range(len(words)):
        sizes[words[point] >> _BIN_SHIFT] += 1


@lean_kernel
def _look_up_ranks(words: UInt32s, rank_of_bin: Int32s, ranks: Int32s, undecided: Ints) -> None:
    """Give each point its bin's rank, and list the points whose bin is split."""
    listed = 0
    for point in range(len(words)):
        rank = rank_of_bin[words[point] >> _BIN_SHIFT]
        ranks[point] = rank
        if rank == _UNDECIDED:
            undecided[listed] = point
            listed += 1


@lean_kernel
def _number_by_rank(ranks: Int32s, cursors: Ints) -> None:
    """Overwrite each point's rank with its place when the ranks' points are laid end to end."""
    for point in range(len(ranks)):
        ranks[point] = next_slot(cursors, np.uint32(ranks[point]))
