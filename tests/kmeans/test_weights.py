"""Weights are held as whole numbers, at any magnitude."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from geotool.base.communicator import Alone
from geotool.curve.rows import empty_rows, pad
from geotool.kmeans.weights import hold_weights


@given(st.integers(1, 70), st.integers(1, 3), st.integers(-1070, 1000), st.integers(0, 99))
def test_the_kernels_hold_weights_as_the_scale_says(n, m, magnitude, seed):
    rng = np.random.default_rng(seed)
    weights = np.ldexp(rng.random((m, n)) * rng.integers(0, 2, (m, n)), magnitude)
    rows = empty_rows(m, n)
    rows[:, :n] = weights
    scale, held = hold_weights(pad(rows, n), n, n, Alone(), 2)
    np.testing.assert_array_equal(held[:, :n], scale.held(weights))
    np.testing.assert_array_equal(scale.totals, held[:, :n].sum(axis=1))
    assert (scale.unit | (scale.totals > 2.0**49)).all()
    assert (scale.totals < 2.0**52).all()
