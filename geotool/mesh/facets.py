"""Pairs up the cells' facets: their faces, or in 2D their sides."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Array, Ints, spans
from geotool.mesh.cells import (
    Cells,
    groups,
    join_cells,
    polygon_cells,
    renumbered_cells,
    select_cells,
)
from geotool.mesh.collapsed import with_true_tetrahedra

# Where more cells than this meet at one facet, each is linked to only this many of the others.
_FAN = 16


class Boundary(NamedTuple):
    """Facets that belong to one cell only, as polygons or lines, with that cell."""

    facets: Cells
    owners: Ints


def match_facets(cells: Cells) -> tuple[Ints, Boundary]:
    """Return the (p, 2) cells that share a facet, and the facets that are left."""
    cells = with_true_tetrahedra(cells)
    keyed = [_keyed(nodes[:, facet], least) for nodes, facet, _, least in _facets(cells)]
    keys = np.concatenate([np.empty(0, np.uint64), *keyed])
    owners = np.concatenate([np.empty(0, np.int64), *(each[2] for each in _facets(cells))])
    order = np.argsort(keys)[np.count_nonzero(keys == 0) :]
    keys, is_alone = keys[order], np.zeros(len(owners), bool)
    is_alone[order] = True
    pairs = []
    for gap in range(1, _FAN + 1):
        same = np.flatnonzero(keys[gap:] == keys[:-gap])
        twins = np.column_stack([order[same], order[same + gap]])
        is_alone[twins] = False
        pairs.append(owners[twins])
        if not same.size:
            break
    masks = np.split(is_alone, np.cumsum([len(each) for each in keyed], dtype=np.int64))
    left = [
        nodes[mask][:, facet]
        for (nodes, facet, _, _), mask in zip(_facets(cells), masks, strict=False)
    ]
    facets = join_cells(
        polygon_cells(np.full(len(rows), rows.shape[1]), rows.ravel()) for rows in left
    )
    return np.concatenate(pairs), Boundary(facets, owners[is_alone])


def periodic_pairs(boundary: Boundary, node_maps: Sequence[Ints], n: int) -> Ints:
    """Return the (p, 2) cells whose facets one of the (nodes, 2) maps takes into each other."""
    facets, owners = boundary
    keys, firsts = keys_of(facets), facets.nodes[facets.offsets[:-1]]
    by_key, by_first = np.argsort(keys), np.argsort(firsts)
    keys, firsts = keys[by_key], firsts[by_first]
    pairs, images = [np.empty((0, 2), np.int64)], np.full(n, -1)
    for nodes, mapped in (each.T for each in node_maps if len(keys)):
        starts = np.searchsorted(firsts, nodes)
        chosen = by_first[spans(starts, np.searchsorted(firsts, nodes, "right") - starts)]
        images[nodes] = mapped  # a facet with a node outside the map gets a key that no facet has
        wanted = keys_of(renumbered_cells(select_cells(facets, chosen), images.__getitem__))
        images[nodes] = -1
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        pairs.append(owners[np.column_stack([chosen, by_key[places]])[keys[places] == wanted]])
    return np.concatenate(pairs)


def _facets(cells: Cells) -> Iterator[tuple[Array, Any, Ints, int]]:
    """Yield rows of nodes, the columns of one facet, the rows' cells, and their dimension."""
    for group in groups(cells):
        for facet in group.shape.facets:
            yield group.nodes, facet, group.numbers, group.shape.dim
    if cells.faces is not None and cells.face_owners is not None:
        for group in groups(cells.faces):
            yield group.nodes, slice(None), cells.face_owners[group.numbers], 3


def keys_of(facets: Cells) -> Array:
    """Hash the set of nodes of each facet or cell."""
    keys = np.zeros(len(facets), np.uint64)
    for group in groups(facets):
        keys[group.numbers] = _keyed(group.nodes, 1)
    return keys


def _keyed(facets: Array, least: int) -> Array:
    """Hash each row's set of nodes to 64 bits; to 0 if it has collapsed to fewer than `least`."""
    facets = np.sort(facets, axis=1)
    distinct = np.ones(facets.shape, bool)
    distinct[:, 1:] = facets[:, 1:] != facets[:, :-1]
    mixed = facets.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):  # SplitMix
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return (mixed * distinct).sum(axis=1) * (distinct.sum(axis=1) >= least)
