"""Finds the cells that touch across hanging nodes, where a facet lies on a larger one.

Only facets without a twin take part. Two of them link their cells if they overlap in one plane, or
if the smaller ones bulge a little but close up with all corners of the larger, as on a sphere.
Facets with separate nodes at one place stay apart: they are a crack, or zones that were not merged.
So do two bodies, whose cells no chain of shared nodes joins, unless the mesh is merged.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geotool.base.arrays import Array, Flags, Floats, Ints, TwoD, in_space, offsets_of, spans
from geotool.base.jit import lean_kernel
from geotool.mesh.adjacency import corner_incidence, graph_of_pairs
from geotool.mesh.cells import Cells, dimensions_of, select_cells
from geotool.mesh.components import bodies_of
from geotool.mesh.contacts import COINCIDENT, Facets, measure_contacts, measure_facets
from geotool.mesh.couplings import NO_PAIRS
from geotool.mesh.facets import Boundary

# As shares of a facet's width.
_BULGE = 0.15
_LEAST_OVERLAP = 0.01
_FULLY_COVERED = 0.97  # of a facet's size


def hanging_pairs(boundary: Boundary, cells: Cells, points: Floats, joins_bodies: bool) -> Ints:
    """Return the (p, 2) cells whose unmatched facets lie on each other."""
    pairs = [NO_PAIRS]
    for dim, owners, facets in loose_facets(boundary, cells, points):
        if not len(near := candidates(facets)):
            continue
        is_inner = np.equal(*_bodies(cells, dim, len(points))[owners[near.T]])
        pairs.append(owners[touching(facets, near[is_inner])])
        if joins_bodies:
            pairs.append(owners[_in_contact(facets, near[~is_inner])])
    return np.concatenate(pairs)


def loose_facets(
    boundary: Boundary, cells: Cells, points: Floats
) -> Iterator[tuple[int, Ints, Facets]]:
    """Yield the sides and then the faces: their cells' dimension, those cells, and the facets."""
    sizes = np.diff(boundary.facets.offsets)
    for dim, chosen in enumerate(map(np.flatnonzero, (sizes == 2, sizes > 2)), 2):
        owners, outlines = boundary.owners[chosen], select_cells(boundary.facets, chosen)
        centers = corner_incidence(select_cells(cells, owners), len(points)) @ points
        with np.errstate(all="ignore"):  # a facet without area fails every comparison
            facets = measure_facets(outlines, in_space(points[outlines.nodes]), in_space(centers))
        yield dim, owners, facets


def _bodies(cells: Cells, dim: int, n: int) -> Ints:
    """Number the bodies of the cells of one dimension; a bolt does not make two plates one."""
    numbers, bodies = np.flatnonzero(dimensions_of(cells) == dim), np.zeros(len(cells), np.int64)
    alike = cells if len(numbers) == len(cells) else select_cells(cells, numbers)
    bodies[numbers] = bodies_of(alike.offsets, alike.nodes, n)
    return bodies


def boxes_of(facets: Facets) -> tuple[Floats, Floats]:
    """Return the low and the high corner of the box within which a facet may touch others."""
    margins, starts = _BULGE * np.nan_to_num(facets.widths)[:, None], facets.offsets[:-1]
    lows, highs = (bound.reduceat(facets.corners, starts) for bound in (np.minimum, np.maximum))
    return lows - margins, highs + margins


def candidates(facets: Facets) -> Ints:
    """Return the (large, small) facets whose boxes meet, from a binary tree of the boxes."""
    if not len(facets.sizes):
        return NO_PAIRS
    order, (lows, highs) = KDTree(facets.middles, compact_nodes=False).indices, boxes_of(facets)
    leaves = 1 << (len(order) - 1).bit_length()
    boxes = np.full((2 * leaves, 6), np.inf)  # the low corner, and the negated high one
    boxes[leaves : leaves + len(order)] = np.hstack([lows, -highs])[order]
    for width in (leaves >> level for level in range(1, leaves.bit_length())):
        boxes[width : 2 * width] = boxes[2 * width : 4 * width].reshape(width, 2, 6).min(axis=1)
    arrays = order, boxes, facets.normals, facets.inwards, facets.sizes
    pairs = np.empty((4 * len(order), 2), np.int64)
    while (found := _search(*arrays, np.empty(128, np.int64), pairs)) > len(pairs):
        pairs = np.empty((found, 2), np.int64)
    return pairs[:found]


