"""One rank's rows of a graph, renumbered so that kernels see one local graph."""

import numpy as np
from scipy.sparse import csr_array

from geotool.base.arrays import Ints, as_kind, index_type
from geotool.base.communicator import Communicator
from geotool.base.halo import References


class Rows:
    """Rows whose columns are the own points and then the ghosts; see `Halo`.

    Attributes
    ----------
    indptr, indices, data : ndarray
        The rows in CSR form, with local column numbers.
    """

    def __init__(self, graph: csr_array, starts: Ints, comm: Communicator) -> None:
        indices, halo = References.to(graph.indices, starts, comm)
        self.comm, self.starts, self.first, self.count = comm, starts, halo.first, halo.count
        self.ghosts, self.with_ghosts = halo.ghosts, halo.with_ghosts
        self.numbers = halo.numbers
        index = index_type(int(comm.max(np.array([max(graph.nnz, starts[-1])], np.int64))[0]))
        self.indptr, self.indices = as_kind(graph.indptr, index), as_kind(indices, index)
        self.data = as_kind(graph.data, np.float64)
