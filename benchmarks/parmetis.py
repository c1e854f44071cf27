"""Runs ParMETIS's AdaptiveRepart as a peer, from the conda-forge environment in PARMETIS_PREFIX."""

import functools
import os
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.zoltan import output_of
from geotool.base.arrays import Labels

_SOURCE = Path(__file__).with_name("parmetis_driver.c")
_DRIVER = _SOURCE.parents[1] / "build" / "parmetis_driver"


@functools.cache
def _launcher() -> list[str]:
    """Compile the driver, and return the command that starts its ranks."""
    prefix = Path(os.environ.get("PARMETIS_PREFIX", "nowhere"))
    if not (prefix / "lib" / "libparmetis.so").exists():
        raise SystemExit(
            "the ParMETIS peer needs PARMETIS_PREFIX to name a folder made by: "
            "micromamba create -p FOLDER -c conda-forge parmetis"
        )
    _DRIVER.parent.mkdir(exist_ok=True)
    paths = f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib"
    output_of(["cc", "-O2", *paths, str(_SOURCE), "-o", str(_DRIVER), "-lparmetis", "-lmpi"])
    launcher = [f"{prefix}/bin/mpiexec", "--oversubscribe", "--allow-run-as-root"]
    return [*launcher, "--mca", "pml", "ob1", "--mca", "btl", "self,sm"]


def adaptive_repart(
    graph: sparse.csr_array, old: Labels, k: int, itr: float, ranks: int, epsilon: float = 0.03
) -> Labels:
    """Repartition from the `old` blocks, which the ranks hold whole.

    `itr` is ParMETIS's price of the cut against migration: 1000 is what its manual advises.
    """
    order = np.argsort(old, kind="stable")
    rows, shares = (
        graph[order][:, order],
        old[order].searchsorted(np.arange(ranks + 1) * k // ranks),
    )
    files = {"shares": shares, "starts": rows.indptr, "neighbours": rows.indices}
    labels = np.empty_like(old)
    with tempfile.TemporaryDirectory(prefix="parmetis-") as folder:
        for name, values in (files | {"labels": old[order]}).items():
            values.astype(np.int32).tofile(Path(folder, name))
        arguments = "-n", ranks, _DRIVER, folder, k, epsilon, itr
        cut = int(output_of([*_launcher(), *map(str, arguments)]).split()[-1])
        written = (Path(folder, f"labels.{rank}") for rank in range(ranks))
        labels[order] = np.concatenate([np.fromfile(path, np.int32) for path in written])
    tails, heads = graph.nonzero()
    assert np.count_nonzero(labels[tails] != labels[heads]) == 2 * cut, "it saw another graph"
    return labels
