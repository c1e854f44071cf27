"""Links elements that are spread over ranks by the nodes that they share, whatever their shapes."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Ints, distinct
from geotool.base.communicator import Communicator
from geotool.base.directory import Directory
from geotool.base.halo import rank_starts
from geotool.mesh.incidence import node_sets
from geotool.mesh.spread.relations import columns_of, related, tails_of

_ROWS_AT_ONCE = 2**14


def rows_sharing_nodes(
    offsets: Ints, nodes: Ints, common: int, comm: Communicator
) -> sparse.csr_array:
    """Return this rank's rows of the graph that links elements with `common` nodes or more.

    This is the rule of ParMETIS, which makes no exception for small elements as METIS does.
    """
    count, used = len(offsets) - 1, distinct(nodes)
    starts, directory = rank_starts(count, comm), Directory(used, comm)
    first, total = int(starts[comm.rank]), int(starts[-1])
    uses = node_sets(offsets, used.searchsorted(nodes), len(used))
    pairs = directory.numbers[uses.indices], first + tails_of(uses.indptr)
    around = related(*pairs, directory.starts, total, comm)
    users = columns_of(around, directory.lookup(directory.numbers))
    near = distinct(users.values)
    of_nodes = node_sets(users.offsets, near.searchsorted(users.values), len(near))
    links = [np.empty((2, 0), np.int64)]
    for begin in range(0, count, _ROWS_AT_ONCE):
        shared = (uses[begin : begin + _ROWS_AT_ONCE] @ of_nodes).tocoo()
        tails, heads = begin + shared.row, near[shared.col]
        links.append(
            np.array([tails, heads])[:, (shared.data >= common) & (first + tails != heads)]
        )
    tails, heads = np.concatenate(links, axis=1)
    return sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, total))