@lean_kernel
def _search(
    order: Ints,
    boxes: TwoD[Floats],
    normals: TwoD[Floats],
    inwards: TwoD[Floats],
    sizes: Floats,
    stack: Ints,
    pairs: TwoD[Ints],
) -> int:
    """List as many pairs as fit, and return how many there are."""
    leaves, found = len(boxes) // 2, 0
    for place, large in enumerate(order):
        own, depth, stack[0] = boxes[leaves + place], 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            apart = False
            for axis in range(6):
                apart |= boxes[node, axis] + own[(axis + 3) % 6] > 0
            if apart:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            small, height, other_height = order[node - leaves], 0.0, 0.0
            for axis in range(3):
                height += normals[large, axis] * inwards[large, axis]
                other_height += normals[large, axis] * inwards[small, axis]
            # Cells on the same side are neighbours along a boundary, which is the usual case.
            if small != large and sizes[small] <= sizes[large] and height * other_height <= 0:
                if found < len(pairs):
                    pairs[found, 0], pairs[found, 1] = large, small
                found += 1
    return found


@np.errstate(all="ignore")
def touching(facets: Facets, pairs: Ints, anywhere: Callable[[Flags], Flags] = np.asarray) -> Ints:
    """Return those of the (large, small) pairs that link their cells.

    If other ranks judge other large facets, `anywhere` adds their flags to those of the `facets`.
    """
    contact = measure_contacts(facets, pairs)
    large, small = pairs.T

    def among(chosen: Array) -> Array:
        return np.bincount(chosen.ravel(), minlength=len(facets.sizes)) > 0

    slack, is_within = (
        COINCIDENT * facets.widths[small],
        contact.faces_it & (contact.overlap > 0.5),
    )
    is_flush = (contact.overlap > _LEAST_OVERLAP) & (contact.gap <= slack)
    is_flush |= is_within & (contact.gap <= contact.warp + slack)
    is_closing = is_within & (contact.gap <= _BULGE * facets.widths[large])
    is_closing[is_closing] = _closes_up(facets, pairs[is_closing])
    is_cracked = among(large[is_flush & contact.has_copy])

    # On a curved geometry, a straight side cuts a sliver off the finer facets next to it.
    covered = np.bincount(large, facets.sizes[small] * is_closing, len(facets.sizes))
    is_tile = is_closing & (covered >= _FULLY_COVERED * facets.sizes)[large]
    is_tiled = anywhere(among(pairs[is_tile]))
    is_sliver = ~is_within & is_tiled[pairs].all(axis=1)
    return pairs[(is_flush | is_closing) & ~is_cracked[large] & ~is_sliver]


@np.errstate(all="ignore")
def _in_contact(facets: Facets, pairs: Ints) -> Ints:
    """Return the (large, small) pairs in each patch along which two bodies touch.

    On a curved patch only some facets lie on or cross each other. They vouch for the rest.
    """
    contact = measure_contacts(facets, pairs)
    is_near = contact.faces_it & (contact.overlap > _LEAST_OVERLAP)
    is_near &= contact.gap <= contact.warp + _BULGE * facets.widths[pairs[:, 0]]
    slack = contact.warp + COINCIDENT * facets.widths[pairs[:, 1]]
    touches = ((contact.gap <= slack) | (contact.depth > slack))[is_near]
    pairs = pairs[is_near]
    touches |= _closes_up(facets, pairs)
    larges, smalls = pairs.T
    patches = connected_components(graph_of_pairs(larges, smalls, len(facets.sizes)))[1][larges]
    return pairs[np.isin(patches, patches[touches])]


def _closes_up(facets: Facets, pairs: Ints) -> Array:
    """Tell which small facets form, by their nodes, a sheet with all corners of their large one."""
    larges = np.unique(pairs[:, 0])
    listed, counts = np.r_[pairs[:, 1], larges], np.diff(facets.offsets)
    nodes = facets.nodes[spans(facets.offsets[listed], counts[listed])]
    width = nodes.max(initial=0) + 1
    keys = np.repeat(np.r_[pairs[:, 0], larges], counts[listed]) * width + nodes
    distinct, vertices = np.unique(keys, return_inverse=True)
    starts = offsets_of(counts[listed])
    end = starts[len(pairs)]
    firsts = np.repeat(vertices[starts[: len(pairs)]], counts[pairs[:, 1]])
    sheets = connected_components(graph_of_pairs(firsts, vertices[:end], len(distinct)))[1][
        vertices
    ]
    corners = sheets[end:], starts[len(pairs) : -1] - end
    lowest, highest = (bound.reduceat(*corners) for bound in (np.minimum, np.maximum))
    return np.isin(sheets[starts[: len(pairs)]], lowest[lowest == highest])
