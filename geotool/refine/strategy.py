"""Which steps refinement takes, and every constant that was tuned for them.

`compose.py` explains how steps combine. Effort lengthens the annealing and the search for flows,
and adds starts. The constants in other files are bounds on the work for hubs, or number formats.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from geotool.options import QUICK_EFFORT
from geotool.refine import conditions as ask
from geotool.refine import views
from geotool.refine.coarsening import Coarsening
from geotool.refine.compose import (
    After,
    BestOf,
    Chain,
    If,
    Narrated,
    NeverWorse,
    On,
    Repeat,
    Try,
    VCycle,
)
from geotool.refine.compose import keep as KEEP
from geotool.refine.distributed import compose as spread
from geotool.refine.distributed.band import Sectoring
from geotool.refine.distributed.compose import Gathered, OnBand, OnSamples
from geotool.refine.distributed.levels import SpreadCoarsening, Stretches
from geotool.refine.initial.bisection import Bisection
from geotool.refine.initial.by_degree import by_degree
from geotool.refine.initial.fresh import Renumbered, Starts
from geotool.refine.initial.given import fill_empty_blocks, matched_numbers, previous_blocks
from geotool.refine.initial.straight import StraightCuts
from geotool.refine.per_group import InGroups, PerGroup
from geotool.refine.problem import Priorities, Problem, Step
from geotool.refine.refiners.anneal import Anneal, Schedule
from geotool.refine.refiners.balance import AlongChains, ByForce
from geotool.refine.refiners.connect import JoinStrays
from geotool.refine.refiners.flow import Flow
from geotool.refine.refiners.fm import FM
from geotool.refine.refiners.relieve import Prices, Relieve, Tolls
from geotool.refine.refiners.swap import Swap

# The presets


def preset(effort: float, *, is_large: bool, is_repartition: bool, is_afresh: bool) -> Step:
    if is_large:
        step = large(effort, is_afresh)
        evening = large_relief(effort, is_repartition)
    else:
        step = nested(default(effort, FEW_STARTS, is_afresh))
        evening = Chain(relieve(LAST_RELIEF, effort), BALANCE) if is_repartition else relief(effort)
    if is_repartition:
        step = stay_close(effort, is_large, afresh=step)
    # Straining for limits that cannot be met scatters the blocks, so further runs let those be.
    again = Chain(On(views.eased(0.01), Chain(step, step)), until=ask.is_balanced)
    step = Chain(step, If(ask.has_several_weights, again))
    step = Chain(fill_empty_blocks, If(ask.lowers_bottleneck, bottleneck(step, evening), step))
    return If(ask.has_one_block, KEEP, step) if is_large else Gathered(step)


@lru_cache(16)
def default(effort: float, starts: Starts, is_afresh: bool = False) -> Step:
    """Search for the lowest cut, go on for the objective, and connect the blocks."""
    thorough = hurried = full_search(effort, starts, BISECT if is_afresh else KEEP)
    if effort < QUICK_EFFORT:
        thorough = hurried = quick_search(effort)
    elif effort <= 1:
        hurried = If(DEPENDS_ON_LUCK, thorough, brisk_search(effort, is_afresh))
    for_cut, for_other = (lowest_cut(each, effort, is_afresh) for each in (hurried, thorough))
    # Other objectives, and above all a maximum, suffer more from one unlucky start.
    lower = Chain(for_other, Narrated(MOVED, Try(Chain(for_objective(effort), TIDY))))
    steps = Chain(If(ask.lowers_cut, for_cut, lower), CONNECT)
    fallback = BestOf(Chain(cycle(1, joins=False), SETTLE), Chain(CAUTIOUS, CONNECT))
    return steps if is_afresh else NeverWorse(steps, Narrated(MOVED, fallback))


def lowest_cut(search: Step, effort: float, is_afresh: bool) -> Step:
    """Take `search` where the problem allows fresh starts."""
    # A fresh start would lose each block's mix of weights, and knows nothing of fixed vertices.
    # A block may need pieces for its mix, so half of these cycles leave them alone.
    joining, loose = (Chain(cycle(effort**0.75, each), finish(effort)) for each in (True, False))
    several_weights = combined(effort, *[loose, joining] * pairs(effort))
    fixed = combined(effort, *[joining] * (2 * pairs(effort)))
    search = If(ask.has_fixed_vertices, fixed, search if is_afresh else Renumbered(search))
    search = If(ask.has_several_weights, several_weights, search)
    return On(views.for_cut, Narrated(MOVED, search))


def full_search(effort: float, starts: Starts, first: Step) -> Step:
    """Run a V-cycle from each of several starts, and combine the best results."""
    duration, last, more = effort**0.75, finish(effort), pairs(effort) - 1
    given, fresh = (Chain(from_starts(duration, starts, each), last) for each in (first, BISECT))
    lumpy, dense = Chain(lumpy_start(duration, starts), last), dense_start(effort, last)
    # A regular graph gains from melting only when it is bisected.
    tries = (If(ask.has_two_blocks, dense),) * (2 * more)
    regular = combined(effort, given, fresh, *(fresh, lumpy) * more, *tries)
    stiff = Chain(lumpy_cycle(duration), last)
    irregular = combined(effort, *(lumpy, fresh, dense) * (more + 1), combine=stiff)
    return If(IS_IRREGULAR, irregular, Chain(regular, straight(duration, last)))


def brisk_search(effort: float, is_afresh: bool) -> Step:
    """Run one V-cycle. Longer annealing makes up for most of the other starts and of the flows."""
    duration, last = _only_cycle(effort), finish(0.45 * effort)
    # Merging across the given borders keeps a structured grid structured, but may lose a block.
    regular = from_starts(duration, BRISK_STARTS, BISECT if is_afresh else fill_empty_blocks)
    lumpy, fresh = lumpy_start(duration, ONE_START), from_starts(duration, ONE_START, BISECT)
    irregular = BestOf(Chain(lumpy, last), Chain(fresh, last))
    return If(IS_IRREGULAR, irregular, Chain(regular, last, straight(duration, last)))


def quick_search(effort: float) -> Step:
    """Run one V-cycle from one bisection, without flows."""
    duration, last = _only_cycle(effort), Chain(RESTORE, replace(POLISH, rounds=1), TIDY)
    fresh = from_starts(duration, QUICK_START, QUICK_BISECT)
    return Chain(If(IS_IRREGULAR, lumpy_start(duration, ONE_START), fresh), last)


def _only_cycle(effort: float) -> float:
    """Return the duration of a V-cycle that no other follows."""
    return 1.25 * effort**0.5


def stay_close(effort: float, is_large: bool, afresh: Step) -> Step:
    """Choose among the ways to repartition."""
    shift = large_repartition(effort) if is_large else nested(repartition(effort))
    touch_up = large_touch_up() if is_large else nested(NeverWorse(TOUCH_UP))
    # Annealing would join the second pieces that spare a restart its migration.
    shift = If(ask.is_balanced, If(ask.has_strays, NeverWorse(touch_up), shift), shift)
    # Where k-means has run, its blocks and the previous ones are both a start.
    close = If(ask.has_migrated(0), BestOf(shift, After(GO_BACK, shift)), shift)
    anew = Chain(On(views.afresh, afresh), MATCH)
    # If the coarsest level could not try new blocks, k-means' own make up for that.
    late = If(ask.can_start_afresh, KEEP, If(ask.has_migrated(0.25), Try(anew)))
    return If(ask.was_scattered, anew, Chain(close, late))


@lru_cache(16)
def repartition(effort: float) -> Step:
    """Run a V-cycle in which migration has a price. Weight flows as if through a chain of springs.

    After a large change it is cheaper to take whole blocks to where they are needed. So the
    coarsest level then also tries new blocks, under the numbers of the old ones that they overlap.
    """
    duration = effort**0.75
    shift = Chain(smooth(SHIFT, duration), JOIN_EARLY)
    finer = If(IS_LARGE_CHANGE, smooth(FOLLOW, 2 * duration), smooth(FOLLOW, duration))
    start = Narrated(NEW_BLOCKS, On(views.untold, Chain(On(views.afresh, BISECT), MATCH)))
    anew = Chain(start, smooth(SHIFT, 2 * duration), JOIN_EARLY)
    tries = On(views.roughly, Try(BestOf(*[anew] * math.ceil(2 * effort**0.45 - 1))))
    coarsest = Chain(shift, If(IS_LARGE_CHANGE, If(ask.can_start_afresh, tries)))
    cycle = VCycle(COARSE, coarsest, Chain(finer, JOIN_EARLY))
    flow = If(ask.has_several_weights, SWAPS, paying(replace(FLOW, effort=effort)))
    for_cut = On(views.for_cut, Chain(On(views.along_previous, cycle), SETTLE, flow, TIDY))
    lower = If(ask.lowers_cut, KEEP, Try(Chain(for_objective(effort), TIDY)))
    step = Chain(Narrated(SHIFTED, Chain(for_cut, lower)), CONNECT)
    # FM on the graph itself leaves alone what annealing spoils: blocks in pieces, and tight lumps.
    both = BestOf(step, TOUCH_UP)
    return NeverWorse(If(IS_IRREGULAR, both, If(ask.has_strays, both, step)), fallback=TOUCH_UP)


def nested(flat: Step) -> Step:
    """Take `flat` on each level of a hierarchy, from the top."""
    # Groups may use 60% of the room within the bounds; their blocks need the rest.
    regroup, stay = (PerGroup(each, lambda: nested(flat), room=0.6) for each in (flat, KEEP))
    # Where a point weighs about as much as a block has room, they need nearly all of it.
    tight = NeverWorse(replace(regroup, room=0.15), fallback=stay)
    groups = Narrated(BETWEEN_GROUPS, NeverWorse(regroup, fallback=tight))
    # A group may be too branched to connect its blocks, or lack the room that others have.
    joining = connect(Chain(On(views.within_groups, Chain(MEND, BALANCE, POLISH)), RESTORE))
    mended = Chain(NeverWorse(Chain(groups, joining)), Narrated(BETWEEN_GROUPS, RESTORE))
    return If(ask.is_nested, mended, If(ask.has_one_block, KEEP, flat))


def large(effort: float, is_afresh: bool) -> Step:
    """Search a coarse overview whole, and then each finer level in sectors."""
    search = default(effort, MANY_STARTS, is_afresh)
    keeping, free = (
        large_cycle(effort, each, lambda flow: flow)
        for each in (search, replace(IN_GROUPS, search=search))
    )
    cycles = If(ask.has_fixed_vertices, keeping, replace(free, keeps_blocks=False))
    return large_promise(If(ask.has_several_weights, keeping, cycles))


def large_repartition(effort: float) -> Step:
    cycle = large_cycle(effort, repartition(effort), paying)
    return large_promise(On(views.along_previous, cycle))


def large_cycle(effort: float, search: Step, guarded: Callable[[Step], Step]) -> VCycle:
    search = On(views.untold, Chain(fill_empty_blocks, nested(search)))
    overview = Narrated(ON_OVERVIEW, On(views.loosened(1), Gathered(search)))
    # A level is balanced as a whole only if a block is 8 average vertices over its target.
    smoothed = band(2, If(HAS_FEW_EDGES, smooth(COOL, effort), smooth(WARM, effort)))
    coarse = Chain(smoothed, On(views.loosened(8), balance_all(force=False)))
    # A band is 2 edges deep on a coarse level, and 8 on the finest, where flows need the room.
    for_cut = If(
        HAS_FEW_EDGES,
        Chain(smooth(COOL, effort), SETTLE, guarded(replace(FLOW, effort=effort))),
        Chain(smooth(WARM, 1.5 * effort), SETTLE, guarded(replace(FLOW, effort=effort / 4))),
    )
    passes = [On(views.for_cut, band(8, for_cut, turn)) for turn in range(1 + (effort >= 2))]
    lower = If(ask.lowers_cut, KEEP, band(8, for_objective(effort), len(passes)))
    finest = Chain(*passes, lower, balance_all(force=True))
    whole, in_pieces = (
        If(ask.is_coarse, coarse, Chain(finest, join_all(first))) for first in (math.inf, SMALL)
    )
    return VCycle(OVERVIEW, overview, whole, in_pieces)


def large_promise(cycle: Step) -> Step:
    # The second balancing is for a graph that could not be coarsened at all.
    steps = Chain(cycle, balance_all(force=True))
    return NeverWorse(Narrated(MOVED, steps), fallback=large_touch_up())


def large_touch_up() -> Step:
    """FM moves only vertices near the boundaries. A second band has its seams elsewhere."""
    polish = On(views.connected, Chain(band(4, POLISH), band(4, POLISH, turn=1)))
    steps = Chain(balance_all(force=True), On(views.within_groups, polish), join_all(SMALL))
    return Narrated(MOVED, steps)


def bottleneck(for_sum: Step, evening: Step) -> Step:
    """Lower the sum of the halos first, and then even them out."""
    evening = Try(Narrated(RELIEVED, On(views.connected, evening)))
    return NeverWorse(Chain(On(views.for_volume, for_sum), evening), fallback=evening)


@lru_cache(16)
def relief(effort: float) -> Step:
    """Annealing moves a border only a few edges far, so large blocks need coarse levels too."""
    finer = If(ask.is_coarse, relieve(ROUGH_RELIEF, effort / 3), fine_relief(effort / 2))
    cycle = relief_cycle(effort, finer)
    return Chain(If(ask.has_blocks_above(1000), cycle, fine_relief(effort)), BALANCE)


def large_relief(effort: float, is_repartition: bool) -> Step:
    between = relieve(ROUGH_RELIEF, effort / 3)
    overview = Gathered(On(views.connected, relief_cycle(effort, between)))
    finest = Chain(*(band(4, relieve(LAST_RELIEF, effort), turn) for turn in range(2)))
    levels = If(ask.is_coarse, band(2, relieve(ROUGH_RELIEF, effort / 4)), finest)
    cycle = VCycle(OVERVIEW, On(views.loosened(1), overview), levels)
    # Two sectors may split a block between them.
    return Chain(finest if is_repartition else cycle, balance_all(force=False), join_all(SMALL))


def fewer_neighbours(effort: float) -> Step:
    """For METIS's `minconn`. Without a table, even the finest level is like a coarse one."""
    cycle = relief_cycle(effort, relieve(ROUGH_RELIEF, effort / 2))
    return Try(On(views.connected, Chain(cycle, BALANCE)))


