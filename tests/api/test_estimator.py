import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_clusterer
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from geotool import BalancedKMeans, InputError

X = np.random.default_rng(0).lognormal(size=(1200, 5))


def test_it_ends_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), PCA(3), BalancedKMeans(3, random_state=1))
    pipeline = clone(pipeline).set_params(balancedkmeans__n_clusters=6)
    weights = 1 + (X[:, 0] > 1)
    labels = pipeline.fit_predict(X, balancedkmeans__sample_weight=weights)
    assert np.bincount(labels, weights).max() <= 1.03 * weights.sum() / 6
    assert np.mean(pickle.loads(pickle.dumps(pipeline)).predict(X) == labels) > 0.97
    assert is_clusterer(pipeline)
    assert "BalancedKMeans" in pipeline._repr_html_()


@pytest.mark.parametrize("features", [1, 2])
def test_clusters_are_equal_and_described(features):
    table = pd.DataFrame(X[:, :features])
    model = BalancedKMeans(4, epsilon=0, random_state=np.random.RandomState(3)).fit(table)
    assert np.bincount(model.labels_).tolist() == [300] * 4
    assert model.cluster_centers_.shape == (4, features)
    assert model.predict(model.cluster_centers_).tolist() == [0, 1, 2, 3]
    offsets = table.to_numpy() - model.cluster_centers_[model.labels_]
    assert model.inertia_ == pytest.approx(np.square(offsets).sum())


def test_misuse_is_named():
    with pytest.raises(NotFittedError):
        BalancedKMeans().predict(X[:, :2])
    with pytest.raises(InputError, match="PCA"):
        BalancedKMeans().fit(X)
    with pytest.raises(InputError, match="expecting 2 features"):
        BalancedKMeans().fit(X[:, :2]).predict(X[:, :3])
    with pytest.raises(InputError, match="unknown parameter 'k'"):
        BalancedKMeans().set_params(k=3)


def test_columns_go_by_their_names():
    table = pd.DataFrame(X[:, :2], columns=["a", "b"])
    model = BalancedKMeans(4).fit(table)
    assert model.feature_names_in_.tolist() == ["a", "b"]
    assert np.array_equal(model.predict(table), model.predict(X[:, :2]))
    for method in (model.predict, model.score):
        with pytest.raises(InputError, match=r"same order(.|\n)*Pass X\[\['a', 'b'\]\]"):
            method(table[["b", "a"]])
        with pytest.raises(InputError, match=r"unseen at fit time:\n- c\n.*missing:\n- b\n"):
            method(table.rename(columns={"b": "c"}))
    assert not hasattr(model.fit(X[:, :2]), "feature_names_in_")


def test_the_score_is_minus_the_squared_distances_to_the_predicted_centers():
    model, (unseen, weights) = BalancedKMeans(5).fit(X[:, :2]), (X[:, 2:4], X[:, 4])
    squares = np.square(unseen - model.cluster_centers_[model.predict(unseen)]).sum(axis=1)
    assert model.score(unseen) == pytest.approx(-squares.sum())
    assert model.score(unseen, sample_weight=weights) == pytest.approx(-squares @ weights)


@pytest.mark.filterwarnings("ignore")
def test_only_checks_with_more_than_three_features_fail():
    results = estimator_checks.check_estimator(BalancedKMeans(3), on_fail=None)
    assert sum(result["status"] == "passed" for result in results) > 30
    for result in results:
        if result["status"] == "failed":
            error = result["exception"]
            assert "1 to 3 features" in str(error.__cause__ or error), result["check_name"]
    # These are run only for subclasses of scikit-learn's own.
    estimator_checks.check_clustering("BalancedKMeans", BalancedKMeans(3))
    estimator_checks.check_clusterer_compute_labels_predict("BalancedKMeans", BalancedKMeans(3))


def test_it_does_not_load_scikit_learn():
    code = "import sys, geotool; geotool.BalancedKMeans(2).fit([[0], [1]]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "geotool" in loaded
    assert "sklearn" not in loaded
