"""The public call that measures a partition."""

from typing import Any

from numpy.typing import ArrayLike

from geotool.api.evaluation_inputs import make_request
from geotool.backend import resolve
from geotool.base.arrays import Ints
from geotool.base.checks import checked_threads
from geotool.base.communicator import together
from geotool.base.hierarchy import K
from geotool.base.threads import available_threads, useful_threads
from geotool.errors import warn
from geotool.metrics.measure import measure
from geotool.metrics.result import Metrics


def evaluate(
    mesh: Any,
    labels: Any = None,
    *,
    k: K | None = None,
    weights: Any = None,
    targets: ArrayLike | None = None,
    diameters: bool = True,
    backend: Any = "numba",
    threads: int | None = None,
) -> Metrics:
    """Measure a partition: edge cut, communication volume, balance, diameters, connectivity.

    Parameters
    ----------
    mesh : Mesh, pyvista or meshio mesh, scipy sparse matrix, or path
        It must have edges. Under MPI, this rank's rows of the graph, of shape (n, n_global);
        the ranks' rows follow each other in rank order. A path that all ranks pass is read once,
        and `labels` and `weights` may then be those of the whole file. A rank may also pass a Mesh
        with `global_ids`, or its `Piece` or list of pieces.
    labels : array-like of shape (n,), Partition, or path, optional
        Block numbers from 0, from any tool; with one for each cell, ``mesh.dual()`` is measured.
        A Partition brings its own `k`, `weights` and `targets`. A path is that of a saved one, or
        anything that `io.read_labels` takes. By default, the decomposition that the mesh holds:
        that of an OpenFOAM case, or of a partitioned .msh file.
    k : int, tuple or str, optional
        The number of blocks; by default what the labels' file states, or else one more than the
        largest label. A tuple such as (4, 16) stands for 4 nodes of 16 consecutive blocks, and
        fills `Metrics.levels`.
    weights : array-like of shape (n,) or (n, m), or field names, optional
        The work that each point stands for; by default the mesh's own.
    targets : array-like of shape (k,) or (k, m), optional
        The blocks' relative sizes; by default equal.
    diameters : bool, default True
        False skips the diameters, which take most of the time.
    backend : str or mpi4py communicator, default "numba"
        With "mpi" or a communicator, every rank calls this and gets the same result.
    threads : int, optional
        By default all of numba's, or one on each of several ranks.

    Returns
    -------
    Metrics
        The same, bit for bit, for any number of threads or ranks.
    """
    comm = resolve(backend).communicator()
    with comm.guard():
        with together(comm):
            threads = checked_threads(threads) or (available_threads() if comm.size == 1 else 1)
        request = make_request(mesh, labels, k, weights, targets, diameters, comm)
        metrics = measure(request, diameters, useful_threads(len(request.labels), threads), comm)
    if k is None and request.shares is None:
        warn_if_counted_from_one(metrics.block_sizes)
    return metrics


def warn_if_counted_from_one(block_sizes: Ints) -> None:
    if block_sizes[0] == 0 and block_sizes[1:].all():
        warn(
            "no point has label 0, so block 0 counts as empty; if the labels count from 1, "
            "pass labels - 1, and otherwise pass k"
        )
