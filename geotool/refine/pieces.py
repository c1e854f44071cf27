"""The connected pieces of blocks: finding the stray ones, and joining them to neighbours."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Bytes, Flags, Floats, Int32s, Ints, Labels
from geotool.base.jit import lean_kernel
from geotool.base.threads import over_ranges, useful_threads
from geotool.base.union_find import find_root, join_sets
from geotool.refine.graph import Graph, block_loads, signed


class Pieces(NamedTuple):
    """The connected pieces of all blocks. If none is a stray, `loads` may be left empty."""

    of_vertices: Labels
    blocks: Labels
    loads: Floats
    stray: Flags
    graph: Graph | None = None  # of the pieces, if the vertices are spread over ranks

    @property
    def strays(self) -> int:
        return int(np.count_nonzero(self.stray))


def find_pieces(graph: Graph, labels: Labels, threads: int = 1) -> tuple[Labels, Array]:
    """Return the number of each vertex's piece, and the first vertex of each piece."""
    pieces, firsts = np.empty(graph.size, np.int32), np.empty(graph.size, np.int32)
    threads = useful_threads(graph.size, threads)
    blocks = int(labels.max(initial=0)) + 1
    over_ranges(lambda low, high: _unite(graph, labels, low, high, pieces), blocks, threads)
    return pieces, firsts[: _number_sets(pieces, firsts)].copy()


@lean_kernel
def _unite(graph: Graph, labels: Labels, low: int, high: int, parents: Labels) -> None:
    """Union-find in the blocks `low` to `high`. A set's root is its first vertex."""
    for vertex in range(len(labels)):
        if not low <= labels[vertex] < high:
            continue
        parents[vertex] = root = vertex
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[arc]
            if other < vertex and labels[other] == labels[vertex] and parents[other] != root:
                found = find_root(parents, signed(other))
                parents[max(root, found)] = min(root, found)
                root = min(root, found)


@lean_kernel
def _number_sets(pieces: Labels, firsts: Int32s) -> int:
    """Replace each vertex's parent by the number of its set."""
    count = 0
    for vertex in range(len(pieces)):
        if pieces[vertex] == vertex:
            pieces[vertex], firsts[count] = count, vertex
            count += 1
        else:
            pieces[vertex] = pieces[pieces[vertex]]
    return count


def pieces_of_blocks(graph: Graph, labels: Labels, k: int) -> Pieces:
    """Find the pieces, and which of them are strays.

    A block's largest piece in each component stays, except where blocks and components would
    form a ring: weight can be shifted around a ring until one of its pieces is gone. So at most
    k + components - 1 pieces stay, and those with a fixed vertex, which go before any other.
    """
    pieces, firsts = find_pieces(graph, labels)
    if len(firsts) == np.count_nonzero(np.bincount(labels.take(firsts))):
        return Pieces(pieces, labels[firsts], graph.weights[:0], np.zeros(len(firsts), np.bool_))
    loads = block_loads(graph.weights, pieces, len(firsts))
    sizes = (loads / np.maximum(loads.sum(axis=0), 1)).sum(axis=1)
    is_fixed = np.bincount(pieces[graph.fixed], minlength=len(firsts)) > 0
    by_size = np.lexsort((-sizes, ~is_fixed))
    blocks, components = (
        labels[firsts[by_size]],
        _components_of(graph, pieces, len(firsts))[by_size],
    )
    ranks = np.unique(components * k + blocks, return_index=True)[1]
    if components.any():
        from scipy.sparse import csgraph

        nodes = k + components.max() + 1
        ties = sparse.csr_array(
            (ranks + 1.0, (blocks[ranks], k + components[ranks])), (nodes, nodes)
        )
        ranks = csgraph.minimum_spanning_tree(ties).data.astype(np.int64) - 1
    stray = ~is_fixed
    stray[by_size[ranks]] = False
    return Pieces(pieces, labels[firsts], loads, stray)


def _components_of(graph: Graph, pieces: Labels, count: int) -> Array:
    """Return, for each piece, the first piece of its connected component."""
    parents = np.arange(count, dtype=np.int32)
    _unite_pieces(graph, pieces, parents)
    return parents.astype(np.int64)


@lean_kernel
def _unite_pieces(graph: Graph, pieces: Labels, parents: Labels) -> None:
    for vertex in range(len(pieces)):
        for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
            own, other = signed(pieces[vertex]), signed(pieces[graph.neighbours[arc]])
            if own != other:
                join_sets(parents, own, other)
    for piece in range(len(parents)):
        parents[piece] = parents[parents[piece]]


def absorb(graph: Graph, labels: Labels, loose: Array) -> None:
    """Give each `loose` vertex the label of the nearest other vertex, if it can reach one."""
    members = np.flatnonzero(loose)
    _grow_into(graph, labels, members, loose.astype(np.uint8), np.empty_like(members))


@lean_kernel
def _grow_into(graph: Graph, labels: Labels, members: Ints, status: Bytes, line: Ints) -> None:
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


def fill_empty_blocks(graph: Graph, labels: Labels, k: int, rng: np.random.Generator) -> Labels:
    """Return `labels` with a random vertex in each empty block."""
    empty = np.flatnonzero(np.bincount(labels, minlength=k) == 0)
    if not empty.size:
        return labels
    order, labels = rng.permutation(len(labels)), labels.copy()
    order = order[np.argsort(~graph.fixed[order], kind="stable")]
    spare = np.delete(order, np.unique(labels[order], return_index=True)[1])
    spare = spare[~graph.fixed[spare]][: len(empty)]
    labels[spare] = empty[: len(spare)]
    return labels
