"""The V-cycle: coarsen within the blocks, then improve the boundaries on each level going back."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Labels
from geotool.refine.annealing import Schedule, anneal
from geotool.refine.coarsening import Level, coarsen
from geotool.refine.fm import fm
from geotool.refine.graph import Graph, mean_degree
from geotool.refine.min_cuts import cut_between_pairs
from geotool.refine.moves import Bounds, State, new_state
from geotool.refine.pieces import absorb, find_strays, join_strays
from geotool.refine.rebalancing import excess, force_balance, rebalance

_COARSEST_SIZE = 300
_COARSEST_PER_BLOCK = 32
# Hot enough to melt the boundaries, so that blocks can find the mesh's narrow places.
_MELT = Schedule(sweeps=120, heat=1.2)
_LEVEL = Schedule(sweeps=20, heat=0.6)
_VOLUME = Schedule(sweeps=24, heat=0.4)
_MEND = Schedule(sweeps=20, heat=0.3, hardening=10.0)
# For what chains of blocks cannot pass on: several weights, or points heavier than the room left.
_SQUEEZE = Schedule(sweeps=60, heat=0.4, stiffness=3.0, hardening=33.0, insistence=0.03, margin=0.7)
# A block that ends this many average vertices over its limit has found no way to shed them.
_STUCK = 5
# On levels this many times finer than the coarsest, only tiny strays arise; they can wait.
_JOINING_SPAN = 8
_CONNECT_ATTEMPTS = 3
# A tree has 2 neighbours per vertex, and the sparsest mesh 3.
_BRANCHING_DEGREE = 2.7


class Style(NamedTuple):
    """How a cycle works."""

    duration: float = 1.0  # a factor on the length of annealing
    join: bool = True  # give stray pieces to their neighbours, while blocks can still adapt

    def stretched(self, schedule: Schedule) -> Schedule:
        return schedule._replace(sweeps=max(round(schedule.sweeps * self.duration), 4))


def cycle(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator, style: Style
) -> Labels:
    """Return labels with a lower cut, and nearly within bounds."""
    levels = list(coarsen(graph, labels, coarsest_size(len(bounds.limits)), rng))
    coarsest, labels = levels[-1][:2] if levels else (graph, labels)
    labels = improve_level(coarsest, labels, bounds, rng, style, melt=True)
    return uncoarsen(graph, levels, labels, bounds, rng, style)


def coarsest_size(k: int) -> int:
    return max(_COARSEST_SIZE, _COARSEST_PER_BLOCK * k)


def combine(
    graph: Graph,
    labels: Labels,
    others: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    style: Style,
) -> Labels:
    """Run a cycle from `labels` that merges only what `others` leave uncut too."""
    k = len(bounds.limits)
    overlay = np.unique(labels.astype(np.int64) * k + others, return_inverse=True)
    levels = list(coarsen(graph, overlay[1].astype(np.int32), coarsest_size(k), rng))
    coarsest, cells = levels[-1][:2] if levels else (graph, overlay[1])
    start = (overlay[0] // k).astype(np.int32).take(cells)
    labels = improve_level(coarsest, start, bounds, rng, style)
    return uncoarsen(graph, levels, labels, bounds, rng, style)


def uncoarsen(
    graph: Graph,
    levels: list[Level],
    labels: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    style: Style,
) -> Labels:
    """Carry the coarsest level's labels back to `graph`, improving them on each finer level.

    It empties `levels`, to free their memory on the way.
    """
    k = len(bounds.limits)
    while levels:
        level = levels.pop()
        # A branching graph needs its pieces, even where a finer level looks like a mesh.
        style = style._replace(join=style.join and not is_branching(level.graph))
        if style.join and level.graph.size <= _JOINING_SPAN * coarsest_size(k):
            join_strays(level.graph, labels, k)
        labels = labels.take(level.parents)
        labels = improve_level(levels[-1].graph if levels else graph, labels, bounds, rng, style)
    return labels


def improve_level(
    graph: Graph,
    labels: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    style: Style,
    *,
    melt: bool = False,
) -> Labels:
    """Anneal, unless the graph is nearly a tree: it has no boundaries that could be smoothed."""
    labels = labels.copy()
    if is_branching(graph):
        settle_roughly(graph, labels, bounds, rng)
        return labels
    if style.join and melt:
        join_strays(graph, labels, len(bounds.limits))
    schedule = style.stretched(_MELT if melt else _LEVEL)
    _anneal_level(graph, new_state(graph, labels, bounds), rng, schedule)
    return labels


def is_branching(graph: Graph) -> bool:
    return mean_degree(graph) < _BRANCHING_DEGREE


def settle_roughly(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> None:
    """Balance a coarse graph as far as its heavy vertices allow, in place, and run FM."""
    grain = graph.weights[graph.cores :].sum(axis=0) / (graph.size - graph.cores)
    state = new_state(graph, labels, bounds.loosened(graph.weights.sum(axis=0), grain))
    force_balance(graph, state)
    fm(graph, state, rng)


def cautious_cycle(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator, *, stencil: Graph | None
) -> Labels:
    """Run a cycle of FM alone, which passes no limit, splits no block and never loses."""
    size = graph.size if stencil else _COARSEST_PER_BLOCK * len(bounds.limits)
    levels = list(coarsen(graph, labels, size, rng))
    labels = levels[-1].labels if levels else labels.copy()
    while levels:
        level = levels.pop()
        state = new_state(level.graph, labels, bounds, keep_connected=True)
        fm(level.graph, state, rng)
        labels = labels[level.parents]
    state = new_state(graph, labels, bounds, stencil=stencil, keep_connected=True)
    fm(graph, state, rng)
    return labels


def settle(
    graph: Graph,
    labels: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    *,
    stencil: Graph | None = None,
    keep_connected: bool = False,
    effort: float = 0,
) -> None:
    """Bring `labels` within the limits, in place, and finish with FM.

    With an `effort`, minimum cuts follow, which may split a block.
    """
    state = new_state(graph, labels, bounds, stencil=stencil, keep_connected=keep_connected)
    restore_balance(graph, state, rng)
    fm(graph, state, rng)
    if effort:
        cut_between_pairs(graph, state, effort)


def restore_balance(graph: Graph, state: State, rng: np.random.Generator) -> None:
    """Bring the state within its bounds; if there is no other way, by splitting blocks."""
    # A part of the graph may lack the room that other parts have.
    if not balance(graph, state, rng) and not graph.cores:
        force_balance(graph, state._replace(keep_connected=False))


def lower_volume(
    graph: Graph,
    labels: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    stencil: Graph,
    style: Style,
) -> Labels:
    """Anneal and settle for communication volume, which coarse graphs cannot measure."""
    labels = labels.copy()
    _anneal(graph, new_state(graph, labels, bounds, stencil=stencil), rng, style.stretched(_VOLUME))
    settle(graph, labels, bounds, rng, stencil=stencil)
    return labels


def connect(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator, *, stencil: Graph | None
) -> Labels:
    """Join the stray pieces and restore the balance, by moves that split no block if they can."""
    labels = labels.copy()
    fewest = graph.size
    for _ in range(_CONNECT_ATTEMPTS if bounds.limits.shape[1] == 1 else 1):
        stray, count = find_strays(graph, labels, len(bounds.limits))
        if not 0 < count <= fewest:
            break
        fewest = count
        absorb(graph, labels, stray)
        state = new_state(graph, labels, bounds, stencil=stencil, keep_connected=True)
        rebalance(graph, state)
        _anneal(graph, state, rng, _MEND)
        settle(graph, labels, bounds, rng, stencil=stencil, keep_connected=True)
    return labels


def connect_at_any_cost(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator
) -> Labels:
    """Join all stray pieces, and restore as much of the balance as splits no block."""
    labels = labels.copy()
    if join_strays(graph, labels, len(bounds.limits)):
        state = new_state(graph, labels, bounds, keep_connected=True)
        balance(graph, state, rng)
        fm(graph, state, rng)
    return labels


def _anneal_level(graph: Graph, state: State, rng: np.random.Generator, schedule: Schedule) -> None:
    """Anneal; if that leaves a block far too heavy, force it down and anneal again.

    Springs cannot push weight into another component. The new piece that this takes must
    appear while the graph is still coarse enough to find it a good place.
    """
    _anneal(graph, state, rng, schedule)
    if graph.cores or state.limits.shape[1] > 1:
        return
    if (state.loads - state.limits).max() > _STUCK * state.loads.sum() / graph.size:
        force_balance(graph, state._replace(limits=state.limits + graph.weights.max(), firm=False))
        _anneal(graph, state, rng, schedule)


def _anneal(graph: Graph, state: State, rng: np.random.Generator, schedule: Schedule) -> None:
    if state.limits.shape[1] > 1:
        # Soft springs would let a piece vanish that its block needs for the right mix of weights.
        schedule = schedule._replace(stiffness=2.5, insistence=0.1, margin=0.5)
    anneal(graph, state, rng, schedule)


def balance(graph: Graph, state: State, rng: np.random.Generator) -> bool:
    """Try to meet the bounds by moves between neighbouring blocks; tell whether that worked."""
    if not excess(state) or (state.limits.shape[1] == 1 and rebalance(graph, state)):
        return True
    anneal(graph, state, rng, _SQUEEZE)
    return rebalance(graph, state)
