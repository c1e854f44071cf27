"""What every step and the ranking can be relied on for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from refine.refine_cases import cut, graph_of, graphs, grid, labelled, problem_of

from geotool.refine import strategy
from geotool.refine.compose import BestOf, Narrated, NeverWorse, keep
from geotool.refine.facts import Recent
from geotool.refine.objectives.cut import CUT
from geotool.refine.watch import Watch

STEPS = [
    strategy.SETTLE,
    strategy.CONNECT,
    strategy.TIDY,
    strategy.CAUTIOUS,
    strategy.contiguous(),
    strategy.FLOW,
    strategy.BISECT,
    strategy.default(1.0, strategy.FEW_STARTS),
]


@settings(max_examples=40)
@given(graphs(), st.integers(2, 6), st.lists(st.sampled_from(STEPS), min_size=1, max_size=4))
def test_steps_leave_their_input_alone_and_remember_only_what_is_true(case, k, steps):
    graph, matrix, labels, rng = labelled(case, k)
    graph, k = graph._replace(weights=np.ones((graph.size, 1))), int(labels.max()) + 1
    problem = problem_of(graph, np.full((k, 1), np.ceil(1.1 * graph.size / k)))
    for step in steps:
        start, copy = labels, labels.copy()
        labels = step(problem, start, rng)
        assert np.array_equal(start, copy)
        assert problem.cost(CUT, labels) == cut(matrix, labels)
        assert np.array_equal(problem.loads(labels)[:, 0], np.bincount(labels, minlength=k))
        assert problem.strays(labels) == problem.changed(recent=Recent()).strays(labels)


@pytest.fixture
def ladder():
    """Two rows of 20 vertices, and ways to split them, by the columns of block 1."""
    mesh = grid(20, 2)
    columns, rows = mesh.points.T.astype(int)
    splits = {
        "halves": columns >= 10,
        "lopsided": columns >= 3,
        "in pieces": (columns >= 5) & (columns < 15),
        "lengthwise": rows == 1,
    }
    problem = problem_of(graph_of(mesh.graph, np.ones((40, 1))), np.full((2, 1), 21.0))
    return problem, {name: each.astype(np.int32) for name, each in splits.items()}


def test_balance_ranks_before_connection_and_that_before_the_cut(ladder):
    problem, splits = ladder
    order = sorted(splits, key=lambda name: problem.rank(splits[name]))
    assert order == ["halves", "lengthwise", "in pieces", "lopsided"]


def test_a_balanced_start_is_not_made_dearer_to_connect_it(ladder):
    problem, splits = ladder
    step = NeverWorse(lambda *_: splits["lengthwise"])
    assert step(problem, splits["in pieces"], None) is splits["in pieces"]


def test_only_the_winner_is_narrated(ladder):
    problem, splits = ladder
    told = []
    steps = [Narrated(name, lambda *_, each=each: each) for name, each in splits.items()]
    watched, start = problem.changed(watch=Watch(tell=told.append)), 1 - splits["halves"]
    assert BestOf(keep, *steps)(watched, start, np.random.default_rng(0)) is splits["halves"]
    assert [event.narration for event in told] == ["halves"]
