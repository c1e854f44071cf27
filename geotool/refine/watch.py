"""What the steps report, to the log and to the explorer."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from geotool.base.activity import report_activity
from geotool.base.arrays import Labels

LOG = logging.getLogger("geotool.refine")


class Event(NamedTuple):
    """One step that has run. Its costs are measured only while the log is on."""

    step: str
    level: int  # how often its graph was coarsened
    size: int  # of that graph
    objective: str
    before: float
    after: float
    seconds: float
    labels: Labels
    narration: str  # a sentence for the explorer, or ""


class Watch(NamedTuple):
    """Where events go."""

    is_logged: bool = False  # the same on all ranks that share a problem
    severity: int = logging.INFO
    is_echo: bool = False  # whether the first rank logs the same events
    tell: Callable[[Event], None] | None = None  # takes the narrated ones

    def announce(self, step: str, level: int, size: int) -> None:
        """Tell the progress line what begins. The many small steps only show that it goes on."""
        if self.severity < logging.INFO:
            return report_activity()
        report_activity(f"refining level {level}, with {size:,} vertices: {step}")

    def report(self, event: Event) -> None:
        if self.is_logged and not self.is_echo:
            text = "%-10s level %2d, %9d vertices: %s %.0f -> %.0f in %.4f s%s"
            LOG.log(self.severity, text, *event[:7], event.narration and f". {event.narration}")
        if self.tell and event.narration:
            self.tell(event)

    def lifted(self, lift: Callable[[Labels], Labels]) -> "Watch":
        """Return the watch for another graph, whose labels `lift` turns into those of this one."""
        if (tell := self.tell) is None:
            return self
        return self._replace(tell=lambda event: tell(event._replace(labels=lift(event.labels))))

    def in_detail(self) -> "Watch":
        """Return the watch for the many small steps within one, which a rank takes alone."""
        return Watch(LOG.isEnabledFor(logging.DEBUG), logging.DEBUG)