def for_repartition(priorities: Priorities) -> Priorities:
    """Old blocks may be in pieces, and joining those at any price could move much."""
    return priorities._replace(worth_connecting=min(priorities.worth_connecting, 1.2))


def contiguous() -> Step:
    """For METIS's `contig`, which puts connected blocks before the balance."""
    settle = On(views.connected, Chain(BALANCE, POLISH))
    # With several weights, a block must stretch to reach all of them, which takes coarse levels.
    melted = Chain(JoinStrays(), On(views.connected, Anneal(STRETCH)))
    finer = On(views.connected, Anneal(STRETCH._replace(sweeps=20, heat=0.6)))
    stretch = VCycle(replace(COARSE, size=100), melted, finer)
    # Halves that each have their share of every weight can be halved again in the same way.
    halve = replace(stretch, coarsest=Chain(BISECT, melted), keeps_blocks=False)
    halves: Step = If(ask.is_nested, PerGroup(halve, lambda: halves, room=0.5), halve)
    anew = Chain(On(views.in_halves, halves), JoinStrays())
    several = BestOf(*(Chain(start, stretch, settle) for start in (KEEP, anew, anew)))
    return After(JoinStrays(), If(ask.has_several_weights, several, settle))


# Their parts


def pairs(effort: float) -> int:
    """Return how many pairs of starts to try. With the duration, that is a little over linear."""
    return math.ceil(effort**0.45)


