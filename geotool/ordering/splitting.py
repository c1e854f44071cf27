"""Splits runs of blocks into exact halves or quarters, with little contact between them."""

import math
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, TwoD
from geotool.base.contacts import Contacts
from geotool.base.jit import inlined, lean_kernel, subroutine
from geotool.base.threads import each_on_a_thread, even_ranges
from geotool.refine.chance import next_random
from geotool.refine.queue import Queue, clear, is_empty, new_queue, pop, put

# In units of the contact that an average block has: the first and last temperatures, and the
# price of the square of a part's error in size.
_HOT, _COLD, _SIZE_PRICE = 0.2, 0.08, 0.05
# A move that costs this many times the temperature is not worth a random number.
_HOPELESS = 6
_SWEEPS_PER_BLOCK = 2  # at most, since a short run has few splits to choose from
# Quarters in different halves pay this much more for their contact, for a machine of two nodes.
_ACROSS_HALVES = 0.125
_BLOCKS_PER_PORTION = 256  # fewer are not worth a thread


class Search(NamedTuple):
    """How to split. Each try anneals from another start."""

    parts: int  # 2 or 4
    tries: int
    sweeps: int


class _Split(NamedTuple):
    """The working memory, with a row for each block of a run."""

    parts: Ints
    ties: TwoD[Floats]  # its contact with each part
    surplus: Ints  # for each part, its blocks beyond the exact size
    best: Ints  # the `parts` with the least contact so far
    queue: Queue


