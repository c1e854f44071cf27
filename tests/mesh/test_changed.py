"""A mesh that was changed after it was made acts as a new one with the same arrays would."""

import numpy as np
import pytest
from scipy import sparse

import geotool
from geotool import InputError, Mesh, io

N = 600
BASE = geotool.examples.delaunay(N)
NAMES = {"np": np, "sparse": sparse, "N": N, "BASE": BASE}
CALLS = {
    "partition": lambda mesh: geotool.partition(mesh, 4, refine="volume").labels,
    "evaluate": lambda mesh: geotool.evaluate(mesh, np.arange(len(mesh)) % 3).block_cuts,
    "improve": lambda mesh: geotool.improve(mesh, np.arange(len(mesh)) % 3).labels,
    "embed": geotool.embed,
    "pieces": lambda mesh: io.pieces(mesh, np.arange(len(mesh)) % 3)[0].global_ids,
    "dual": lambda mesh: mesh.dual().points,
}


def changed(line):
    cells = BASE.cells.nodes.reshape(-1, 3).copy()
    mesh = Mesh(BASE.points.copy(), weights=np.full(N, 2.0), cells=cells, sizes=np.ones(N))
    geotool.partition(mesh, 2, effort=0.1).notes  # noqa: B018 (derives all that a mesh keeps)
    exec(line, NAMES | {"mesh": mesh, "cells": cells})
    return mesh


@pytest.mark.parametrize(
    ("line", "graph"),
    [
        ("mesh.graph.data[:] = np.random.default_rng(0).random(mesh.graph.nnz)", True),
        ("mesh.graph.data[::2] = 0", True),
        ("mesh.graph.indices[:2] = mesh.graph.indices[1::-1].copy()", True),
        ("mesh.graph = BASE.graph + sparse.eye(N)", True),
        ("mesh.graph = sparse.triu(BASE.graph, format='coo').astype(int)", True),
        ("mesh.points = mesh.points.astype(np.float32)[:, ::-1]", False),
        ("mesh.weights = list(range(N))", False),
        ("cells[:] = N - 1 - cells", False),
        ("mesh.cells = cells[:900]", False),
    ],
)
def test_a_usable_change_takes_effect(line, graph):
    mesh = changed(line)
    given = mesh.graph.copy() if graph else None
    fresh = Mesh(mesh.points, given, mesh.weights, cells=mesh.cells, sizes=mesh.sizes)
    for name, call in CALLS.items():
        assert np.array_equal(call(changed(line)), call(fresh)), name


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mesh.points[7] = np.nan", "points must be finite.*row 7"),
        ("mesh.points = mesh.points[:100]", "out of range for points 0 to 99"),
        ("mesh.weights[7] = np.nan", "weights must be finite"),
        ("mesh.weights[7] = -1", "weights must not be negative"),
        ("mesh.weights = np.ones(100)", "weights must have shape"),
        ("mesh.sizes[7] = np.inf", "sizes must be finite"),
        ("mesh.graph.data[7] = np.nan", "graph must be finite"),
        ("mesh.graph.indices[7] = 10**9", "not a valid sparse matrix"),
        ("mesh.graph.indptr[7] = 10**9", "not a valid sparse matrix"),
        ("mesh.graph = BASE.graph[:100, :100]", "graph must have shape"),
        ("mesh.graph = 'none'", "must be a scipy sparse matrix"),
        ("cells[7] = -10**9", "cell 7 names point"),
        ("mesh.point_data['depth'] = np.ones(3)", "field 'depth' must have 600 rows"),
    ],
)
def test_any_other_is_named_by_every_call(line, message):
    mesh = changed(line)
    for call in CALLS.values():
        with pytest.raises(InputError, match=message):
            call(mesh)


def test_a_change_during_a_run_is_seen_before_refinement():
    mesh = changed("")
    with geotool.Run(mesh, 4) as run:
        mesh.graph.indices[7] = 10**9
        with pytest.raises(InputError, match="not a valid sparse matrix"):
            run.result()