def combined(effort: float, *steps: Step, combine: Step | None = None) -> Step:
    """Keep the best result. With more effort, further V-cycles combine it with the next best."""
    in_pieces, whole = (cycle(effort**0.75, joins, first=COOL) for joins in (False, True))
    combine = combine or Chain(If(ask.has_strays, in_pieces, whole), finish(effort))
    return BestOf(*steps, combine=combine, partners=2 * pairs(effort) - 2)


def finish(effort: float) -> Step:
    return Chain(SETTLE, If(ask.has_several_weights, SWAPS, replace(FLOW, effort=effort)), TIDY)


def straight(duration: float, last: Step) -> Step:
    """Annealing may spoil straight cuts as well as improve them."""
    improved = BestOf(Chain(smooth(COOL, duration), last), last)
    return If(IS_BRANCHING, KEEP, Try(After(STRAIGHT, improved)))


def cycle(duration: float, joins: bool, first: Schedule | None = None) -> VCycle:
    """`joins` gives stray pieces to their neighbours, while the blocks can still adapt."""
    finer = smooth(COOL, duration)
    if not joins:
        return VCycle(COARSE, smooth(first or MELT, duration), finer)
    coarsest = smooth(first, duration) if first else melt(duration)
    return VCycle(COARSE, Chain(coarsest, JOIN_EARLY), Chain(finer, JOIN_EARLY), in_pieces=finer)


