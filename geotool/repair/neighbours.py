"""Which blocks touch, judged by the runner-up block of a sample of their points."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, distinct
from geotool.base.communicator import summed_by_key
from geotool.kmeans.bias import NO_BLOCKS, NO_MIX, Bias
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.samples import picked
from geotool.kmeans.state import Stage, State
from geotool.kmeans.tagged_tree import TaggedTree, sites_of
from geotool.kmeans.tiles import UNIT_WEIGHTS, build_tree
from geotool.repair.blocks import Blocks

_PROBES_PER_BLOCK = 32
_OWN_BLOCK_PENALTY = 1e30


class Neighbours(NamedTuple):
    """A symmetric graph on the blocks, in compressed rows."""

    starts: Ints
    others: Ints
    contact: Floats  # the number of probes that speak for each edge

    def within_groups(self, blocks_per_group: int) -> "Neighbours":
        k = len(self.starts) - 1
        owners = np.repeat(np.arange(k), np.diff(self.starts))
        kept = owners // blocks_per_group == self.others // blocks_per_group
        starts = np.searchsorted(owners[kept], np.arange(k + 1))
        return Neighbours(starts, self.others[kept], self.contact[kept])


def find_neighbours(blocks: Blocks, state: State) -> Neighbours:
    points, k = blocks.points, blocks.k
    tree, problem = points.tree, points.problem
    places = _probes(points)
    coordinates = picked(tree.coordinates, places)
    probes, _ = build_tree(len(places), coordinates, UNIT_WEIGHTS, tree.quantizer, points.threads)
    tagged = TaggedTree(probes, points.threads)
    own = tagged.tag(picked(blocks.labels[None], places))
    # Several influences to a block, or influences in other groups, say little about distance.
    comparable = problem.m == 1 and not state.parents
    influences = state.influences if comparable else np.sign(state.influences)
    sites = sites_of(Stage(state.centers, influences))
    runners_up = tagged.new_labels()
    bias = Bias(NO_BLOCKS, k, own, _OWN_BLOCK_PENALTY, NO_MIX, np.empty((k, 0)))
    points.walker.assign(probes, sites, bias, runners_up)

    first, second = np.array([blocks.labels[places], runners_up[: len(places)]], np.int64)
    first, second = first[first != second], second[first != second]
    keys = np.concatenate([first * k + second, second * k + first])
    edges, contact = summed_by_key(keys, np.ones((1, len(keys))), blocks.comm)
    return Neighbours(np.searchsorted(edges, np.arange(k + 1) * k), edges % k, contact[0])


def _probes(points: LocalPoints) -> Ints:
    """Return places on the curve that are evenly spaced by weight."""
    tree, problem = points.tree, points.problem
    spacing = max(
        int(points.mass * problem.shares[problem.shares > 0].min() / _PROBES_PER_BLOCK), 1
    )
    if not len(tree.weights):
        return np.arange(-points.layout.first % spacing, tree.count, spacing)
    passed = np.cumsum(tree.weights[-1, : tree.count])
    before = points.comm.sum_before(passed[-1:] if tree.count else np.zeros(1))[0]
    marks = np.arange(-int(before) % spacing, passed.max(initial=0), spacing)
    return distinct(np.searchsorted(passed, marks, "right"))
