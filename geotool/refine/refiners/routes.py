"""The way from each block to one that can take or give weight, and each block's vertices."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Int32s
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, signed
from geotool.refine.moves import Tally, cut_gain_bound
from geotool.refine.queue import Queue, put

UNREACHED = 2**30


class Routes(NamedTuple):
    """Lists of vertices by block, and a search over the blocks."""

    heads: Int32s  # (k,) the first of a block's linked vertices, or -1
    links: Int32s  # (n,) the next one
    hops: Int32s  # (k,) blocks to pass until the chain's end
    order: Int32s  # (k,) blocks by rising hops


def new_routes(graph: Graph, tally: Tally) -> Routes:
    k = len(tally.counts)
    return Routes(*(np.empty(size, np.int32) for size in (k, graph.size, k, k)))


@lean_kernel
def link_vertices(graph: Graph, tally: Tally, routes: Routes, interior_too: bool) -> None:
    for block in range(len(routes.heads)):
        routes.heads[block] = -1
    for vertex in range(graph.cores, len(tally.labels)):
        if interior_too or tally.outer[vertex] > 0:
            routes.links[vertex] = routes.heads[tally.labels[vertex]]
            routes.heads[tally.labels[vertex]] = vertex


@inlined
def begin_search(routes: Routes, slack: Floats, enough: float) -> tuple[int, int]:
    """Make ends of the blocks with `enough` slack. Return their number, and how many lack some."""
    ends = lacking = 0
    for block in range(len(slack)):
        routes.hops[block] = UNREACHED
        lacking += slack[block] < 0
        if slack[block] >= enough:
            routes.hops[block], routes.order[ends] = 0, block
            ends += 1
    return ends, lacking


@inlined
def queue_block(tally: Tally, queue: Queue, routes: Routes, block: int) -> None:
    vertex = signed(routes.heads[block])
    while vertex >= 0:
        put(queue, vertex, cut_gain_bound(tally, vertex))
        vertex = signed(routes.links[vertex])
