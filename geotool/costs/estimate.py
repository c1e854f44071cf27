"""What the timings so far say about the costs. Its size follows k, and all ranks have the same.

The mesh is divided into patches, each of which is the set of points nearest to one probe point.
A point costs its weight times the factor of its patch.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats, Ints
from geotool.costs.fitting import Observation, fitted
from geotool.costs.noise import is_surprise, noise_of

_REMEMBERED = 8  # rounds
# After a surprise, so many more rounds are fitted, as each uncovers what the last has got wrong.
_FOLLOW_UPS = 5
# Errors that grow by this factor from one round to the next mean that the costs have changed.
_SETBACK = 2


class Estimate(NamedTuple):
    probes: Floats  # (patches, dim)
    rows: Ints  # the point that each probe lies on, counted over all ranks, or -1
    factors: Floats  # (patches,)
    observations: tuple[Observation, ...] = ()  # the latest comes last
    calm: int = _FOLLOW_UPS  # the rounds since the last surprise
    error: float = np.inf  # of the latest times' prediction, as a root mean square of shares

    @property
    def is_flat(self) -> bool:
        """Whether nothing has been learned, so that the weights stay as they are."""
        return bool((self.factors == 1).all())

    def after(self, latest: Observation) -> "Estimate":
        """Take in another round. The factors stay as they are while noise explains its times."""
        observations = (*self.observations, latest)[-_REMEMBERED:]
        alike = [each for each in observations if np.array_equal(each.is_valid, latest.is_valid)]
        errors = np.array([each.errors(self.factors)[each.is_valid] for each in alike])
        if errors.shape[1] < 2:
            return self
        error, noise = float(np.sqrt(np.mean(errors[-1] ** 2))), noise_of(errors)
        unfitted = max(self.calm - _FOLLOW_UPS, 0) + 1
        calm = 0 if is_surprise(errors[-unfitted:], noise) else self.calm + 1
        if calm == 0 and error > _SETBACK * self.error:
            observations = (latest,)
        estimate = self._replace(observations=observations, calm=calm, error=error)
        if calm > _FOLLOW_UPS:
            return estimate
        return estimate._replace(factors=fitted(observations, noise, self.probes, self.factors))

    def at(self, probes: Floats, rows: Ints) -> "Estimate":
        """Return the same estimate on the patches of other probes."""
        from scipy.spatial import KDTree

        parents, heirs = KDTree(self.probes).query(probes)[1], KDTree(probes).query(self.probes)[1]
        old, new = np.r_[parents, np.arange(len(heirs))], np.r_[np.arange(len(probes)), heirs]
        shares = 1 / np.bincount(old)[old]
        handover = sparse.csr_array((shares, (old, new)), shape=(len(heirs), len(probes)))
        observations = (each._replace(loads=each.loads @ handover) for each in self.observations)
        return self._replace(
            probes=probes, rows=rows, factors=self.factors[parents], observations=(*observations,)
        )
