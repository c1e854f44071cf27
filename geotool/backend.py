"""What a backend provides, and how one is found.

A backend decides where the ranks of `Program` live. It holds no part of the algorithm.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, runtime_checkable

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.communicator import Alone, Communicator
from geotool.base.hierarchy import Hierarchy
from geotool.base.plugins import installed_backend
from geotool.costs.estimate import Estimate
from geotool.kmeans.problem import Problem
from geotool.kmeans.state import State
from geotool.mesh import Mesh
from geotool.metrics.measurement import Measurement
from geotool.options import Options
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.excerpt import Excerpt, Window
from geotool.pipeline.job import Job
from geotool.pipeline.program import Program
from geotool.pipeline.reports import Outcome, Progress, Sample

__all__ = ["Backend", "Communicator", "Job", "Program", "Session"]


class Session(Protocol):
    """The points of one run, wherever they are.

    A session keeps no position: each call names its `State`, so a call that is interrupted or
    lost costs nothing but its time. All ranks make each call together and return the same
    value, except for the per-point arrays of `labels` and `outcome`.
    """

    @property
    def mesh(self) -> Mesh | None:
        """The caller's points, or None if the caller does not hold them."""

    def problem(self) -> Problem:
        """Return the input's size, targets and scales."""

    def first_state(self, options: Options) -> State:
        """Place the first centers."""

    def advance(self, state: State, steps: int) -> Progress:
        """Take up to `steps` steps; with 0, only report on the ranks."""

    def labels(self, state: State) -> Labels:
        """Return the blocks of the rank's own input points."""

    def outcome(self, state: State) -> Outcome:
        """Return the labels of a finished run, and what else its result holds."""

    def sample(self, limit: int) -> Sample:
        """Return at most `limit` of the points."""

    def sample_labels(self, state: State, limit: int) -> Labels:
        """Return the blocks of `sample(limit)`."""

    def active_sample(self, state: State, limit: int) -> Floats:
        """Return the coordinates of at most `limit` of the sample points that `state` uses."""

    def close(self) -> None:
        """Free what the session holds elsewhere. Closing twice is harmless."""


@runtime_checkable
class Inspectable(Protocol):
    """A session that also serves the explorer's close-ups and measurements."""

    def excerpt(self, window: Window, limit: int) -> Excerpt | None:
        """Return the part of the mesh in `window`, if that has at most `limit` points."""

    def sample_at(self, indices: Ints) -> Sample:
        """Return the points with these ascending indices in the input."""

    def labels_at(self, state: State, indices: Ints) -> Labels:
        """Return the blocks of `sample_at(indices)`."""

    def migrated(self, state: State) -> float:
        """Return the share of the weight that has left its previous block; of several, the most."""

    def has_graph(self) -> bool:
        """Tell whether the ranks have the rows of one graph."""

    def measure(
        self, blocks: State | Labels, hierarchy: Hierarchy, shares: Floats, diameters: bool
    ) -> Measurement:
        """Measure the labels of a state, or those of all ranks' points, where the points are."""


@runtime_checkable
class Constrained(Protocol):
    """A session that can tell the constraints of points which the caller does not hold."""

    def constraints(self) -> Constraints:
        """Return `keep_together` and `fixed` for the points that `labels` is about."""


@runtime_checkable
class Learning(Protocol):
    """A session that serves `times=` for points which the caller does not hold."""

    def estimate(self) -> Estimate | None:
        """Return the estimate of the costs, which is the same on all ranks."""


class Backend(ABC):
    """Starts runs. Subclasses register under the entry-point group "geotool.backends".

    Parameters
    ----------
    handle : object, optional
        What the caller passed as `backend=`, if that was not a name and `accepts` took it.
    """

    def __init__(self, handle: Any = None) -> None:
        self.handle = handle

    @classmethod
    def accepts(cls, handle: Any) -> bool:
        """Return whether `handle`, such as a communicator or a cluster, is for this backend."""
        return False

    def communicator(self) -> Communicator:
        """Return the group of processes that make each call together: by default, the caller."""
        return Alone()

    @abstractmethod
    def start(self, job: Job) -> Session:
        """Put the job's points on the ranks, and return the session that works on them."""


@runtime_checkable
class TaskPool(Protocol):
    """A backend that can also run independent tasks side by side, as a sweep does."""

    def run_each(
        self, task: Callable[[Any], Any], inputs: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Yield each input's number with `task(input)`, or with its exception, as they finish.

        `task` is sent once. If all workers die, the inputs not yet begun are left out.
        """


class _OnCommunicator(Backend):
    """Runs on a `Communicator` of the caller's own."""

    def communicator(self) -> Communicator:
        return self.handle

    def start(self, job: Job) -> Session:
        return Program(job, self.handle)


def resolve(backend: Any) -> Backend:
    """Return the backend that a `backend=` argument stands for."""
    if isinstance(backend, Backend):
        return backend
    if isinstance(backend, Communicator):
        return _OnCommunicator(backend)
    return installed_backend(backend)
