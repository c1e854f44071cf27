"""Brings a spread graph, or parts of it, to the steps that need a graph in one process."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.distributed.band import Band, Sectoring
from geotool.refine.distributed.problem import SpreadProblem, spread
from geotool.refine.distributed.sectors import refine_sectors
from geotool.refine.distributed.tags import points_of
from geotool.refine.facts import Facts
from geotool.refine.problem import Problem, Random, Step, logged
from geotool.refine.shard import gathered
from geotool.refine.workers import Workers


@dataclass(frozen=True)
class Gathered:
    """Gives each rank the whole graph. They share the work of each `BestOf` and `PerGroup`."""

    step: Step

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        problem = spread(problem)
        (_, halo, threads), comm = problem.shard, problem.shard.comm
        own = slice(halo.first, halo.first + halo.count)
        whole = Problem(
            gathered(problem.shard),
            problem.bounds,
            problem.priorities,
            tuple(each.carried(gathered) for each in problem.objectives),
            problem.nesting,
            points_of(comm.gather_rows(problem.tags)),
            curve_cost=problem.curve_cost,
            level=problem.level,
            workers=Workers(comm, threads),
            watch=problem.watch.lifted(lambda labels: labels[own]),
        )
        start = comm.gather_rows(labels)
        result = self.step(whole, start, rng)
        if result is start:
            return labels
        return problem.recent.add(Facts(result[own], strays=whole.strays(result)))


@dataclass(frozen=True)
class OnBand:
    """Takes the step in each sector of a band around the boundaries."""

    sectoring: Sectoring
    depth: int  # in edges, at most
    step: Step
    turn: int = 0  # each turn and each level has its seams elsewhere than the last

    @logged("band")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        problem = spread(problem)
        band = self.sectoring.band(problem, labels, self.depth, self.turn + problem.level)
        return refine_sectors(problem, labels, band, self.step, rng)


@dataclass(frozen=True)
class OnSamples:
    """Takes a balancing step on one sample of vertices after the other, while that helps."""

    sectoring: Sectoring
    choose: Callable[[Sectoring, SpreadProblem, Labels], Band]
    size: Callable[[int], int]  # of a sample, for k blocks
    step: Step
    patience: int  # it gives up after so many samples
    progress: float  # that leave more than this share of the excess

    @logged("samples")
    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        problem, turn = spread(problem), int(rng.integers(2**31))
        least, idle = problem.excess(labels), 0
        while least and idle < self.patience:
            sample = self.choose(self.sectoring, problem, labels).sample(self.size(problem.k), turn)
            tried = refine_sectors(problem, labels, sample, self.step, rng)
            left, turn = problem.excess(tried), turn + 1
            idle = 0 if left < self.progress * least else idle + 1
            if left < least:
                labels, least = tried, left
        return labels


def boundaries(sectoring: Sectoring, problem: SpreadProblem, labels: Labels) -> Band:
    return sectoring.band(problem, labels, 1)


def full_blocks(sectoring: Sectoring, problem: SpreadProblem, labels: Labels) -> Band:
    """Return what the blocks over their limits can give; if there are none, those over targets."""
    graph, loads = problem.graph, problem.loads(labels)
    is_full = (loads - problem.bounds.limits).max(axis=1) > 0
    if not is_full.any():
        is_full = (loads - np.floor(problem.targets)).max(axis=1) > 0
    members = np.flatnonzero(is_full[labels] & graph.weights.any(axis=1) & ~graph.fixed)
    return sectoring.band_of(problem, members, labels[members])