def from_starts(duration: float, starts: Starts, first: Step) -> Step:
    """A V-cycle that goes on from the best of several starts on its coarsest level."""
    starts = replace(starts, first=first, improve=lambda share: melt(share * duration))
    coarsest = If(IS_BRANCHING, replace(starts, factor=2), starts)  # none is annealed there
    return replace(
        cycle(duration, joins=True),
        coarsening=starts.coarsening,
        coarsest=Chain(coarsest, JOIN_EARLY),
        keeps_blocks=first is KEEP,
    )


def lumpy_cycle(duration: float) -> VCycle:
    """Where tight lumps hang on few edges, a balance that was lost cannot be won back cheaply."""
    finer = Chain(Anneal(lengthened(STIFF, duration)), SETTLE_ROUGHLY)
    coarsest = Anneal(lengthened(STIFF._replace(heat=0.6), 2.5 * duration))
    return VCycle(replace(COARSE, size=0, per_block=8), Chain(coarsest, SETTLE_ROUGHLY), finer)


def lumpy_start(duration: float, starts: Starts) -> Step:
    starts = replace(starts, first=BISECT, improve=lambda share: lumpy_cycle(share * duration))
    return replace(
        lumpy_cycle(duration), coarsening=starts.coarsening, coarsest=starts, keeps_blocks=False
    )


