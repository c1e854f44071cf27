"""The choices that decide how a partition is drawn."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.errors import InputError
from geotool.view.render.colours import THEMES

LAYERS = {
    "blocks": "blocks",
    "edges": "edges",
    "cut": "cut edges",
    "changed": "just moved",
    "fixed": "fixed points",
    "groups": "kept together",
    "sample": "sample",
    "curve": "Hilbert curve",
    "centers": "centers",
    "trails": "trails",
    "influences": "influences",
    "cells": "Voronoi regions",
    "walls": "region walls",
    "numbers": "numbers",
    "axes": "axes",
}


@dataclass(frozen=True, eq=False)
class Values:
    """A caller's own numbers to colour by, one for each block or for each point."""

    title: str
    numbers: Floats

    @classmethod
    def of(cls, given: Any) -> "Values":
        try:
            numbers = np.array(given, np.float64)
        except (TypeError, ValueError):
            numbers = np.empty(())
        if numbers.ndim != 1 or np.iscomplexobj(given):
            raise InputError(
                f"color_by must be a name, or a number for each block or point; got {given!r:.80}"
            )
        name = getattr(given, "name", None)  # of a pandas Series
        return cls(name if isinstance(name, str) else "", numbers)


@dataclass(frozen=True)
class Style:
    """How to draw; `Viewer.show` documents the fields."""

    layers: frozenset[str] = frozenset({"blocks", "edges"})
    color_by: str | Values = "block"
    clip: str | tuple[float, ...] | None = None
    clip_at: float = 0.5
    explode: float = 0.0
    embedded: bool = False
    selected: int | None = None
    isolate: bool = False
    theme: str = "light"

    def __post_init__(self) -> None:
        for layer in self.layers:
            _check_choice("a layer", layer, LAYERS)
        _check_choice("theme", self.theme, THEMES)
        for name, most in (("clip_at", 1), ("explode", 10)):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 <= float(value) <= most:
                raise InputError(f"{name} must be a number from 0 to {most}; got {value!r}")
        if not isinstance(self.selected, Integral | None):
            raise InputError(f"selected must be a block's number or None; got {self.selected!r}")

    def changed(self, **changes: Any) -> "Style":
        """Return a copy; a layer's name as a keyword switches that layer on or off."""
        known = [field.name for field in fields(self)]
        for name in changes:
            _check_choice("a drawing option", name, [*known, *LAYERS])
        listed = changes.pop("layers", self.layers)
        layers = {listed} if isinstance(listed, str) else set(listed)
        switches = {name: changes.pop(name) for name in LAYERS if name in changes}
        layers |= {name for name, on in switches.items() if on}
        layers -= {name for name, on in switches.items() if not on}
        if not isinstance(changes.get("color_by", ""), str | Values):
            changes["color_by"] = Values.of(changes["color_by"])
        if changes.get("clip") is not None:
            changes["clip"] = _checked_clip(changes["clip"])
        if "clip_at" in changes and self.clip is None:
            changes.setdefault("clip", "x")
        return replace(self, layers=frozenset(layers), **changes)


def checked_size(size: Any) -> tuple[int, int]:
    """Return a picture's width and height."""
    sides = list(size) if isinstance(size, Iterable) else []
    if len(sides) != 2 or not all(isinstance(n, Integral) and 16 <= int(n) <= 4096 for n in sides):
        raise InputError(f"size must be (width, height), each 16 to 4096 pixels; got {size!r}")
    return int(sides[0]), int(sides[1])


def checked_numbers(name: str, value: Any, shapes: list[tuple[int, ...]], wanted: str) -> Floats:
    """Return finite numbers in one of the `shapes`, or else say what is `wanted`."""
    try:
        numbers = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape not in shapes or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be {wanted}; got {value!r}")
    return numbers


def _checked_clip(clip: Any) -> str | tuple[float, ...]:
    if isinstance(clip, str) and clip in ("x", "y", "z"):
        return clip
    wanted = "'x', 'y', 'z', a direction such as (1, 1, 0), or None"
    direction = checked_numbers("clip", clip, [(3,)], wanted)
    if not direction.any():
        raise InputError(f"clip must be {wanted}; got {clip!r}")
    direction = direction / np.abs(direction).max()
    return tuple((direction / np.linalg.norm(direction)).tolist())


def _check_choice(name: str, value: Any, choices: Iterable[Any]) -> None:
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
