"""The connected pieces of blocks: finding the stray ones, and joining them to neighbours."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotool.arrays import Array, Labels
from geotool.jit import inlined, lean_kernel
from geotool.refine.graph import Graph, signed


def find_pieces(graph: Graph, labels: Labels) -> tuple[Labels, Array]:
    """Return the number of each vertex's piece, and the first vertex of each piece."""
    pieces, firsts = np.empty(graph.size, np.int32), np.empty(graph.size, np.int32)
    return pieces, firsts[: _number_pieces(graph, labels, pieces, firsts)].copy()


def find_components(graph: Graph) -> Labels:
    """Return the number of each vertex's connected component."""
    return find_pieces(graph, np.zeros(graph.size, np.int32))[0]


@lean_kernel
def _number_pieces(graph: Graph, labels: Labels, pieces: Labels, firsts: Array) -> int:
    """Union-find, in which a set's root is its first vertex. It reads the rows in order."""
    for vertex in range(len(labels)):
        pieces[vertex] = root = vertex
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[arc]
            if other < vertex and labels[other] == labels[vertex] and pieces[other] != root:
                found = _root(pieces, signed(other))
                pieces[max(root, found)] = min(root, found)
                root = min(root, found)
    count = 0
    for vertex in range(len(labels)):
        if pieces[vertex] == vertex:
            pieces[vertex], firsts[count] = count, vertex
            count += 1
        else:
            pieces[vertex] = pieces[pieces[vertex]]
    return count


@inlined
def _root(parents: Labels, vertex: int) -> int:
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = signed(parents[vertex])
    return vertex


def find_strays(
    graph: Graph, labels: Labels, k: int, components: Callable[[], Labels]
) -> tuple[Array, int]:
    """Return which vertices lie in stray pieces, and the number of such pieces.

    A block's largest piece in each component stays, except where blocks and components would
    form a ring: weight can be shifted around a ring until one of its pieces is gone. So at most
    k + components - 1 pieces stay. No block may be empty. `components` is called only if needed.
    """
    pieces, firsts = find_pieces(graph, labels)
    if len(firsts) <= k:
        return np.zeros(graph.size, np.bool_), 0
    weights = graph.weights[:, 0]
    sizes = np.bincount(pieces, weights + 1e-3 * weights.mean() + 1e-9)
    by_size = np.argsort(-sizes, kind="stable")
    blocks, homes = labels[firsts[by_size]], components()[firsts[by_size]].astype(np.int64)
    ranks = np.unique(homes * k + blocks, return_index=True)[1]
    if homes.any():
        nodes = k + homes.max() + 1
        ties = sparse.csr_array((ranks + 1.0, (blocks[ranks], k + homes[ranks])), (nodes, nodes))
        ranks = csgraph.minimum_spanning_tree(ties).data.astype(np.int64) - 1
    stray = np.ones(len(firsts), np.bool_)
    stray[by_size[ranks]] = False
    return stray[pieces], len(firsts) - len(ranks)


def absorb(graph: Graph, labels: Labels, loose: Array) -> None:
    """Give each `loose` vertex the label of the nearest other vertex, if it can reach one."""
    members = np.flatnonzero(loose)
    _grow_into(graph, labels, members, loose.astype(np.uint8), np.empty_like(members))


@lean_kernel
def _grow_into(graph: Graph, labels: Labels, members: Array, status: Array, line: Array) -> None:
    settled, loose, in_line = 0, 1, 2
    count = head = 0
    for vertex in members:
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            if status[graph.neighbours[arc]] == settled:
                labels[vertex] = labels[graph.neighbours[arc]]
                status[vertex], line[count] = in_line, vertex
                count += 1
                break
    while head < count:
        vertex = line[head]
        head += 1
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[arc]
            if status[other] == loose:
                labels[other] = labels[vertex]
                status[other], line[count] = in_line, other
                count += 1


def join_strays(graph: Graph, labels: Labels, k: int) -> int:
    """Give stray pieces to their neighbours, in place, and return how many there were."""
    stray, count = find_strays(graph, labels, k, lambda: find_components(graph))
    if count:
        absorb(graph, labels, stray)
    return count


def fill_empty_blocks(labels: Labels, k: int, rng: np.random.Generator) -> None:
    """Give each empty block a random vertex, in place; rebalancing then grows it from there."""
    counts = np.bincount(labels, minlength=k)
    empty = np.flatnonzero(counts == 0)
    if empty.size:
        order = rng.permutation(len(labels))
        spare = np.delete(order, np.unique(labels[order], return_index=True)[1])
        labels[spare[: len(empty)]] = empty
