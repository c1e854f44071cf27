"""The inputs on which every backend must give the same bits, and how ranks share them."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial import Delaunay

import geotool
from benchmarks.kinds import second_order
from geotool import examples


def uniform(n, dim=2, seed=0):
    return np.random.default_rng(seed).random((n, dim))


def graded(n, dim=2, seed=1):
    return np.random.default_rng(seed).normal(size=(n, dim)) ** 3


def rough_weights(n, *shape):
    return np.random.default_rng(2).lognormal(size=(n, *shape))


def lattice(side):
    return np.indices((side, side)).reshape(2, -1).T.astype(float)


def mesh(n=3000):
    return examples.airfoil(n)


def quadratic_mesh():
    """Six-node triangles, whose mid-side nodes follow corners that other ranks may hold."""
    corners = uniform(400)
    return second_order(geotool.Mesh(corners, cells=Delaunay(corners).simplices))


def shifted(points):
    return points + 0.05 * np.sin(6 * points[:, ::-1])


def earlier(points, k, **options):
    return geotool.partition(points, k, **options)


def with_new_points(labels):
    return np.where(np.arange(len(labels)) % 7, labels, -1)


# Each step costs a round trip to every rank, and further moves only repeat the same steps.
FEW_MOVES = {"max_moves": 6}


def full_case(data, k, **options):
    return {"data": data, "k": k, **options}


def case(data, k, **options):
    """A run with few moves, unless it starts from a partition and is short anyway."""
    return full_case(data, k, **options, **({} if "previous" in options else FEW_MOVES))


N = 6000
CASES = {
    "uniform 2D": lambda: full_case(uniform(40_000), 16),
    "graded 3D": lambda: case(graded(N, 3), 13, seed=5),
    "many blocks": lambda: case(uniform(N), 500),
    "weighted": lambda: full_case(graded(N), 9, weights=rough_weights(N)),
    "mostly weightless": lambda: case(uniform(N), 5, weights=1.0 * (uniform(N)[:, 0] > 0.8)),
    "targets": lambda: case(uniform(N), 4, targets=[1, 2, 3, 10]),
    "paper preset": lambda: full_case(uniform(N), 6, preset="paper"),
    "repair to exact balance": lambda: case(graded(N), 24, epsilon=0.0),
    "weighted repair": lambda: case(
        graded(N), 12, weights=rough_weights(N), epsilon=0.002, final_rounds=1
    ),
    "one point too heavy": lambda: case(uniform(300), 6, weights=np.r_[200, np.ones(299)]),
    "lattice ties": lambda: case(lattice(48), 9, epsilon=0.0),
    "all coincident": lambda: case(np.ones((500, 3)), 7),
    "three piles": lambda: case(np.tile(uniform(3), (400, 1)), 8),
    "on a line": lambda: case(np.outer(uniform(N)[:, 0], [1, 2, 3]), 10),
    "far outlier": lambda: case(np.vstack([uniform(N), [1e12, -1e12]]), 8),
    "one block": lambda: case(uniform(100), 1),
    "a block for each point": lambda: case(uniform(37), 37),
    "fewer points than ranks": lambda: case(uniform(2), 2),
    "refined cut": lambda: case(mesh(), 8, refine=True),
    "refined volume, weighted": lambda: case(
        mesh(), 5, refine="volume", weights=rough_weights(3000)
    ),
    "refined bottleneck": lambda: case(mesh(), 12, refine="bottleneck"),
    "bare graph": lambda: case(geotool.Mesh(None, mesh(1000).graph), 4),
    "hierarchy": lambda: case(uniform(N, 3), (4, 16)),
    "refined hierarchy": lambda: case(mesh(), (2, 3), refine=True, targets=[1, 1, 2, 2, 1, 1]),
    "two weights": lambda: case(uniform(N), 8, weights=rough_weights(N, 2), epsilon=(0.03, 0.05)),
    "two weights, refined": lambda: case(mesh(), 4, weights=rough_weights(3000, 2), refine=True),
    "targets by weight": lambda: case(
        mesh(), 5, weights=rough_weights(3000, 2), targets=[[3, 2], *4 * [[1, 1]]]
    ),
    "unequal nodes": lambda: case(mesh(), "2+2+7"),
    "unequal nodes, previous": lambda: case(
        shifted(uniform(N)), [[1, 5, 2]], previous=earlier(uniform(N), "1+5+2")
    ),
    "previous, unchanged": lambda: case(uniform(N), 8, previous=earlier(uniform(N), 8)),
    "previous, moved": lambda: case(shifted(uniform(N)), 8, previous=earlier(uniform(N), 8)),
    "previous, remeshed": lambda: case(uniform(N + 500, seed=3), 8, previous=earlier(graded(N), 8)),
    "previous labels": lambda: case(
        shifted(uniform(N)),
        8,
        previous=with_new_points(earlier(uniform(N), 8).labels),
        weights=rough_weights(N),
    ),
    "previous, refined": lambda: case(
        mesh(), 8, previous=earlier(mesh(), 7), weights=np.where(mesh().points[:, 0] < 0.1, 3, 1)
    ),
    "times": lambda: case(
        mesh(),
        4,
        previous=earlier(mesh(), 4, previous=earlier(mesh(), 4), times=[1, 3, 1, 1]),
        times=[2, 1, 1, 1],
    ),
    "steep weights": lambda: case(uniform(N), 6, weights=np.where(uniform(N)[:, 0] < 0.1, 30, 1)),
    "constraints, refined": lambda: case(
        mesh(),
        (2, 3),
        keep_together=np.where(np.arange(3000) % 5, -1, np.arange(3000) % 1500),
        fixed=np.where(np.arange(3000) == 1505, 4, -1),
        targets=[0, 1, 1, 1, 1, 1],
        underload=0.02,
        refine=True,
    ),
    "previous, more blocks": lambda: case(uniform(N), 6, previous=earlier(uniform(N), 8)),
    "previous hierarchy": lambda: case(
        shifted(uniform(N)), (2, 4), previous=earlier(uniform(N), (2, 4))
    ),
}

# The cells of a mesh cannot be cut into rows, so MPI ranks have no such input.
WHOLE_MESH_CASES = {
    "mid-side nodes": lambda: case(quadratic_mesh(), 5),
    "volume of cells": lambda: case(quadratic_mesh(), 5, refine="volume"),
}

# The shares of the points that 1 to 4 ranks start with: even, uneven, and with empty ranks.
DEALS = [
    [(1,), (1, 1), (5, 1, 20), (0, 30, 0, 1)],
    [(1,), (0, 1), (1, 1, 1), (7, 2, 9, 1)],
    [(1,), (9, 2), (1, 0, 0), (1, 1, 1, 1)],
]


@cache
def arguments(name):
    return (CASES | WHOLE_MESH_CASES)[name]()


def rows_of(n, deal, rank):
    bounds = n * np.cumsum([0, *deal]) // sum(deal)
    return slice(bounds[rank], bounds[rank + 1])


def share(whole, deal, rank):
    """Return the arguments that `rank` passes for its part of the points."""
    data, previous = whole["data"], whole.get("previous")
    rows = rows_of(len(data), deal, rank)
    own = dict(whole)
    if isinstance(data, geotool.Mesh):
        points = None if data.points is None else data.points[rows]
        own["data"] = geotool.Mesh(points, data.graph[rows])
    else:
        own["data"] = data[rows]
    for name in whole.keys() & {"weights", "keep_together", "fixed"}:
        own[name] = whole[name][rows]
    if isinstance(previous, geotool.Partition):
        old_rows = rows_of(len(previous.labels), deal, rank)
        own["previous"] = replace(previous, labels=previous.labels[old_rows], mesh=None)
    elif previous is not None:
        own["previous"] = previous[rows]
    return own


def facts(part):
    """Return what must be identical, split into what is per point and what all ranks share."""
    is_moved = np.zeros(len(part.labels), bool)
    is_moved[part.moved] = True
    shared = {
        "centers": part.centers.tobytes(),
        "influences": part.influences.tobytes(),
        "block_weights": part.block_weights.tolist(),
        "balanced": part.balanced,
        "notes": part.notes,
        "steps": [(r.phase, r.imbalance, r.movement, r.objective) for r in part.history],
        "migrated": part.migration and np.asarray(part.migration.weight).tolist(),
    }
    return {"labels": part.labels, "moved": is_moved}, shared


def partition_facts(own, backend):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geotool.BalanceWarning)
        return facts(geotool.partition(**own, backend=backend))


@cache
def expected(name):
    return partition_facts(arguments(name) | {"threads": 1}, "numba")
