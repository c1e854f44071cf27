"""Rows that travel to other ranks, and the answers that come back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Ints, bytes_of, offsets_of, row_bytes, spans, stable_order
from geotool.base.communicator import Communicator


class Runs(NamedTuple):
    """Rows of several lengths: row i is ``values[offsets[i]:offsets[i + 1]]``."""

    offsets: Array
    values: Array

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets).astype(np.int64, copy=False)

    def take(self, rows: Ints) -> "Runs":
        starts = self.offsets[rows]
        sizes = self.offsets[rows + 1] - starts
        return Runs(offsets_of(sizes), self.values.take(spans(starts, sizes), axis=0))


class Errand:
    """Sends each row to a rank, and brings an answer for it back. All ranks call each method.

    Rows arrive in the order of their senders, and those of one sender in its order.
    """

    def __init__(self, ranks: Ints, comm: Communicator) -> None:
        self._comm, self._order = comm, stable_order(ranks)
        self._counts = np.bincount(ranks, minlength=comm.size)

    def send(self, rows: Array) -> Array:
        arrived, self._arrivals = self._comm.exchange(rows.take(self._order, axis=0), self._counts)
        return arrived

    def answer(self, rows: Array) -> Array:
        answers = np.empty((len(self._order), *rows.shape[1:]), rows.dtype)
        answers[self._order] = self._comm.exchange(rows, self._arrivals)[0]
        return answers

    def send_runs(self, runs: Runs) -> Runs:
        return self._exchanged(runs.take(self._order), self._counts)

    def answer_runs(self, runs: Runs) -> Runs:
        places = np.empty_like(self._order)
        places[self._order] = np.arange(len(places))
        return self._exchanged(runs, self._arrivals).take(places)

    def _exchanged(self, runs: Runs, counts: Ints) -> Runs:
        sizes, _ = self._comm.exchange(runs.sizes, counts)
        values, _ = self._comm.exchange(runs.values, np.diff(runs.offsets[offsets_of(counts)]))
        return Runs(offsets_of(sizes), values)


class Lookup:
    """Fetches what other ranks know of some items. All ranks call each method.

    Rank r has the items from ``starts[r]`` on. The methods take the values of those, and return
    the values of the items with the given `numbers`.
    """

    def __init__(self, numbers: Array, starts: Ints, comm: Communicator) -> None:
        self._errand = Errand(ranks_of(numbers, starts), comm)
        self._wanted = self._errand.send(numbers.astype(np.int64, copy=False)) - starts[comm.rank]

    def rows(self, values: Array) -> Array:
        return self._errand.answer(values.take(self._wanted, axis=0))

    def runs(self, offsets: Array, values: Array) -> Runs:
        return self._errand.answer_runs(Runs(offsets, values).take(self._wanted))


def ranks_of(numbers: Array, starts: Ints) -> Ints:
    """Return the rank that has each item."""
    return starts.searchsorted(numbers, "right") - 1


def exchanged_at_once(
    parts: Sequence[tuple[Array, Ints]], comm: Communicator
) -> tuple[list[Array], Ints]:
    """Exchange several arrays, each with its counts, in one message between any two ranks.

    Returns what arrives of each, and how many rows of the first one each rank sent.
    """
    if comm.size == 1:
        return [rows for rows, _ in parts], parts[0][1]
    counts = np.column_stack([each for _, each in parts]).astype(np.int64)
    widths = np.array([row_bytes(rows) for rows, _ in parts])
    ends = np.cumsum(counts * widths, axis=0)
    flat = [bytes_of(rows) for rows, _ in parts]

    def letter(rank: int) -> list[Array]:
        """Return the counts for a rank, and then its bytes of each array."""
        bounds = zip(flat, ends[rank] - counts[rank] * widths, ends[rank], strict=True)
        return [counts[rank].view(np.uint8), *(each[start:stop] for each, start, stop in bounds)]

    is_partner = counts.any(axis=1) & (np.arange(comm.size) != comm.rank)
    pieces = [piece for rank in np.flatnonzero(is_partner).tolist() for piece in letter(rank)]
    heading = counts[0].nbytes
    mail, sizes = comm.exchange(
        np.concatenate([flat[0][:0], *pieces]), (heading + counts @ widths) * is_partner
    )
    letters, starts = {comm.rank: letter(comm.rank)}, offsets_of(sizes)
    for rank in np.flatnonzero(sizes).tolist():
        data = mail[starts[rank] : starts[rank + 1]]
        lengths = data[:heading].view(np.int64) * widths
        letters[rank] = np.split(data, heading + offsets_of(lengths)[:-1])
    senders, received = sorted(letters), np.zeros_like(counts)
    headings, *columns = zip(*map(letters.__getitem__, senders), strict=True)
    received[senders] = np.concatenate(headings).view(np.int64).reshape(len(senders), -1)
    arrays = [
        np.concatenate(column).view(rows.dtype).reshape(total, *rows.shape[1:])
        for (rows, _), column, total in zip(parts, columns, received.sum(axis=0), strict=True)
    ]
    return arrays, received[:, 0].copy()
