"""Embeds a graph that is spread over the ranks, through a coarse version that each rank has."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from geotool.base.arrays import Floats, Ints
from geotool.base.communicator import Communicator
from geotool.embedding.pivot_mds import graph_coordinates, smoothed
from geotool.refine import strategy
from geotool.refine.distributed.corners import on_corners
from geotool.refine.distributed.levels import by_stretch
from geotool.refine.distributed.tags import GROUP, STRETCH
from geotool.refine.shard import gathered, shard_of

_EMBEDDED_SIZE = 20_000


def coordinates_of(
    rows: sparse.csr_array,
    anchors: Ints | None,
    dim: int,
    seed: int,
    comm: Communicator,
    threads: int,
) -> Floats:
    """Return points for this rank's `rows`. A mid-side node lies on the corner that it follows."""
    rng, count = np.random.default_rng(seed), rows.shape[0]
    shard = shard_of(rows, np.ones((count, 1)), comm, threads, weighted=False)
    if shard.halo.total == 0:
        return np.empty((0, dim))
    tags = np.zeros((count, GROUP + 1), np.int32)
    # Each seam between stretches is a shortcut in a coarse grid, so they are as few as can be.
    stretches = replace(strategy.STRETCHES, least=1)
    tags[:, STRETCH] = stretches.of(shard.halo.first, count, shard.halo.total)
    steps = [corners] if (corners := on_corners(shard, anchors, tags)) else []
    if steps:
        shard, tags, _ = steps[-1]
    steps.append(by_stretch(shard, tags))
    levels = replace(strategy.OVERVIEW, size=_EMBEDDED_SIZE).shards(*steps[-1][:2], 0, rng)
    halo = levels[-1].shard.halo
    points = graph_coordinates(gathered(levels[-1].shard), dim, rng)[halo.first :][: halo.count]
    while len(levels) > 1:
        points = levels.pop().parents.fetch(points)
        graph, halo, _ = levels[-1].shard
        for _ in range(2):
            points = smoothed(graph, halo.with_ghosts(points))
    for step in reversed(steps):
        points = step.parents.fetch(points)
    return points
