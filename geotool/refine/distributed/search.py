"""Refinement of a large graph: search an overview whole, then each finer level in sectors."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from geotool.base.arrays import Int32s, Labels
from geotool.refine.distributed.balancing import balanced, overview_size, without_empty_blocks
from geotool.refine.distributed.band import band_around_boundaries
from geotool.refine.distributed.levels import levels_of
from geotool.refine.distributed.pieces import pieces_of
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.sectors import refine_sectors
from geotool.refine.distributed.shard import Moved, gathered
from geotool.refine.distributed.tags import GROUP, LABEL, points_of
from geotool.refine.graph import Graph, within
from geotool.refine.hierarchy import group_span, refine_levels
from geotool.refine.moves import Bounds, loosened, new_state
from geotool.refine.multilevel import Style, improve_level, lower_volume, search_locally, settle
from geotool.refine.pieces import fill_empty_blocks
from geotool.refine.problem import Outcome, Problem
from geotool.refine.search import UNCHANGED, Search, Stage, moved_for

_ON_OVERVIEW = "Refinement moved the boundaries on a coarse graph."

# How many average vertices a block may be over its target before a level is balanced as a whole.
_TOLERATED = 8
_JOIN_ATTEMPTS = 3
# Where the strays cannot all be joined, those below this share of a block still are.
_SMALL_STRAY = 0.02
# How many edges deep a band may be on a coarse level, on the finest, and for FM alone.
_COARSE_DEPTH, _FINEST_DEPTH, _FM_DEPTH = 2, 8, 4


def refine_large(
    problem: SpreadProblem, tags: Int32s, hierarchy: tuple[int, ...], search: Search
) -> Iterator[Stage]:
    """Yield the stages of refinement; the last is the result. The graph is sorted by stretch."""
    start = without_empty_blocks(problem, tags[:, LABEL].copy())
    span, found = group_span(hierarchy), None
    if not search.stay_close and problem.k > 1:
        if problem.limits.shape[1] > 1:  # the blocks' mix of weights would be hard to find again
            tags[:, GROUP] = start
        levels = levels_of(problem.shard, tags, overview_size(problem.k), search.rng)
        labels, _, was_connected = _search_overview(problem, levels[-1], hierarchy, search)
        yield Stage(_on_finest(levels, labels), _ON_OVERVIEW)
        labels = _uncoarsen(problem, levels, labels, search)
        found = _connected(problem, labels, search.rng, all_strays=was_connected)
        if _is_improvement(problem, found, start, span):
            yield Stage(found.labels, moved_for(problem), not found.strays)
            return
    before = problem.judge(start)
    touched = _connected(problem, _touched_up(problem, start, span, search.rng), search.rng)
    allowed = [
        each for each in (found, touched) if each and _spares_groups(problem, each, before, span)
    ]
    best = problem.best(before, before, *allowed)
    yield Stage(best.labels, UNCHANGED if best is before else moved_for(problem), not best.strays)


def refine_gathered(
    problem: SpreadProblem, tags: Int32s, hierarchy: tuple[int, ...], search: Search
) -> Iterator[Stage]:
    """Yield this rank's part of the stages, for a graph so small that each rank gets all of it."""
    halo = problem.shard.halo
    tags = halo.comm.gather_rows(tags)
    start = tags[:, LABEL].copy()
    fill_empty_blocks(start, problem.k, search.rng)
    whole = Problem(gathered(problem.shard), problem.limits, problem.volume, points=points_of(tags))
    for stage in refine_levels(whole, start, hierarchy, search):
        yield stage._replace(labels=stage.labels[halo.first :][: halo.count])


def _search_overview(
    problem: SpreadProblem, overview: Moved, hierarchy: tuple[int, ...], search: Search
) -> Stage:
    shard, tags, _ = overview
    loose = SpreadProblem.on(shard, SpreadProblem.on(shard, problem.limits).loosened().limits)
    *_, last = refine_gathered(loose, tags, hierarchy, search)
    return last


def _on_finest(levels: list[Moved], labels: Labels) -> Labels:
    for level in levels[:0:-1]:
        labels = level.parents.fetch(labels)
    return labels


