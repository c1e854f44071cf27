"""The options of a partition for a solver, where the caller gives none."""

# A partition serves a long run. This effort takes about as long as Scotch does, and cuts less.
SOLVER_DEFAULTS = {"refine": True, "effort": 2.0}