def dense_start(effort: float, finish: Step) -> Step:
    """All vertices melt, so only a small graph can afford it, and the blocks end in pieces."""
    step = If(IS_UNEVEN, Chain(BY_DEGREE, Anneal(lengthened(BOIL, effort)), finish))
    is_small = ask.has_fewer_edges_than(DENSE_EDGES * math.sqrt(effort))
    return If(ask.has_free_strays, If(is_small, step))


@lru_cache(16)
def melt(duration: float) -> Step:
    return Chain(If(IS_BRANCHING, KEEP, JoinStrays()), smooth(MELT, duration))


def smooth(schedule: Schedule, duration: float) -> Step:
    """Anneal, unless the graph is nearly a tree: it has no boundaries that could be smoothed."""
    step = anneal(schedule, duration)
    # Springs cannot push weight into another component. If a block ends 5 average vertices over
    # its limit, the new piece must appear while the graph is coarse enough to find it a place.
    unstick = If(ask.is_over_by(5), Chain(On(views.with_room_for_any_vertex, FORCE), step))
    unstick = If(ask.is_sector, KEEP, If(ask.has_several_weights, KEEP, unstick))
    return If(IS_BRANCHING, SETTLE_ROUGHLY, Chain(step, unstick))


def lengthened(schedule: Schedule, duration: float) -> Schedule:
    return schedule._replace(sweeps=max(round(schedule.sweeps * duration), 4))


def relief_cycle(effort: float, finer: Step) -> Step:
    return VCycle(COARSE, relieve(ROUGH_RELIEF, effort), finer)


def fine_relief(duration: float) -> Step:
    return If(ask.has_border_share(0.4), relieve(BRISK_RELIEF, duration), relieve(RELIEF, duration))


def relieve(step: Relieve, duration: float) -> Step:
    return replace(step, schedule=lengthened(step.schedule, duration))


def anneal(schedule: Schedule, duration: float) -> Step:
    schedule = lengthened(schedule, duration)
    # Soft springs would let a piece vanish that its block needs for the right mix of weights.
    stiff = schedule._replace(stiffness=2.5, insistence=0.1, margin=0.5)
    return If(ask.has_several_weights, Anneal(stiff), Anneal(schedule))


