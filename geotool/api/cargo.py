"""What `redistribute` moves: arrays with a row for each point, and the forms of ragged data."""

from enum import Enum
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Array, Ints, offsets_of
from geotool.base.checks import as_array, as_indices
from geotool.base.errands import Errand, Runs
from geotool.errors import InputError


class Form(Enum):
    ARRAY = "a plain array"
    LIST = "a list of arrays"
    COUNTS = "a pair (values, counts)"
    OFFSETS = "a pair (values, offsets)"


class Layout(NamedTuple):
    """What a rank tells the others before any data moves."""

    form: Form
    row_shape: tuple[int, ...]  # in ragged data, of one value
    dtype: np.dtype[Any]
    points: int
    has_values: bool
    is_listed: bool = False  # whether a plain array came as a list of equally long ones

    @property
    def rows(self) -> str:
        return f"{self.dtype} rows of shape {self.row_shape}"

    def as_ragged(self) -> "Layout":
        if not self.is_listed:
            return self
        has_values = self.has_values and self.row_shape[0] > 0
        return Layout(Form.LIST, self.row_shape[1:], self.dtype, self.points, has_values)


class Cargo(NamedTuple):
    """One of the caller's arrays. If it is ragged, `offsets` says where each point's values are."""

    layout: Layout
    values: Array
    offsets: Ints | None

    @classmethod
    def of(cls, given: Any, name: str, points: int) -> "Cargo":
        form, offsets = Form.ARRAY, None
        if _is_pair(given):
            values = as_array(given[0], name)
            form, offsets = _offsets(
                as_indices(given[1], f"the counts of {name}"), len(values), name, points
            )
        elif _is_ragged(given):
            values, offsets = _packed(given, name)
            form = Form.LIST
        else:
            values = as_array(given, name)
        if values.dtype.hasobject:
            raise InputError(f"{name} holds Python objects; only plain numpy data can be sent")
        shape = values.shape if offsets is None else (len(offsets) - 1,)
        if shape[:1] != (points,):
            raise InputError(
                f"{name} must have {points} rows, one for each label; got shape {shape}"
            )
        is_listed = offsets is None and isinstance(given, list | tuple) and values.ndim > 1
        layout = Layout(form, values.shape[1:], values.dtype, points, len(values) > 0, is_listed)
        return cls(layout, values, offsets)

    def moved(self, layout: Layout, errand: Errand, order: Ints) -> Any:
        """Send the rows in the ranks' common `layout`, and put those that arrive in `order`."""
        values, offsets = self.values, self.offsets
        if layout.form is not Form.ARRAY and offsets is None:
            length = values.shape[1] if self.layout.is_listed else 0
            offsets = np.arange(len(values) + 1) * length
            values = values.reshape(offsets[-1], *values.shape[2:])
        if not len(values):
            values = np.empty((0, *layout.row_shape), layout.dtype)
        if layout.form is Form.ARRAY:
            return errand.send(values).take(order, axis=0)
        assert offsets is not None
        runs = errand.send_runs(Runs(offsets, values)).take(order)
        if layout.form is Form.LIST:
            return [runs.values[start:stop] for start, stop in pairwise(runs.offsets.tolist())]
        return runs.values, runs.sizes if layout.form is Form.COUNTS else runs.offsets


def common_layouts(offers: list[list[Layout]]) -> list[Layout]:
    """Return the arrays' layouts. A rank without points need only pass as many arrays."""
    for rank, offer in enumerate(offers):
        if len(offer) != len(offers[0]):
            raise InputError(f"rank 0 passes {len(offers[0])} arrays, but rank {rank} {len(offer)}")
    if not offers[0]:
        raise InputError("name the arrays to move, as in redistribute(part, points, pressure)")
    return [_common(each, f"array {i}") for i, each in enumerate(zip(*offers, strict=True))]


def _common(offers: tuple[Layout, ...], name: str) -> Layout:
    layouts = {rank: each for rank, each in enumerate(offers) if each.points} or {0: offers[0]}
    are_listed = all(each.is_listed or each.form is Form.LIST for each in layouts.values())
    if are_listed and len({(each.form, each.row_shape[:1]) for each in layouts.values()}) > 1:
        layouts = {rank: each.as_ragged() for rank, each in layouts.items()}
    first = next((rank for rank, each in layouts.items() if each.has_values), min(layouts))
    expected = layouts[first]
    for rank, layout in layouts.items():
        if layout.form is not expected.form:
            raise InputError(
                f"{name} is not an array of the same form on all ranks: it is "
                f"{expected.form.value} on rank {first}, but {layout.form.value} on rank {rank}"
            )
        if layout.has_values and layout.rows != expected.rows:
            raise InputError(
                f"{name} has {expected.rows} on rank {first}, but {layout.rows} on rank {rank}"
            )
    return expected


def _is_pair(given: Any) -> bool:
    if not (isinstance(given, tuple) and len(given) == 2):
        return False
    return all(isinstance(each, np.ndarray) and each.ndim for each in given)


def _is_ragged(given: Any) -> bool:
    """An array of objects that are arrays is ragged whatever their lengths are."""
    has_objects = isinstance(given, np.ndarray) and given.dtype == object and given.ndim == 1
    if not (has_objects or isinstance(given, list | tuple)):
        return False
    if not all(isinstance(row, list | tuple) or getattr(row, "ndim", 0) for row in given):
        return False
    return has_objects or len(set(map(len, given))) > 1


def _offsets(numbers: Ints, total: int, name: str, points: int) -> tuple[Form, Ints]:
    """Tell counts from offsets by their number."""
    if len(numbers) == points and numbers.sum() == total:
        return Form.COUNTS, offsets_of(numbers)
    ends = len(numbers) == points + 1 and (numbers[0], numbers[-1]) == (0, total)
    if ends and (np.diff(numbers) >= 0).all():
        return Form.OFFSETS, numbers
    raise InputError(
        f"{name} has {total} values, so it needs {points} counts that add up to that, or "
        f"{points + 1} offsets that rise from 0 to that; got {len(numbers)} numbers that do not"
    )


def _packed(rows: Any, name: str) -> tuple[Array, Ints]:
    """Join the points' arrays. An empty one has no say in the dtype and shape."""
    arrays = [as_array(row, name) for row in rows]
    filled = [each for each in arrays if len(each)] or arrays[:1] or [np.empty(0)]
    if len(shapes := {each.shape[1:] for each in filled}) > 1:
        raise InputError(f"the values in {name} must be alike; got the shapes {sorted(shapes)}")
    return np.concatenate(filled), offsets_of(np.array(list(map(len, arrays)), np.int64))
