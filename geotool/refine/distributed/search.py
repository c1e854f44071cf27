"""Refinement of a large graph: search an overview whole, then each finer level in sectors."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from geotool.base.arrays import Int32s, Labels
from geotool.base.communicator import on_any_rank
from geotool.refine.distributed.balancing import balanced, overview_size, without_empty_blocks
from geotool.refine.distributed.band import band_around_boundaries
from geotool.refine.distributed.levels import levels_of
from geotool.refine.distributed.pieces import pieces_of
from geotool.refine.distributed.problem import SpreadProblem
from geotool.refine.distributed.renumbering import Moved
from geotool.refine.distributed.sectors import Refiner, refine_sectors
from geotool.refine.distributed.shard import gathered
from geotool.refine.distributed.tags import GROUP, LABEL, points_of
from geotool.refine.fm import fm
from geotool.refine.graph import Graph, within
from geotool.refine.hierarchy import Nesting, refine_levels
from geotool.refine.moves import Bounds, new_state
from geotool.refine.multilevel import Style, improve_level, lower_volume, settle
from geotool.refine.pieces import fill_empty_blocks
from geotool.refine.problem import Outcome, Problem
from geotool.refine.search import UNCHANGED, Search, Stage, moved_for
from geotool.refine.starts import Trials

_ON_OVERVIEW = "Refinement moved the boundaries on a coarse graph."

# Starts cost little beside a large graph's levels, and no level can mend a poor one.
_TRIALS = Trials(size=3000, blocks=32, most=6)
# How many average vertices a block may be over its target before a level is balanced as a whole.
_TOLERATED = 8
_JOIN_ATTEMPTS = 3
# Where the strays cannot all be joined, those below this share of a block still are.
_SMALL_STRAY = 0.02
# How many edges deep a band may be on a coarse level, on the finest, and for FM alone.
_COARSE_DEPTH, _FINEST_DEPTH, _FM_DEPTH = 2, 8, 4


def refine_large(
    problem: SpreadProblem, tags: Int32s, nesting: Nesting, search: Search
) -> Iterator[Stage]:
    """Yield the stages of refinement; the last is the result. The graph is sorted by stretch."""
    start = without_empty_blocks(problem, tags[:, LABEL].copy())
    group_of, found = nesting.top, None
    if not search.stay_close and problem.k > 1:
        # The blocks' mix of weights would be hard to find again, and fixed vertices must not mix.
        if problem.limits.shape[1] > 1 or on_any_rank(
            problem.graph.fixed.any(), problem.shard.comm
        ):
            tags[:, GROUP] = start
        levels = levels_of(problem.shard, tags, overview_size(problem.k), search.rng)
        labels, _, was_connected = _search_overview(problem, levels[-1], nesting, search)
        yield Stage(_on_finest(levels, labels), _ON_OVERVIEW)
        labels = _uncoarsen(problem, levels, labels, search)
        found = _connected(problem, labels, search.rng, all_strays=was_connected)
        if _is_improvement(problem, found, start, group_of):
            yield Stage(found.labels, moved_for(problem), not found.strays)
            return
    before = problem.judge(start)
    labels = _touched_up(problem, start, group_of, search.rng)
    touched = (
        problem.judge(labels) if search.keeps_pieces else _connected(problem, labels, search.rng)
    )
    allowed = [
        each
        for each in (found, touched)
        if each and _spares_groups(problem, each, before, group_of)
    ]
    best = problem.best(before, before, *allowed)
    is_connected = search.keeps_pieces or not best.strays
    yield Stage(best.labels, UNCHANGED if best is before else moved_for(problem), is_connected)


def refine_gathered(
    problem: SpreadProblem, tags: Int32s, nesting: Nesting, search: Search
) -> Iterator[Stage]:
    """Yield this rank's part of the stages, for a graph so small that each rank gets all of it."""
    halo = problem.shard.halo
    tags = halo.comm.gather_rows(tags)
    start, graph = tags[:, LABEL].copy(), gathered(problem.shard)
    fill_empty_blocks(graph, start, problem.k, search.rng)
    stencil = None if problem.stencil_shard is None else gathered(problem.stencil_shard)
    whole = Problem(graph, problem.limits, stencil, points_of(tags), problem.floors)
    for stage in refine_levels(whole, start, nesting, search):
        yield stage._replace(labels=stage.labels[halo.first :][: halo.count])


def _search_overview(
    problem: SpreadProblem, overview: Moved, nesting: Nesting, search: Search
) -> Stage:
    shard, tags, _ = overview
    loose = problem.on(shard).loosened(1)
    *_, last = refine_gathered(loose, tags, nesting, search._replace(trials=_TRIALS))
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
        coarse = problem.on(levels[-1].shard)
        band = band_around_boundaries(coarse, labels, _COARSE_DEPTH, turn=len(levels) - 1)
        labels = refine_sectors(coarse, labels, band, problem.bounds, refiner, rng)
        labels = balanced(coarse.loosened(_TOLERATED), labels, rng, force=False)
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

    passes: list[tuple[SpreadProblem, Refiner]] = [(problem.for_cut(), for_cut)]
    passes *= 1 + (search.effort >= 2)
    if problem.stencil:
        passes.append((problem, partial(lower_volume, style=style)))
    for turn, (aim, refiner) in enumerate(passes):
        band = band_around_boundaries(problem, labels, _FINEST_DEPTH, turn)
        labels = refine_sectors(aim, labels, band, problem.bounds, refiner, search.rng)
    return balanced(problem, labels, search.rng, force=True)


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
        joined = balanced(problem, pieces.joined(labels, loose), rng, force=False)
        if problem.overload(joined) <= overload:
            left = pieces_of(problem.shard, joined, problem.k)
            if left.stray.sum() < pieces.stray.sum():
                labels, pieces = joined, left
                continue
        largest_shares = largest_shares[-1:]
    return Outcome(labels, problem.overload(labels), int(pieces.stray.sum()), problem.cost(labels))


def _is_improvement(
    problem: SpreadProblem, found: Outcome, start: Labels, group_of: Labels | None
) -> bool:
    before = Outcome(start, problem.overload(start), 0, problem.cost(start))
    is_better = before.overload or found.cost < before.cost
    return bool(
        not found.overload and is_better and _spares_groups(problem, found, before, group_of)
    )


def _spares_groups(
    problem: SpreadProblem, found: Outcome, start: Outcome, group_of: Labels | None
) -> bool:
    """Tell whether the cut between the top groups of a hierarchy is no higher than it must be."""
    if group_of is None or start.overload:
        return True
    cut = problem.for_cut().cost
    return cut(group_of.take(found.labels)) <= cut(group_of.take(start.labels))


def _touched_up(
    problem: SpreadProblem, start: Labels, group_of: Labels | None, rng: np.random.Generator
) -> Labels:
    """Run FM alone, which moves only vertices close to the boundaries and splits no block."""
    labels = balanced(problem, start, rng, force=True)
    if group_of is not None:
        shard = problem.shard
        inner = within(shard.graph, shard.halo.with_ghosts(group_of.take(labels)))
        problem = problem.on(shard._replace(graph=inner), problem.stencil_shard)
    band = band_around_boundaries(problem, labels, _FM_DEPTH)
    for sectors in (band, band.shifted()):
        labels = refine_sectors(problem, labels, sectors, problem.bounds, _by_fm, rng)
    return labels


def _by_fm(
    graph: Graph,
    labels: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    stencil: Graph | None = None,
) -> Labels:
    fm(graph, new_state(graph, labels, bounds, stencil=stencil, keep_connected=True), rng)
    return labels
