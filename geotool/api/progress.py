"""A progress line for runs that take long enough to need one."""

from threading import Lock
from time import perf_counter
from typing import Any

from geotool.base.notices import is_watched, progress_bar
from geotool.results.snapshot import Snapshot

_QUIET_SECONDS = 2.0


class ProgressLine:
    """Shows the latest step. With `wanted=None` it waits, and needs a terminal or a notebook."""

    def __init__(self, wanted: bool | None) -> None:
        self._show_from = float("inf")
        if wanted or (wanted is None and is_watched()):
            self._show_from = perf_counter() + (0.0 if wanted else _QUIET_SECONDS)
        self._bar: Any = None
        self._step, self._activity, self._lock = 0, "", Lock()

    def show(self, snapshot: Snapshot) -> None:
        self._step = snapshot.step
        self.show_activity(
            f"{snapshot.phase} on {snapshot.sample_size:,} points, "
            f"imbalance {snapshot.imbalance:.1%}"
        )

    def show_activity(self, activity: str) -> None:
        """Take what goes on within a step, from any thread; "" only moves the clock on."""
        self._activity = activity or self._activity
        if perf_counter() < self._show_from:
            return
        with self._lock:
            if self._bar is None:
                line = "geotool: step {n} [{elapsed}]{postfix}"
                self._bar = progress_bar(bar_format=line, miniters=0)
            self._bar.set_postfix_str(self._activity, refresh=False)
            self._bar.update(self._step - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
