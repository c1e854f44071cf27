"""The blocks' halos and neighbours while single vertices move, and what a move does to their price.

A vertex has a *tie* to each block that its links lead to. It sends its size to each but its own.
"""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Floats, Int32s, Ints, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import HUB_DEGREE, Graph, signed
from geotool.refine.objectives.bottleneck import Exchange

_SENT, _RECEIVED = 0, 1


class Ties(NamedTuple):
    """Those of a vertex begin where its links do."""

    counts: UInt32s  # (n,)
    blocks: Int32s
    strengths: Int32s  # the cost of the links that lead there


class Pairs(NamedTuple):
    """A hash table of the blocks that are neighbours, or have been."""

    keys: Ints  # lower block * k + higher block, or -1
    amounts: Floats  # that they exchange
    tolls: Floats  # on each value of those
    room: Ints  # (1,) for more keys


class Traffic(NamedTuple):
    """`reroute` keeps the sums in step with the labels. The prices are the caller's to set."""

    links: Graph
    by_costs: bool  # a vertex sends the strength of each tie, and not its size
    is_counted: Flags  # (n,) cores and hubs are not: they stay, and go on sending what they did
    groups: Labels  # (k,) a vertex stays within that of its block
    ties: Ties
    pairs: Pairs
    halos: TwoD[Floats]  # (k, 2)
    neighbours: Ints  # (k,)
    prices: TwoD[Floats]  # (k, 2) of each value in `halos`
    entry_tolls: Floats  # (k,) on each value that a block exchanges with a new neighbour


