"""Orders the blocks so that any run of consecutive ones is a compact region.

Launchers put consecutive ranks on one node, and we do not know how many. So the graph of the
blocks is halved again and again, and each half is turned to end where the next begins.
"""

import math

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, stable_order
from geotool.base.contacts import Contacts
from geotool.base.hierarchy import firsts_of
from geotool.ordering.splitting import Search, split_runs
from geotool.ordering.turning import turn_runs

_TURNING_PASSES = 2
_MEAN_CONTACT = 1024  # keeps the gains within what a queue tells apart
# The dearest messages pass between the quarters, so most of the search goes into those.
_QUARTERS = Search(parts=4, tries=16, sweeps=150)
_HALVES = Search(parts=2, tries=3, sweeps=20)


def local_numbers(
    contacts: Contacts,
    levels: tuple[Labels, ...],
    shares: Floats,
    threads: int = 1,
    effort: float = 1.0,
) -> tuple[Labels, ...]:
    """Return new numbers for the groups on each of a hierarchy's `levels`; see `groups_of`.

    Numbers are traded only within a run of siblings that have the same shape and `shares`.
    An `effort` below 1 shortens the search.
    """
    scale = _MEAN_CONTACT * len(contacts.amounts) / max(contacts.amounts.sum(), 1)
    contacts = contacts._replace(amounts=np.ceil(contacts.amounts * scale))
    numbers, parent_of = [], np.zeros(len(shares), np.int32)
    for depth, group_of in enumerate(levels):
        firsts = firsts_of(group_of)
        order = stable_order(parent_of[firsts])  # groups follow their parent to its new place
        kinds = np.column_stack([parent_of[firsts], _kinds(firsts, levels[depth:], shares)])
        borders = np.flatnonzero(np.diff(kinds[order], axis=0, prepend=-1, append=-1).any(axis=1))
        graph = contacts if group_of is levels[-1] else contacts.between(group_of)
        _arrange(graph, order, np.column_stack([borders[:-1], borders[1:]]), threads, effort)
        numbers.append(np.argsort(order).astype(np.int32))
        parent_of = numbers[-1][group_of]
    return tuple(numbers)


def _kinds(firsts: Ints, levels: tuple[Labels, ...], shares: Floats) -> Ints:
    """Count along the groups that begin at the blocks `firsts`, wherever one is unlike the last."""
    traits = np.column_stack([shares, *(np.diff(each, prepend=-1) for each in levels)])
    sizes = np.diff(firsts, append=len(shares))
    twins = np.arange(len(shares)) - sizes[levels[0]]  # in the group before, if it is as large
    differs = np.logical_or.reduceat((traits != traits[twins]).any(axis=1), firsts)
    return np.cumsum(differs | (np.diff(sizes, prepend=0) != 0))


def _arrange(graph: Contacts, order: Ints, runs: Ints, threads: int, effort: float) -> None:
    """Sort each of the `runs` (start, stop) of `order`, in place."""
    tiers = []
    while len(runs := runs[runs[:, 1] - runs[:, 0] > 1]):
        tiers.append(runs)
        middles = runs.sum(axis=1) // 2
        runs = np.column_stack([runs[:, 0], middles, middles, runs[:, 1]]).reshape(-1, 2)
    for depth, runs in enumerate(tiers[:-1]):  # the last has pairs, which can only be turned
        if depth != 1:  # the quarters come at once
            search = _HALVES if depth else _QUARTERS
            tries = math.ceil(search.tries * min(effort, 1))
            split_runs(graph, order, runs, search._replace(tries=tries), threads)
    if tiers:
        turn_runs(graph, order, np.concatenate(tiers * _TURNING_PASSES))
