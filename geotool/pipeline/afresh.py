"""Decides when refinement makes the blocks by itself, so that k-means need not run."""

from geotool.base.communicator import Communicator
from geotool.options import DEFAULTS, QUICK_EFFORT, Options
from geotool.pipeline.inputs import Inputs, whole_weights
from geotool.rules import Rules

# A smaller graph takes little time anyway, and its cut depends more on the luck of each start.
_FEWEST_POINTS = 1000
_NOT_OF_KMEANS = frozenset(("epsilon", "underload", "seed", "refine", "effort", "inertia"))


def starts_afresh(options: Options, rules: Rules, inputs: Inputs, comm: Communicator) -> bool:
    """Tell it for a run without a previous partition. The coordinates play no part."""
    buys_little = inputs.mesh.points is None or options.effort < QUICK_EFFORT
    if not (options.refine and buys_little and inputs.n >= _FEWEST_POINTS):
        return False
    changed = {name for name, value in vars(options).items() if value != vars(DEFAULTS)[name]}
    if rules.given or inputs.constraints.given or changed - _NOT_OF_KMEANS:
        return False
    if inputs.weights is None:
        return True
    # With heavy points, the repair after k-means has the better chance of balance.
    return whole_weights(inputs, comm)[0].is_light(inputs.weight_shares, options.least_tolerance)
