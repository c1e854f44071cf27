"""The paper's SpMV measure: the time of the halo exchange in a distributed matrix product."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geotool.base import launcher
from geotool.base.arrays import Floats, Labels
from geotool.base.atomic import atomic_file
from geotool.base.scratch import scratch_folder
from geotool.errors import BackendError

MULTIPLICATIONS = 100


class SpmvCase(NamedTuple):
    """A graph, whose adjacency matrix is multiplied, and some partitions of it into k blocks."""

    graph: csr_array
    partitions: Sequence[Labels]


class SpmvResult(NamedTuple):
    """What one halo exchange takes, and what it carries over all blocks."""

    seconds: float
    messages: int
    values: int


def measure_spmv(cases: Sequence[SpmvCase], k: int, ranks: int) -> list[list[SpmvResult]]:
    """Start local MPI ranks once, and time each partition of each case on them.

    Raises
    ------
    BackendError
        If the ranks fail, or a product differs from scipy's.
    """
    with scratch_folder() as scratch:
        folders = [Path(scratch, str(index)) for index in range(len(cases))]
        vectors = [_write_case(case, folder) for case, folder in zip(cases, folders, strict=True)]
        launcher.run(ranks, ["-m", "geotool.comparison.spmv_ranks", str(k), *folders])
        return [
            [
                _read_result(case.graph, vector, folder, i, ranks)
                for i in range(len(case.partitions))
            ]
            for case, vector, folder in zip(cases, vectors, folders, strict=True)
        ]


def _write_case(case: SpmvCase, folder: Path) -> Floats:
    """Store a case for the ranks, and return the vector of their last multiplication."""
    graph = case.graph
    vector = np.random.default_rng(0).uniform(1, 2, graph.shape[0])
    folder.mkdir()
    arrays = {name: getattr(graph, name) for name in ("indptr", "indices", "data")}
    arrays |= {"vector": vector, "partitions": np.stack(case.partitions)}
    for name, array in arrays.items():
        with atomic_file(folder / f"{name}.npy") as file:
            np.save(file, array)
    return vector * MULTIPLICATIONS


def _read_result(
    graph: csr_array, vector: Floats, folder: Path, index: int, ranks: int
) -> SpmvResult:
    product = np.full(graph.shape[0], np.nan)
    seconds, messages, values = np.zeros(MULTIPLICATIONS), 0, 0
    for rank in range(ranks):
        with np.load(folder / f"result-{index}-{rank}.npz") as result:
            product[result["rows"]] = result["product"]
            seconds = np.maximum(seconds, result["seconds"])
            messages += int(result["messages"])
            values += int(result["values"])
    check_product(product, graph, vector)
    # One preempted rank would decide a mean of times this short.
    return SpmvResult(float(np.median(seconds)), messages, values)


def check_product(product: Floats, graph: csr_array, vector: Floats) -> None:
    """Refuse a time that was measured on a wrong product."""
    wrong = np.flatnonzero(~np.isclose(product, graph @ vector, rtol=1e-10, atol=0))
    if wrong.size:
        raise BackendError(f"the distributed matrix product is wrong, first in row {wrong[0]}")
