"""Tells the noise of a clock from a real difference between blocks.

`errors` has a row for each round and a column for each block: by what share the block took longer
than predicted.
"""

import numpy as np

from geotool.base.arrays import Floats

# Few blocks say little about the noise, so the usual one counts as much as this many blocks do.
_USUAL, _USUAL_BLOCKS = 0.05, 8
_LEAST, _MOST = 0.005, 0.25
# The mean of the smallest three quarters of the gaps between two draws of a standard normal noise.
_MEAN_GAP = 0.728
# By so many standard deviations, a surprise lies beyond the largest error to expect of noise.
_MARGIN = 1.2


def noise_of(errors: Floats) -> float:
    """Return the noise's standard deviation, as a share of a block's time.

    A wrong estimate errs alike in neighbouring blocks, and in successive rounds. Noise does not.
    """
    differences = np.diff(errors[-1]), *np.diff(errors[-2:], axis=0)
    gaps = (np.sort(abs(each))[: -(-3 * len(each) // 4)].mean() for each in differences)
    seen, trust = np.clip(min(gaps) / _MEAN_GAP, _LEAST, _MOST), errors.shape[1] - 1
    return float(_USUAL * (seen / _USUAL) ** (trust / (trust + _USUAL_BLOCKS)))


def is_surprise(errors: Floats, noise: float) -> bool:
    """Tell whether a block's error, over the last round or the last several, is beyond noise."""
    errors = np.maximum(errors, 0) + np.expm1(np.minimum(errors, 0))  # the milder of both ratios
    rounds = np.arange(1, len(errors) + 1)[:, None]
    deviations = abs(np.cumsum(errors[::-1], axis=0)) / (noise * np.sqrt(rounds))
    return bool(deviations.max() > np.sqrt(2 * np.log(errors.size)) + _MARGIN)
