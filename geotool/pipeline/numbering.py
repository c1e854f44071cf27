"""Finds which blocks touch, to give them numbers that carry locality."""

import numpy as np

from geotool.base.arrays import Floats, Labels, stable_order
from geotool.base.communicator import Alone
from geotool.base.contacts import Contacts
from geotool.base.crossings import crossings
from geotool.base.halo import References, rank_starts
from geotool.base.hierarchy import groups_of
from geotool.curve.box import bounding_box
from geotool.kmeans.assignment import Walker
from geotool.kmeans.neighbours import PROBES_PER_BLOCK, find_neighbours, probed_contacts
from geotool.kmeans.numbering import Numbering
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.state import Stage, State
from geotool.kmeans.tiles import Quantizer
from geotool.mesh.mesh import Mesh
from geotool.mesh.symmetry import spread_graph_for
from geotool.ordering import local_numbers
from geotool.refine.graph import block_loads

_HEAVIEST_EDGE = 2**20  # as a whole number


def numbering_by_graph(points: LocalPoints, mesh: Mesh, labels: Labels, effort: float) -> Numbering:
    """Number the blocks by the edges between them. `labels` are in the caller's order."""
    problem, comm = points.problem, points.comm
    rows = spread_graph_for("refine", mesh, comm)
    starts = rank_starts(len(labels), comm)
    rim, arcs = crossings(rows.indptr, rows.indices, labels, points.threads, starts[comm.rank])
    tails, heads = labels[rim], References.to(rows.indices[arcs], starts, comm).fetch(labels)
    cut = np.flatnonzero(tails < heads)
    weights = rows.data[arcs[cut]]
    heaviest = comm.max(np.array([weights.max(initial=0)], float))[0]
    amounts = np.ceil(weights / (heaviest or 1) * _HEAVIEST_EDGE)
    contacts = Contacts.of_scattered(tails[cut], heads[cut], amounts, problem.k, comm)
    groups, shares = problem.groups, problem.weight_shares
    return Numbering(local_numbers(contacts, groups, shares, points.threads, effort))


def numbering_by_centers(points: LocalPoints, state: State, labels: Labels) -> Numbering:
    """Number the blocks without a graph. `labels` are in curve order."""
    problem = points.problem
    contacts = find_neighbours(points, state, labels, 1 / problem.k)
    return Numbering(local_numbers(contacts, problem.groups, problem.weight_shares, points.threads))


def numbering_by_means(points: Floats, labels: Labels, shares: Floats, threads: int) -> Numbering:
    """Number a baseline's blocks, which have no centers."""
    k = len(shares)
    rows = np.random.default_rng(0).integers(len(labels), size=PROBES_PER_BLOCK * k)
    rows = rows[stable_order(labels[rows])]  # the tree of probes needs those in a row to be near
    probes, labels = points[rows], labels[rows]
    counts = np.bincount(labels, minlength=k)[:, None]
    means = block_loads(probes / counts[labels], labels, k)
    quantizer = Quantizer.of(bounding_box(probes, 0, len(rows), Alone(), 1)[0], len(rows))
    stage, walker = Stage(means, np.sign(counts, dtype=float)), Walker(k, threads)
    contacts = probed_contacts(probes.T, labels, stage, quantizer, walker, Alone())
    return Numbering(local_numbers(contacts, groups_of((k,)), shares, threads))
