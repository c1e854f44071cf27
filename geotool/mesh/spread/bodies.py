"""Finds which cells a chain of shared nodes joins, across all ranks."""

import numpy as np

from geotool.base.arrays import Ints
from geotool.base.communicator import on_any_rank
from geotool.base.directory import Directory
from geotool.base.halo import References
from geotool.mesh.cells import Cells
from geotool.mesh.components import bodies_of
from geotool.mesh.spread.cells import compacted

_NO_NODE = np.iinfo(np.int64).max


def spread_bodies(cells: Cells, nodes: Directory) -> Ints:
    """Name the body of each of this rank's cells by its lowest node.

    Each node points at a lower one of its body. The rounds hook such trees together and flatten
    them, so they are few however the cells are dealt out.
    """
    comm, (local, used) = nodes.comm, compacted(cells)
    fragments = bodies_of(local.offsets, local.nodes, len(used))
    fragment_at = np.empty(len(used), np.int64)
    fragment_at[local.nodes] = fragments.repeat(np.diff(local.offsets))
    parents, at_used = nodes.first + np.arange(len(nodes.ids)), nodes.lookup(used)
    while True:
        roots, lowest = at_used.rows(parents), np.full(len(used), _NO_NODE)
        np.minimum.at(lowest, fragment_at, roots)
        hooked = np.flatnonzero(roots != lowest[fragment_at])
        if not on_any_rank(len(hooked), comm):
            return lowest[fragments]
        hooks = References.to(roots[hooked], nodes.starts, comm)
        offers = hooks.combined(lowest[fragment_at[hooked]], np.minimum, _NO_NODE)
        parents = _flattened(np.minimum(parents, offers), nodes)


def _flattened(parents: Ints, nodes: Directory) -> Ints:
    while True:
        grandparents = References.to(parents, nodes.starts, nodes.comm).fetch(parents)
        if not on_any_rank((grandparents != parents).any(), nodes.comm):
            return parents
        parents = grandparents
