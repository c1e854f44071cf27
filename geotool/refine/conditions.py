"""What a strategy can ask about a problem and its labels. All ranks get the same answer."""

from collections.abc import Callable

from geotool.base.arrays import Labels
from geotool.refine.graph import degree_spread, mean_degree
from geotool.refine.objectives.bottleneck import Bottleneck
from geotool.refine.objectives.cut import Cut
from geotool.refine.problem import Problem

Condition = Callable[[Problem, Labels], bool]


def either(*conditions: Condition) -> Condition:
    return lambda problem, labels: any(holds(problem, labels) for holds in conditions)


def is_balanced(problem: Problem, labels: Labels) -> bool:
    return not problem.excess(labels)


def has_strays(problem: Problem, labels: Labels) -> bool:
    return problem.strays(labels) > 0


def has_free_strays(problem: Problem, labels: Labels) -> bool:
    return problem.priorities.stray_price == 0


def has_several_weights(problem: Problem, labels: Labels) -> bool:
    return problem.bounds.limits.shape[1] > 1


def has_fixed_vertices(problem: Problem, labels: Labels) -> bool:
    return problem.has_fixed_vertices()


def can_start_afresh(problem: Problem, labels: Labels) -> bool:
    """A bisection would lose each block's mix of weights, and knows nothing of fixed vertices."""
    return not (has_several_weights(problem, labels) or problem.has_fixed_vertices())


def has_one_block(problem: Problem, labels: Labels) -> bool:
    return problem.k == 1


def has_two_blocks(problem: Problem, labels: Labels) -> bool:
    return problem.k == 2


def is_nested(problem: Problem, labels: Labels) -> bool:
    return problem.nesting.top is not None


def is_coarse(problem: Problem, labels: Labels) -> bool:
    return problem.level > 0


def is_sector(problem: Problem, labels: Labels) -> bool:
    return problem.graph.cores > 0


def lowers_cut(problem: Problem, labels: Labels) -> bool:
    return isinstance(problem.objectives[0], Cut)


def lowers_bottleneck(problem: Problem, labels: Labels) -> bool:
    return isinstance(problem.objectives[0], Bottleneck)


def was_scattered(problem: Problem, labels: Labels) -> bool:
    """Ask whether stretches of the curve would beat the previous blocks, even if all moved."""
    migration = problem.migration
    previous = migration.previous if problem.cost(migration, labels) else labels  # spares a count
    cost = problem.cost(problem.objectives[0], previous)
    return cost > (1 + migration.worth) * problem.curve_cost


def has_migrated(share: float) -> Condition:
    """Ask whether more than that share has left its previous block."""
    return lambda problem, labels: (
        problem.cost(problem.migration, labels) > share * problem.migration.total
    )


def is_sparser_than(degree: float) -> Condition:
    return lambda problem, labels: mean_degree(problem.graph) < degree


def has_fewer_edges_than(edges: float) -> Condition:
    return lambda problem, labels: len(problem.graph.costs) < 2 * edges


def has_degree_spread(least: float) -> Condition:
    """Ask for the standard deviation of the degrees, as a share of their mean."""
    return lambda problem, labels: degree_spread(problem.graph) > least


def has_even_degrees(most_spread: float) -> Condition:
    return lambda problem, labels: degree_spread(problem.graph) <= most_spread


def has_blocks_up_to(k: int) -> Condition:
    return lambda problem, labels: problem.k <= k


def has_blocks_above(vertices: float) -> Condition:
    return lambda problem, labels: problem.size > vertices * problem.k


def has_border_share(least: float) -> Condition:
    """Ask which share of the vertices has a neighbour in another block."""
    return lambda problem, labels: (problem.tally(labels).outer > 0).mean() > least


def is_near_coarsest(coarsest_size: Callable[[int], int], factor: float) -> Condition:
    """Ask for a coarse level that is at most `factor` times as large as the coarsest."""
    return lambda problem, _: (
        problem.level > 0 and problem.size <= factor * coarsest_size(problem.k)
    )


def has_strays_below(share: float) -> Condition:
    """Ask whether there are strays, which together weigh at most that `share` of a block."""

    def holds(problem: Problem, labels: Labels) -> bool:
        if not problem.strays(labels):
            return False
        pieces = problem.pieces(labels)
        return bool((pieces.loads[pieces.stray].sum(0) <= share * problem.totals / problem.k).all())

    return holds


def is_over_by(vertices: float) -> Condition:
    """Ask whether a block is so many average `vertices` over its limit."""

    def holds(problem: Problem, labels: Labels) -> bool:
        loads = problem.loads(labels)
        return (loads - problem.bounds.limits).max() > vertices * loads.sum() / problem.size

    return holds
