"""Where the centers go in a move."""

from geotool.base.arrays import Floats
from geotool.kmeans.asking import ask
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.state import State


def towards_means(points: LocalPoints, state: State) -> tuple[Floats, State]:
    """Return the new centers, and the state with what a user's rule remembers."""
    centers = state.centers.copy()
    to_means = points.tree.quantizer.offsets_to_means(centers, state.assignment.sums)
    if state.rules.centers is None:
        return centers + state.options.relaxation * to_means, state
    is_open = points.problem.is_open(state.stage)
    shown = centers[is_open], (centers + to_means)[is_open]
    centers[is_open], state = ask("centers", state, points.comm, shown[0].shape, *shown)
    return centers, state