def split_runs(graph: Contacts, order: Ints, runs: Ints, search: Search, threads: int) -> None:
    """Sort the blocks in each of the `runs` (start, stop) of `order` by their parts."""
    k, places = len(order), np.argsort(order)
    # The portions of the tries do not depend on the threads, so neither does the result.
    portions = even_ranges(search.tries, min(max(k // _BLOCKS_PER_PORTION, 1), search.tries))
    orders, contacts = np.tile(order, (len(portions), 1)), np.empty((len(portions), len(runs)))

    def try_out(portion: int) -> None:
        (parts, best), surplus = np.empty((2, k), np.int64), np.zeros(search.parts, np.int64)
        split = _Split(parts, np.empty((k, search.parts)), surplus, best, new_queue(k))
        inner, found = (
            Contacts._make(map(np.empty_like, graph)),
            (orders[portion], contacts[portion]),
        )
        _split_runs(graph, (order, places), runs, search, portions[portion], inner, split, found)

    each_on_a_thread(try_out, len(portions), threads)
    run_of_place = (runs[:, 0].searchsorted(np.arange(k), "right") - 1).clip(0)
    order[:] = orders[contacts.argmin(axis=0)[run_of_place], np.arange(k)]


@lean_kernel
def _split_runs(
    graph: Contacts,
    given: tuple[Ints, Ints],
    runs: TwoD[Ints],
    search: Search,
    tries: tuple[int, int],
    inner: Contacts,
    split: _Split,
    found: tuple[Ints, Floats],
) -> None:
    """Sort the order in `found` by the best of some `tries`, and note each run's contact there."""
    (old_order, places), (order, contacts), random = given, found, tries[0]
    for run in range(len(runs)):
        start, size = runs[run, 0], runs[run, 1] - runs[run, 0]
        blocks, least = old_order[start : start + size], np.inf
        _copy_inner(graph, blocks, places, start, inner)
        sweeps = min(search.sweeps, _SWEEPS_PER_BLOCK * size)
        for turn in range(tries[0], min(tries[1], size // 2 + 1)):
            for block in range(size):  # the first try starts from the order as it is
                split.parts[block] = 0 if turn else (search.parts * (block + 1) - 1) // size
            if turn:
                random = _grow_parts(inner, split, size, random)
            least, random = _anneal(inner, split, size, sweeps, least, random)
        contacts[run] = least
        for part in range(search.parts if least < np.inf else 0):
            for block in range(size):
                if split.best[block] == part:
                    order[start], start = blocks[block], start + 1


@inlined
def _copy_inner(graph: Contacts, blocks: Ints, places: Ints, start: int, inner: Contacts) -> None:
    """Copy the contacts within a run, whose blocks then count from 0."""
    used = inner.starts[0] = 0
    for row, block in enumerate(blocks):
        for arc in range(graph.starts[block], graph.starts[block + 1]):
            other = places[graph.others[arc]] - start
            if 0 <= other < len(blocks):
                inner.others[used], inner.amounts[used] = other, graph.amounts[arc]
                used += 1
        inner.starts[row + 1] = used


@subroutine
def _count_ties(graph: Contacts, split: _Split, size: int) -> tuple[float, float]:
    """Return the contact between the parts, and that of an average block."""
    total = contact = 0.0
    for block in range(size):
        for part in range(len(split.surplus)):
            split.ties[block, part] = 0.0
        for arc in range(graph.starts[block], graph.starts[block + 1]):
            split.ties[block, split.parts[graph.others[arc]]] += graph.amounts[arc]
            total += graph.amounts[arc]
        own = split.parts[block]
        for part in range(len(split.surplus)):
            price = (part != own) + _ACROSS_HALVES * (part // 2 != own // 2)
            contact += price * split.ties[block, part]
    return contact / 2, total / size


@inlined
def _move(graph: Contacts, split: _Split, block: int, part: int) -> None:
    for arc in range(graph.starts[block], graph.starts[block + 1]):
        split.ties[graph.others[arc], split.parts[block]] -= graph.amounts[arc]
        split.ties[graph.others[arc], part] += graph.amounts[arc]
    split.parts[block] = part


@inlined
def _below(random: int, count: int) -> int:
    return (((random >> 33) & 0x7FFFFFFF) * count) >> 31


@inlined
def _grow_parts(graph: Contacts, split: _Split, size: int, random: int) -> int:
    """Grow the second half out of the first, and then each second quarter out of its half."""
    count = len(split.surplus)
    _count_ties(graph, split, size)
    random = _grow(graph, split, size, (0, count // 2), size - size // 2, random)
    for part in range(1, count * (count > 2), 2):
        wanted = size * (part + 1) // count - size * part // count
        random = _grow(graph, split, size, (part - 1, part), wanted, random)
    return random


@subroutine
def _grow(
    graph: Contacts, split: _Split, size: int, parts: tuple[int, int], wanted: int, random: int
) -> int:
    """Move `wanted` blocks from one part to another: one at random, and then the best tied."""
    (source, target), random = parts, next_random(random)
    seed = _below(random, size)
    for _ in range(wanted):
        while is_empty(split.queue) and split.parts[seed] != source:
            seed = (seed + 1) % size
        block = seed if is_empty(split.queue) else pop(split.queue)
        _move(graph, split, block, target)
        for other in graph.others[graph.starts[block] : graph.starts[block + 1]]:
            if split.parts[other] == source:
                put(split.queue, other, split.ties[other, target] - split.ties[other, source])
    clear(split.queue)
    return random


@inlined
def _anneal(
    graph: Contacts, split: _Split, size: int, sweeps: int, least: float, random: int
) -> tuple[float, int]:
    """Move blocks to their neighbours' parts, and keep each exact split that beats `least`."""
    parts, ties, surplus, best, _ = split
    (contact, unit), squared_errors = _count_ties(graph, split, size), 0
    for part in range(len(surplus)):
        surplus[part] = 0
    for sweep in range(sweeps):
        heat = unit * (_HOT + (_COLD - _HOT) * sweep / sweeps)
        for block in range(size):
            if squared_errors == 0 and contact < least:
                least = contact
                for each in range(size):
                    best[each] = parts[each]
            first, stop, random = graph.starts[block], graph.starts[block + 1], next_random(random)
            source = parts[block]
            if first == stop:  # a block without contacts fills any part
                target = _below(random, len(surplus))
            else:
                target = parts[graph.others[first + _below(random, stop - first)]]
            if target == source:
                continue
            rise = ties[block, source] - ties[block, target]
            if source // 2 != target // 2:
                rise += _ACROSS_HALVES * (rise + ties[block, source ^ 1] - ties[block, target ^ 1])
            errors = 2 * (surplus[target] - surplus[source] + 1)
            price, random = rise + _SIZE_PRICE * unit * errors, next_random(random)
            if price > _HOPELESS * heat or _below(random, 2**20) > 2**20 * math.exp(-price / heat):
                continue
            _move(graph, split, block, target)
            surplus[source] -= 1
            surplus[target] += 1
            contact, squared_errors = contact + rise, squared_errors + errors
    return least, random
