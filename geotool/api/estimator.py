"""Balanced k-means with scikit-learn's interface, but without needing scikit-learn."""

import inspect
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geotool.api.partition import partition
from geotool.base.arrays import Floats, Labels
from geotool.base.checks import as_floats
from geotool.errors import InputError


class BalancedKMeans:
    """Clusters of equal size or weight, for data with one to three features.

    Parameters
    ----------
    n_clusters : int
    epsilon : float
        How far a cluster may be above an equal share.
    underload : float, optional
        How far it may be below. By default there is no limit.
    random_state : int, numpy RandomState or Generator, or None
        None is the same as 0.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
    inertia_ : float
        The weighted sum of the squared distances from the samples to their centers.
    n_iter_, n_features_in_ : int
    partition_ : Partition
        With the influences, and the samples that were `moved` out of their cell for the balance.
    """

    _estimator_type = "clusterer"

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        epsilon: float = 0.03,
        underload: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_clusters, self.epsilon = n_clusters, epsilon
        self.underload, self.random_state = underload, random_state

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the clusters; `y` is ignored."""
        samples = _as_samples(X)
        weights = None if sample_weight is None else as_floats(sample_weight, "sample_weight")
        if weights is not None and weights.shape != (len(samples),):
            raise InputError(
                f"sample_weight must have shape ({len(samples)},); got {weights.shape}"
            )
        bounds: dict[str, Any] = {"epsilon": self.epsilon, "underload": self.underload}
        part = partition(samples, self.n_clusters, weights=weights, seed=self._seed(), **bounds)
        self.partition_, self.labels_, self.n_features_in_ = part, part.labels, samples.shape[1]
        self.cluster_centers_ = part.centers[:, : samples.shape[1]].copy()
        squares = np.square(samples - self.cluster_centers_[part.labels]).sum(axis=1)
        self.inertia_ = float(squares.sum() if weights is None else squares @ weights)
        self.n_iter_ = part.history[-1].iteration
        return self

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Labels:
        """Find the clusters, and return `labels_`."""
        return self.fit(X, y, sample_weight).labels_

    def predict(self, X: ArrayLike) -> Labels:
        """Return the cell that each sample lies in: the least distance / influence."""
        if not hasattr(self, "partition_"):
            raise _not_fitted("this BalancedKMeans is not fitted yet; call fit first")
        samples = _as_samples(X)
        if samples.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {samples.shape[1]} features, but BalancedKMeans is expecting "
                f"{self.n_features_in_} features as input"
            )
        return self.partition_.predict(samples)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **parameters: Any) -> Self:
        for name in parameters.keys() - self.get_params().keys():
            raise InputError(f"unknown parameter {name!r}; known: {', '.join(self.get_params())}")
        vars(self).update(parameters)
        return self

    def __repr__(self) -> str:
        listed = (f"{name}={value!r}" for name, value in self.get_params().items())
        return f"{type(self).__name__}({', '.join(listed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(self._estimator_type, TargetTags(required=False))

    def _seed(self) -> Any:
        state = self.random_state
        if isinstance(state, np.random.RandomState | np.random.Generator):
            return int.from_bytes(state.bytes(4))
        return 0 if state is None else state


def _as_samples(values: ArrayLike) -> Floats:
    samples = as_floats(values, "X")
    if samples.ndim != 2 or not 1 <= samples.shape[1] <= 3:
        raise InputError(
            f"X must have a row for each sample and 1 to 3 features; got shape {samples.shape}. "
            "Reduce more features first, as PCA(3) in a Pipeline does"
        )
    return samples


def _not_fitted(message: str) -> Exception:
    if find_spec("sklearn") is None:
        return InputError(message)
    from sklearn.exceptions import NotFittedError

    return NotFittedError(message)
