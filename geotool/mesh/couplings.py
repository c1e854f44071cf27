"""What connects a mesh's points and cells beyond the nodes that the cells share."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Flags, Ints

NO_PAIRS: Ints = np.empty((0, 2), np.int64)


class Seam(NamedTuple):
    """Two sides that a file says are coupled, such as a periodic boundary or an interface."""

    nodes: Ints = NO_PAIRS  # (p, 2) points that are linked
    # (q, 2) cells that are linked, once for each face between them. With None, they are those
    # whose boundary facets the `nodes` take into each other.
    cells: Ints | None = None
    is_periodic: bool = False
    # Whether the nodes are tied one by one, as by a rigid element, and form no facets. The cells
    # at one node of a pair are then linked with those at the other.
    is_tie: bool = False


class Couplings(NamedTuple):
    """Readers fill in what their file says. Cells are numbered as in `Mesh.cells`."""

    # (f, 2): the cells on both sides of each inner face, where the file lists them. With the
    # seams they are the whole dual: faces that merely coincide, as a baffle's do, link nothing.
    neighbours: Ints | None = None
    seams: tuple[Seam, ...] = ()
    # For each point, the first one at its place; None unless the mesh is merged.
    representatives: Ints | None = None
    # Whether this is a piece of a mesh with couplings that only the piece's graph still shows.
    are_unlisted: bool = False

    def node_pairs(self, anchors: Ints | None) -> Ints:
        """Return the (p, 2) points that are linked although no cell's edge joins them.

        Mid-side nodes have no edges, so a tie takes hold of their `anchors`.
        """
        facing = [NO_PAIRS, *(seam.nodes for seam in self.seams if not seam.is_tie)]
        if self.representatives is not None:
            copies = np.flatnonzero(self.representatives != np.arange(len(self.representatives)))
            facing.append(np.column_stack([copies, self.representatives[copies]]))
        pairs, ties = np.concatenate(facing), self.ties()
        if anchors is not None:
            pairs, ties = pairs[(anchors[pairs] == pairs).all(axis=1)], anchors[ties]
        return np.concatenate([pairs, ties])

    def ties(self) -> Ints:
        return np.concatenate([NO_PAIRS, *(seam.nodes for seam in self.seams if seam.is_tie)])

    @property
    def links_nodes(self) -> bool:
        return self.representatives is not None or any(len(seam.nodes) for seam in self.seams)

    @property
    def exist(self) -> bool:
        listed = self.neighbours is not None or self.representatives is not None
        return listed or bool(self.seams) or self.are_unlisted

    def of_cells(self, is_kept: Flags) -> "Couplings":
        """Return the couplings of a mesh that has all the points, but only some of the cells."""
        numbers = np.cumsum(is_kept) - 1

        def kept(pairs: Ints | None) -> Ints | None:
            return None if pairs is None else numbers[pairs[is_kept[pairs].all(axis=1)]]

        seams = tuple(seam._replace(cells=kept(seam.cells)) for seam in self.seams)
        return self._replace(neighbours=kept(self.neighbours), seams=seams)
