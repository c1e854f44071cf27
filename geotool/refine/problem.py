"""What is asked of a partition, and the one ranking of two results."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np

from geotool.base.arrays import Flags, Floats, Labels
from geotool.base.communicator import Alone, Communicator
from geotool.base.overlap import Overlaps
from geotool.refine.facts import Facts, Recent
from geotool.refine.graph import Graph, block_loads, within
from geotool.refine.moves import Bounds, Tally, copied_tally, new_tally
from geotool.refine.nesting import Nesting
from geotool.refine.objectives.cut import CUT, Cut
from geotool.refine.objectives.migration import Migration
from geotool.refine.objectives.objective import Objective, terms_of
from geotool.refine.pieces import Pieces, absorb, fill_empty_blocks, pieces_of_blocks
from geotool.refine.watch import Event, Watch
from geotool.refine.workers import Workers

Random = np.random.Generator
# A step never changes the labels that it gets. If it has nothing to do, it returns that very array.
Step = Callable[["Problem", Labels, Random], Labels]

_FLOOR_RANK = 1e-9  # a floor only decides between results that are equally far over their limits


class Priorities(NamedTuple):
    """How the ranking weighs what is no promise. `strategy.py` explains the values."""

    floor_depth: float
    stray_price: float
    worth_connecting: float
    is_rough: bool = False  # only the cost counts


class Score(NamedTuple):
    """What labels achieve."""

    overload: float  # 0 if balanced
    costs: tuple[float, ...]  # the sum of the objectives, then others that must not rise either

    def standing(self, start: "Score | None") -> tuple[float, bool]:
        """Return a key that sorts by balance, and then by keeping the promise to `start`."""
        if start is None or start.overload > self.overload:
            return self.overload, False
        return self.overload, any(map(float.__gt__, self.costs, start.costs))


@dataclass(frozen=True)
class Problem:
    """A graph to split into blocks within `bounds`, for the least sum of the `objectives`."""

    graph: Graph
    bounds: Bounds
    priorities: Priorities
    objectives: tuple[Objective, ...] = (CUT,)  # the one that was asked for comes first
    nesting: Nesting = field(default_factory=Nesting)
    points: Floats | None = None  # of the vertices
    keep_connected: bool = False  # no move may split a block
    start: Score | None = None  # of the labels that a result must not be worse than
    partner: Labels | None = None  # another result, whose borders coarsening must keep too
    curve_cost: float = np.inf  # of equal stretches of the Hilbert curve, in a repartition
    level: int = 0  # how often the graph was coarsened
    band_share: float = 1.0  # in a sector: the share of all vertices that its band has
    workers: Workers = field(default_factory=Workers)
    watch: Watch = field(default_factory=Watch)
    recent: Recent = field(default_factory=Recent)

    def changed(self, **changes: Any) -> Self:
        if changes.keys() & {"graph", "bounds", "objectives", "nesting"}:
            changes["start"] = None
        if "graph" in changes:
            changes["recent"] = Recent()
        changed = object.__new__(type(self))  # `replace` takes ten times as long
        vars(changed).update(vars(self), **changes)
        return changed

    def with_limits(self, limits: Floats, floors: Floats | None) -> Self:
        """Return the problem for other blocks. `floors` are None if none are promised."""
        depth = self.priorities.floor_depth
        return self.changed(bounds=Bounds.of(limits, floors, self.totals, depth))

    def loosened(self, vertices: float) -> Self:
        """Return the problem with room for so many average `vertices` in each block."""
        return self.changed(bounds=self.bounds.loosened(self.totals, vertices * self.grain))

    def within(self, groups: Labels) -> Self:
        """Return the problem without the edges between `groups` of vertices."""
        return self.changed(graph=within(self.graph, groups))

    @property
    def k(self) -> int:
        return len(self.bounds.limits)

    @property
    def comm(self) -> Communicator:
        """The ranks over which the graph is spread."""
        return Alone()

    @property
    def size(self) -> int:
        return self.graph.size - self.graph.cores

    @property
    def totals(self) -> Floats:
        return self.graph.weights.sum(axis=0)

    @property
    def grain(self) -> Floats:
        """The weights of an average vertex."""
        return self.graph.weights[self.graph.cores :].sum(axis=0) / self.size

    @property
    def targets(self) -> Floats:
        return self.bounds.targets(self.totals)

    def has_fixed_vertices(self) -> bool:
        return bool(self.graph.fixed.any())

    @property
    def migration(self) -> Migration:
        """The objective that a repartition has last."""
        migration = self.objectives[-1]
        assert isinstance(migration, Migration)
        return migration

    def overlaps(self, labels: Labels) -> Overlaps:
        return Overlaps.of(labels, self.migration.previous, self.migration.sizes, self.k, self.comm)

    def tally(self, labels: Labels) -> Tally:
        """Return a copy of `labels` that a refiner can move."""
        rules = self.bounds, terms_of(self.objectives), self.keep_connected
        if known := self.recent.of(labels).tally:
            tally = copied_tally(known, *rules)
        else:
            tally = new_tally(self.graph, labels.copy(), *rules)
        self.recent.add(Facts(tally.labels, loads=tally.loads, tally=tally))
        return tally

    def loads(self, labels: Labels) -> Floats:
        if (facts := self.recent.of(labels)).loads is None:
            facts.loads = self.count_loads(labels)
        return facts.loads

    def count_loads(self, labels: Labels) -> Floats:
        return block_loads(self.graph.weights, labels, self.k)

    def excess(self, labels: Labels) -> float:
        return self.bounds.missed_by(self.loads(labels))

    def overload(self, labels: Labels) -> float:
        """Return by what share the worst block misses its bounds; a limit counts far more."""
        (floors, limits, firm), loads = self.bounds, self.loads(labels)
        if not ((loads > limits) | (firm & (loads < floors))).any():
            return 0.0
        over, under = (
            (beyond / np.maximum(limits, 1)).max(initial=0)
            for beyond in (loads - limits, floors - loads)
        )
        return float(over + _FLOOR_RANK * firm * under)

    def cost(self, objective: Objective, labels: Labels) -> float:
        facts = self.recent.of(labels)
        if objective.name not in facts.costs:
            facts.costs[objective.name] = self.count_cost(objective, labels)
        return facts.costs[objective.name]

    def count_cost(self, objective: Objective, labels: Labels) -> float:
        graph = objective.table.graph if objective.table else self.graph
        tally = self.recent.of(labels).tally
        if tally and isinstance(objective, Cut) and not graph.cores:
            return float(tally.outer.sum() / 2)
        return float(objective.cost(graph, labels, self.k, 1))

    def score(self, labels: Labels) -> Score:
        overload = self.overload(labels)
        costs = [each.price * self.cost(each, labels) for each in self.objectives]
        score = Score(overload, (sum(costs), costs[0]))
        if (group_of := self.nesting.top) is None:
            return score
        between = self.changed(recent=Recent()).cost(CUT, group_of.take(labels))
        return score._replace(costs=(*score.costs, between))

    def strays(self, labels: Labels) -> int:
        if (facts := self.recent.of(labels)).strays is None:
            facts.strays = self.pieces(labels).strays
        return facts.strays

    def pieces(self, labels: Labels) -> Pieces:
        facts = self.recent.of(labels)
        facts.pieces = facts.pieces or self.find_pieces(labels)
        return facts.pieces

    def find_pieces(self, labels: Labels) -> Pieces:
        return pieces_of_blocks(self.graph, labels, self.k)

    def joined(self, labels: Labels, pieces: Pieces, loose: Flags) -> Labels:
        """Return `labels` with the `loose` pieces given to their neighbours."""
        labels = labels.copy()
        absorb(self.graph, labels, loose.take(pieces.of_vertices))
        return labels

    def filled(self, labels: Labels, rng: Random) -> Labels:
        """Return `labels` with a vertex in each empty block."""
        return fill_empty_blocks(self.graph, labels, self.k, rng)

    def rank(self, labels: Labels, strays: int | None = None) -> tuple[float, bool, float]:
        """Return a key that sorts by balance, by costing no more than `start`, and by price.

        So a balanced start is never made worse, not even to connect its blocks. The price is the
        cost, raised for stray pieces.
        """
        if (priorities := self.priorities).is_rough:
            return 0, False, sum(each.price * self.cost(each, labels) for each in self.objectives)
        score = self.score(labels)
        price = 1 + score.costs[0]
        if strays := self.strays(labels) if strays is None else strays:
            price *= priorities.worth_connecting * (1 + priorities.stray_price * strays / self.k)
        return *score.standing(self.start), price

    def beats(self, labels: Labels, other: Labels) -> bool:
        rank = self.rank(labels)
        # The first test spares the search for the other's strays.
        return rank < self.rank(other, strays=0) or rank < self.rank(other)

    def observed(self, name: str, step: Step, labels: Labels, rng: Random, told: str) -> Labels:
        """Take a `step`, and report it unless it did nothing."""
        began = perf_counter()
        result, seconds = step(self, labels, rng), perf_counter() - began
        if result is not labels:
            main, costs = self.objectives[0], [np.nan, np.nan]
            if self.watch.is_logged:
                costs = [self.cost(main, each) for each in (labels, result)]
            facts = name, self.level, self.size, main.name, costs[0], costs[1], seconds
            self.watch.report(Event(*facts, result, told))
        return result


def logged(name: str) -> Callable[[Callable[..., Labels]], Callable[..., Labels]]:
    """Make the `__call__` of a step report itself under `name`."""

    def decorate(call: Callable[..., Labels]) -> Callable[..., Labels]:
        @wraps(call)
        def reporting(step: Any, problem: Problem, labels: Labels, rng: Random) -> Labels:
            problem.watch.announce(name, problem.level, problem.size)
            if not problem.watch.is_logged:
                return call(step, problem, labels, rng)
            return problem.observed(name, call.__get__(step), labels, rng, "")

        return reporting

    return decorate
