"""Coordinates from a graph alone, by pivot MDS: distance in space follows distance in edges."""

import numpy as np

from geotool.base.arrays import Array, Floats, Int32s, Ints, Labels, TwoD, UInt32s
from geotool.base.jit import inlined, lean_kernel
from geotool.refine.graph import Graph
from geotool.refine.pieces import find_pieces

_PIVOTS = 16
_EDGE = 8  # the length of an average edge, in the whole numbers of the search
_RING = 2 * _EDGE + 1  # more than the longest edge
_FAR = 2**31 - 1
# Only this many components, the largest, get an eigenproblem of their own.
_SOLVED_COMPONENTS = 256


def graph_coordinates(graph: Graph, dim: int, rng: np.random.Generator) -> Floats:
    """Embed a graph that is small enough for a few searches through all of it."""
    components, firsts = find_pieces(graph, np.zeros(graph.size, np.int32))
    points = _pivot_mds(graph, components, len(firsts), dim, rng)
    return smoothed(graph, _side_by_side(points, components, len(firsts)))


def _pivot_mds(
    graph: Graph, components: Labels, count: int, dim: int, rng: np.random.Generator
) -> Floats:
    """Embed each component around the origin, with an edge about 1 long."""
    sizes = np.bincount(components)
    by_component = np.argsort(components, kind="stable")
    begins = np.cumsum(sizes) - sizes
    pivots = by_component[begins + rng.integers(sizes)]
    distances = np.full((_PIVOTS, graph.size), _FAR, np.int32)
    nearest = np.full(graph.size, _FAR, np.int32)
    # The system backs only the pages that are written.
    waiting = np.empty((_RING, graph.size), np.uint32), np.zeros(_RING, np.int64)
    _search_from_pivots(_with_lengths(graph), components, pivots, distances, nearest, waiting)
    points = np.ascontiguousarray(distances[1 : dim + 1].T / _EDGE)
    for component in np.argsort(-sizes, kind="stable")[:_SOLVED_COMPONENTS]:
        if sizes[component] > 1:
            members = by_component[begins[component] :][: sizes[component]]
            points[members] = _classical_scaling(np.take(distances, members, axis=1) / _EDGE, dim)
    return points


def _with_lengths(graph: Graph) -> Graph:
    """Replace costs by lengths. Merged vertices that share a long border lie close together."""
    mean = graph.costs.mean() if len(graph.costs) else 1
    lengths = np.rint(_EDGE * np.clip(mean / graph.costs, 0.5, 2))
    return graph._replace(costs=lengths.astype(np.int32))


@lean_kernel
def _search_from_pivots(
    graph: Graph,
    components: Labels,
    pivots: Ints,
    distances: TwoD[Int32s],
    nearest: Int32s,
    waiting: tuple[TwoD[UInt32s], Ints],
) -> None:
    """Search from one pivot in each component at once; the next is the farthest from all so far."""
    for turn in range(len(distances)):
        distance = distances[turn]
        _search(graph, pivots, distance, *waiting)
        for vertex in range(len(nearest)):
            nearest[vertex] = min(nearest[vertex], distance[vertex])
        for vertex in range(len(nearest)):
            if nearest[vertex] > nearest[pivots[components[vertex]]]:
                pivots[components[vertex]] = vertex


@inlined
def _search(graph: Graph, pivots: Ints, distance: Int32s, rings: Array, counts: Ints) -> None:
    """Dial's algorithm: the vertices at each distance wait in one row of `rings`."""
    for place, pivot in enumerate(pivots):
        distance[pivot], rings[0, place] = 0, pivot
    counts[0] = left = len(pivots)
    reached = 0
    while left:
        ring = reached % _RING
        for vertex in rings[ring, : counts[ring]]:
            if distance[vertex] < reached:
                continue
            for arc in range(graph.starts[vertex], graph.starts[vertex + 1]):
                other, reach = graph.neighbours[arc], reached + graph.costs[arc]
                if reach < distance[other]:
                    later = np.uint32(reach) % np.uint32(_RING)
                    distance[other], rings[later, counts[later]] = reach, other
                    counts[later] += 1
                    left += 1
        left, counts[ring], reached = left - counts[ring], 0, reached + 1


def _classical_scaling(distances: Array, dim: int) -> Floats:
    """Turn (pivots, n) distances into (n, dim) coordinates.

    The products use einsum, since BLAS would round differently for each thread count.
    """
    squares = distances**2
    squares -= squares.mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    values, vectors = np.linalg.eigh(np.einsum("pn,qn->pq", squares, squares))
    values, vectors = values[: -dim - 1 : -1], vectors[:, : -dim - 1 : -1]
    # An axis comes out as long as the square of its true length; the fourth root undoes that.
    axes = vectors / np.maximum(values, 1e-9 * values[0]) ** 0.25
    points = np.einsum("pd,pn->dn", axes, squares).T
    from_pivot = np.sqrt(((points - points[distances[0].argmin()]) ** 2).sum(axis=1))
    return points * (distances[0].sum() / max(from_pivot.sum(), 1e-9))


def _side_by_side(points: Floats, components: Labels, count: int) -> Floats:
    """Shift the components into rows in which their boxes do not overlap, the tallest first."""
    if count == 1:
        return points
    by_component = np.argsort(components, kind="stable")
    begins = np.searchsorted(components[by_component], np.arange(count))
    low = np.minimum.reduceat(points[by_component], begins)
    high = np.maximum.reduceat(points[by_component], begins)
    order = np.argsort(low[:, 1] - high[:, 1], kind="stable")
    widths, heights = ((high - low)[order, :2] + 1).T
    lefts = np.cumsum(widths) - widths
    rows = lefts // max(1.5 * np.sqrt((widths * heights).sum()), widths.max())
    _, row_firsts, rows = np.unique(rows, return_index=True, return_inverse=True)
    bottoms = np.cumsum(heights[row_firsts]) - heights[row_firsts]
    shifts = -(low + high) / 2
    shifts[order, 0] += lefts - lefts[row_firsts][rows] + widths / 2
    shifts[order, 1] += (bottoms + heights[row_firsts] / 2)[rows]
    return points + shifts[components]


def smoothed(graph: Graph, points: Floats) -> Floats:
    """Pull apart the vertices that have the same distances to all pivots."""
    result = np.empty((graph.size, points.shape[1]))
    _average_with_neighbours(graph, points, result)
    return result


@lean_kernel
def _average_with_neighbours(graph: Graph, points: TwoD[Floats], result: TwoD[Floats]) -> None:
    for vertex in range(len(result)):
        begin, end = graph.starts[vertex], graph.starts[vertex + 1]
        share = 1 / (2.0 + end - begin)
        for axis in range(points.shape[1]):
            total = 2 * points[vertex, axis]
            for arc in range(begin, end):
                total += points[graph.neighbours[arc], axis]
            result[vertex, axis] = total * share
