"""Where a run stands. With the input, it determines every later step."""

from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Array, Floats
from geotool.kmeans.numbering import Numbering
from geotool.options import Options
from geotool.rules import BUILT_IN, Rules

Memory = dict[str, Array]


class Stage(NamedTuple):
    """The Voronoi regions of one level of a hierarchy; a flat partition has only one."""

    centers: Floats  # (blocks, dim)
    influences: Floats  # (blocks, m)


class StepControl(NamedTuple):
    """What each block's next influence step learns from its last."""

    gains: Floats  # factors on the steps
    steps: Floats  # the logarithms of the last ones

    @classmethod
    def fresh(cls, k: int, m: int) -> "StepControl":
        columns = 1 + m * (m > 1)
        return cls(np.ones((k, columns)), np.zeros((k, columns)))


class Assignment(NamedTuple):
    """What all ranks know after giving each point a block. `Snapshot` explains the figures."""

    sums: Floats  # for each block, in the columns of `Tree.sums`
    imbalance: float = 0.0
    scatter: float = 0.0  # the root-mean-square of the blocks' relative errors
    balanced: bool = False
    objective: float = 0.0
    saved: float = 0.0
    skipped: float = 0.0
    sample_size: int = 0

    @classmethod
    def outdated(cls) -> "Assignment":
        """Return a mark that the points must be assigned again before any figure is told."""
        return cls(np.empty((0, 0)))

    @property
    def is_outdated(self) -> bool:
        return not self.sums.size


class State(NamedTuple):
    """Nothing in it is per point, and its arrays are never changed in place."""

    options: Options
    parents: tuple[Stage, ...]  # the finished stages
    centers: Floats
    influences: Floats
    control: StepControl
    assignment: Assignment  # the latest

    # The place in the schedule.
    stride: int  # points per sample point
    first_stride: int
    step: int = 0
    phase: str = "start"
    iteration: int = 0
    moves: int = 0  # on this sample
    by_hand: bool = False  # whether the caller has set centers or influences on this sample
    rounds: int = 0  # since the last move
    adapt: bool = False  # whether the next round first corrects the influences for `assignment`
    movement: float = 0.0
    settled: bool = False  # whether `movement` was within the tolerance

    rules: Rules = BUILT_IN
    memory: Memory = {}  # noqa: RUF012 (of the rules; only the first rank's counts)

    # What follows k-means.
    keep: bool = False  # whether k-means is skipped; the previous labels, if any, are the start
    finishing: int = 0  # steps of repair and refinement taken
    done: bool = False
    numbering: Numbering = Numbering()  # set by the last step, and kept if the run opens again
    remark: str = ""  # what a finishing step did, or what the caller has changed

    @property
    def stage(self) -> int:
        return len(self.parents)

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (*self.parents, Stage(self.centers, self.influences))

    def with_stages(self, stages: tuple[Stage, ...]) -> "State":
        return self._replace(parents=stages[:-1], **stages[-1]._asdict())

    def stepped(self, phase: str, **changes: Any) -> "State":
        """Return the state after one more step."""
        return self._replace(step=self.step + 1, phase=phase, **{"remark": "", **changes})
