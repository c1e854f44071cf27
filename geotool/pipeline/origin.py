"""What a partition hands on to a run that starts from it. All of it pickles."""

from typing import Any, NamedTuple

from geotool.base.arrays import Floats
from geotool.base.communicator import Communicator
from geotool.costs.estimate import Estimate
from geotool.kmeans.voronoi import Voronoi
from geotool.options import Options
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.imprint import Imprint


class Origin(NamedTuple):
    """What a partition remembers of its run, beyond its public attributes."""

    imprint: Imprint
    voronoi: Voronoi | None = None  # if k-means made it
    fingerprint: int | None = None  # of the points, weights and constraints
    comm: Communicator | None = None  # if other ranks hold other labels
    sort: object = None  # see `Outcome.sort`
    estimate: Estimate | None = None  # of the costs, after `times=`


class Timing(NamedTuple):
    """What is known of the costs: an earlier estimate, or times of the previous blocks, or both."""

    estimate: Estimate | None
    seconds: Floats | None = None
    shares: Floats | None = None  # of those blocks, which stand for their ranks' speeds
    block_weights: Floats | None = None


class Previous(NamedTuple):
    """An earlier partition to start from."""

    labels: Any  # of the old points if there is an `imprint`, and otherwise of the new ones
    voronoi: Voronoi | None = None  # places the points whose label is -1
    fingerprint: int | None = None  # of the input that the labels were made for
    holds_points: bool = True  # False if the labels are only a start, so that nothing migrates
    imprint: Imprint | None = None
    constraints: Constraints = Constraints()  # of the old points
    is_of_a_run: bool = False  # and not of a baseline, of `improve`, or of another tool
    is_refined: bool = False
    is_reordered: bool = False  # whether the input is the old one, but for order and weights
    has_same_rows: bool = False  # whether each row is the point that it was before
    is_estimated: bool = False  # whether the labels were laid over another mesh

    @classmethod
    def of(cls, given: Any, options: Options) -> "Previous | None":
        """Take a Partition, bare labels or None."""
        origin = getattr(given, "origin", None)
        if not isinstance(origin, Origin):
            return None if given is None else cls(given)
        # An unchanged input keeps its labels, unless they are now to be refined for another aim.
        suffices = not options.refine or options.refine == given.options.refine
        return cls(
            given.labels,
            origin.voronoi,
            origin.fingerprint if suffices else None,
            imprint=origin.imprint,
            constraints=Constraints(given.keep_together, given.fixed),
            is_of_a_run=given.method == "kmeans",
            is_refined=bool(given.options.refine),
        )

    def needs_refinement(self, has_new_aim: bool) -> bool:
        """Tell whether refinement has something to do even if the blocks are balanced."""
        is_for_the_aim = self.is_refined and self.fingerprint is not None and not has_new_aim
        return self.is_estimated or (self.is_of_a_run and not is_for_the_aim)

    def suffices(self, fingerprint: int, options: Options) -> bool:
        """Tell whether the labels were made for this input, and lack no refinement."""
        if self.fingerprint is None or (options.refine and not self.is_refined):
            return False
        return self.is_reordered or self.fingerprint == fingerprint
