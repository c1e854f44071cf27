"""Balanced k-means with scikit-learn's interface, but without needing scikit-learn."""

import inspect
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geotool.api.partition import partition
from geotool.base.arrays import Floats, Labels
from geotool.base.checks import as_floats, as_weights, is_count
from geotool.errors import InputError


class BalancedKMeans:
    """Clusters of equal size or weight, for data with one to three features.

    Parameters
    ----------
    n_clusters : int
    epsilon : float
        How far a cluster may be above an equal share.
    underload : float, optional
        How far it may be below. By default 0.1, or 3 epsilon if that is more.
    random_state : int, numpy RandomState or Generator, or None
        None is the same as 0.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
    inertia_ : float
        The weighted sum of the squared distances from the samples to their centers.
    n_iter_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        The columns' names, if `fit` had a table whose names are all strings.
    partition_ : Partition
        With the influences, and the samples that were `moved` out of their Voronoi region for
        the balance.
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
        samples, names = _as_samples(X), _column_names(X)
        if is_count(self.n_clusters) and len(samples) < self.n_clusters:
            raise InputError(f"n_samples={len(samples)} is less than n_clusters={self.n_clusters}")
        weights = _as_sample_weights(sample_weight, len(samples))
        if samples.shape[1] > 3:
            raise InputError(
                f"X must have 1 to 3 features; got shape {samples.shape}. Reduce more features "
                "first, as PCA(3) in a Pipeline does"
            )
        bounds: dict[str, Any] = {"epsilon": self.epsilon, "underload": self.underload}
        part = partition(samples, self.n_clusters, weights=weights, seed=self._seed(), **bounds)
        self.partition_, self.labels_, self.n_features_in_ = part, part.labels, samples.shape[1]
        self.cluster_centers_ = part.centers[:, : samples.shape[1]].copy()
        self.inertia_ = self._inertia(samples, part.labels, weights)
        vars(self).pop("feature_names_in_", None)
        if names is not None:
            self.feature_names_in_ = np.array(names, object)
        self.n_iter_ = part.history[-1].iteration
        return self

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Labels:
        """Find the clusters, and return `labels_`."""
        return self.fit(X, y, sample_weight).labels_

    def predict(self, X: ArrayLike) -> Labels:
        """Return the Voronoi region that each sample lies in: the least distance / influence."""
        samples = self._like_those_fitted(X)
        return self.partition_.predict(samples)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the weighted sum of the squared distances to the predicted centers."""
        samples = self._like_those_fitted(X)
        weights = _as_sample_weights(sample_weight, len(samples))
        return -self._inertia(samples, self.partition_.predict(samples), weights)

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

    def _like_those_fitted(self, X: ArrayLike) -> Floats:
        if not hasattr(self, "partition_"):
            raise _not_fitted("this BalancedKMeans is not fitted yet; call fit first")
        names, fitted = _column_names(X), getattr(self, "feature_names_in_", None)
        if names is not None and fitted is not None and names != fitted.tolist():
            raise InputError(_name_mismatch(names, fitted.tolist()))
        samples = _as_samples(X)
        if samples.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {samples.shape[1]} features, but BalancedKMeans is expecting "
                f"{self.n_features_in_} features as input"
            )
        return samples

    def _inertia(self, samples: Floats, labels: Labels, weights: Floats | None) -> float:
        squares = np.square(samples - self.cluster_centers_[labels]).sum(axis=1)
        return float(squares.sum() if weights is None else squares @ weights)

    def _seed(self) -> Any:
        state = self.random_state
        if isinstance(state, np.random.RandomState | np.random.Generator):
            return int.from_bytes(state.bytes(4))
        return 0 if state is None else state


# The errors below have the words that scikit-learn's own have, since its checks look for them.
def _as_samples(values: Any) -> Floats:
    if hasattr(values, "toarray"):
        raise InputError("sparse input is not supported; pass X.toarray()")
    if getattr(getattr(values, "dtype", None), "kind", None) == "c":
        raise InputError("Complex data not supported; pass its two parts as two features")
    samples = as_floats(values, "X")
    if samples.ndim != 2:
        raise InputError(
            f"X must have a row for each sample; got shape {samples.shape}. Reshape your data, "
            "with X.reshape(-1, 1) if it has one feature"
        )
    if not samples.shape[1]:
        raise InputError(
            f"X has 0 feature(s) (shape={samples.shape}) while a minimum of 1 is required."
        )
    return samples


def _as_sample_weights(values: ArrayLike | None, count: int) -> Floats | None:
    if values is None:
        return None
    weights = as_floats(values, "sample_weight")
    if weights.shape != (count,):
        raise InputError(f"sample_weight must have shape ({count},); got {weights.shape}")
    if not weights.any():
        raise InputError("sample_weight is zero for every sample; give some a weight")
    return as_weights(weights, count)


def _column_names(table: Any) -> list[str] | None:
    names = list(getattr(table, "column_names", None) or getattr(table, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _name_mismatch(names: list[str], fitted: list[str]) -> str:
    lines = ["The feature names should match those that were passed during fit."]
    for title, odd in (
        ("Feature names unseen at fit time:", set(names) - set(fitted)),
        ("Feature names seen at fit time, yet now missing:", set(fitted) - set(names)),
    ):
        lines += [title, *(f"- {name}" for name in sorted(odd))] if odd else []
    if len(lines) == 1:
        lines.append("Feature names must be in the same order as they were in fit.")
    return "\n".join([*lines, f"Pass X[{fitted}]."])


def _not_fitted(message: str) -> Exception:
    if find_spec("sklearn") is None:
        return InputError(message)
    from sklearn.exceptions import NotFittedError

    return NotFittedError(message)