def new_traffic(
    links: Graph, by_costs: bool, labels: Labels, exchange: Exchange, groups: Labels
) -> Traffic:
    k, arcs = len(groups), len(links.neighbours)
    is_counted = np.diff(links.starts) < HUB_DEGREE
    is_counted[: links.cores] = False
    ties = Ties(np.zeros(links.size, np.uint32), np.empty(arcs, np.int32), np.empty(arcs, np.int32))
    slots = 1 << (4 * len(exchange.pairs) + 16 * k).bit_length()
    pairs = Pairs(np.full(slots, -1), np.zeros(slots), np.zeros(slots), np.array([slots // 2]))
    sums, prices = (exchange.halos.copy(), exchange.neighbours.copy()), np.full((k, 2), 0.5)
    traffic = Traffic(links, by_costs, is_counted, groups, ties, pairs, *sums, prices, np.zeros(k))
    _fill(traffic, labels, exchange.pairs, exchange.amounts)
    return traffic


@lean_kernel
def _fill(traffic: Traffic, labels: Labels, pairs: TwoD[Ints], amounts: Floats) -> None:
    links = traffic.links
    for vertex in range(len(labels)):
        if traffic.is_counted[vertex]:
            for arc in range(links.starts[vertex], links.starts[vertex + 1]):
                block = signed(labels[links.neighbours[arc]])
                _tie(traffic, np.uint32(vertex), block, signed(links.costs[arc]))
    for pair, amount in enumerate(amounts):
        traffic.pairs.amounts[_claim(traffic, pairs[pair, 0], pairs[pair, 1])] = amount


@inlined
def traffic_gain(traffic: Traffic, labels: Labels, vertex: int, target: int) -> float:
    """Return what the move saves, in units of the two blocks' price.

    In plain prices, annealing would freeze the dear blocks, which need it most, and melt the rest.
    """
    links, ties, source = traffic.links, traffic.ties, signed(labels[vertex])
    may_move = traffic.is_counted[vertex] & (traffic.groups[source] == traffic.groups[target])
    if not may_move or traffic.pairs.room[0] <= 0:
        return -np.inf
    gain = 0.0
    for tie in range(links.starts[vertex], links.starts[vertex] + ties.counts[vertex]):
        block, sent = signed(ties.blocks[tie]), _sent(traffic, vertex, signed(ties.strengths[tie]))
        gain += sent * (_price(traffic, source, block) - _price(traffic, target, block))
    for arc in range(links.starts[vertex], links.starts[vertex + 1]):
        other, cost = links.neighbours[arc], signed(links.costs[arc])
        to_source = to_target = 0
        for tie in range(links.starts[other], links.starts[other] + ties.counts[other]):
            to_source += ties.strengths[tie] * (ties.blocks[tie] == source)
            to_target += ties.strengths[tie] * (ties.blocks[tie] == target)
        if traffic.by_costs | (to_source == cost) | (to_target == 0):
            block = signed(labels[other])
            less = _sent(traffic, other, to_source) - _sent(traffic, other, to_source - cost)
            more = _sent(traffic, other, to_target + cost) - _sent(traffic, other, to_target)
            gain += less * _price(traffic, block, source) - more * _price(traffic, block, target)
    both = traffic.prices[source, _SENT] + traffic.prices[source, _RECEIVED]
    both += traffic.prices[target, _SENT] + traffic.prices[target, _RECEIVED]
    return 2 * gain / both


@inlined
def reroute(traffic: Traffic, labels: Labels, vertex: int, target: int) -> None:
    """Count `vertex` to `target`, just before its label changes."""
    links, ties, source = traffic.links, traffic.ties, signed(labels[vertex])
    for tie in range(links.starts[vertex], links.starts[vertex] + ties.counts[vertex]):
        block, sent = signed(ties.blocks[tie]), _sent(traffic, vertex, signed(ties.strengths[tie]))
        _send(traffic, source, block, -sent)
        _send(traffic, target, block, sent)
    for arc in range(links.starts[vertex], links.starts[vertex + 1]):
        other, cost = links.neighbours[arc], signed(links.costs[arc])
        if traffic.is_counted[other]:
            _send(traffic, signed(labels[other]), source, _tie(traffic, other, source, -cost))
            _send(traffic, signed(labels[other]), target, _tie(traffic, other, target, cost))


@inlined
def _sent(traffic: Traffic, vertex: int, strength: int) -> float:
    return strength if traffic.by_costs else traffic.links.weights[vertex, 0] * (strength > 0)


@inlined
def _tie(traffic: Traffic, vertex: int, block: int, change: int) -> float:
    """Change the strength of a tie; return how much more the vertex then sends along it."""
    (counts, blocks, strengths), first = traffic.ties, traffic.links.starts[vertex]
    tie, end = np.uint64(first), np.uint64(first + counts[vertex])
    while tie < end and blocks[tie] != block:
        tie += np.uint64(1)
    if tie == end:
        blocks[tie], strengths[tie] = block, 0
        counts[vertex] += 1
    before = signed(strengths[tie])
    strengths[tie] += change
    if strengths[tie] == 0:
        counts[vertex] -= 1
        last = first + counts[vertex]
        blocks[tie], strengths[tie] = blocks[last], strengths[last]
    return _sent(traffic, vertex, before + change) - _sent(traffic, vertex, before)


@inlined
def _price(traffic: Traffic, sender: int, receiver: int) -> float:
    if sender == receiver:
        return 0.0
    slot, one, other = _slot(traffic, sender, receiver), np.uint32(sender), np.uint32(receiver)
    entry_toll = max(traffic.entry_tolls[one], traffic.entry_tolls[other])
    toll = traffic.pairs.tolls[slot] if traffic.pairs.amounts[slot] > 0 else entry_toll
    return traffic.prices[one, _SENT] + traffic.prices[other, _RECEIVED] + toll


@inlined
def _send(traffic: Traffic, sender: int, receiver: int, amount: float) -> None:
    if (sender != receiver) & (amount != 0):
        slot, amounts = _claim(traffic, sender, receiver), traffic.pairs.amounts
        met = signed(amounts[slot] + amount > 0) - signed(amounts[slot] > 0)
        amounts[slot] += amount
        traffic.neighbours[sender] += met
        traffic.neighbours[receiver] += met
        traffic.halos[sender, _SENT] += amount
        traffic.halos[receiver, _RECEIVED] += amount


@inlined
def _key(traffic: Traffic, one: int, other: int) -> int:
    return min(one, other) * len(traffic.groups) + max(one, other)


@inlined
def _slot(traffic: Traffic, one: int, other: int) -> np.uint64:
    """Return where a pair is in the table, or else where it would go."""
    keys, key = traffic.pairs.keys, _key(traffic, one, other)
    slot = np.uint64((key * 0x2545F4914F6CDD1D >> 32) & (len(keys) - 1))
    while (keys[slot] != key) & (keys[slot] >= 0):
        slot = np.uint64((signed(slot) + 1) & (len(keys) - 1))
    return slot


@inlined
def _claim(traffic: Traffic, one: int, other: int) -> np.uint64:
    slot = _slot(traffic, one, other)
    traffic.pairs.room[0] -= traffic.pairs.keys[slot] < 0
    traffic.pairs.keys[slot] = _key(traffic, one, other)
    return slot
