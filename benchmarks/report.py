"""What every benchmark shares: tables with targets, and timing."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from benchmarks.pages import publish

T = TypeVar("T")


@dataclass(frozen=True)
class Target:
    """A measured figure and the bound it should keep."""

    name: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    def __post_init__(self) -> None:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError(f"target {self.name!r} needs one of at_most and at_least")

    @property
    def met(self) -> bool:
        if self.at_most is not None:
            return self.value <= self.at_most
        return self.at_least is not None and self.value >= self.at_least

    @property
    def bound(self) -> str:
        return f"<= {self.at_most:g}" if self.at_least is None else f">= {self.at_least:g}"


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], place: str | None = None
) -> None:
    """Print a table, and publish it if it has a `place` in the docs."""
    table = _markdown(header, list(rows))
    print(f"\n### {title}\n\n{table}", flush=True)
    if place:
        publish(place, f"\n\n{table}\n\n")


def print_figures(figures: Iterable[Target | tuple[str, object]], place: str) -> None:
    """Print and publish single figures. The docs show what was measured, and no bounds."""
    rows = [(each.name, each.value) if isinstance(each, Target) else each for each in figures]
    print_table(place, ["figure", "measured"], rows, place)


def publish_headline(value: float, place: str) -> None:
    """Publish a ratio that the README repeats."""
    publish(place, f"{value:.2f}")


def print_targets(targets: Sequence[Target], title: str = "Targets") -> bool:
    """Print each target as met or missed, and return whether all were met."""
    rows = [(t.name, t.value, t.bound, "met" if t.met else "MISSED") for t in targets]
    print_table(title, ["target", "measured", "bound", "result"], rows)
    return all(target.met for target in targets)


def _markdown(header: Sequence[str], body: list[Sequence[object]]) -> str:
    """Return a table with its columns of numbers aligned to the right."""
    lines = [list(header), *([_format(value) for value in row] for row in body)]
    columns = range(len(header))
    widths = [max(3, *(len(line[column]) for line in lines)) for column in columns]
    is_text = [all(isinstance(row[column], str) for row in body) for column in columns]
    lines.insert(1, ["-" * (widths[c] - 1) + ("-" if is_text[c] else ":") for c in columns])
    padded = (
        (line[c].ljust(widths[c]) if is_text[c] else line[c].rjust(widths[c]) for c in columns)
        for line in lines
    )
    return "\n".join(f"| {' | '.join(cells)} |" for cells in padded)


def _format(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        if size >= 100:
            return f"{value:,.0f}"
        if size >= 10:
            return f"{value:.1f}"
        return f"{value:.2g}" if 0 < size < 0.01 else f"{value:.3f}"
    return str(value)


def geometric_mean(values: Iterable[float]) -> float:
    """Return the mean that suits ratios."""
    return statistics.geometric_mean(values)


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """Return the wall-clock seconds of one call, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_of(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """Return the least wall-clock seconds of `repeats` calls, and the last result."""
    best, result = timed(work)
    for _ in range(repeats - 1):
        del result  # a large result must not crowd the next call
        seconds, result = timed(work)
        best = min(best, seconds)
    return best, result
