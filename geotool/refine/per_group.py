"""Refinement for machines with levels: first the groups of blocks, then each group by itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geotool.base.arrays import Array, Floats, Labels, offsets_of, stable_order
from geotool.refine.graph import subgraph
from geotool.refine.nesting import Nesting
from geotool.refine.objectives.cut import CUT
from geotool.refine.pieces import absorb
from geotool.refine.problem import Problem, Random, Step
from geotool.refine.workers import Workers, spawned


@dataclass(frozen=True)
class PerGroup:
    """Takes a step on the top groups as if they were blocks, and then one within each group."""

    between: Step
    within: Callable[[], Step]  # made when it is needed, as it may hold a `PerGroup` itself
    room: float  # the share of the room within the bounds that `between` may use

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        group_of, fixed = problem.nesting.levels[0], problem.graph.fixed
        problem = problem.changed(watch=problem.watch._replace(tell=None))
        groups = self.between(self._of_groups(problem), group_of.take(labels), rng)
        wanting = np.bincount(np.delete(group_of, labels[fixed]), minlength=group_of[-1] + 1)
        if (np.bincount(groups[~fixed], minlength=len(wanting)) < wanting).any():
            return labels  # a group has too few vertices for its blocks
        firsts, streams = offsets_of(np.bincount(group_of)).tolist(), spawned(rng, len(wanting))

        def refine(group: int) -> Labels:
            members, blocks = np.flatnonzero(groups == group), slice(*firsts[group : group + 2])
            part = _part(problem, members, blocks)
            inner = (labels[members] - blocks.start) % part.k
            # A vertex that is new to its group starts in the nearest block.
            absorb(part.graph, inner, group_of[labels[members]] != group)
            inner = part.filled(inner, streams[group])
            return self.within()(part, inner, streams[group]) + blocks.start

        refined = np.empty_like(labels)
        refined[stable_order(groups)] = np.concatenate(problem.workers.each(refine, len(wanting)))
        return refined

    def _of_groups(self, problem: Problem) -> Problem:
        group_of, (floors, limits, firm) = problem.nesting.levels[0], problem.bounds

        def summed(bound: Floats) -> Floats:
            narrowed = problem.targets + self.room * (bound - problem.targets)
            return np.add.reduceat(narrowed, offsets_of(np.bincount(group_of))[:-1])

        objectives = CUT, *(each.renumbered(group_of) for each in problem.objectives[1:])
        return problem.changed(objectives=objectives, nesting=Nesting(), points=None).with_limits(
            np.ceil(summed(limits) - 1e-6), np.floor(summed(floors) + 1e-6) if firm else None
        )


@dataclass(frozen=True)
class InGroups:
    """Shares a search for very many blocks among the workers, as if they formed a hierarchy."""

    search: Step
    afterwards: Step  # on all blocks, for what no group can see
    most_blocks: int  # of a group
    least_groups: int  # with fewer, all blocks are searched together
    room: float  # as for `PerGroup`

    def __call__(self, problem: Problem, labels: Labels, rng: Random) -> Labels:
        # A power of two of runs of blocks, which a bisection and the curve both keep compact.
        count = 1 << ((problem.k - 1) // self.most_blocks).bit_length()
        if count < self.least_groups:
            return self.search(problem, labels, rng)
        nesting = Nesting(((np.arange(problem.k) * count // problem.k).astype(np.int32),))
        step = PerGroup(self.search, lambda: self.search, self.room)
        return self.afterwards(problem, step(problem.changed(nesting=nesting), labels, rng), rng)


def _part(problem: Problem, members: Array, blocks: slice) -> Problem:
    numbers, (floors, limits, firm) = np.full(problem.k, -1, np.int32), problem.bounds
    numbers[blocks] = np.arange(blocks.stop - blocks.start)
    tables = (
        each.carried(lambda table: subgraph(table.graph, members)) for each in problem.objectives
    )
    return problem.changed(
        graph=subgraph(problem.graph, members),
        objectives=tuple(each.renumbered(numbers) for each in tables),
        nesting=problem.nesting.within(blocks),
        points=None,
        workers=Workers(),
        watch=problem.watch._replace(is_echo=False),
    ).with_limits(limits[blocks], floors[blocks] if firm else None)
