"""The search for good blocks: try each start, take the best, and make it keep every rule."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from geotool.arrays import Array, Floats, Labels
from geotool.refine.coarsening import Level, band, overview
from geotool.refine.embedding import graph_coordinates
from geotool.refine.moves import new_state
from geotool.refine.multilevel import (
    band_cycle,
    cautious_cycle,
    connect,
    cycle,
    lower_volume,
    settle,
)
from geotool.refine.pieces import fill_empty_blocks
from geotool.refine.problem import Outcome, Problem, best_outcome
from geotool.threads import on_threads

PartitionPoints = Callable[[Floats], Labels]

# A larger graph is searched in a coarse overview, and then in a band around the boundaries.
_OVERVIEW_SIZE = 30_000
_OVERVIEW_PER_BLOCK = 400
_EMBEDDED_SIZE = 4000
_EMBEDDED_PER_BLOCK = 40


class Stage(NamedTuple):
    """Labels on the way to the result, and how they came about."""

    labels: Labels
    description: str


class _Trial(NamedTuple):
    embedded: Labels | None  # the start, if it came from the embedding
    outcome: Outcome


def search(
    problem: Problem,
    start: Labels,
    rng: np.random.Generator,
    partition_points: PartitionPoints | None,
    threads: int,
) -> Iterator[Stage]:
    """Yield the stages of refinement; the last is the result."""
    graph, k = problem.graph, problem.k
    size = max(_OVERVIEW_SIZE, _OVERVIEW_PER_BLOCK * k)
    whole = Level(graph, start, np.arange(0, dtype=np.int32))
    view = overview(graph, start, size, rng) if graph.size > 3 * size else whole
    trial = _best_trial(problem, view, rng, partition_points, threads)
    if trial.embedded is not None:
        yield Stage(trial.embedded, "started again from k-means on the graph's embedding")
    labels = trial.outcome.labels
    if view.graph is not graph:
        yield Stage(labels[view.parents], "moved the boundaries on a coarse graph")
        labels = _refine_band(problem, view, labels, rng)
    if problem.volume:
        yield Stage(labels.copy(), "moved the boundaries to lower the cut")
        lower_volume(graph, labels, problem.bounds, rng)
        settle(graph, labels, problem.bounds, rng, volume=True)
    outcome = trial.outcome if labels is trial.outcome.labels and not problem.volume else None
    yield from _finish(problem, problem.judge(start), outcome or problem.judge(labels), rng)


def touch_up(problem: Problem, start: Labels, rng: np.random.Generator) -> Iterator[Stage]:
    """Refine with FM on the graph itself, which moves only vertices close to the boundaries."""
    labels = start.copy()
    settle(problem.graph, labels, problem.bounds, rng, volume=problem.volume, keep_connected=True)
    yield from _finish(problem, problem.judge(start), problem.judge(labels), rng, retry=False)


def _best_trial(
    problem: Problem,
    view: Level,
    rng: np.random.Generator,
    partition_points: PartitionPoints | None,
    threads: int,
) -> _Trial:
    """Run a cycle from the given labels, and another from the embedding or else from them too."""
    coarse = problem if view.graph is problem.graph else Problem(view.graph, problem.limits)
    streams = rng.spawn(2)

    def attempt(number: int) -> _Trial:
        stream, labels, embedded = streams[number], view.labels, None
        # Number 0 runs on the caller's thread, where k-means is free to use threads of its own.
        if number == 0 and partition_points is not None:
            embedded, labels = _embedded_start(problem, view, stream, partition_points)
        labels = cycle(view.graph, labels, problem.bounds, stream)
        settle(view.graph, labels, problem.bounds, stream)
        return _Trial(embedded, coarse.judge(labels))

    trials = on_threads(attempt, 2) if threads > 1 else [attempt(0), attempt(1)]
    exact = coarse is problem
    return min(trials, key=lambda trial: (exact * trial.outcome.overload, trial.outcome.cost))


def _embedded_start(
    problem: Problem, view: Level, rng: np.random.Generator, partition_points: PartitionPoints
) -> tuple[Labels, Labels]:
    """Return the labels of k-means on the embedding, for the graph and for its overview."""
    size = max(_EMBEDDED_SIZE, _EMBEDDED_PER_BLOCK * problem.k)
    points = graph_coordinates(view.graph, 3, size, rng)
    if view.graph is problem.graph:
        labels = partition_points(points)
        coarse = labels.copy()
    else:
        labels = partition_points(np.take(points, view.parents, axis=0))
        coarse = np.empty(view.graph.size, np.int32)
        coarse[view.parents] = labels
    fill_empty_blocks(coarse, problem.k, rng)
    return labels, coarse


def _refine_band(problem: Problem, view: Level, coarse: Labels, rng: np.random.Generator) -> Labels:
    """Refine the vertices of those coarse vertices that lie on a boundary."""
    near: Array = new_state(view.graph, coarse, problem.bounds).outer > 0
    narrow = band(problem.graph, coarse[view.parents], problem.k, near[view.parents])
    labels = band_cycle(narrow.graph, narrow.labels, problem.bounds, rng, 2 * int(near.sum()))
    settle(narrow.graph, labels, problem.bounds, rng)
    return labels[narrow.parents]


def _finish(
    problem: Problem, start: Outcome, found: Outcome, rng: np.random.Generator, retry: bool = True
) -> Iterator[Stage]:
    """Mend what `found` lacks, fall back on more cautious moves if need be, and yield the best."""
    graph, bounds, volume = problem.graph, problem.bounds, problem.volume
    moved = f"moved the boundaries to lower the {'volume' if volume else 'cut'}"
    if found.overload:
        settle(graph, found.labels, bounds, rng, volume=volume)
        found = problem.judge(found.labels)
    best = best_outcome(start, found)
    if found.strays:
        joined = problem.judge(connect(graph, found.labels, bounds, rng, volume=volume))
        best = best_outcome(start, best, joined)
        if best is joined:
            yield Stage(found.labels, moved)
            moved = "joined stray pieces to their neighbours"
    if retry and (best is start or best.overload):
        others = [problem.judge(labels) for labels in _fallbacks(problem, start.labels, rng)]
        best = best_outcome(start, best, *others)
    yield Stage(best.labels, "found no better blocks" if best is start else moved)


def _fallbacks(problem: Problem, start: Labels, rng: np.random.Generator) -> Iterator[Labels]:
    """Yield what cycles achieve that leave stray pieces alone, or that take no risk at all."""
    graph = problem.graph
    loose = cycle(graph, start, problem.bounds, rng, join=False)
    settle(graph, loose, problem.bounds, rng, volume=problem.volume)
    yield loose
    safe = cautious_cycle(graph, start, problem.bounds, rng)
    settle(graph, safe, problem.bounds, rng, volume=problem.volume, keep_connected=True)
    yield safe
    yield connect(graph, safe, problem.bounds, rng, volume=problem.volume)
