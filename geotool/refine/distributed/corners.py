"""Merges the points that share a block: mid-side nodes with their corners, and groups."""

import numpy as np

from geotool.base.arrays import Int32s, Ints
from geotool.base.communicator import on_any_rank
from geotool.base.halo import References
from geotool.refine.distributed.renumbering import Moved, merged
from geotool.refine.shard import Shard


def on_corners(shard: Shard, anchors: Ints | None, tags: Int32s, at_least: int = 0) -> Moved | None:
    """Return None for a mesh without mid-side nodes, or with too few corners."""
    graph, halo, _ = shard
    if not on_any_rank(anchors is not None, halo.comm):
        return None
    own = halo.numbers()[: graph.size]
    # A graph given beside the cells may link mid-side nodes, which then choose for themselves.
    leaders = own if anchors is None else np.where(np.diff(graph.starts) > 0, own, anchors)
    corners = merged(shard, References.to(leaders, halo.starts, halo.comm), tags)
    return corners if at_least <= corners.shard.halo.total < halo.total else None


def on_leaders(shard: Shard, leaders: Ints | None, tags: Int32s) -> Moved | None:
    """Return None if each point leads itself."""
    if leaders is None:
        return None
    groups = merged(shard, References.to(leaders, shard.halo.starts, shard.comm), tags)
    return groups if groups.shard.halo.total < shard.halo.total else None
