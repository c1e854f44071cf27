"""Builds steps from other steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.coarsening import Coarsening
from geotool.refine.conditions import Condition
from geotool.refine.facts import Facts
from geotool.refine.problem import Problem, Random, Step
from geotool.refine.watch import Event
from geotool.refine.workers import Workers, spawned


def keep(problem: Problem, labels: Labels, rng: Random) -> Labels:
    return labels


class Chain:
    """Takes the steps one after the other; with `until`, only as long as that does not hold."""

    def __init__(self, *steps: Step, until: Condition | None = None) -> None:
        self.steps, self.until = steps, until

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        asked = None
        for step in self.steps:
            if self.until and labels is not asked and self.until(problem, asked := labels):
                break
            labels = step(problem, labels, rng)
        return labels


@dataclass(frozen=True)
class If:
    condition: Condition
    then: Step = keep
    otherwise: Step = keep

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        step = self.then if self.condition(problem, labels) else self.otherwise
        return step(problem, labels, rng)


@dataclass(frozen=True)
class After:
    """Takes `then` only if `first` did something."""

    first: Step
    then: Step

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        begun = self.first(problem, labels, rng)
        return labels if begun is labels else self.then(problem, begun, rng)


@dataclass(frozen=True)
class Repeat:
    """Takes the step again as long as it lowers the `measure`, at most so many `times`."""

    step: Step
    measure: Callable[[Problem, Labels], float]
    times: int

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        for _ in range(self.times - 1):
            before, labels = self.measure(problem, labels), self.step(problem, labels, rng)
            if not 0 < self.measure(problem, labels) < before:
                return labels
        return self.step(problem, labels, rng)


@dataclass(frozen=True)
class On:
    """Takes the step on another view of the problem; see `views.py`."""

    view: Callable[[Problem, Labels], Problem]
    step: Step

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        return self.step(self.view(problem, labels), labels, rng)


@dataclass(frozen=True)
class Narrated:
    """Shows the step's result in the explorer, with a sentence."""

    sentence: str
    step: Step

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        sentence = self.sentence.format(objective=problem.objectives[0].name)
        return problem.observed("so far", self.step, labels, rng, sentence)


class Attempt(NamedTuple):
    """A step's result, whose story is told only if it is taken."""

    facts: Facts
    events: list[Event]

    @property
    def labels(self) -> Labels:
        return self.facts.labels

    @classmethod
    def of(cls, step: Step, problem: Problem, labels: Labels, rng: Random) -> "Attempt":
        events: list[Event] = []
        watch = problem.watch._replace(tell=problem.watch.tell and events.append)
        apart = problem.changed(watch=watch, recent=problem.recent.fork())
        problem.recent.add(facts := apart.recent.of(step(apart, labels, rng)))
        return cls(facts, events)

    def taken(self, problem: Problem) -> Labels:
        if tell := problem.watch.tell:
            for event in self.events:
                tell(event)
        return problem.recent.add(self.facts)


@dataclass(frozen=True)
class Try:
    """Takes the step's result only if that ranks higher than the labels it got."""

    step: Step

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        tried = Attempt.of(self.step, problem, labels, rng)
        is_better = tried.labels is not labels and problem.beats(tried.labels, labels)
        return tried.taken(problem) if is_better else labels


@dataclass(frozen=True)
class NeverWorse:
    """Promises a result that is no worse than the start, to all rankings within the step.

    If the step gains nothing or ends unbalanced, the `fallback` is tried from the start too.
    """

    step: Step
    fallback: Step = keep

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        problem = problem.changed(start=problem.score(labels))
        best = Attempt.of(Try(self.step), problem, labels, rng)
        if best.labels is labels or problem.overload(best.labels):
            other = Attempt.of(self.fallback, problem, labels, rng)
            if other.labels is not labels and problem.beats(other.labels, best.labels):
                best = other
        return best.taken(problem)


class BestOf:
    """Takes each step from the same labels, side by side, and keeps the best result.

    The step `combine` then runs from the best result, once with each of so many `partners` among
    the runners-up.
    """

    def __init__(self, *steps: Step, combine: Step = keep, partners: int = 0) -> None:
        self.steps, self.combine, self.partners = steps, combine, partners

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        ranked = _ranked(problem, [(each, None) for each in self.steps], labels, rng)
        if not ranked:
            return labels
        (rank, best), others = ranked[0], [each.labels for _, each in ranked[1:][: self.partners]]
        while others:  # two at a time, whatever the number of workers
            pair, others = [(self.combine, each) for each in others[:2]], others[2:]
            for new_rank, new in _ranked(problem, pair, best.labels, rng):
                if new_rank < rank:
                    rank, best = new_rank, best._replace(facts=new.facts)
        return best.taken(problem)


def _ranked(
    problem: Problem, steps: Sequence[tuple[Step, Labels | None]], labels: Labels, rng: Random
) -> list[tuple[tuple[float, ...], Attempt]]:
    """Share out the steps, each with its partner. Those that do nothing are left out."""
    streams, watch = spawned(rng, len(steps)), problem.watch
    if problem.workers.comm.size > 1:
        watch = watch._replace(is_echo=False)

    def attempt(number: int) -> tuple[tuple[float, ...], Attempt] | None:
        step, partner = steps[number]
        recent = problem.recent.fork()
        alone = problem.changed(workers=Workers(), watch=watch, partner=partner, recent=recent)
        tried = Attempt.of(step, alone, labels, streams[number])
        if tried.labels is labels:
            return None
        return alone.rank(tried.labels), tried._replace(facts=tried.facts.in_short())

    results = filter(None, problem.workers.each(attempt, len(steps)))
    return sorted(results, key=lambda result: result[0])


@dataclass(frozen=True)
class VCycle:
    """Coarsens the graph, takes a step on the coarsest level, and one on each level going back.

    Coarse levels see only the cut and what is additive. If the coarsest leaves blocks in pieces,
    the graph is likely to need them, and `in_pieces` takes the place of `finer`.
    """

    coarsening: Coarsening
    coarsest: Step
    finer: Step
    in_pieces: Step | None = None
    keeps_blocks: bool = True  # merge only the vertices of one block

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        groups = labels if self.keeps_blocks else np.zeros_like(labels)
        if problem.partner is not None:
            overlay = groups.astype(np.int64) * (problem.k + 1) + problem.partner + 1
            groups = (overlay % 2**31).astype(np.int32)  # a rare clash does little harm
        problem.watch.announce("coarsening", problem.level, problem.size)
        levels, labels = self.coarsening.levels(problem, labels, groups, rng)
        del groups
        coarsest, finer = levels[-1].problem if levels else problem, self.finer
        labels = self.coarsest(coarsest, labels, rng)
        if levels and self.in_pieces and coarsest.strays(labels):
            finer = self.in_pieces
        del coarsest
        while levels:  # which frees their memory on the way
            labels = levels.pop().project(labels)
            labels = finer(levels[-1].problem if levels else problem, labels, rng)
        return labels
