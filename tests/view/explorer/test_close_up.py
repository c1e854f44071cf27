"""A close-up of a sampled mesh looks as the mesh does when it is drawn in full."""

import ipyparallel as ipp
import numpy as np
import pytest
import pyvista as pv
from frame_reader import Browser, wait_until

import geotool
import geotool_ipyparallel
from geotool import Mesh, examples

FLAT = examples.delaunay(4000)
LOOK = {"layers": ["blocks", "edges", "cut", "cells"], "color_by": "influence"}
MESHES = {
    "triangles": lambda: FLAT,
    "cells": lambda: FLAT.dual(),
    "quads": lambda: Mesh(pv.Plane(i_resolution=60, j_resolution=60)),
    "a surface": lambda: Mesh(pv.Sphere(theta_resolution=70, phi_resolution=70)),
    "tetrahedra": lambda: examples.tetrahedra(8000),
    "a graph": lambda: Mesh(FLAT.points, FLAT.graph),
}


def seen(data, zoom, step=6, look=LOOK, **options):
    """Return the picture around a point on a border, and the stated detail."""
    with geotool.explore(data, 9, show=look, height=160, **options) as explorer:
        snapshot = explorer.goto(step)
        middle = snapshot.centers[:2].mean(axis=0)
        if len(middle) == 3:  # the first view follows the extent of the sample
            explorer.aim(view="x", turn=(20, 30))
        explorer.aim(window=[middle - 0.5 / zoom, middle + 0.5 / zoom])
        picture = np.asarray(explorer.picture())[24:184].astype(int)
        return picture, explorer._controller.builder.scene.geometry.detail


def differing(first, second):
    return (np.abs(first - second).max(axis=2) > 30).mean()


@pytest.mark.parametrize("name", MESHES)
def test_it_shows_the_true_cells_and_cut_edges(name):
    mesh = MESHES[name]()
    for zoom in [9] if name == "a graph" else [9, 3000]:  # the last looks into a single cell
        (full, _), (close, detail) = seen(mesh, zoom), seen(mesh, zoom, detail=2500)
        assert detail.startswith("close-up")
        assert differing(full, close) < 0.003


def test_a_still_picture_zooms_in_as_well():
    part = geotool.partition(FLAT, 9, refine=False)
    look = {"window": [(0.3, 0.3), (0.5, 0.5)], "cut": True, "color_by": "load"}
    look |= {"size": (200, 160), "title": ""}
    full, close = (np.asarray(part.plot(**look, detail=each))[:160] for each in (4000, 2500))
    assert np.array_equal(full, close)


def test_the_widget_comes_closer_when_the_camera_rests_and_follows_the_run():
    with geotool.explore(FLAT, 9, detail=1000, refine=True, height=160) as explorer:
        browser = Browser(explorer)
        browser.send("zoom", factor=8, x=280, y=80)
        wait_until(lambda: browser.status["detail"].startswith("close-up"))
        labels, builder = explorer.result().labels, explorer._controller.builder
        assert np.array_equal(builder.scene.drawn.labels, labels[builder.scene.geometry.indices])
        browser.send("home")
        wait_until(lambda: browser.status["detail"] == "drawing 1,000 of 4,000 points")


def test_on_engines_it_is_the_same():
    graph = Mesh(FLAT.points, FLAT.graph, 1 + FLAT.points[:, 0])
    client = geotool_ipyparallel.start_engines(2)
    try:
        for engine, rows in enumerate(np.array_split(np.arange(len(graph)), 2)):
            client[engine]["own"] = Mesh(graph.points[rows], graph.graph[rows], graph.weights[rows])
        for local, remote, colouring in [
            (FLAT, FLAT, "influence"),
            (graph, ipp.Reference("own"), "influence"),
            (graph, ipp.Reference("own"), "weight"),
        ]:
            look = LOOK | {"color_by": colouring}
            close, detail = seen(remote, 9, look=look, detail=2500, backend=client)
            assert detail.startswith("close-up")
            assert np.array_equal(close, seen(local, 9, look=look, detail=2500)[0])
        by_rank = {"look": LOOK | {"color_by": "rank"}, "backend": client}
        full, close = (seen(FLAT, 2, detail=each, **by_rank)[0] for each in (4000, 3999))
        assert differing(full, close) < 0.003
    finally:
        geotool_ipyparallel.stop_engines()
