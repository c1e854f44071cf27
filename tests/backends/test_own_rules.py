"""A user's rules on real ranks and engines."""

import numpy as np
import pytest
from rule_samples import OWN

import geotool
from backends import cases
from geotool import InputError, Rules

POINTS = cases.graded(6000)


def with_a_closure():
    """Keep the past outside `memory`, and draw random numbers, as a first try in a cell would."""
    last, rng = [0.0], np.random.default_rng(0)

    def noisy(influences, weights, targets, dim):
        step = np.log(targets / weights).clip(-0.2, 0.2) * rng.uniform(0.5, 1, len(weights))
        last[0] = 0.3 * last[0] + step / dim
        return influences * np.exp(last[0])

    return Rules(influences=noisy)


each_kind = pytest.mark.parametrize(
    "make", [lambda: OWN, with_a_closure], ids=["memory", "closure"]
)


@each_kind
def test_ranks_give_the_labels_of_one_process(ranks, make):
    k = 6 if make is with_a_closure else (2, 3)  # a closure's past would not suit the next level

    def on_a_rank(comm):
        own = POINTS[cases.rows_of(len(POINTS), (0, 2, 5), comm.rank)]
        return geotool.partition(own, k, rules=make(), backend=comm).labels

    labels = np.concatenate(ranks.results(on_a_rank, 3))
    assert np.array_equal(labels, geotool.partition(POINTS, k, rules=make()).labels)


def test_ranks_agree_though_a_rule_draws_unseeded_numbers_or_fails(ranks):
    def on_a_rank(comm):
        own, rng = POINTS[comm.rank :: comm.size], np.random.default_rng()
        with pytest.raises(InputError, match="centers rule lambda raised ZeroDivisionError"):
            geotool.partition(own, 4, rules=Rules(centers=lambda *_: 1 / 0), backend=comm)
        rules = Rules(seeds=lambda sample, k: rng.permutation(sample)[:k])
        return geotool.partition(own, 4, rules=rules, backend=comm).centers

    assert np.array_equal(*ranks.results(on_a_rank, 2))


@each_kind
def test_engines_give_the_labels_of_one_process_step_by_step(engines, make):
    with geotool.Run(POINTS, 6, rules=make(), backend=engines) as run:
        for _ in range(12):
            run.step()
        labels = run.result().labels
    assert np.array_equal(labels, geotool.partition(POINTS, 6, rules=make()).labels)


def test_a_rule_that_fails_or_cannot_travel_leaves_the_engines_usable(engines):
    with geotool.Run(POINTS, 6, rules=Rules(centers=lambda *_: {}["key"]), backend=engines) as run:
        with pytest.raises(InputError, match=r"centers rule lambda raised KeyError.*line"):
            run.result()
        with pytest.raises(InputError, match=r"cannot send Rules\(centers=lambda\)"):
            run.update(rules=Rules(centers=lambda centers, means: engines and means))
            run.step()
        run.update(rules=None)
        assert run.result().balanced


def test_a_sweep_sends_its_rules_to_the_engines(engines):
    grid = {"rules": [None, OWN, Rules(centers=lambda old, means: (old + means) / 2)], "seeds": 2}
    there, here = (geotool.sweep(POINTS, 4, backend=each, **grid) for each in (engines, "numba"))
    assert there["objective"].tolist() == here["objective"].tolist()
    assert there.groupby("rules")["objective"].mean().nunique() == 3
