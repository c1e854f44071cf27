"""The steps of union-find that kernels share."""

import numpy as np

from geotool.base.arrays import Array
from geotool.base.jit import inlined


@inlined
def find_root(parents: Array, vertex: int) -> int:
    while parents[vertex] != vertex:
        parents[vertex] = parents[parents[vertex]]
        vertex = np.int64(parents[vertex])  # type: ignore[assignment]
    return vertex


@inlined
def join_sets(parents: Array, one: int, other: int) -> None:
    """The smaller root stays, so a parent always comes before its children."""
    one, other = find_root(parents, one), find_root(parents, other)
    parents[max(one, other)] = min(one, other)
