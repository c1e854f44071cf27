"""What the search for a low volume sees of a mesh's stencil.

That is a second graph on the same vertices. It links all that need each other's values, and its
weights are their sizes. The mesh's own graph still says where a vertex may go and what is
connected.
"""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats
from geotool.base.sums import block_sums
from geotool.mesh.stencil import Stencil
from geotool.refine.distributed.shard import Shard, shard_of

# A cell's links grow with the square of its corners, so a larger one counts by its edges alone.
_MOST_CORNERS = 64
# Gains are whole numbers, so unequal sizes are scaled to this mean and rounded.
_MEAN_SIZE, _LARGEST_SIZE = 8, 2**16


def shards_for_volume(
    graph: sparse.csr_array, stencil: Stencil, weights: Floats, threads: int
) -> tuple[Shard, Shard]:
    """Return the graph, with costs whose cut follows the volume, and the stencil."""
    rows, comm, sizes = stencil.rows, stencil.rows.comm, _whole_sizes(stencil)
    is_sized, degrees = stencil.sizes is not None, np.diff(graph.indptr)
    if is_sized:
        ends = sizes.repeat(degrees) + rows.with_ghosts(sizes)[rows.indices]
        graph = sparse.csr_array(((ends // 2).clip(1), graph.indices, graph.indptr), graph.shape)
    shard = shard_of(graph, weights, comm, threads, weighted=is_sized)
    # Mid-side nodes have no edges. The cut cells' corners stand for them, at far less memory.
    sizes = (sizes * (degrees > 0))[:, None]
    if not stencil.has_cells:
        return shard, shard._replace(graph=shard.graph._replace(weights=sizes))
    links = stencil.links(degrees > 0, _MOST_CORNERS)
    return shard, shard_of(links, sizes, comm, threads, weighted=False)


def _whole_sizes(stencil: Stencil) -> Floats:
    rows, sizes = stencil.rows, stencil.sizes
    if sizes is None:
        return np.ones(rows.count)
    sizes = sizes / (rows.comm.max(np.array([sizes.max(initial=0)]))[0] or 1)
    summed = block_sums(sizes, np.zeros(len(sizes), np.int32), 1, rows.comm)[0]
    return np.rint(sizes * (_MEAN_SIZE * rows.starts[-1] / (summed or 1))).clip(max=_LARGEST_SIZE)
