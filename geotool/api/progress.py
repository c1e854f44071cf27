"""A progress line for runs that take long enough to need one."""

import sys
from time import perf_counter
from typing import Any

from geotool.base.notices import progress_bar
from geotool.results.snapshot import Snapshot

_QUIET_SECONDS = 2.0


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class ProgressLine:
    """Shows the latest step. With `wanted=None` it waits, and needs a terminal or a notebook."""

    def __init__(self, wanted: bool | None) -> None:
        self._show_from = float("inf")
        if wanted or (wanted is None and _someone_is_watching()):
            self._show_from = perf_counter() + (0.0 if wanted else _QUIET_SECONDS)
        self._bar: Any = None

    def show(self, snapshot: Snapshot) -> None:
        if perf_counter() < self._show_from:
            return
        if self._bar is None:
            self._bar = progress_bar(bar_format="geotool: step {n} [{elapsed}]{postfix}")
        self._bar.set_postfix_str(
            f"{snapshot.phase} on {snapshot.sample_size:,} points, "
            f"imbalance {snapshot.imbalance:.1%}",
            refresh=False,
        )
        self._bar.update(snapshot.step - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
