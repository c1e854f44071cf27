"""Tells whether large arrays are equal or a graph is symmetric, at about the speed of reading."""

import numpy as np

from geotool.base.arrays import Array, UInt32s, UInt64s
from geotool.base.jit import inlined, lean_kernel
from geotool.base.threads import over_ranges, useful_threads

_ODD = np.uint64(0x5851F42D4C957F2D)


def checksum(values: Array, first: int, threads: int = 1) -> int:
    """Hash values that start at flat position `first`, so that the parts' hashes add up."""
    words = values.reshape(-1).view(f"u{values.itemsize}")
    parts = over_ranges(
        lambda start, stop: int(_hash_words(words[start:stop], first + start)),
        len(words),
        useful_threads(len(words) // 16, threads),
    )
    return sum(parts) % 2**64


@lean_kernel
def _hash_words(words: UInt32s | UInt64s, first: int) -> np.uint64:
    digest = np.uint64(0)
    for index in range(len(words)):
        digest += mixed(np.uint64(words[index]), first + index)
    return digest


@inlined
def mixed(word: np.uint64, place: int) -> np.uint64:
    word += np.uint64(place) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return word ^ (word >> np.uint64(32))


@inlined
def arc_checksum(tail: int, head: int, weight: float) -> np.uint64:
    """Return a number that the reverse arc's cancels, modulo 2**64, if it has the same weight."""
    bits = np.float64(weight + 0.0).view(np.uint64)  # adding 0 unifies -0 and 0
    mark = stirred(
        stirred(np.uint64(min(tail, head) + 1) * _ODD ^ bits) + np.uint64(max(tail, head))
    )
    return mark * np.uint64(np.sign(head - tail))


@inlined
def stirred(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(32))) * _ODD
    value = (value ^ (value >> np.uint64(29))) * _ODD
    return value ^ (value >> np.uint64(32))
