"""The search for good blocks: try each start, take the best, and make it keep every rule."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.graph import block_loads
from geotool.refine.moves import new_state
from geotool.refine.multilevel import (
    Style,
    cautious_cycle,
    combine,
    connect,
    cycle,
    improve_level,
    lower_volume,
    settle,
)
from geotool.refine.pieces import absorb, find_strays
from geotool.refine.problem import Outcome, Problem
from geotool.refine.rebalancing import rebalance
from geotool.refine.starts import (
    StraightCuts,
    Trials,
    cycle_from_best,
    numbers_like,
    straight_start,
)
from geotool.refine.workers import Workers, spawned

UNCHANGED = "Refinement found no better blocks."
_RESTARTED = "Refinement starts again, from a recursive bisection."

# Stray pieces that add up to less than this share of a block leave no dent worth smoothing.
_NEGLIGIBLE_STRAYS = 0.02


class Stage(NamedTuple):
    """Labels on the way to the result, and how they came about."""

    labels: Labels
    description: str
    connected: bool = False  # known to have no stray pieces, or none to speak of


class Search(NamedTuple):
    """How to search; see `refinement_steps`."""

    rng: np.random.Generator
    workers: Workers
    cut_straight: StraightCuts
    effort: float
    stay_close: bool
    keeps_pieces: bool
    trials: Trials = Trials()


class _Candidate(NamedTuple):
    """What became of one start."""

    outcome: Outcome
    restart: Labels | None = None  # the start, unless it was the given one


def refine_blocks(problem: Problem, start: Labels, search: Search) -> Iterator[Stage]:
    """Yield the stages of refinement; the last is the result."""
    graph, rng, before = problem.graph, search.rng, problem.judge(start)
    if search.stay_close:  # FM on the graph itself moves only vertices close to the boundaries
        labels = start.copy()
        settle(graph, labels, problem.bounds, rng, stencil=problem.stencil, keep_connected=True)
        found = problem.judge(labels)
        if search.keeps_pieces:
            best = problem.best(before, found)
            yield Stage(best.labels, UNCHANGED if best is before else moved_for(problem), True)
        else:
            yield from _finish(problem, before, found, rng, retry=False)
        return
    found, restart = _best_candidate(problem.for_cut(), start, search)
    if restart is not None:
        numbers = numbers_like(problem, found.labels, start)
        found = found._replace(labels=numbers.take(found.labels))
        yield Stage(numbers.take(restart), _RESTARTED)
    if problem.stencil:
        yield Stage(found.labels, "Refinement moved the boundaries to lower the cut.")
        style = Style(search.effort)
        labels = lower_volume(graph, found.labels, problem.bounds, rng, problem.stencil, style)
        found = problem.best(problem.judge(found.labels), _tidied(problem, labels))
    yield from _finish(problem, before, found, rng)


def _best_candidate(problem: Problem, start: Labels, search: Search) -> _Candidate:
    """Run a cycle from `start` and from fresh starts, and combine the best with the runners-up.

    Effort goes into more starts and into longer annealing. Several weights may need blocks in
    pieces, so then all cycles begin at `start`, and half leave the strays alone. Fresh starts know
    nothing of fixed vertices either.
    """
    graph, bounds, several = problem.graph, problem.bounds, problem.limits.shape[1] > 1
    style, pairs = Style(search.effort**0.75), math.ceil(search.effort**0.45)
    streams = spawned(search.rng, 2 * pairs)

    def finished(labels: Labels, rng: np.random.Generator) -> Outcome:
        settle(graph, labels, bounds, rng, effort=search.effort)
        return _tidied(problem, labels)

    def attempt(number: int) -> _Candidate:
        rng = streams[number]
        if several or graph.fixed.any():
            joining = style._replace(join=number % 2 == 1 or not several)
            labels = cycle(graph, start, bounds, rng, joining)
            return _Candidate(finished(labels, rng))
        given = None if number else start
        restart, labels = cycle_from_best(problem, given, rng, style, search.trials)
        tries = [(labels, restart)]
        straight = None if number else straight_start(problem, start, search.cut_straight)
        if straight is not None:  # annealing may spoil it as well as improve it
            annealed = improve_level(graph, straight, bounds, rng, style)
            tries += [(annealed, straight), (straight.copy(), straight)]
        return min((_Candidate(finished(each, rng), origin) for each, origin in tries), key=rank)

    def offspring(number: int) -> _Candidate:
        rng, best, other = streams[number], ranked[0], partners[number]
        joining = style._replace(join=not best.outcome.strays)
        labels = combine(graph, best.outcome.labels, other.outcome.labels, bounds, rng, joining)
        return best._replace(outcome=finished(labels, rng))

    def rank(candidate: _Candidate) -> tuple[float, bool, float]:
        return candidate.outcome.overload, *problem.price(candidate.outcome)

    ranked = sorted(search.workers.each(attempt, 2 * pairs), key=rank)
    others = ranked[1:]
    for first in range(0, 2 * pairs - 2, 2):
        partners = others[first : first + 2]
        ranked = sorted([ranked[0], *search.workers.each(offspring, 2)], key=rank)
    return ranked[0]


def _tidied(problem: Problem, labels: Labels) -> Outcome:
    """Judge `labels`, after joining their strays if those are small and the balance allows it."""
    graph = problem.graph
    stray, count = find_strays(graph, labels, problem.k)
    if 0 < np.count_nonzero(stray) <= _NEGLIGIBLE_STRAYS * graph.size / problem.k:
        tidied = labels.copy()
        absorb(graph, tidied, stray)
        if rebalance(graph, new_state(graph, tidied, problem.bounds, keep_connected=True)):
            labels, count = tidied, 0
    return Outcome(labels, problem.overload(labels), count, problem.cost(labels))


def moved_for(problem: Problem) -> str:
    return f"Refinement moved the boundaries to lower the {'volume' if problem.stencil else 'cut'}."


def _finish(
    problem: Problem, start: Outcome, found: Outcome, rng: np.random.Generator, retry: bool = True
) -> Iterator[Stage]:
    """Join the strays of `found`, fall back on cautious moves if need be, and yield the best."""
    graph, bounds, stencil = problem.graph, problem.bounds, problem.stencil
    moved = moved_for(problem)
    best = problem.best(start, found)
    if found.strays:
        joined = problem.judge(connect(graph, found.labels, bounds, rng, stencil=stencil))
        best = problem.best(start, best, joined)
        if best is joined:
            yield Stage(found.labels, moved)
            moved = "Refinement joined stray pieces to their neighbours."
    if retry and (best is start or best.overload):
        others = [problem.judge(labels) for labels in _fallbacks(problem, start.labels, rng)]
        best = problem.best(start, best, *others)
    yield Stage(best.labels, UNCHANGED if best is start else moved, not best.strays)


def _fallbacks(problem: Problem, start: Labels, rng: np.random.Generator) -> Iterator[Labels]:
    """Yield what cycles achieve that leave stray pieces alone, or that take no risk at all."""
    graph = problem.graph
    loose = cycle(graph, start, problem.bounds, rng, Style(join=False))
    settle(graph, loose, problem.bounds, rng, stencil=problem.stencil)
    yield loose
    reached = np.maximum(problem.limits, block_loads(graph.weights, start, problem.k))
    safe = cautious_cycle(
        graph, start, problem.bounds._replace(limits=reached), rng, stencil=problem.stencil
    )
    yield safe
    yield connect(graph, safe, problem.bounds, rng, stencil=problem.stencil)
