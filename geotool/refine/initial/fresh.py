"""Starts that know nothing of the given labels: choosing among them, and numbering their blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.coarsening import Coarsening
from geotool.refine.compose import Attempt, BestOf, Chain
from geotool.refine.facts import Facts
from geotool.refine.objectives.cut import CUT
from geotool.refine.problem import Problem, Random, Step
from geotool.refine.views import roughly

_PROBES_PER_BLOCK = 32
_WORTH_A_THREAD = 800  # vertices; on fewer, threads mostly wait for each other's Python code


@dataclass(frozen=True)
class Starts:
    """Improves several starts on a coarse graph, and keeps the best."""

    first: Step
    others: Step
    improve: Callable[[float], Step]  # for a share of the usual duration
    coarsening: Coarsening  # that leads to that graph
    blocks: int  # of all starts together
    most: int
    factor: int = 1
    share: float = 1.0  # of the usual duration, that a single start gets

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        count = min(max(self.blocks // problem.k, 1), self.most) * self.factor
        improve = self.improve(self.share / math.sqrt(count))
        starts = [Chain(each, improve) for each in [self.first] + [self.others] * (count - 1)]
        if problem.size < _WORTH_A_THREAD:
            problem = problem.changed(workers=problem.workers._replace(threads=1))
        return (BestOf(*starts) if count > 1 else starts[0])(roughly(problem, labels), labels, rng)


@dataclass(frozen=True)
class Renumbered:
    """Numbers the step's blocks by their overlap with the given ones, whose centers they get."""

    step: Step

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        found = Attempt.of(self.step, problem, labels, rng)
        if np.ptp(problem.bounds.limits, axis=0).any():  # unequal blocks cannot trade numbers
            return found.taken(problem)
        numbers = _numbers_like(found.labels, labels, problem.k)
        labels = numbers.take(
            found.taken(problem.changed(watch=problem.watch.lifted(numbers.take)))
        )
        return problem.recent.add(
            Facts(labels, {CUT.name: problem.cost(CUT, found.labels)}, found.facts.strays)
        )


def _numbers_like(labels: Labels, like: Labels, k: int) -> Labels:
    """Only the centers depend on this, so a quick, greedy matching will do."""
    probes = slice(None, None, max(len(labels) // (_PROBES_PER_BLOCK * k), 1))
    pairs = labels[probes].astype(np.int64) * k + like[probes]
    pairs, overlaps = np.unique(pairs, return_counts=True)
    numbers, free = [-1] * k, set(range(k))
    for pair in pairs[np.argsort(-overlaps, kind="stable")].tolist():
        block, number = divmod(pair, k)
        if numbers[block] < 0 and number in free:
            numbers[block] = number
            free.remove(number)
    table = np.array(numbers, np.int32)
    table[table < 0] = sorted(free)
    return table
