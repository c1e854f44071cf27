"""What the colours stand for: a figure of each block, or a value at each point."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.base.names import legible
from geotool.errors import InputError
from geotool.metrics.measurement import ON_THE_GRAPH
from geotool.view.render.colours import PALETTE, Scale
from geotool.view.scene.drawn_blocks import DrawnBlocks
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.style import Values

FIELD = "field:"  # before a field's name, tells it from a figure of the same name
GIVEN = "given values"
_MOST_NAMED_RANKS = 8
_LONGEST_TITLE = 40
_TITLES = {
    "load": "load against target",
    "weight": "weight of a block",
    "halo": "halo, in values sent",
    "cut": "edge cut",
    "time": "seconds",
}


class _Quantity(NamedTuple):
    """`values` are those of the blocks or of the points drawn; `whole` spans the legend."""

    title: str
    values: Array
    whole: Array
    of_blocks: bool
    colormap: str = "viridis"


def needs_measurement(choice: str | Values, geometry: Geometry) -> bool:
    return choice in ("load", *ON_THE_GRAPH) or (choice == "weight" and geometry.weights is None)


def colorings(geometry: Geometry, drawn: DrawnBlocks) -> list[str]:
    """Return what the blocks can be coloured by."""
    names = ["block", *drawn.figures, *["influence"] * (drawn.influences is not None)]
    names += ["rank"] * (geometry.ranks is not None)
    return names + [f"{FIELD}{name}" for name in geometry.overview.fields.names]


def chosen(choice: str | Values, geometry: Geometry, drawn: DrawnBlocks) -> str | None:
    """Return the name of a colouring, or None if it does not suit these blocks."""
    if isinstance(choice, Values):
        return GIVEN if len(choice.numbers) in (drawn.k, geometry.total) else None
    offered = colorings(geometry, drawn)
    return next((name for name in (choice, FIELD + choice) if name in offered), None)


def refuse(choice: str | Values, geometry: Geometry, drawn: DrawnBlocks) -> InputError:
    """Say why `choice` does not suit."""
    if isinstance(choice, Values):
        return InputError(
            f"color_by has {len(choice.numbers):,} values, for {drawn.k:,} blocks and "
            f"{geometry.total:,} points"
        )
    offered = ", ".join(repr(name.removeprefix(FIELD)) for name in colorings(geometry, drawn))
    return InputError(f"cannot color by {choice!r:.60}; this picture offers {offered:.400}")


def named_ranks(choice: str | Values, geometry: Geometry) -> range:
    """Return the ranks that have a colour of their own and a line in the legend."""
    ranks = geometry.overview.ranks
    count = 0 if ranks is None or choice != "rank" else ranks.max() + 1
    return range(count if count <= _MOST_NAMED_RANKS else 0)


def scale_for(choice: str | Values, geometry: Geometry, *sides: DrawnBlocks) -> Scale | None:
    """Return a scale that spans all `sides`; None if the first is not coloured by numbers."""
    first, *others = (_quantity(choice, geometry, drawn) for drawn in sides)
    if first is None or named_ranks(choice, geometry):
        return None
    values = np.concatenate([each.whole for each in (first, *others) if each is not None])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (np.nan, np.nan)
    if choice == "load":
        most = max(-low, high, 0.01)
        return Scale(first.title, -min(most, 1), most, "coolwarm", "{:+.1%}", middle=0.0)
    is_whole = max(-low, high) < 1e9 and not (values % 1).any()
    template = "{:,.0f}" if is_whole or 1000 <= high < 1e9 else "{:.3g}"
    is_logarithmic = choice == "influence" and first.of_blocks
    return Scale(first.title, low, high, first.colormap, template, is_logarithmic)


def colours_of(
    choice: str | Values, geometry: Geometry, drawn: DrawnBlocks, scale: Scale | None
) -> Array | None:
    """Return the (n, 3) colours of the points drawn, or None for those of their blocks."""
    if named_ranks(choice, geometry):
        return PALETTE[geometry.ranks]
    if scale is None:
        return None
    quantity = _quantity(choice, geometry, drawn)
    if quantity is None:  # as the times of a partition that has not been run
        return scale.colours(np.full(len(drawn.labels), np.nan))
    colours = scale.colours(quantity.values)
    return colours.take(drawn.labels, axis=0) if quantity.of_blocks else colours


def _quantity(choice: str | Values, geometry: Geometry, drawn: DrawnBlocks) -> _Quantity | None:
    name, overview = chosen(choice, geometry, drawn) or "block", geometry.overview
    if isinstance(choice, Values) and name == GIVEN:
        title, numbers = _title(choice.title or GIVEN), choice.numbers
        if len(numbers) == drawn.k:
            return _Quantity(title, numbers, numbers, True) if drawn.takes_values else None
        return _Quantity(title, numbers[geometry.indices], numbers, False)
    if name.startswith(FIELD):
        values = overview.fields.values(name := name.removeprefix(FIELD))
        return _Quantity(_title(name), values[geometry.indices], values, False)
    if name == "weight" and geometry.weights is not None and overview.weights is not None:
        return _Quantity("weight of a point", geometry.weights, overview.weights, False, "YlGnBu")
    if name == "rank" and geometry.ranks is not None and overview.ranks is not None:
        return _Quantity(name, geometry.ranks, overview.ranks, False)
    if name == "influence" and drawn.influences is not None:
        influences = np.where(drawn.influences > 0, drawn.influences, np.nan)
        return _Quantity(name, influences, influences, True)
    figures: Floats | None = drawn.figures.get(name)
    if figures is None:
        return None
    return _Quantity(_TITLES.get(name, name), figures, figures, True, "YlOrRd")


def _title(text: str) -> str:
    text = legible(text)
    return text if len(text) <= _LONGEST_TITLE else f"{text[: _LONGEST_TITLE - 1]}…"
