"""The search for good blocks: try each start, take the best, and make it keep every rule."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.refine.bisection import recursive_bisection
from geotool.refine.coarsening import coarsen
from geotool.refine.graph import Graph, block_loads, edge_cut
from geotool.refine.moves import new_state
from geotool.refine.multilevel import (
    Style,
    cautious_cycle,
    coarsest_size,
    combine,
    connect,
    cycle,
    improve_level,
    lower_volume,
    settle,
    uncoarsen,
)
from geotool.refine.pieces import absorb, find_strays
from geotool.refine.problem import Outcome, Problem
from geotool.refine.rebalancing import rebalance
from geotool.refine.workers import Workers, spawned

# Takes points, their weights and the blocks' shares; returns blocks between planes.
StraightCuts = Callable[[Floats, Floats, Floats], Labels]

UNCHANGED = "Refinement found no better blocks."
JOINED = "Refinement joined stray pieces to their neighbours."
_RESTARTED = "Refinement starts again, from a recursive bisection."

# With few blocks, luck does not average out, so a graph of this size is bisected several times.
_TRIED_SIZE = 1000
_BLOCKS_TRIED = 24
_MOST_TRIES = 4
# Stray pieces that add up to less than this share of a block leave no dent worth smoothing.
_NEGLIGIBLE_STRAYS = 0.02
_FEW_BLOCKS = 16
_PROBED_EDGES = 256
_STRAIGHT_LEAD = 0.95
_PROBES_PER_BLOCK = 32


class Stage(NamedTuple):
    """Labels on the way to the result, and how they came about."""

    labels: Labels
    description: str
    connected: bool = False  # known to have no stray pieces


class Search(NamedTuple):
    """How to search; see `refinement_steps`."""

    rng: np.random.Generator
    workers: Workers
    cut_straight: StraightCuts
    effort: float
    stay_close: bool


class _Candidate(NamedTuple):
    """What became of one start."""

    outcome: Outcome
    restart: Labels | None = None  # the start, unless it was the given one


def refine_blocks(problem: Problem, start: Labels, search: Search) -> Iterator[Stage]:
    """Yield the stages of refinement; the last is the result."""
    graph, rng, before = problem.graph, search.rng, problem.judge(start)
    if search.stay_close:  # FM on the graph itself moves only vertices close to the boundaries
        labels = start.copy()
        settle(graph, labels, problem.bounds, rng, volume=problem.volume, keep_connected=True)
        yield from _finish(problem, before, problem.judge(labels), rng, retry=False)
        return
    found, restart = _best_candidate(replace(problem, volume=False), start, search)
    if restart is not None:
        numbers = _numbers_like(problem, found.labels, start)
        found = found._replace(labels=numbers.take(found.labels))
        yield Stage(numbers.take(restart), _RESTARTED)
    if problem.volume:
        labels = found.labels.copy()
        yield Stage(found.labels, "Refinement moved the boundaries to lower the cut.")
        lower_volume(graph, labels, problem.bounds, rng, Style(search.effort))
        settle(graph, labels, problem.bounds, rng, volume=True)
        found = _tidied(problem, labels)
    yield from _finish(problem, before, found, rng)


def _best_candidate(problem: Problem, start: Labels, search: Search) -> _Candidate:
    """Run a cycle from `start` and from fresh starts, and combine the best with the runners-up.

    Effort goes in equal parts into more starts and into longer annealing. Several weights may
    need blocks in pieces, so then all cycles begin at `start`, and half leave the strays alone.
    """
    graph, bounds, several = problem.graph, problem.bounds, problem.limits.shape[1] > 1
    style, pairs = Style(math.sqrt(search.effort)), math.ceil(math.sqrt(search.effort) * 0.9)
    streams = spawned(search.rng, 2 * pairs)

    def finished(labels: Labels, rng: np.random.Generator) -> Outcome:
        settle(graph, labels, bounds, rng, effort=search.effort)
        return _tidied(problem, labels)

    def attempt(number: int) -> _Candidate:
        rng = streams[number]
        if several:
            labels = cycle(graph, start, bounds, rng, style._replace(join=number % 2 == 1))
            return _Candidate(finished(labels, rng))
        restart, labels = _cycle_from_best(problem, None if number else start, rng, style)
        found = _Candidate(finished(labels, rng), restart)
        if number == 0 and (straight := _straight_cuts(problem, start, search)) is not None:
            labels = improve_level(graph, straight, bounds, rng, style)
            others = (
                _Candidate(finished(each, rng), straight) for each in (labels, straight.copy())
            )
            return min(found, *others, key=rank)
        return found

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


def _straight_cuts(problem: Problem, start: Labels, search: Search) -> Labels | None:
    """Return blocks between planes if they beat `start`. On a lattice, no search finds as good."""
    if problem.points is None or not (
        problem.k <= _FEW_BLOCKS or _is_lattice(problem.graph, problem.points)
    ):
        return None
    shares = np.maximum(problem.limits[:, 0], 1)
    labels = search.cut_straight(problem.points, problem.graph.weights[:, 0], shares / shares.sum())
    return labels if problem.cost(labels) < _STRAIGHT_LEAD * problem.cost(start) else None


def _is_lattice(graph: Graph, points: Floats) -> bool:
    """Tell whether many edges run exactly along an axis."""
    arcs = np.arange(0, len(graph.costs), len(graph.costs) // _PROBED_EDGES + 1, dtype=np.uint32)
    steps = (
        points[graph.neighbours[arcs]] - points[np.searchsorted(graph.starts, arcs, "right") - 1]
    )
    return 5 * np.count_nonzero(np.count_nonzero(steps, axis=1) == 1) > len(arcs)


def _cycle_from_best(
    problem: Problem, given: Labels | None, rng: np.random.Generator, style: Style
) -> tuple[Labels | None, Labels]:
    """Try starts on a coarse graph: any `given` one, and bisections. Finish the best one's cycle.

    Returns that start, unless it is the given one, and the result.
    """
    graph, bounds, size = problem.graph, problem.bounds, coarsest_size(problem.k)
    blocks = np.zeros(graph.size, np.int32) if given is None else given
    levels = list(coarsen(graph, blocks, max(size, _TRIED_SIZE), rng))
    coarse, blocks = levels[-1][:2] if levels else (graph, blocks)
    starts = [] if given is None else [blocks]
    while len(starts) < min(max(_BLOCKS_TRIED // problem.k, 1), _MOST_TRIES):
        starts.append(recursive_bisection(Problem(coarse, problem.limits), rng))
    brief = style._replace(duration=style.duration / math.sqrt(len(starts)))
    tries = [improve_level(coarse, start, bounds, rng, brief, melt=True) for start in starts]
    best = int(np.argmin([edge_cut(coarse, labels) for labels in tries]))
    restart = None if starts[best] is blocks else starts[best]
    for level in reversed(levels):
        restart = None if restart is None else restart.take(level.parents)
    return restart, uncoarsen(graph, levels, tries[best], bounds, rng, style)


def _numbers_like(problem: Problem, labels: Labels, like: Labels) -> Labels:
    """Return new numbers for equal blocks, by their overlap with `like`, whose centers they get."""
    k = problem.k
    if np.ptp(problem.limits, axis=0).any():
        return np.arange(k, dtype=np.int32)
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
    return f"Refinement moved the boundaries to lower the {'volume' if problem.volume else 'cut'}."


def _finish(
    problem: Problem, start: Outcome, found: Outcome, rng: np.random.Generator, retry: bool = True
) -> Iterator[Stage]:
    """Join the strays of `found`, fall back on cautious moves if need be, and yield the best."""
    graph, bounds, volume = problem.graph, problem.bounds, problem.volume
    moved = moved_for(problem)
    best = problem.best(start, found)
    if found.strays:
        joined = problem.judge(connect(graph, found.labels, bounds, rng, volume=volume))
        best = problem.best(start, best, joined)
        if best is joined:
            yield Stage(found.labels, moved)
            moved = JOINED
    if retry and (best is start or best.overload):
        others = [problem.judge(labels) for labels in _fallbacks(problem, start.labels, rng)]
        best = problem.best(start, best, *others)
    yield Stage(best.labels, UNCHANGED if best is start else moved, not best.strays)


def _fallbacks(problem: Problem, start: Labels, rng: np.random.Generator) -> Iterator[Labels]:
    """Yield what cycles achieve that leave stray pieces alone, or that take no risk at all."""
    graph = problem.graph
    loose = cycle(graph, start, problem.bounds, rng, Style(join=False))
    settle(graph, loose, problem.bounds, rng, volume=problem.volume)
    yield loose
    reached = np.maximum(problem.limits, block_loads(graph.weights, start, problem.k))
    safe = cautious_cycle(
        graph, start, problem.bounds._replace(limits=reached), rng, volume=problem.volume
    )
    yield safe
    yield connect(graph, safe, problem.bounds, rng, volume=problem.volume)
