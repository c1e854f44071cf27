"""Makes refinement go on until it is stopped, so that no test has to time an interrupt."""

import time
from contextlib import contextmanager

import pytest

from geotool.refine import multilevel

PATIENCE = 60


@contextmanager
def endless_annealing(on_start):
    """Yield a list that gets an entry if annealing was left to run until it lost patience."""
    anneal, starts, unstopped = multilevel.anneal, [on_start], []
    deadline = time.monotonic() + PATIENCE

    def again_and_again(graph, state, rng, schedule):
        while starts:
            starts.pop()()
        bounds = multilevel.Bounds(state.floors, state.limits)
        while time.monotonic() < deadline:
            anneal(graph, multilevel.new_state(graph, state.labels.copy(), bounds), rng, schedule)
        unstopped.append(True)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(multilevel, "anneal", again_and_again)
        yield unstopped
