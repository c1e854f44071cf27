"""Random numbers inside kernels, from a linear congruential generator. Only high bits are good."""

import numpy as np

from geotool.base.arrays import Array
from geotool.base.jit import inlined


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


@inlined
def next_random(random: int) -> int:
    return random * 6364136223846793005 + 1442695040888963407


@inlined
def shuffle(values: Array, random: int) -> int:
    """Shuffle in place, and return the generator's new state."""
    for last in range(1, len(values)):
        random = next_random(random)
        other = (((random >> 33) & 0x7FFFFFFF) * (last + 1)) >> 31
        values[last], values[other] = values[other], values[last]
    return random
