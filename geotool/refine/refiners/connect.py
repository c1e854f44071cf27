"""Gives stray pieces to their neighbours."""

from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.problem import Problem, Random, logged


@dataclass(frozen=True)
class JoinStrays:
    """It pays no heed to the balance."""

    largest: float = np.inf  # as a share of the piece's block

    @logged("join")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        if not problem.strays(labels):
            return labels
        pieces = problem.pieces(labels)
        shares = (pieces.loads / np.maximum(problem.targets[pieces.blocks], 1)).max(axis=1)
        loose = pieces.stray & (shares <= self.largest)
        return problem.joined(labels, pieces, loose) if loose.any() else labels
