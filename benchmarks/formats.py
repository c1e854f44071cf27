"""What ten times the size costs each reader, and the dual of a mesh with hanging nodes.

Readers that have a child process run without it here, since its fixed cost would flatter them.
The small input is read ten times in a row, and all ten meshes are kept. So both sizes need as
much fresh memory, whose price varies far more than that of the work.
"""

import argparse
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import geotool
from benchmarks.grid_files import WRITERS
from benchmarks.report import Target, print_table, print_targets, timed
from geotool.io.parsing import isolated

Work = Callable[[], object]
_REPEATS = 3


def reading(name: str, scratch: Path, n: int) -> Work:
    (folder := scratch / f"{name}-{n}").mkdir()
    return partial(geotool.read, WRITERS[name](folder, n))


def hanging_dual(dim: int, n: int) -> Work:
    """Split every other box of a grid, so that nearly every facet has hanging nodes."""
    side = round((2 * n / (1 + 2**dim)) ** (1 / dim))
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2)
    corners[4:, 2] = 1
    corners = corners[: 2**dim, :dim]
    boxes = np.indices([side] * dim).reshape(dim, -1).T[:, None]
    is_split = boxes.sum(axis=(1, 2)) % 2 == 0
    children = (2 * boxes[is_split] + corners).reshape(-1, 1, dim)
    places = np.concatenate([2 * (boxes[~is_split] + corners), children + corners])
    shape = [2 * side + 1] * dim
    used, cells = np.unique(np.ravel_multi_index(places.T, shape).T, return_inverse=True)
    points = np.column_stack(np.unravel_index(used, shape)).astype(float)
    kind = "quad" if dim == 2 else "hexahedron"
    return geotool.Mesh(points, cells={kind: cells.reshape(-1, 2**dim)}).dual


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(small: Work, large: Work) -> tuple[float, float, float]:
    """Return the larger one's seconds, and its time and memory over those of the smaller."""
    small()
    tenfold, once = [], []
    for _ in range(_REPEATS):
        tenfold.append(timed(large)[0])
        once.append(timed(lambda: [small() for _ in range(10)])[0] / 10)
    return min(tenfold), min(tenfold) / min(once), peak_bytes(large) / peak_bytes(small)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="formats, hanging-2d or hanging-3d; all if none")
    parser.add_argument("--cells", type=int, default=100_000, help="the smaller of two sizes")
    given = parser.parse_args()
    rows = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.object(isolated, "read_isolated", isolated.attempt),
    ):
        cases = {name: partial(reading, name, Path(scratch)) for name in WRITERS}
        cases |= {f"hanging-{dim}d": partial(hanging_dual, dim) for dim in (2, 3)}
        for name in given.names or cases:
            n = given.cells // (10 if name in ("xlsx", "hanging-3d") else 1)  # the slowest
            rows.append((name, 10 * n, *growth(cases[name](n), cases[name](10 * n))))
    header = ["case", "cells", "seconds", "time / a tenth's", "memory / a tenth's"]
    print_table("Ten times the size", header, rows, "formats")
    print_targets([Target(row[0], max(row[3:]), at_most=12) for row in rows])


if __name__ == "__main__":
    main()
