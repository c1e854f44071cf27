import numpy as np
import pytest
from clouds import cloud

import geotool

POINTS = np.floor(cloud(n=500) * 1000)


def spoiled(values, row, value):
    values = values.copy()
    values[row] = value
    return values


@pytest.mark.parametrize(
    "convert",
    [
        lambda points: points.astype(np.float32),
        lambda points: points.astype(np.int16),
        lambda points: points.astype(">f8"),
        lambda points: np.repeat(points, 2, axis=1)[:, ::2],
        np.asfortranarray,
        np.ndarray.tolist,
    ],
)
def test_any_array_type_gives_the_same_labels(convert):
    assert np.array_equal(
        geotool.partition(convert(POINTS), 5).labels, geotool.partition(POINTS, 5).labels
    )


@pytest.mark.parametrize("writeable", [True, False])
def test_inputs_stay_untouched(writeable):
    inputs = {
        "data": POINTS.copy(),
        "weights": np.linspace(1, 2, 500),
        "targets": np.arange(1.0, 6.0),
        "previous": np.arange(500, dtype=np.int32) % 5,
    }
    copies = {name: array.copy() for name, array in inputs.items()}
    for array in inputs.values():
        array.flags.writeable = writeable
    geotool.partition(k=5, epsilon=0.06, **inputs)
    for name, array in inputs.items():
        assert np.array_equal(array, copies[name])
        assert array.flags.writeable == writeable


def test_weights_of_one_are_no_weights():
    plain = geotool.partition(POINTS, 7, epsilon=0)
    assert np.array_equal(
        geotool.partition(POINTS, 7, epsilon=0, weights=[1] * 500).labels, plain.labels
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": spoiled(POINTS, 17, np.nan)}, "row 17"),
        ({"data": spoiled(POINTS, 499, np.inf)}, "row 499"),
        ({"data": spoiled(POINTS, 3, 1e200)}, "too large"),
        ({"data": POINTS.T}, r"\(n, 2\) or \(n, 3\); got \(2, 500\)"),
        ({"data": POINTS[:0]}, "more than the number of points, 0"),
        ({"weights": spoiled(np.ones(500), 4, -1)}, "negative; row 4"),
        ({"weights": spoiled(np.ones(500), 4, np.nan)}, "row 4"),
        ({"weights": np.full(500, 1e308)}, "too large to sum"),
        ({"weights": np.ones(499)}, r"shape \(500,\)"),
        ({"k": 501}, "k = 501 is more than the number of points, 500"),
        ({"k": 10**15}, "more than the number of points"),
        ({"k": 0}, "positive integer"),
        ({"k": 2.5}, "positive integer"),
        ({"k": True}, "positive integer"),
        ({"k": (2, 0)}, "positive integer"),
        ({"targets": [1, 2]}, r"shape \(5,\)"),
        ({"targets": [1, 1, -1, 1, 1]}, r"targets\[2\]"),
        ({"epsilon": -0.1}, "epsilon must be"),
        ({"epsilon": np.nan}, "epsilon must be"),
        ({"epsilon": "3%"}, "epsilon must be"),
        ({"epsilon": [0.1, 0.1]}, "there is 1 weight"),
        ({"seed": -1}, "seed must be"),
        ({"max_move": 3}, "did you mean 'max_moves'"),
        ({"weight": np.ones(500)}, "did you mean 'weights'"),
        ({"sampling": "all"}, "one of 'centroids', 'random'"),
        ({"preset": "fast"}, "one of 'paper'"),
        ({"method": "zoltan"}, "one of 'kmeans', 'rcb'"),
        ({"backend": "gpu"}, "'mpi', 'numba'"),
        ({"backend": 4}, "backend must be"),
        ({"threads": 0}, "threads must be"),
        ({"refine": True}, "bare points"),
        ({"previous": np.zeros(499, int)}, "499 labels for 500 points"),
        ({"previous": np.full(500, -2)}, "from 0 up, or -1"),
        ({"previous": np.full(500, 0.5)}, "row 0 is 0.5"),
        ({"method": "rcb", "k": (2, 2)}, "hierarchy needs method 'kmeans'"),
        ({"method": "rcb", "backend": "mpi"}, "needs method 'kmeans'"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(geotool.InputError, match=message):
        geotool.partition(**{"data": POINTS, "k": 5} | arguments)


def test_predict_checks_its_points():
    part = geotool.partition(POINTS, 5)
    assert part.predict(np.empty((0, 2))).shape == (0,)
    assert np.array_equal(part.predict(part.centers), np.arange(5))
    with pytest.raises(geotool.InputError, match="in 2D"):
        part.predict(cloud(dim=3))
    with pytest.raises(geotool.InputError, match="no Voronoi regions"):
        geotool.partition(POINTS, 5, method="rcb").predict(POINTS)