def for_objective(effort: float) -> Step:
    """Coarse graphs can only measure the cut, so any other objective waits for the finest."""
    return Chain(anneal(COOL._replace(sweeps=24, heat=0.4), effort), SETTLE)


def paying(flow: Step) -> Step:
    """Flows see only the cut, so a repartition takes them only where they are worth their moves."""
    return If(IS_LARGE_CHANGE, Try(flow))


def connect(mend: Step) -> Step:
    rejoin = After(JoinStrays(), On(views.connected, Chain(CHAINS, mend)))
    # Forced balancing may leave new strays, so it takes up to three turns.
    turns = If(ask.has_several_weights, rejoin, Repeat(rejoin, Problem.strays, 3))
    return Try(Narrated("Refinement joined stray pieces to their neighbours.", turns))


def band(depth: int, step: Step, turn: int = 0) -> Step:
    return OnBand(SECTORING, depth, step, turn)


def balance_all(*, force: bool) -> Step:
    """Meet the limits that no sector could. Annealing stirs all boundaries, so chains go first."""
    chains = OnSamples(
        SECTORING, spread.boundaries, OVERVIEW.size_for, CHAINS, patience=3, progress=0.9
    )
    squeeze = replace(chains, step=Chain(BALANCE, POLISH))
    forced = replace(chains, choose=spread.full_blocks, step=FORCE, progress=1)
    return On(views.connected, Chain(chains, squeeze, *[forced] * force, until=ask.is_balanced))


def join_all(first: float) -> Step:
    """Join strays up to the share `first` of a block, and where that fails the small ones."""
    return Chain(
        *(Try(After(JoinStrays(each), balance_all(force=False))) for each in (first, SMALL, SMALL))
    )


# What the explorer says

MOVED = "Refinement moved the boundaries to lower the {objective}."
RELIEVED = "Refinement relieved the blocks with the largest halos and the most neighbours."
ON_OVERVIEW = "Refinement moved the boundaries on a coarse graph."
BETWEEN_GROUPS = "Refinement moved the boundaries between the groups of blocks, then within each."
SHIFTED = "Refinement shifted the boundaries to balance the blocks, and to move little."
NEW_BLOCKS = "Much has to move, so refinement tries new blocks, under the old ones' numbers."
MATCH = Narrated(
    "The new blocks take the numbers of the old ones that they overlap.", matched_numbers
)
GO_BACK = Narrated(
    "Refinement goes back to the previous blocks, which moves less.", previous_blocks
)

# The constants, and the steps that effort does not change

# Without a promised floor, a block should fall at most 3 times as far below its target as it may
# rise above it. A stray counts as half of an average block's cost, and connected blocks come first.
PRIORITIES = Priorities(floor_depth=3, stray_price=0.5, worth_connecting=1e9)
# With several weights, blocks may connect only through long threads. A fifth more is the limit.
SEVERAL_PRIORITIES = PRIORITIES._replace(worth_connecting=1.2)
# A graph without coordinates need not be a mesh, and its best blocks may lie in many pieces.
BARE_PRIORITIES = PRIORITIES._replace(stray_price=0, worth_connecting=1.05)
# To migrate a share of the weight is as bad as to raise the cost by that share x this x `inertia`.
MIGRATION_WORTH = 10
# Below this, new blocks hardly ever win, and flows gain less than they move.
IS_LARGE_CHANGE = ask.has_migrated(0.07)

# A level halves the graph, so one that is 1.4 times too large is the nearest. A star stalls.
COARSE = Coarsening(size=300, per_block=32, tolerance=1.4, stalled=0.85, heaviest=2.5)
# A tree has 2 neighbours for each vertex, and the sparsest mesh 3.
IS_BRANCHING = ask.is_sparser_than(2.7)
# The degrees' standard deviation, over their mean. For tetrahedra it is up to a third.
IS_IRREGULAR, IS_UNEVEN = ask.has_degree_spread(0.4), ask.has_degree_spread(0.2)
# Luck averages out among many borders, unless they are single edges. A full search of a large
# graph's overview costs little beside its finer levels.
DEPENDS_ON_LUCK = ask.either(ask.has_blocks_up_to(4), IS_BRANCHING, ask.is_coarse)
DENSE_EDGES = 20_000
# Strays below this share of a block leave no dent worth smoothing.
SMALL = 0.02

