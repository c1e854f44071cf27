"""What has been worked out about recent labels of one graph, so that no step counts it again.

Steps never change labels in place, so an array is known by its identity.
"""

from collections import deque
from dataclasses import dataclass, field

from geotool.base.arrays import Floats, Labels
from geotool.refine.moves import Tally
from geotool.refine.pieces import Pieces

_REMEMBERED = 3


@dataclass
class Facts:
    """Each is filled in when it is first asked for."""

    labels: Labels
    costs: dict[str, float] = field(default_factory=dict)  # by the objective's name
    strays: int | None = None
    loads: Floats | None = None
    pieces: Pieces | None = None
    tally: Tally | None = None

    def in_short(self) -> "Facts":
        """Leave out what is too large to send to other ranks."""
        return Facts(self.labels, self.costs, self.strays, self.loads)


class Recent:
    """For one thread."""

    def __init__(self, *known: Facts) -> None:
        self._known = deque(known, _REMEMBERED)

    def fork(self) -> "Recent":
        return Recent(*self._known)

    def add(self, facts: Facts) -> Labels:
        if not any(each is facts for each in self._known):
            self._known.append(facts)
        return facts.labels

    def of(self, labels: Labels) -> Facts:
        for facts in reversed(self._known):
            if facts.labels is labels:
                return facts
        self.add(facts := Facts(labels))
        return facts
