"""Turns the caller's arrays and counts into plain ones, or says what is wrong with them."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotool.base.arrays import Array, Floats, Ints, Labels
from geotool.errors import InputError

LARGEST_LABEL = 2**31 - 2
# Up to this many blocks may outnumber the points. Beyond it, the labels must be something else.
SPARE_BLOCKS = 2**16


def as_points(points: ArrayLike) -> Floats:
    """Return C-contiguous float64 coordinates of shape (n, 2) or (n, 3), copying only if needed."""
    array = as_floats(points, "points")
    if array.ndim == 1 or array.shape[1:] == (1,):  # on a line
        array = np.column_stack([array, np.zeros(len(array))])
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        transposed = array.ndim == 2 and array.shape[0] in (2, 3) and array.shape[1] > 3
        hint = "; pass the transpose, one row for each point" if transposed else ""
        raise InputError(
            f"points must have shape (n, 1), (n, 2) or (n, 3); got {array.shape}{hint}"
        )
    require_finite(array, "points")
    return array


def as_weights(weights: ArrayLike, n: int) -> Floats:
    """Return finite, non-negative float64 weights of shape (n,), or (n, m) with m > 1."""
    array = as_floats(weights, "weights")
    if array.ndim not in (1, 2) or len(array) != n or array.shape[1:] == (0,):
        raise InputError(
            f"weights must have shape ({n},) or ({n}, m), one row for each point; got {array.shape}"
        )
    return _amounts(array[:, 0] if array.shape[1:] == (1,) else array, "weights")


def as_sizes(sizes: ArrayLike, n: int) -> Floats:
    """Return how many values each of `n` points sends."""
    array = as_floats(sizes, "sizes")
    if array.shape not in ((n,), (n, 1)):
        raise InputError(f"sizes must have shape ({n},), one for each point; got {array.shape}")
    return _amounts(array.reshape(n), "sizes")


def _amounts(array: Floats, name: str) -> Floats:
    require_finite(array, name)
    if array.size and array.min() < 0:
        row = first_row(array < 0)
        raise InputError(f"{name} must not be negative; row {row} is {array[row].tolist()}")
    return array


def as_labels(labels: Any, n: int | None = None, least: int = 0) -> Labels:
    """Return any tool's block numbers, or those of a Partition, as int32."""
    labels = getattr(labels, "labels", labels)
    is_plain = type(labels) is np.ndarray and labels.dtype.kind in "iu"
    array = labels if is_plain else as_floats(labels, "labels")
    if array.ndim != 1 or n not in (None, len(array)):
        raise InputError(
            f"labels must have shape ({'n' if n is None else n},), one for each point; "
            f"got {array.shape}"
        )
    bad = ~((array >= least) & (array <= LARGEST_LABEL))
    if not is_plain:
        bad |= array != np.floor(array)
    if bad.any():
        row = first_row(bad)
        raise InputError(f"labels must be block numbers 0, 1, 2, ...; row {row} is {array[row]}")
    return np.require(array, np.int32, ["C", "A"])


def as_ids(ids: ArrayLike, n: int) -> Ints:
    """Return the global ids of `n` points: whole numbers from 0 up, no two of them alike."""
    try:
        array = np.asarray(ids)
    except ValueError as error:
        raise InputError(f"global_ids must be an array of whole numbers: {error}") from None
    if array.shape != (n,) or (n and array.dtype.kind not in "iuf"):
        raise InputError(
            f"global_ids must be whole numbers of shape ({n},), one for each point; "
            f"got {array.dtype} of shape {array.shape}"
        )
    # A float beyond its exact whole numbers may have been another id.
    bits = np.finfo(array.dtype).nmant + 1 if array.dtype.kind == "f" else 63
    with np.errstate(invalid="ignore"):
        whole = np.ascontiguousarray(array, np.int64)
    if (bad := (whole != array) | (whole < 0) | (whole >> min(bits, 63) > 0)).any():
        raise InputError(
            f"global_ids must be whole numbers from 0 up, and below 2**{bits} as {array.dtype}; "
            f"row {first_row(bad)} is {array[first_row(bad)]}"
        )
    ordered = np.sort(whole)
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        first, second = np.flatnonzero(whole == repeated[0])[:2]
        raise InputError(f"global_ids must differ; rows {first} and {second} are {repeated[0]}")
    return whole


def as_array(values: ArrayLike, name: str) -> Array:
    """Return data of any dtype as it is, but refuse to lose a mask."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them, or send the mask as an array")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array: {error}") from None


def as_indices(values: ArrayLike, name: str) -> Ints:
    array = as_array(values, name)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"{name} must be a list of whole numbers; got {array.dtype} of shape {array.shape}"
        )
    indices = array.astype(np.int64)
    if indices.min(initial=0) < 0:
        raise InputError(f"{name} must not be negative; row {indices.argmin()} is {indices.min()}")
    return indices


def is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def as_count(value: Any, name: str) -> int:
    if not is_count(value):
        raise InputError(f"{name} must be a positive integer; got {value!r:.60}")
    return int(value)


def checked_threads(threads: Any) -> int | None:
    return None if threads is None else as_count(threads, "threads")


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Convert real numbers of any type and layout to aligned, C-contiguous float64."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        row = first_row(np.atleast_1d(np.ma.getmaskarray(np.ma.asarray(values))))
        raise InputError(f"{name} must have no missing values; row {row} is masked")
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array: {_ragged(values, error)}") from None
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be real numbers; got dtype {array.dtype}")
    with np.errstate(over="ignore"):
        return np.require(array, np.float64, ["C", "ALIGNED"])


def require_finite(array: Floats, name: str) -> None:
    """Raise an error that names the first row with a NaN or an infinity."""
    # A sum is the cheapest pass that sees every value; it allocates nothing.
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(np.einsum("i->", array.ravel(order="K"))):
            return
    bad = ~np.isfinite(array)
    if bad.any():
        row = first_row(bad)
        raise InputError(
            f"{name} must be finite, without NaN or infinity; row {row} is {array[row].tolist()}"
        )


def first_row(flags: Array) -> int:
    """Return the first row in which `flags` holds anywhere."""
    return int(np.unravel_index(flags.argmax(), flags.shape)[0])


def _from_objects(array: Array, name: str) -> Floats:
    if array.ndim == 0:
        raise InputError(f"{name} must be an array of numbers; got {type(array.item()).__name__}")
    converted = np.empty(array.shape)
    for place, value in np.ndenumerate(array):
        try:
            if isinstance(value, str | bytes | np.complexfloating | np.ndarray):
                raise TypeError
            converted[place] = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{name} must be real numbers; row {place[0]} holds {value!r:.60}"
            ) from None
    return converted


def _ragged(values: object, error: Exception) -> str:
    if isinstance(values, list | tuple):
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
        for row, length in enumerate(lengths):
            if length != lengths[0]:
                return f"row {row} has length {length}, but row 0 has length {lengths[0]}"
    return str(error)