COOL = Schedule(sweeps=20, heat=0.6, cooling=0.35, stiffness=0.35)
# With many edges at each vertex, as among tetrahedra, this gains more than flows do.
HAS_FEW_EDGES, WARM = ask.is_sparser_than(10), COOL._replace(sweeps=40, heat=1.2, cooling=0.18)
# Hot enough to melt the boundaries, so that blocks can find the mesh's narrow places.
MELT = COOL._replace(sweeps=120, heat=1.2)
# In a repartition, blocks may be far over their limits, so the springs tighten until they give.
SHIFT = MELT._replace(sweeps=60, hardening=6, insistence=0.1)
FOLLOW = COOL._replace(sweeps=10, heat=0.5, hardening=4, insistence=0.1)
# Hot enough to melt the densest parts, which then freeze first.
BOIL = COOL._replace(sweeps=200, heat=6, cooling=0.03)
STIFF = Schedule(sweeps=20, heat=0.4, cooling=0.3, stiffness=1.5, insistence=0.1, margin=0.5)
STRETCH = STIFF._replace(sweeps=200, heat=1.2, stiffness=0.2)
# For what chains cannot pass on: several weights, or points heavier than the room that is left.
SQUEEZE = COOL._replace(
    sweeps=60, heat=0.4, stiffness=3.0, hardening=33.0, insistence=0.03, margin=0.7
)
# Smooths the dent that a joined stray leaves, and ends within the limits.
MEND = anneal(COOL._replace(heat=0.3, hardening=10.0), 1)

RELIEF = Relieve(
    Schedule(130, heat=0.9, cooling=0.12, stiffness=0.3, hardening=5, insistence=0.15, margin=0.3),
    hope=0.3,
    pace=2,
    prices=Prices(response=2, cheapest=0.5, dearest=12),
    tolls=Tolls(entry=8, rise=1.2, highest=10, memory=0.65, spread=1),
    ambition=0.1,
    ambitious_until=0.45,
    judged_from=0.7,
)
# Sweeps are slow where most vertices lie on a border, as in 3D. Higher tolls make do with fewer.
BRISK_RELIEF = replace(
    RELIEF,
    schedule=RELIEF.schedule._replace(sweeps=80, heat=0.75),
    hope=0.25,
    pace=1,
    tolls=RELIEF.tolls._replace(entry=16, rise=2, highest=20),
)
# On coarse graphs a cut edge counts at both of its ends, so heat and springs must be stronger.
ROUGH_RELIEF = replace(
    RELIEF, schedule=RELIEF.schedule._replace(heat=1.7, cooling=0.2, stiffness=1.2), hope=0.5
)
# In sectors, which only keep and smooth what the coarse levels have found.
LAST_RELIEF = replace(
    RELIEF, schedule=RELIEF.schedule._replace(sweeps=30, heat=0.35), ambitious_until=0
)

POLISH = FM(rounds=2, patience=20)  # brief, as annealing does most of the work
# Flows are slow in 3D, so a corridor is thinner there. They end soon where they do not pay.
FLOW = Flow(rounds=5, first_reach=26, deepest=16, most_of_block=0.6, advance=1, reward=150)
CHAINS = AlongChains(patience=4, progress=0.98)  # a round may only clear the way for the next
FORCE = ByForce(CHAINS, single_jumps=16)  # each jump makes a piece, so they are few at first
BALANCE = Chain(
    If(ask.has_several_weights, KEEP, CHAINS), Chain(Anneal(SQUEEZE), CHAINS), until=ask.is_balanced
)
# A sector may lack the room that others have, so it is not forced.
RESTORE = After(BALANCE, If(ask.is_sector, KEEP, FORCE))
SETTLE = Chain(RESTORE, POLISH)
SWAP = After(Swap(offers=32, partners=256, turns=400, patience=16, least_share=0.1), POLISH)
# A good result that misses one bound by a hair would lose to any poor one that does not.
SWAPS = Chain(SWAP, BALANCE, SWAP, BALANCE, SWAP, until=ask.is_balanced)
SETTLE_ROUGHLY = On(views.loosened(1), Chain(FORCE, POLISH))
# It passes no limit, splits no block and never loses.
CAUTIOUS: Step = If(ask.lowers_cut, VCycle(replace(COARSE, size=0), POLISH, POLISH), POLISH)
CAUTIOUS = On(views.with_limits_as_reached, On(views.connected, CAUTIOUS))

