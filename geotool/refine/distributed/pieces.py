"""The connected pieces of blocks that may span many ranks, as a small graph that each rank has."""

import numpy as np

from geotool.base.arrays import Array, Ints, Labels, distinct, offsets_of
from geotool.base.communicator import on_any_rank, summed_by_key
from geotool.base.halo import Halo
from geotool.base.indexing import taken
from geotool.refine.graph import Graph, block_loads
from geotool.refine.pieces import Pieces, find_pieces, pieces_of_blocks
from geotool.refine.shard import Shard, crossings_of


def pieces_of(shard: Shard, labels: Labels, k: int) -> Pieces:
    """Find the pieces from their fragments, which are connected within one rank.

    A whole component cannot be a stray, so it is left out, and its vertices get -1. In the graph of
    the others, each lists first the neighbour that it is tied to most.
    """
    (graph, halo, threads), comm = shard, shard.comm
    fragments, firsts = find_pieces(graph, labels, threads)
    rim, arcs = crossings_of(graph, fragments, threads)
    tails, heads = fragments[rim].astype(np.int64), graph.neighbours[arcs].astype(np.int64)
    inner = labels[firsts[tails]] == halo.with_ghosts(labels)[heads]
    names = halo.first + firsts.astype(np.int64)
    _spread_lowest(names, fragments, tails[inner], heads[inner] - graph.size, halo)

    tails, heads = tails[~inner], heads[~inner]
    touching = distinct(comm.gather_rows(distinct(names[tails])))
    count = len(touching)
    places = np.where(np.isin(names, touching), np.searchsorted(touching, names), -1)
    of_vertices = taken(places.astype(np.int32), fragments, threads)
    keys = places[tails] * count + halo.with_ghosts(of_vertices)[heads]
    edges, (costs,) = summed_by_key(keys, graph.costs[None, arcs[~inner]].astype(float), comm)
    tails, heads = np.divmod(edges, max(count, 1))
    own_blocks = np.zeros(count + 1, np.int64)
    own_blocks[places] = labels[firsts]
    whole = Graph(
        offsets_of(np.bincount(tails, minlength=count)).astype(np.uint32),
        heads[np.lexsort((-costs, tails))].astype(np.uint32),
        np.ones(len(heads), np.int32),
        comm.sum(block_loads(graph.weights, of_vertices, count + 1))[:-1],
        comm.sum(np.bincount(of_vertices[graph.fixed] + 1, minlength=count + 1))[1:] > 0,
    )
    blocks = comm.max(own_blocks)[:-1].astype(np.int32)
    found = pieces_of_blocks(whole, blocks, k)
    return Pieces(of_vertices, blocks, whole.weights, found.stray[found.of_vertices], whole)


def _spread_lowest(names: Ints, fragments: Labels, tails: Array, ghosts: Ints, halo: Halo) -> None:
    """Give all fragments of a piece the lowest of their `names`, along their edges to `ghosts`."""
    shared = fragments.take(halo.shared)
    while halo.comm.size > 1:
        heard = halo.of_shared(names[shared])[ghosts]
        is_news = heard < names[tails]
        if not on_any_rank(is_news.any(), halo.comm):
            return
        np.minimum.at(names, tails[is_news], heard[is_news])
