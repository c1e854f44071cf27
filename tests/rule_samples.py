"""Rules as a user would write them."""

import numpy as np

from geotool import Rules


def along_the_curve(sample, k):
    return sample[np.arange(k) * len(sample) // k + len(sample) // (2 * k)]


def equation_1(influences, weights, targets, dim):
    return influences * ((targets / weights) ** (1 / dim)).clip(0.95, 1.05)


def lloyd(centers, means):
    return means


def farthest_first(sample, k):
    centers = [sample[0]]
    while len(centers) < k:
        distances = np.linalg.norm(sample[:, None] - centers, axis=2).min(axis=1)
        centers.append(sample[distances.argmax()])
    return centers


def momentum(influences, weights, targets, dim, memory):
    step = np.log(targets / weights).clip(-0.2, 0.2) / dim
    memory["step"] = step + 0.4 * memory.get("step", 0)
    memory["calls"] = memory.get("calls", 0) + 1
    return influences * np.exp(memory["step"])


def overshoot(centers, means):
    centers += 1.3 * (means - centers)  # in place, which must not reach the run's own arrays
    return centers


PAPER = Rules(seeds=along_the_curve, influences=equation_1, centers=lloyd)
OWN = Rules(seeds=farthest_first, influences=momentum, centers=overshoot, name="mine")
