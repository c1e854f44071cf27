"""Names for the array types in signatures, and the index arithmetic of ragged arrays."""

import math
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Float32s = NDArray[np.float32]
Ints = NDArray[np.int64]
Int32s = NDArray[np.int32]
UInt64s = NDArray[np.uint64]
UInt32s = NDArray[np.uint32]
UInt16s = NDArray[np.uint16]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Labels = Int32s
Indices = Int32s | Ints  # as scipy has them

# Kernels are compiled for their annotations, in which an array has one dimension unless marked.
_Kind = TypeVar("_Kind")
TwoD = Annotated[_Kind, 2]
ThreeD = Annotated[_Kind, 3]


def in_space(points: Array) -> Floats:
    """Return points (..., dim) with three coordinates, of which the missing ones are 0."""
    if (missing := 3 - points.shape[-1]) == 0:
        return np.ascontiguousarray(points, dtype=np.float64)
    return np.concatenate([points, np.zeros((*points.shape[:-1], missing))], axis=-1)


def read_only(array: Array) -> Array:
    """Return a view that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view


def as_kind(array: Array, dtype: DTypeLike) -> Array:
    """Return the array as a kernel takes it, copying only if need be."""
    array = np.asarray(array, dtype, order="C")
    return array if array.flags.aligned else array.copy()


def bytes_of(rows: Array) -> Bytes:
    """Return a view of a contiguous array's bytes, and a copy of any other's."""
    return np.ascontiguousarray(rows).reshape(-1).view(np.uint8)


def row_bytes(rows: Array) -> int:
    return rows.itemsize * math.prod(rows.shape[1:])


def offsets_of(sizes: Array) -> Ints:
    """Return where runs of the given sizes start, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def spans(starts: Array, sizes: Array) -> Ints:
    """Concatenate ``range(start, start + size)`` for each pair."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def index_type(largest: int) -> type[np.signedinteger[Any]]:
    """Return the narrowest type that scipy accepts for indices up to `largest`."""
    return np.int32 if largest < 2**31 else np.int64


def stable_order(keys: Array) -> Ints:
    # numpy sorts keys of up to 16 bits by radix, several times faster.
    return np.argsort(keys.astype(np.min_scalar_type(keys.max(initial=0))), kind="stable")


def distinct(values: Array) -> Ints:
    """Return whole numbers in order, each once. `np.unique` hashes, which is far slower."""
    ordered = np.sort(values.astype(np.int64), axis=None)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]
