"""The ranks of the host's own communicator. The host does the talking, so the helper has no MPI."""

import pickle
from itertools import pairwise
from typing import TypeVar

import numpy as np

from geotool.as_metis.host import Host, Kind
from geotool.base.arrays import Array, Ints, bytes_of, offsets_of, row_bytes
from geotool.base.communicator import Communicator

T = TypeVar("T")

# MPI counts in 32 bits, and the host holds a copy of each message.
MESSAGE_BYTES = 2**28


class HostRanks(Communicator):
    """If one rank ends its call early, the next operation raises `RanksParted` on the others."""

    def __init__(self, host: Host, rank: int, size: int) -> None:
        self._host, self.rank, self.size = host, rank, size

    def sum(self, values: Array) -> Array:
        return self._reduced(Kind.SUM, values)

    def max(self, values: Array) -> Array:
        return self._reduced(Kind.MAX, values)

    def sum_before(self, values: Array) -> Array:
        before = self._reduced(Kind.SUM_BEFORE, values)
        return before if self.rank else np.zeros_like(values)

    def gather(self, value: T) -> list[T]:
        pickled = np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)
        joined, bounds = self._joined(pickled)
        return [pickle.loads(joined.data[start:stop]) for start, stop in pairwise(bounds)]

    def gather_rows(self, rows: Array) -> Array:
        joined, _ = self._joined(bytes_of(rows))
        return joined.view(rows.dtype).reshape(-1, *rows.shape[1:])

    def exchange(self, rows: Array, counts: Ints) -> tuple[Array, Ints]:
        counts, width = np.asarray(counts, np.int64), row_bytes(rows)
        arriving = self._host.collective(Kind.COUNT, counts, into=np.empty_like(counts))
        received = np.empty((arriving.sum(), *rows.shape[1:]), rows.dtype)
        outgoing, incoming = bytes_of(rows), bytes_of(received)
        largest = self.max(np.array([max(len(outgoing), len(incoming))], np.int64))[0]
        if largest <= MESSAGE_BYTES:
            self._exchange_bytes(outgoing, counts * width, incoming, arriving * width)
            return received, arriving
        turns = -(-largest // MESSAGE_BYTES)
        for turn in range(turns):
            sent = _shares(outgoing, counts * width, turn, turns)
            places = _shares(incoming, arriving * width, turn, turns)
            sizes, lengths = (np.array([*map(len, parts)]) for parts in (sent, places))
            arrived = np.empty(lengths.sum(), np.uint8)
            self._exchange_bytes(np.concatenate(sent), sizes, arrived, lengths)
            for place, part in zip(places, _shares(arrived, lengths, 0, 1), strict=True):
                place[:] = part
        return received, arriving

    def _reduced(self, kind: Kind, values: Array) -> Array:
        values = np.asarray(values)
        wide = values.astype(np.float64 if values.dtype.kind == "f" else np.int64, copy=False)
        result = self._host.collective(kind, wide, into=np.empty(wide.shape, wide.dtype))
        return result.astype(values.dtype, copy=False)

    def _joined(self, own: Array) -> tuple[Array, Ints]:
        """Return all ranks' bytes, and where those of each begin."""
        sizes, size = np.empty(self.size, np.int64), np.array([len(own)], np.int64)
        self._host.collective(Kind.GATHER, _layout(np.full(self.size, 8)), size, into=sizes)
        joined, bounds = np.empty(sizes.sum(), np.uint8), offsets_of(sizes)
        for start in range(0, len(joined), MESSAGE_BYTES):
            window = bounds.clip(start, start + MESSAGE_BYTES)
            first, stop = (window[self.rank : self.rank + 2] - bounds[self.rank]).clip(0)
            into = joined[start : start + MESSAGE_BYTES]
            self._host.collective(Kind.GATHER, _layout(np.diff(window)), own[first:stop], into=into)
        return joined, bounds

    def _exchange_bytes(self, sent: Array, sizes: Ints, into: Array, lengths: Ints) -> None:
        self._host.collective(Kind.EXCHANGE, _layout(sizes), _layout(lengths), sent, into=into)


def _layout(sizes: Ints) -> Array:
    """Return MPI's counts and displacements."""
    return np.array([sizes, offsets_of(sizes)[:-1]], np.intc)


def _shares(data: Array, sizes: Ints, turn: int, turns: int) -> list[Array]:
    """Return of each rank's bytes those that travel in this turn."""
    starts, stops = (offsets_of(sizes)[:-1] + sizes * each // turns for each in (turn, turn + 1))
    return [data[start:stop] for start, stop in zip(starts, stops, strict=True)]
