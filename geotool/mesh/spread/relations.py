"""Sparse matrices whose rows are spread over ranks, such as a graph or the cells at each node."""

import numpy as np
from scipy import sparse

from geotool.base.arrays import Array, Floats, Ints, index_type
from geotool.base.communicator import Communicator
from geotool.base.errands import Errand, Lookup, Runs, ranks_of


def related(
    tails: Array,
    heads: Array,
    starts: Ints,
    width: int,
    comm: Communicator,
    amounts: Floats | None = None,
) -> sparse.csr_array:
    """Return this rank's rows of the matrix that has all ranks' entries (tail, head).

    Each is 1, or the largest of its `amounts`. Rank r has the rows from ``starts[r]`` on.
    """
    first, stop = starts[comm.rank : comm.rank + 2].tolist()
    errand, step = Errand(ranks_of(tails, starts), comm), max(width, 1)
    keys = (errand.send(tails.astype(np.int64)) - first) * step
    keys += errand.send(heads.astype(np.int64))
    if amounts is None:
        keys.sort()
    else:
        order = np.argsort(keys)
        keys, amounts = keys[order], errand.send(amounts)[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    data = np.ones(len(firsts)) if amounts is None else np.maximum.reduceat(amounts, firsts)
    keys, index = keys[firsts], index_type(max(len(firsts), width))
    indptr = keys.searchsorted(np.arange(stop - first + 1) * step)
    entries = data, (keys % step).astype(index), indptr.astype(index)
    return sparse.csr_array(entries, shape=(stop - first, width))


def columns_of(rows: sparse.csr_array, lookup: Lookup) -> Runs:
    """Fetch the columns that some rows have entries in."""
    return lookup.runs(rows.indptr, rows.indices.astype(np.int64))


def tails_of(offsets: Array) -> Ints:
    """Return the row of each entry."""
    return np.arange(len(offsets) - 1).repeat(np.diff(offsets))