# On levels 8 times finer than the coarsest, only tiny strays arise. They can wait.
JOIN_EARLY = If(ask.is_near_coarsest(COARSE.size_for, 8), If(IS_BRANCHING, KEEP, JoinStrays()))
TIDY = If(ask.has_strays_below(SMALL), Try(Chain(JoinStrays(), On(views.connected, CHAINS))))
CONNECT = connect(Chain(MEND, SETTLE))
TOUCH_UP = Chain(Narrated(MOVED, On(views.connected, SETTLE)), CONNECT)

# Each doubling of the groups gets one try less, since luck averages out among many.
BISECTION = Bisection(
    replace(COARSE, size=140, per_block=0),
    halved_size=32,
    most_tries=8,
    least_tries=3,
    usual_slack=1.05,
    fm=POLISH,
    polish=If(ask.either(IS_BRANCHING, IS_IRREGULAR), SETTLE_ROUGHLY),  # annealing mends a mesh
)
BISECT, QUICK_BISECT = (
    Narrated("Refinement starts again, from a recursive bisection.", each)
    for each in (BISECTION, replace(BISECTION, most_tries=5, least_tries=2))
)
BY_DEGREE = Narrated("Refinement starts again, with the densest parts in one block.", by_degree)
# They are tried on a lattice, where a fifth of the edges run along an axis. For few blocks, they
# are also tried on an overview, and on a structured mesh, whose degrees hardly differ.
ON_LATTICE = StraightCuts(lead=1.03, most_blocks=0, lattice_share=0.2)
MAY_BE_STRUCTURED = ask.either(ask.is_coarse, ask.has_even_degrees(0.1))
STRAIGHT: Step = If(MAY_BE_STRUCTURED, replace(ON_LATTICE, most_blocks=16), ON_LATTICE)
STRAIGHT = Narrated("Refinement starts again, from straight cuts.", STRAIGHT)
# With few blocks, luck does not average out, so several starts are tried.
FEW_STARTS = Starts(KEEP, BISECT, melt, replace(COARSE, size=1000), blocks=16, most=3)
# The coarsest level soon stops gaining from a longer duration, so the finer ones get most of it.
BRISK_STARTS = Starts(KEEP, BISECT, melt, replace(COARSE, size=250), blocks=32, most=2, share=0.6)
ONE_START = replace(BRISK_STARTS, most=1)
QUICK_START = replace(ONE_START, coarsening=replace(COARSE, size=250, per_block=16), share=1)
# Starts cost little beside a large graph's levels, and no level can mend a poor one.
MANY_STARTS = replace(FEW_STARTS, coarsening=replace(COARSE, size=3000), blocks=32, most=6)

# A stretch is never divided, so there must be enough for the ranks, and few edges between them.
STRETCHES = Stretches(longest=131_072, least=16, most_leaving=0.1, joined=8)
# Each rank holds this graph, so its size must follow k alone. Pairs are sought across stretches
# while fewer than 60% have a mate, and below 25% even among vertices that are not neighbours.
OVERVIEW = SpreadCoarsening(
    **vars(replace(COARSE, size=30_000, stalled=0.97)),
    stretches=STRETCHES,
    handshakes=4,
    well_matched=0.6,
    hardly_matched=0.25,
)
# Only its starts can share the search of an overview, so very many blocks are searched in groups.
PLANES = Try(After(replace(ON_LATTICE, lead=1), SETTLE))
IN_GROUPS = InGroups(KEEP, PLANES, most_blocks=512, least_groups=8, room=0.15)
# A graph of up to this many overviews is searched whole.
WHOLE = 3.5
# Seams cost cut, so sectors are few and not small. A band stops growing at 15% of the graph.
SECTORING = Sectoring(shallowest=2, most_share=0.15, count=8, smallest=8192, largest=131_072)
