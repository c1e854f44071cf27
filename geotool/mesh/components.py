"""Finds the parts that a mesh falls into, and the coincident points that could join them."""

from typing import Any

import numpy as np

from geotool.base.arrays import Array, Flags, Floats, Indices, Ints, as_kind, index_type
from geotool.base.jit import lean_kernel
from geotool.base.union_find import find_root, join_sets

_MANY = 10
# Points are at one place if they are nearer than this share of the shortest edge at either.
_COINCIDENT = 1e-3
_MOST_NEAR = 8
_ODD = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def count_components(offsets: Array, members: Array, n: int, *, is_graph: bool) -> tuple[int, int]:
    """Return the number of components with an edge, and of points with none.

    Each row of members is a cell's nodes, or in a graph the neighbours of that row's point.
    """
    if not is_graph:
        parents, is_linked = _forest(offsets, members, n)
        return int((is_linked & (parents == np.arange(n))).sum()), n - int(is_linked.sum())
    alone = int(np.count_nonzero(offsets[1:] == offsets[:-1]))
    return n and _count_trees(offsets, members, np.arange(n, dtype=members.dtype)) - alone, alone


@lean_kernel
def _count_trees(indptr: Indices, heads: Indices, parents: Indices) -> int:
    """Two edges of each point join most of a mesh, and the points of one part need no others."""
    for point in range(len(parents)):
        if indptr[point] < indptr[point + 1] and heads[np.uint64(indptr[point])] < point:
            parents[point] = parents[np.uint64(heads[np.uint64(indptr[point])])]
    for point in range(len(parents)):
        if indptr[point] < indptr[point + 1]:
            last = np.uint64(heads[np.uint64(indptr[point + 1] - 1)])
            if parents[point] != parents[last]:
                join_sets(parents, point, np.int64(last))
    for point in range(len(parents)):  # a parent comes before its children
        parents[point] = parents[np.uint64(parents[point])]
    member = len(parents) // 2
    for point in range(len(parents)):
        is_apart = parents[point] != parents[member]
        if is_apart and find_root(parents, point) != find_root(parents, member):
            for arc in range(indptr[point], indptr[point + 1]):
                join_sets(parents, point, np.int64(heads[arc]))
    trees = 0
    for point in range(len(parents)):
        trees += parents[point] == point
    return trees


def bodies_of(offsets: Array, nodes: Array, n: int) -> Ints:
    """Number the cells with these runs of nodes alike if a chain of shared nodes joins them."""
    parents, _ = _forest(offsets, nodes, n)
    while ((grandparents := parents[parents]) != parents).any():
        parents = grandparents
    return parents[nodes[offsets[:-1]]]


def _forest(offsets: Array, nodes: Array, n: int) -> tuple[Ints, Flags]:
    parents, is_linked = np.arange(n), np.zeros(n, bool)
    _join_cells(as_kind(offsets, np.int64), as_kind(nodes, index_type(n)), parents, is_linked)
    return parents, is_linked


@lean_kernel
def _join_cells(offsets: Ints, nodes: Indices, parents: Ints, is_linked: Flags) -> None:
    for cell in range(len(offsets) - 1):
        for place in range(offsets[cell] + 1, offsets[cell + 1]):
            is_linked[nodes[place - 1]] = is_linked[nodes[place]] = True
            join_sets(parents, np.int64(nodes[place - 1]), np.int64(nodes[place]))


def components_note(count: int, points: Floats | None) -> str:
    """Say why a graph may have fallen into `count` components; "" if that looks intended."""
    copies = 0
    if count > 1 and points is not None:
        bits = (points + 0.0).view(np.uint64)  # adding 0 unifies -0 and 0
        keys = np.sort(
            (bits ^ bits >> np.uint64(29)) @ np.array(_ODD[: points.shape[1]], np.uint64)
        )
        copies = int(np.count_nonzero(keys[1:] == keys[:-1]))
    if copies:
        return (
            f"the graph falls into {count:,} components, and {copies:,} points lie on others: "
            "probably zones or parts were not merged; read(..., merge=True) (--merge) joins them"
        )
    if count < _MANY:
        return ""
    return (
        f"the graph falls into {count:,} components. Likely causes are zones that were not merged "
        "(see merge= of read, or --merge), parts held together only by contact or ties, and "
        "islands"
    )


def representatives(points: Floats, graph: Any, tolerance: float | None) -> Ints:
    """Return for each point the first one at its place, or within `tolerance` of it."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    reach = np.full(len(points), tolerance or 0.0)
    if tolerance is None and graph is not None and graph.nnz:
        tails = np.repeat(np.arange(len(points)), np.diff(graph.indptr))
        lengths = np.linalg.norm(points[tails] - points[graph.indices], axis=1)
        shortest = np.full(len(points), np.inf)
        np.minimum.at(shortest, tails[lengths > 0], lengths[lengths > 0])
        reach = np.where(np.isfinite(shortest), _COINCIDENT * shortest, 0.0)
    # Exact copies go first, as there may be any number of them.
    places, firsts, place_of = np.unique(points + 0.0, True, True, axis=0)
    reach, count = reach[firsts], len(places)
    distances, near = KDTree(places).query(
        places, range(2, _MOST_NEAR), distance_upper_bound=1.001 * reach.max()
    )
    tails, ranks = np.nonzero(distances <= np.minimum(reach[:, None], np.append(reach, 0)[near]))
    links = coo_array((np.ones(len(tails)), (tails, near[tails, ranks])), shape=(count, count))
    clusters = csgraph.connected_components(links, directed=False)[1][place_of.ravel()]
    return np.unique(clusters, return_index=True)[1][clusters]
