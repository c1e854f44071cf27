"""The V-cycle: coarsen within the blocks, then improve the boundaries on each level going back."""

import numpy as np

from geotool.arrays import Labels
from geotool.refine.annealing import Schedule, anneal
from geotool.refine.coarsening import Level, coarsen
from geotool.refine.fm import fm
from geotool.refine.graph import Graph
from geotool.refine.moves import Bounds, State, new_state
from geotool.refine.pieces import join_strays
from geotool.refine.rebalancing import force_balance, rebalance

_COARSEST_PER_BLOCK = 32
# Hot enough to melt the boundaries, so that blocks can find the mesh's narrow places.
_COARSEST = Schedule(sweeps=250, heat=1.2)
_LEVEL = Schedule(sweeps=40, heat=0.6)
_VOLUME = Schedule(sweeps=40, heat=0.4)
_MEND = Schedule(sweeps=20, heat=0.3, hardening=10)
# Several weights cannot be passed along chains one by one, so the springs must do all the work.
_SQUEEZE = Schedule(sweeps=60, heat=0.4, hardening=100)
_FM_ROUNDS = 2
_FM_PATIENCE = 20
_CONNECT_ATTEMPTS = 3


def cycle(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator, *, join: bool = True
) -> Labels:
    """Return labels with a lower cut, and nearly within bounds.

    With `join`, stray pieces go to their neighbours while blocks can still adapt to that.
    """
    k = len(bounds.limits)
    labels = labels.copy()
    if join:
        join_strays(graph, labels, k)
    levels = list(coarsen(graph, labels, _COARSEST_PER_BLOCK * k, rng))
    coarsest, labels = levels[-1][:2] if levels else (graph, labels)
    anneal(coarsest, new_state(coarsest, labels, bounds), rng, _COARSEST)
    return uncoarsen(graph, levels, labels, bounds, rng, join=join)


def uncoarsen(
    graph: Graph,
    levels: list[Level],
    labels: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    *,
    join: bool,
) -> Labels:
    """Carry the coarsest level's labels back to `graph`, annealing on each finer level.

    It empties `levels`, to free their memory on the way.
    """
    while levels:
        level = levels.pop()
        if join:
            join_strays(level.graph, labels, len(bounds.limits))
        labels = labels.take(level.parents)
        finer = levels[-1].graph if levels else graph
        anneal(finer, new_state(finer, labels, bounds), rng, _LEVEL)
    return labels


def band_cycle(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator, size: int
) -> Labels:
    """Run a cycle down to `size` vertices on a band, whose blocks already lie where they should."""
    levels = list(coarsen(graph, labels, size, rng))
    coarsest, labels = levels[-1][:2] if levels else (graph, labels.copy())
    anneal(coarsest, new_state(coarsest, labels, bounds), rng, _LEVEL)
    labels = uncoarsen(graph, levels, labels, bounds, rng, join=False)
    state = new_state(graph, labels, bounds)
    _balance(graph, state, rng)
    fm(graph, state, rng, _FM_ROUNDS, _FM_PATIENCE)
    return labels


def cautious_cycle(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator
) -> Labels:
    """Run a cycle of FM alone, which passes no limit, splits no block and never raises the cut."""
    levels = list(coarsen(graph, labels, _COARSEST_PER_BLOCK * len(bounds.limits), rng))
    labels = levels[-1].labels if levels else labels.copy()
    while levels:
        level = levels.pop()
        state = new_state(level.graph, labels, bounds, keep_connected=True)
        fm(level.graph, state, rng, _FM_ROUNDS, _FM_PATIENCE)
        labels = labels[level.parents]
    return labels


def settle(
    graph: Graph,
    labels: Labels,
    bounds: Bounds,
    rng: np.random.Generator,
    *,
    volume: bool = False,
    keep_connected: bool = False,
) -> None:
    """Bring `labels` within the limits, in place, and finish with FM."""
    state = new_state(graph, labels, bounds, volume=volume, keep_connected=keep_connected)
    restore_balance(graph, state, rng)
    fm(graph, state, rng, _FM_ROUNDS, _FM_PATIENCE)


def restore_balance(graph: Graph, state: State, rng: np.random.Generator) -> None:
    """Bring the state within its limits; if there is no other way, by splitting blocks."""
    if not _balance(graph, state, rng):
        force_balance(graph, state._replace(keep_connected=False))


def lower_volume(graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator) -> None:
    """Anneal `labels` in place for communication volume, which coarse graphs cannot measure."""
    anneal(graph, new_state(graph, labels, bounds, volume=True), rng, _VOLUME)


def connect(
    graph: Graph, labels: Labels, bounds: Bounds, rng: np.random.Generator, *, volume: bool
) -> Labels:
    """Join the stray pieces and restore the balance, by moves that split no block if they can."""
    labels = labels.copy()
    for _ in range(_CONNECT_ATTEMPTS):
        if not join_strays(graph, labels, len(bounds.limits)):
            break
        state = new_state(graph, labels, bounds, volume=volume, keep_connected=True)
        rebalance(graph, state)
        anneal(graph, state, rng, _MEND)
        settle(graph, labels, bounds, rng, volume=volume, keep_connected=True)
    return labels


def _balance(graph: Graph, state: State, rng: np.random.Generator) -> bool:
    if state.limits.shape[1] > 1 and (state.loads > state.limits).any():
        anneal(graph, state, rng, _SQUEEZE)
    return rebalance(graph, state)
