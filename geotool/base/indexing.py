"""Picks, places and counts rows by 32-bit indices, which numpy would first copy into wider ones."""

import math

import numpy as np

from geotool.base.arrays import Array, Bytes, Indices, Int32s, Ints, Labels, TwoD
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads

Words = TwoD[Int32s | Bytes]


def taken(values: Array, places: Indices, threads: int = 1) -> Array:
    """Return `values[places]`. No place is checked."""
    rows = np.empty((len(places), *values.shape[1:]), values.dtype)
    source, target = _words(values), _words(rows)
    threads = useful_threads(len(places), threads)
    over_ranges(lambda a, b: _take(source, places[a:b], target[a:b]), len(places), threads)
    return rows


def put_rows(values: Array, places: Int32s, rows: Array, threads: int) -> None:
    """Do `rows[places] = values`, but for the places beyond the end."""
    source, target = _words(values), _words(rows)
    threads = useful_threads(len(places), threads)
    over_ranges(lambda a, b: _put(source[a:b], places[a:b], target), len(places), threads)


def counts_of(labels: Labels, k: int) -> Ints:
    """Return how often each of the labels below `k` occurs."""
    counts = np.zeros(k, np.int64)
    _count(labels, counts)
    return counts


def _words(values: Array) -> Array:
    rows = np.ascontiguousarray(values).reshape(len(values), math.prod(values.shape[1:]))
    return rows.view(np.uint8 if rows.itemsize % 4 else np.int32)


@lean_kernel
def _take(values: Words, places: Indices, rows: Words) -> None:
    if values.shape[1] == 1:  # a loop over one column would cost more than the copying
        for row in range(len(places)):
            rows[row, 0] = values[np.uint64(places[row]), 0]
        return
    for row in range(len(places)):
        for column in range(values.shape[1]):
            rows[row, column] = values[np.uint64(places[row]), column]


@lean_kernel
def _put(values: Words, places: Int32s, rows: Words) -> None:
    for row in range(len(places)):
        if places[row] < len(rows):
            for column in range(values.shape[1]):
                rows[np.uint32(places[row]), column] = values[row, column]


@lean_kernel
def _count(labels: Labels, counts: Ints) -> None:
    for label in labels:
        counts[np.uint32(label)] += 1
