"""What the ranks report to a `Run`. All of them pickle."""

from typing import NamedTuple

from geotool.base.arrays import Floats, Ints, Labels
from geotool.kmeans.state import State
from geotool.pipeline.imprint import Imprint


class Record(NamedTuple):
    """One step's figures; `Snapshot` explains them."""

    step: int
    phase: str
    iteration: int
    imbalance: float
    movement: float
    objective: float
    sample_size: int
    saved: float
    skipped: float

    @classmethod
    def of(cls, state: State) -> "Record":
        last = state.assignment
        figures = last.imbalance, state.movement, last.objective, last.sample_size
        return cls(state.step, state.phase, state.iteration, *figures, last.saved, last.skipped)


class RankReport(NamedTuple):
    """One rank's number of points after the sort, and the seconds it has spent so far."""

    points: int
    sort: float
    compute: float
    communicate: float


class Progress(NamedTuple):
    """What some steps led to. It is the same on every rank."""

    state: State
    records: list[Record]
    ranks: tuple[RankReport, ...]


class Sample(NamedTuple):
    """Points evenly spaced along the Hilbert curve, in its order.

    Attributes
    ----------
    points : ndarray of shape (s, dim)
    weights : ndarray of shape (s,) or (s, m)
    indices : ndarray of shape (s,)
        Their places in the input, counted over all ranks.
    ranks : ndarray of shape (s,)
        The rank that works on each.
    """

    points: Floats
    weights: Floats
    indices: Ints
    ranks: Ints


class Outcome(NamedTuple):
    """A finished run. Only `labels` and `moved` differ between ranks."""

    labels: Labels  # of this rank's input points
    moved: Ints  # indices into `labels`
    transfers: Floats | None  # rows of (previous block, block, weight...)
    misses: tuple[str, ...]  # of the balance promise
    notes: tuple[str, ...]
    timings: dict[str, float]
    imprint: Imprint
    sort: object = None  # while this is held, a repartition of the same points need not sort
    has_regions: bool = True  # not for a bare graph that got no coordinates
