"""Turns a kernel's annotations into the numba types that it is compiled for."""

import inspect
from collections.abc import Callable
from functools import cache
from itertools import product
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numba import from_dtype, types

Signature = tuple[Any, ...]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, NoneType: types.none}


def signatures_of(function: Callable[..., Any]) -> list[Signature]:
    """Return a signature for each choice among the unions; equal unions take the same member.

    Arrays are C-contiguous, and one-dimensional unless marked `TwoD` or `ThreeD`.
    """
    hints = _hints(function)
    parameters = [hints[name] for name in inspect.signature(function).parameters]
    unions = list(dict.fromkeys(filter(None, map(_members, parameters))))
    choices = (dict(zip(unions, chosen, strict=True)) for chosen in product(*unions))
    return [tuple(_numba_type(hint, choice) for hint in parameters) for choice in choices]


def accepts(declared: Any, given: Any) -> bool:
    """Tell whether code for the `declared` type can take a value of the `given` one.

    Read-only arrays pass for writable ones, so a kernel must not write into its inputs.
    """
    if isinstance(given, types.Array):
        return declared == given.copy(readonly=False)
    if all(isinstance(each, types.BaseTuple) for each in (declared, given)):
        shapes = {(getattr(each, "instance_class", tuple), len(each)) for each in (declared, given)}
        return len(shapes) == 1 and all(map(accepts, declared, given))
    if isinstance(given, types.Integer):
        return declared in (types.int64, types.float64)
    return declared == (types.float64 if isinstance(given, types.Float) else given)


@cache
def _hints(owner: Any) -> dict[str, Any]:
    return get_type_hints(owner, include_extras=True)


def _members(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) is Annotated:
        return _members(get_args(hint)[0])
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else ()


def _numba_type(hint: Any, choice: dict[Any, Any], dimensions: int = 1) -> Any:
    if get_origin(hint) is Annotated:
        inner, dimensions = get_args(hint)
        return _numba_type(inner, choice, dimensions)
    if members := _members(hint):
        return _numba_type(choice[members], choice, dimensions)
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(each, choice) for each in get_args(hint)])
    if hasattr(hint, "_fields"):
        fields = [_numba_type(each, choice) for each in _hints(hint).values()]
        return types.BaseTuple.from_types(fields, hint)
    while get_args(hint):  # NDArray[scalar] is ndarray[shape, dtype[scalar]]
        hint = get_args(hint)[-1]
    return types.Array(from_dtype(np.dtype(hint)), dimensions, "C")
