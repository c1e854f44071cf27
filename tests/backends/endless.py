"""Makes refinement go on until it is stopped, so that no test has to time an interrupt."""

import time
from contextlib import contextmanager

import pytest

from geotool.refine import moves
from geotool.refine.refiners import Annealing as annealing

PATIENCE = 60


@contextmanager
def endless_annealing(on_start):
    """Yield a list that gets an entry if annealing was left to run until it lost patience."""
    anneal, starts, unstopped = annealing.anneal, [on_start], []
    deadline = time.monotonic() + PATIENCE

    def again_and_again(graph, tally, rng, schedule):
        while starts:
            starts.pop()()
        bounds = moves.Bounds(tally.floors, tally.limits)
        while time.monotonic() < deadline:
            again = moves.new_tally(graph, tally.labels.copy(), bounds, tally.terms)
            Annealing(graph, again, schedule).sweep(0, schedule.sweeps, rng)
        unstopped.append(True)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(annealing, "anneal", again_and_again)
        yield unstopped
