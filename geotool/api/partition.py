"""The one call that most users need."""

from typing import Any

from numpy.typing import ArrayLike

from geotool.api.joining import in_order
from geotool.api.run import Run
from geotool.backend import resolve
from geotool.base.communicator import Alone, together
from geotool.base.hierarchy import K
from geotool.errors import InputError
from geotool.options import DEFAULTS
from geotool.results.partition import Partition
from geotool.rules import Rules, checked_rules


class _InOneGo(Run):
    """Nobody sees its steps or acts between them, which spares some work."""

    _is_stepped = False


def partition(
    data: Any,
    k: K,
    *,
    epsilon: float | tuple[float, ...] = DEFAULTS.epsilon,
    weights: Any = None,
    targets: ArrayLike | None = None,
    method: str = "kmeans",
    refine: bool | str | None = None,
    backend: Any = "numba",
    seed: int = 0,
    previous: Any = None,
    same_points: bool | None = None,
    times: Any = None,
    keep_together: Any = None,
    fixed: Any = None,
    rules: Rules | None = None,
    preset: str | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    **tuning: Any,
) -> Partition:
    """Split points into k compact blocks of equal weight.

    Parameters
    ----------
    data : Mesh, array-like of shape (n, 2) or (n, 3), pyvista or meshio mesh, or path
        Under MPI, each rank's own points, or one path on all ranks, which share its points out.
        Those may be a Mesh with `global_ids`, or the rank's `Piece` or list of pieces. A graph
        without coordinates is embedded if k-means needs that.
    k : int, tuple or str
        The number of blocks. (4, 16) makes 4 groups of 16, numbered group by group, and
        "4+4+32+32" or [[4, 4, 32, 32]] makes 4 groups of those sizes.
    epsilon : float, or one for each weight
        A block may weigh (1 + epsilon) times its target.
    weights : array-like of shape (n,) or (n, m), or field names, optional
        By default the mesh's own, or else 1 for each point.
    targets : array-like of shape (k,) or (k, m), optional
        The blocks' relative sizes, in all weights or in each. A block with 0 stays empty.
    method : {"kmeans", "rcb", "rib", "multijagged", "hilbert", "metis"}
        All but "kmeans" are baselines that run in-process; "metis" needs pymetis.
    refine : bool, "cut", "volume" or "bottleneck", optional
        Whether to go on and improve the blocks on the mesh's graph, and for what. By default
        k-means is refined for cut if there is a graph, and a baseline is not.
    backend : str, mpi4py communicator, or ipyparallel cluster, client or view
        "numba", "mpi", "ipyparallel" or another registered name. The labels are the same.
    seed : int
    previous : Partition or array-like of shape (n,), optional
        A partition to stay close to, with any number of blocks. The option `inertia` says how
        close, and the mesh's `sizes` what each point costs to move.
        A Partition brings its `keep_together` and `fixed` along, unless they are given or False.
    same_points : bool, optional
        True if each row is the same point as in the `previous` Partition, wherever it has moved.
        False for another mesh, whose points were in the blocks that they lie in. By default the
        same coordinates are the same points, in any order, and other cases need clear evidence.
    times : array-like with a number for each previous block, or path, optional
        The seconds that each block took; under MPI also one number, that of the rank's own block.
        The weights are corrected by what these and earlier rounds' times say about the costs. A
        `previous` Partition brings that estimate along, unless this is False, or `weights` are
        given without `times`.
    keep_together : array-like of shape (n,), or the name of a field or set, optional
        Points with the same number from 0 up share a block; -1 is free.
    fixed : array-like of shape (n,), or field name, optional
        The block that each point stays in, or -1.
    rules : Rules, optional
        Your own functions for the first centers, the influences or the move of k-means.
    preset : {"paper"}, optional
        Starts from the paper's settings, which have no refinement and no floor.
    progress : bool, optional
        By default a progress line appears after two seconds, in a terminal or notebook.
    threads : int, optional
        By default numba's thread count, or under MPI the rank's share of the cores.
    **tuning
        Any other field of `Options`, such as `underload` or `effort`.

    Returns
    -------
    Partition

    Raises
    ------
    InputError
        A `ValueError` that names what is wrong with the input.

    Warns
    -----
    BalanceWarning
        If heavy points or groups, fixed points, or several weights kept a block out of bounds.
    """
    arguments: dict[str, Any] = {
        **{"weights": weights, "targets": targets, "previous": previous},
        **{"keep_together": keep_together, "fixed": fixed, "preset": preset, "threads": threads},
        **{"epsilon": epsilon, "refine": refine, "seed": seed, **tuning},
    }
    with together(resolve(backend).communicator()):
        if "resume" in tuning:
            raise InputError("partition() always starts afresh; use Run(..., resume=...).result()")
        if method != "kmeans" and backend != "numba":
            raise InputError(f"another backend than 'numba' needs method 'kmeans'; got {method!r}")
        if method != "kmeans" and checked_rules(rules).given:
            raise InputError(f"rules need method 'kmeans'; got {method!r}")
        if method != "kmeans" and times is not None:
            raise InputError(f"times needs method 'kmeans'; got {method!r}")
    if method != "kmeans":
        from geotool.api.baseline import partition_by

        given = in_order(data, weights, previous, keep_together, fixed, Alone())
        return given.partition(partition_by(method, k=k, **arguments | given.arguments._asdict()))
    arguments |= {"progress": progress, "same_points": same_points, "times": times, "rules": rules}
    with _InOneGo(data, k, backend=backend, **arguments) as run:
        return run.result()
