"""RCB, RIB and MultiJagged: cut the points with parallel planes, then each part likewise.

They differ only in a rule that picks the planes' direction and the number of parts.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels
from geotool.base.threads import on_threads, useful_threads
from geotool.baselines import selection
from geotool.mesh import Mesh


class Part(NamedTuple):
    """Points on their way to `blocks`. The arrays are slices that no other part shares."""

    members: Ints
    loads: Floats
    keys: Floats
    blocks: range
    depth: int


Rule = Callable[[Floats, Part], tuple[Floats, int]]


def _across_longest_side(points: Floats, part: Part) -> tuple[Floats, int]:
    """Recursive coordinate bisection: halve the part across the longest side of its box."""
    return np.eye(points.shape[1])[_half_sides(points, part).argmax()], 2


def _across_principal_axis(points: Floats, part: Part) -> tuple[Floats, int]:
    """Recursive inertial bisection: halve the part across its principal axis."""
    dim, size, total = points.shape[1], _half_sides(points, part).max(), part.loads.sum()
    if not (0 < size < np.finfo(float).max / 2 and total > 0):
        return _across_longest_side(points, part)
    first, second = np.zeros(dim), np.zeros((dim, dim))
    selection.add_moments(points, part.members, part.loads, size, first, second)
    _, axes = np.linalg.eigh(second - np.outer(first, first / total), UPLO="L")
    return axes[:, -1].copy(), 2


def _across_next_axis(points: Floats, part: Part) -> tuple[Floats, int]:
    """MultiJagged (Deveci et al. 2016): about k^(1/d) slabs along x, each cut along y, then z."""
    dim = points.shape[1]
    slabs = round(len(part.blocks) ** (1 / (dim - part.depth)))
    slabs += slabs ** (dim - part.depth) < len(part.blocks)
    return np.eye(dim)[part.depth], slabs


def _half_sides(points: Floats, part: Part) -> Floats:
    low, high = np.empty((2, points.shape[1]))
    selection.bound(points, part.members, low, high)
    return high / 2 - low / 2


def _partition(
    rule: Rule,
    mesh: Mesh,
    weights: Floats | None,
    shares: Floats,
    epsilon: float,
    seed: int,
    threads: int,
) -> Labels:
    assert mesh.points is not None
    points, n = mesh.points, len(mesh)
    labels = np.empty(n, np.int32)

    def split(part: Part) -> list[Part]:
        if len(part.blocks) == 1:
            labels[part.members] = part.blocks[0]
            return []
        direction, count = rule(points, part)
        selection.project(points, part.members, direction, part.keys)
        borders = [len(part.blocks) * slab // count for slab in range(count + 1)]
        groups = [part.blocks[start:stop] for start, stop in pairwise(borders)]
        return _cut_into(part._replace(depth=part.depth + 1), groups, shares)

    def split_all(parts: list[Part]) -> list[Part]:
        used = min(useful_threads(n, threads), len(parts))
        results = on_threads(lambda t: [new for old in parts[t::used] for new in split(old)], used)
        return [part for result in results for part in result]

    parts = [
        Part(np.arange(n), selection.point_loads(weights, n), np.empty(n), range(len(shares)), 0)
    ]
    while parts:
        parts = split_all(parts)
    return labels


def _cut_into(part: Part, groups: list[range], shares: Floats) -> list[Part]:
    """Cut a part by its keys into one slab for each group of its blocks."""
    if len(groups) == 1:
        return [part]
    half = len(groups) // 2
    lower, upper = _cut_in_two(part, groups[half].start - part.blocks.start, shares)
    return _cut_into(lower, groups[:half], shares) + _cut_into(upper, groups[half:], shares)


def _cut_in_two(part: Part, lower_blocks: int, shares: Floats) -> tuple[Part, Part]:
    members, loads, keys, blocks, depth = part
    own_shares = shares[blocks.start : blocks.stop]
    wanted = loads.sum() * own_shares[:lower_blocks].sum() / own_shares.sum()
    cut = selection.select(keys, members, loads, wanted, False)
    # Whatever the weights, each side needs a point for each of its blocks.
    least, most = lower_blocks, len(members) - (len(blocks) - lower_blocks)
    if not least <= cut <= most:
        cut = selection.select(keys, members, loads, float(np.clip(cut, least, most)), True)
    return (
        Part(members[:cut], loads[:cut], keys[:cut], blocks[:lower_blocks], depth),
        Part(members[cut:], loads[cut:], keys[cut:], blocks[lower_blocks:], depth),
    )


rcb = partial(_partition, _across_longest_side)
rib = partial(_partition, _across_principal_axis)
multijagged = partial(_partition, _across_next_axis)


def cut_straight(points: Floats, weights: Floats, shares: Floats) -> Labels:
    """Run RCB on bare arrays, as a start for refinement."""
    return rcb(Mesh(points), weights, shares, 0.0, 0, 1)
