"""Sums that do not depend on how the terms are spread over threads or ranks.

One that is too large for a float is infinite.
"""

import math

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.base.communicator import Communicator

# Two int64 digits of 30 bits hold more than a float64 does, and 2^33 terms cannot overflow them.
_DIGIT_BITS = 30


def block_sums(values: Floats, labels: Array, k: int, comm: Communicator) -> Floats:
    """Sum the non-negative `values` of each block as scaled integers, whose order is no matter."""
    largest = np.zeros(k)
    np.maximum.at(largest, labels, values)
    is_infinite = np.isinf(largest := comm.max(largest))
    if is_infinite.any():
        finite = block_sums(np.where(np.isinf(values), 0, values), labels, k, comm)
        return np.where(is_infinite, np.inf, finite)
    _, exponents = np.frexp(largest)
    scaled = np.ldexp(values, (_DIGIT_BITS - exponents)[labels])
    high = scaled.astype(np.int64)
    low = np.rint((scaled - high) * 2.0**_DIGIT_BITS).astype(np.int64)
    digits = np.zeros((2, k), np.int64)
    np.add.at(digits[0], labels, high)
    np.add.at(digits[1], labels, low)
    digits = comm.sum(digits)
    with np.errstate(over="ignore"):
        return np.ldexp(digits[0] + digits[1] / 2.0**_DIGIT_BITS, exponents - _DIGIT_BITS)


def total(values: Array) -> float:
    """Sum non-negative values exactly."""
    try:
        return math.fsum(values)
    except OverflowError:
        return math.inf