def _uncoarsen(
    problem: SpreadProblem, levels: list[Moved], labels: Labels, search: Search
) -> Labels:
    """Carry the overview's labels to the graph itself, emptying `levels` to free their memory."""
    rng, refiner = search.rng, partial(improve_level, style=Style(search.effort, join=False))
    while len(levels) > 2:
        labels = levels.pop().parents.fetch(labels)
        coarse = SpreadProblem.on(levels[-1].shard, problem.limits)
        band = band_around_boundaries(coarse, labels, _COARSE_DEPTH, turn=len(levels) - 1)
        labels = refine_sectors(coarse, labels, band, problem.bounds, refiner, rng)
        rough = loosened(problem.bounds, coarse.totals, _TOLERATED * coarse.grain)
        labels = balanced(coarse, labels, rough, rng, force=False)
    labels = _on_finest(levels, labels)
    levels.clear()
    return _refine_finest(problem, labels, search)


def _refine_finest(problem: SpreadProblem, labels: Labels, search: Search) -> Labels:
    style = Style(search.effort, join=False)

    def for_cut(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> Labels:
        labels = improve_level(graph, labels, bounds, rng, style)
        # A thin band leaves time for flows.
        spare = math.sqrt(problem.shard.halo.total / band.begins[-1])
        settle(graph, labels, bounds, rng, effort=search.effort * spare)
        return labels

    def for_volume(
        graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator
    ) -> Labels:
        lower_volume(graph, labels, bounds, rng, style)
        settle(graph, labels, bounds, rng, volume=True)
        return labels

    passes = [for_cut] * (1 + (search.effort >= 2)) + [for_volume] * problem.volume
    for turn, refiner in enumerate(passes):
        band = band_around_boundaries(problem, labels, _FINEST_DEPTH, turn)
        labels = refine_sectors(problem, labels, band, problem.bounds, refiner, search.rng)
    return balanced(problem, labels, problem.bounds, search.rng, force=True)


def _connected(
    problem: SpreadProblem, labels: Labels, rng: np.random.Generator, all_strays: bool = False
) -> Outcome:
    """Join stray pieces to their neighbours, as far as the balance can be restored."""
    pieces, overload = pieces_of(problem.shard, labels, problem.k), problem.overload(labels)
    largest_shares = [np.inf] * all_strays + [_SMALL_STRAY]
    for _ in range(_JOIN_ATTEMPTS):
        shares = (pieces.graph.weights / np.maximum(problem.targets[pieces.blocks], 1)).max(axis=1)
        loose = pieces.stray & (shares <= largest_shares[0])
        if not loose.any():
            break
        joined = balanced(problem, pieces.joined(labels, loose), problem.bounds, rng, force=False)
        if problem.overload(joined) <= overload:
            left = pieces_of(problem.shard, joined, problem.k)
            if left.stray.sum() < pieces.stray.sum():
                labels, pieces = joined, left
                continue
        largest_shares = largest_shares[-1:]
    return Outcome(labels, problem.overload(labels), int(pieces.stray.sum()), problem.cost(labels))


def _is_improvement(problem: SpreadProblem, found: Outcome, start: Labels, span: int) -> bool:
    before = Outcome(start, problem.overload(start), 0, problem.cost(start))
    is_better = before.overload or found.cost < before.cost
    return bool(not found.overload and is_better and _spares_groups(problem, found, before, span))


def _spares_groups(problem: SpreadProblem, found: Outcome, start: Outcome, span: int) -> bool:
    """Tell whether the cut between the top groups of a hierarchy is no higher than it must be."""
    if span == 1 or start.overload:
        return True
    groups = SpreadProblem.on(problem.shard, problem.limits)
    return groups.cost(found.labels // span) <= groups.cost(start.labels // span)


def _touched_up(
    problem: SpreadProblem, start: Labels, span: int, rng: np.random.Generator
) -> Labels:
    """Run FM alone, which moves only vertices close to the boundaries and splits no block."""
    labels = balanced(problem, start, problem.bounds, rng, force=True)
    if span > 1:
        shard = problem.shard
        inner = within(shard.graph, shard.halo.with_ghosts(labels // span))
        problem = SpreadProblem.on(shard._replace(graph=inner), problem.limits, problem.volume)
    band = band_around_boundaries(problem, labels, _FM_DEPTH)
    refiner = partial(_by_fm, volume=problem.volume)
    for sectors in (band, band.shifted()):
        labels = refine_sectors(problem, labels, sectors, problem.bounds, refiner, rng)
    return labels


def _by_fm(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator, volume: bool
) -> Labels:
    search_locally(graph, new_state(graph, labels, bounds, volume=volume, keep_connected=True), rng)
    return labels
