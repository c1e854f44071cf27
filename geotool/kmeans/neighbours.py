"""Which blocks touch, judged by the runner-up block of a sample of their points."""

import numpy as np

from geotool.base.arrays import Floats, Ints, Labels, distinct
from geotool.base.communicator import Communicator
from geotool.base.contacts import Contacts
from geotool.kmeans.assignment import Walker
from geotool.kmeans.bias import NO_BLOCKS, NO_MIX, NO_PARENTS, Bias
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.samples import picked
from geotool.kmeans.state import Stage, State
from geotool.kmeans.tagged_tree import TaggedTree, sites_of
from geotool.kmeans.tiles import UNIT_WEIGHTS, Quantizer, build_tree

PROBES_PER_BLOCK = 32
_OWN_BLOCK_PENALTY = 1e30


def find_neighbours(points: LocalPoints, state: State, labels: Labels, share: float) -> Contacts:
    """Probe the padded `labels` finely enough for a block with that `share` of the weight."""
    tree, places = points.tree, _probes(points, share)
    # Several influences to a block, or influences in other groups, say little about distance.
    comparable = points.problem.m == 1 and not state.parents
    stage = Stage(state.centers, state.influences if comparable else np.sign(state.influences))
    probes = tree.coordinates[:, places], labels[places]
    return probed_contacts(*probes, stage, tree.quantizer, points.walker, points.comm)


def probed_contacts(
    coordinates: Floats,
    labels: Labels,
    stage: Stage,
    quantizer: Quantizer,
    walker: Walker,
    comm: Communicator,
) -> Contacts:
    """Count the probes, at (dim, count) `coordinates`, that speak for each pair of blocks."""
    k, count, every = len(stage.centers), len(labels), np.arange(len(labels))
    probes, _ = build_tree(count, picked(coordinates, every), UNIT_WEIGHTS, quantizer, 1)
    tagged = TaggedTree(probes, 1)
    own, runners_up = tagged.tag(picked(labels[None], every)), tagged.new_labels()
    bias = Bias(NO_BLOCKS, NO_PARENTS, own, _OWN_BLOCK_PENALTY, NO_MIX, np.empty((k, 0)))
    walker.assign(probes, sites_of(stage), bias, runners_up)
    return Contacts.of(labels, runners_up[:count], np.ones(count), k, comm)


def _probes(points: LocalPoints, share: float) -> Ints:
    """Return places on the curve that are evenly spaced by weight."""
    tree, spacing = points.tree, max(int(points.mass * share / PROBES_PER_BLOCK), 1)
    if not len(tree.weights):
        return np.arange(-points.layout.first % spacing, tree.count, spacing)
    passed = np.cumsum(tree.weights[-1, : tree.count])
    before = points.comm.sum_before(passed[-1:] if tree.count else np.zeros(1))[0]
    marks = np.arange(-int(before) % spacing, passed.max(initial=0), spacing)
    return distinct(np.searchsorted(passed, marks, "right"))
