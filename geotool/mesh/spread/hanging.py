"""Finds the cells that touch across hanging nodes, on whichever ranks they are.

Such cells need not share a node. So the facets without a twin meet in slabs of space, one for
each rank, and the rank of each large facet then judges those that were found near it.
"""

import numpy as np

from geotool.base.arrays import Array, Flags, Floats, Ints, distinct, spans
from geotool.base.communicator import Communicator, on_any_rank
from geotool.base.directory import even_walls
from geotool.base.errands import Errand, Lookup
from geotool.base.halo import References, rank_starts
from geotool.mesh.cells import Cells, dimensions_of, select_cells
from geotool.mesh.contacts import Facets
from geotool.mesh.couplings import NO_PAIRS
from geotool.mesh.facets import Boundary
from geotool.mesh.hanging import boxes_of, candidates, loose_facets, touching
from geotool.mesh.spread.bodies import spread_bodies
from geotool.mesh.spread.cells import SpreadCells
from geotool.mesh.spread.relations import related, tails_of

# No wall of a mesh is normal to this direction, so none falls into a single slab.
_ACROSS_SLABS = 0.317, 0.529, 0.787
_STEPS = 2**50


def spread_hanging_pairs(
    boundary: Boundary, cells: Cells, points: Floats, used: Ints, spread: SpreadCells
) -> Ints:
    """Return the (p, 2) cells, by their global numbers, that `hanging_pairs` finds in the whole.

    `cells` are this rank's, and the `boundary` their facets that have no twin on any rank. Both
    number the nodes as `points` does, and `used` has those nodes' global numbers.
    """
    comm, pairs = spread.comm, [NO_PAIRS]
    for dim, owners, facets in loose_facets(boundary, cells, points):
        starts = rank_starts(len(owners), comm)
        if not starts[-1]:
            continue
        facets = facets._replace(nodes=used[facets.nodes])
        near = _near(facets, starts, comm)
        if not on_any_rank(len(near), comm):
            continue
        numbers = distinct(near)
        near, lookup = numbers.searchsorted(near), Lookup(numbers, starts, comm)
        is_inner = np.equal(*lookup.rows(_bodies(spread, dim)[owners])[near.T])
        copies = References.to(numbers, starts, comm)

        def anywhere(flags: Flags, copies: References = copies) -> Flags:
            return copies.fetch(copies.combined(flags, np.logical_or, False))

        linked = touching(_fetched(facets, lookup), near[is_inner], anywhere)
        pairs.append(lookup.rows(spread.first + owners)[linked])
    return np.concatenate(pairs)


def _near(facets: Facets, starts: Ints, comm: Communicator) -> Ints:
    """Return the `candidates` among all ranks' facets whose large facet is this rank's."""
    first = starts[comm.rank]
    lowest, highest = _slabs(facets, comm)
    counts = highest + 1 - lowest
    sent = first + np.arange(len(counts)).repeat(counts)
    numbers = Errand(spans(lowest, counts), comm).send(sent)
    large, small = numbers[candidates(_fetched(facets, Lookup(numbers, starts, comm)))].T
    near = related(large, small, starts, int(starts[-1]), comm)
    return np.column_stack([first + tails_of(near.indptr), near.indices])


def _slabs(facets: Facets, comm: Communicator) -> tuple[Ints, Ints]:
    """Return the first and the last slab that each facet's box reaches into."""
    lows, highs = (_height(corners) for corners in boxes_of(facets))
    depth, top = comm.max(np.array([-lows.min(initial=np.inf), highs.max(initial=-np.inf)]))
    lows, highs = (
        ((each + depth) / (top + depth or 1) * _STEPS).astype(np.int64) for each in (lows, highs)
    )
    walls = even_walls((lows + highs) // 2, comm)
    return walls.searchsorted(lows, "right"), walls.searchsorted(highs, "right")


def _height(corners: Floats) -> Array:
    """Unlike a matrix product, this rounds all rows alike, so boxes that meet still do."""
    x, y, z = (corners * _ACROSS_SLABS).T
    return x + y + z


def _fetched(facets: Facets, lookup: Lookup) -> Facets:
    offsets, nodes, corners, *measures = facets
    corners = lookup.runs(offsets, corners).values
    return Facets(*lookup.runs(offsets, nodes), corners, *map(lookup.rows, measures))


def _bodies(spread: SpreadCells, dim: int) -> Ints:
    alike, bodies = dimensions_of(spread.own) == dim, np.zeros(len(spread.own), np.int64)
    bodies[alike] = spread_bodies(select_cells(spread.own, np.flatnonzero(alike)), spread.nodes)
    return bodies
