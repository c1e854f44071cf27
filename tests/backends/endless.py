"""Makes refinement go on until it is stopped, so that no test has to time an interrupt."""

import time
from contextlib import contextmanager

import pytest

from geotool.refine.refiners.anneal import Anneal

PATIENCE = 60


@contextmanager
def endless_annealing(on_start):
    """Yield a list that gets an entry if annealing was left to run until it lost patience."""
    anneal, starts, unstopped = Anneal.__call__, [on_start], []
    deadline = time.monotonic() + PATIENCE

    def again_and_again(step, problem, labels, rng):
        while starts:
            starts.pop()()
        while time.monotonic() < deadline:
            anneal(step, problem, labels, rng)
        unstopped.append(True)
        return labels

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Anneal, "__call__", again_and_again)
        yield unstopped
