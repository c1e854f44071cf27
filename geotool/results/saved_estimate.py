"""The estimate of the costs, as arrays of a saved partition."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array
from geotool.costs.estimate import Estimate
from geotool.costs.fitting import Observation

_SPARSE_PARTS = "data", "indices", "indptr"


def estimate_arrays(estimate: Estimate) -> dict[str, Array]:
    arrays = {"probes": estimate.probes, "rows": estimate.rows, "factors": estimate.factors}
    arrays["progress"] = np.array([estimate.calm, estimate.error])
    for number, (loads, work) in enumerate(estimate.observations):
        arrays[f"round{number}_work"] = work
        arrays |= {f"round{number}_{part}": getattr(loads, part) for part in _SPARSE_PARTS}
    return {f"costs_{name}": values for name, values in arrays.items()}


def saved_estimate(arrays: dict[str, Array]) -> Estimate | None:
    """Raise a `ValueError` or `KeyError` if the arrays do not fit together."""
    if "costs_probes" not in arrays:
        return None
    probes, factors = (arrays[f"costs_{name}"].astype(float) for name in ("probes", "factors"))
    rows, (calm, error) = arrays["costs_rows"].astype(np.int64), arrays["costs_progress"].tolist()
    fits = probes.shape[1:] in ((2,), (3,)) and factors.shape == rows.shape == probes.shape[:1]
    if not (fits and len(probes) and np.isfinite([*probes.T, factors]).all() and factors.min() > 0):
        raise ValueError("its estimate of the costs does not fit its patches")
    observations: list[Observation] = []
    while f"{(name := f'costs_round{len(observations)}')}_work" in arrays:
        work, parts = arrays[f"{name}_work"], (arrays[f"{name}_{part}"] for part in _SPARSE_PARTS)
        loads = sparse.csr_array(tuple(parts), shape=(len(work), len(probes)))
        loads.check_format()
        observations.append(Observation(loads, work))
    return Estimate(probes, rows, factors, tuple(observations), int(calm), error)
