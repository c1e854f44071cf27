"""Lays out a comparison's numbers as text or HTML, with each column's best value marked."""

from collections.abc import Mapping
from html import escape
from typing import NamedTuple

import pandas as pd

from geotool.comparison.entry import Column

# Imbalance is a limit to keep, and no contest.
_UNRANKED = {"imbalance", "underload", "disconnected_blocks", "empty_blocks"}


class Slot(NamedTuple):
    text: str
    is_best: bool = False


class Table(NamedTuple):
    """A title, and rows that start with a tool's name. The first row holds the headings."""

    title: str
    rows: list[list[Slot]]

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, columns: Mapping[str, Column]) -> "Table":
        """Format a frame that has a row for each tool."""
        frame = frame.dropna(axis="columns", how="all")
        slots = [[Slot("tool"), *map(Slot, frame.index)]]
        slots += [_column(frame[name], columns[name], name not in _UNRANKED) for name in frame]
        return cls(title, [list(row) for row in zip(*slots, strict=True)])

    def as_text(self) -> str:
        widths = [max(len(slot.text) for slot in column) for column in zip(*self.rows, strict=True)]
        lines = [self.title]
        for tool, *slots in self.rows:
            padded = zip(slots, widths[1:], strict=True)
            values = (slot.text.rjust(width) + " *"[slot.is_best] for slot, width in padded)
            lines.append(" ".join([tool.text.ljust(widths[0] + 1), *values]).rstrip())
        return "\n".join(lines)

    def as_html(self) -> str:
        head, *body = self.rows
        rows = "".join(_html_row(row, "td") for row in body)
        return (
            f"<p><b>{escape(self.title)}</b></p><table style='margin-left:0'>"
            f"<thead>{_html_row(head, 'th')}</thead><tbody>{rows}</tbody></table>"
        )


def _column(values: pd.Series, column: Column, is_ranked: bool) -> list[Slot]:
    is_ranked = is_ranked and values.nunique() > 1
    slots = [
        Slot(format(value * column.scale, column.form), bool(is_ranked and value == values.min()))
        if pd.notna(value)
        else Slot("-")
        for value in values
    ]
    return [Slot(column.heading), *slots]


def _html_row(row: list[Slot], tag: str) -> str:
    texts = [f"<b>{escape(slot.text)}</b>" if slot.is_best else escape(slot.text) for slot in row]
    sides = ["left", *["right"] * (len(row) - 1)]
    slots = (
        f"<{tag} style='text-align:{side}'>{text}</{tag}>"
        for side, text in zip(sides, texts, strict=True)
    )
    return f"<tr>{''.join(slots)}</tr>"
