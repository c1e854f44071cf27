"""What the pictures show, with and without OpenGL."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import pyvista as pv
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import geotool
from geotool import InputError, Mesh, examples
from geotool.view import plot_partition
from geotool.view.render import opengl
from geotool.view.render.camera import Camera
from geotool.view.render.colours import BlockColours
from geotool.view.render.raster import rasterize
from geotool.view.scene.drawn_blocks import DrawnBlocks
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.scene import Scene
from geotool.view.scene.style import Style


@pytest.fixture(params=["pyvista", "no OpenGL"])
def each_renderer(request, require, monkeypatch):
    if request.param == "no OpenGL":
        monkeypatch.setattr(opengl, "render", rasterize)
    else:
        require(opengl.probe() is None, "off-screen OpenGL")


def scene_of(mesh, labels, **style):
    drawn = DrawnBlocks(labels, labels.max() + 1)
    return Scene(
        Geometry(mesh.points, mesh), drawn, Style().changed(edges=False, **style), (300, 200)
    )


def shown_blocks(scene, pixels, places):
    """Return the block whose colour is nearest to that at each of `places`."""
    x, y, _ = scene.camera.project(places).astype(int).T
    return np.abs(pixels[y, x, None].astype(int) - scene.block_colours).sum(axis=2).argmin(axis=1)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1e30, 0), (0.03, 1e7)])
def test_each_point_shows_in_its_blocks_colour(each_renderer, scale, offset):
    grid = Mesh(pv.Plane(i_resolution=12, j_resolution=9))
    mesh = Mesh(grid.points * scale + offset, cells=grid.cells)
    labels = np.random.default_rng(0).integers(6, size=len(mesh))
    scene = scene_of(mesh, labels)
    inner = (np.abs(grid.points) < 0.49).all(axis=1)
    pixels = np.asarray(scene.image())
    assert np.array_equal(shown_blocks(scene, pixels, scene.geometry.points[inner]), labels[inner])


def test_zoom_resolves_cells_a_billionth_of_the_mesh(each_renderer):
    heights = np.concatenate([1e-9 * np.arange(8), np.geomspace(1e-8, 1, 20)]) + 0.3
    grid = pv.RectilinearGrid(np.array([0.0, 0.7, 1.0]), heights, np.zeros(1))
    mesh = Mesh(grid.cast_to_unstructured_grid())
    labels = np.arange(len(mesh)) // 3 % 5
    scene = scene_of(mesh, labels)
    scene.image()
    scene.aim(window=[(0.7 - 1e-9, 0.3), (0.7 + 1e-9, 0.3 + 7e-9)])
    rows = np.arange(1, 7) * 3 + 1
    pixels = np.asarray(scene.image())
    assert np.array_equal(shown_blocks(scene, pixels, scene.geometry.points[rows]), labels[rows])


@pytest.mark.parametrize("style", [{}, {"clip": "y"}, {"explode": 0.5}])
def test_both_renderers_draw_the_same_solid(require, style):
    require(opengl.probe() is None, "off-screen OpenGL")
    mesh = examples.tetrahedra(1500)
    scene = scene_of(mesh, geotool.partition(mesh, 5).labels, **style)
    shapes = scene.body.shapes(scene.camera)
    first, second = (draw(shapes, scene.camera) for draw in (opengl.render, rasterize))
    assert (first > 0).mean() > 0.1
    assert (first != second).mean() < 0.01


def area(surface):
    corners = surface.shape.points[surface.shape.cells]
    sides = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return np.linalg.norm(sides, axis=1).sum() / 2


@given(axis=st.sampled_from("xyz"), share=st.floats(0.01, 0.99), tetrahedra=st.booleans())
def test_a_clipped_cube_is_a_closed_box(axis, share, tetrahedra):
    grid = pv.ImageData(dimensions=(5, 5, 5), spacing=[0.25] * 3).cast_to_unstructured_grid()
    mesh = Mesh(grid.triangulate() if tetrahedra else grid)
    kept = 1 - share if axis == "y" else share
    surface = scene_of(mesh, np.zeros(len(mesh), int), clip=axis, clip_at=share).body.surface
    assert area(surface) == pytest.approx(2 + 4 * kept)
    assert np.linalg.norm(surface.points - mesh.points[surface.owners], axis=1).max() < 0.22


@given(direction=st.tuples(*[st.integers(-3, 3)] * 3).filter(any))
def test_a_slice_in_any_direction_keeps_the_far_half_of_a_cube(direction):
    mesh = Mesh(pv.ImageData(dimensions=(4, 4, 4), origin=[-1.5] * 3).cast_to_unstructured_grid())
    surface = scene_of(mesh, np.zeros(64, int), clip=direction, clip_at=0.5 + 1e-9).body.surface
    assert (surface.points @ direction).max() == pytest.approx(0, abs=1e-6)
    outside = (surface.centroids @ direction < -1e-6)[surface.faces]
    walls = replace(surface, sides=surface.sides[outside], faces=surface.faces[outside])
    assert area(walls) == pytest.approx(27, rel=1e-4)
    assert area(surface) >= 27 + 9 - 1e-4


def test_exploded_blocks_are_closed_solids():
    mesh = Mesh(pv.ImageData(dimensions=(5, 3, 3)).cast_to_unstructured_grid()).dual()
    labels = (mesh.points[:, 0] > 2).astype(int)
    assert area(scene_of(mesh, labels, explode=0.5).body.surface) == pytest.approx(2 * 6 * 4)


def test_a_click_finds_the_block_in_front():
    mesh = Mesh(pv.ImageData(dimensions=(9, 9, 9)).cast_to_unstructured_grid())
    labels = (mesh.points[:, 0] > 4).astype(int)
    scene = scene_of(mesh, labels)
    place = np.array([8.0, 4, 4])
    hit = scene.pick(*scene.camera.project(place)[:2])
    assert hit.block == 1
    assert hit.place == pytest.approx(place, abs=2 * scene.camera.pixel)
    scene.present(scene.drawn, scene.style.changed(clip="x", clip_at=0.3))
    assert scene.pick(*scene.camera.project(np.array([2.4, 4, 4]))[:2]).block == 0
    assert scene.pick(0, 0) is None


@given(factor=st.floats(0.1, 1e6), x=st.floats(0, 300), y=st.floats(0, 200))
def test_zoom_keeps_the_point_under_the_pointer(factor, x, y):
    camera = Camera.showing(np.eye(3), (300, 200), flat=False).rotated(20, 30)
    place = camera.unproject(x, y)
    assert camera.zoomed(factor, x, y).project(place)[:2] == pytest.approx((x, y), abs=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_thousand_blocks_differ_from_their_neighbours_and_keep_their_colours(dim):
    mesh = examples.delaunay(12_000, dim=dim)
    tails, heads = mesh.graph.nonzero()
    palette, seen = BlockColours(1000), []
    with geotool.Run(mesh, 1000, sample_size=0) as run:
        for _ in range(6):
            labels = run.step().labels
            pairs = np.column_stack([labels[tails], labels[heads]])[labels[tails] != labels[heads]]
            seen.append(palette.separate(pairs))
            assert (seen[-1][pairs[:, 0]] != seen[-1][pairs[:, 1]]).any(axis=1).all()
    assert (seen[-1] == seen[-2]).all(axis=1).mean() > 0.93


ISOLATED = {"isolate": True, "explode": 0, "clip": (1, 1, 0), "walls": False}
AWKWARD = {
    "one point": lambda: np.zeros((1, 2)),
    "equal points": lambda: np.ones((20, 3)),
    "a line": lambda: np.column_stack([np.arange(50.0), np.zeros(50)]),
    "flat in 3D": lambda: np.random.default_rng(0).random((200, 3)) * (1, 0, 1),
    "a sphere": lambda: Mesh(pv.Sphere()),
    "points on a sphere": lambda: np.array(pv.Sphere().points, float),
    "a bare graph": lambda: examples.airfoil(300).graph,
    "cells": lambda: examples.tetrahedra(400).dual(),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_every_layer_draws_on_every_kind_of_input(name):
    data = AWKWARD[name]()
    with geotool.explore(data, 1 if name == "one point" else 3, height=100) as explorer:
        explorer.goto(3)
        layers = list(explorer._controller.builder.scene.offered())
        for style in ({"walls": False}, {"clip": "z"}, {"explode": 0.5}, {"walls": True}, ISOLATED):
            explorer.show(layers=layers, selected=0, **style)
            assert (np.asarray(explorer._controller.builder.scene.image()) != 255).any()
        assert (np.asarray(explorer.result().plot(size=(80, 60), title="")) != 255).any()


def test_plot_takes_bare_labels_and_writes_a_file(tmp_path):
    mesh = examples.ocean(800)
    part = geotool.partition(mesh, 4)
    picture = plot_partition(part.labels, mesh, size=(320, 200), path=tmp_path / "blocks.png")
    assert np.array_equal(picture, part.plot(size=(320, 200), title=""))
    assert np.array_equal(picture, Image.open(tmp_path / "blocks.png"))
    assert picture._repr_png_().startswith(b"\x89PNG")
    for style in ({"color_by": "weight"}, {"cells": True}, {"detail": 100}, {"embedded": True}):
        assert not np.array_equal(picture, part.plot(size=(320, 200), title="", **style))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"colour": "load"}, "drawing option"),
        ({"color_by": "time"}, "cannot color"),
        ({"color_by": np.ones(3)}, "3 values, for 2 blocks and 300 points"),
        ({"color_by": ["a", "b"]}, "a number for each block"),
        ({"size": (0, 5)}, "size"),
        ({"walls": True}, "not a volume"),
        ({"cells": True, "embedded": True}, "cannot draw 'cells'"),
        ({"isolate": True}, "needs a block"),
        ({"axes": True}, "flat"),
        ({"clip": (0, 0, 0)}, "a direction"),
        ({"view": "x"}, "3D"),
        ({"view": "top"}, "view must be one of"),
        ({"zoom": -1}, "zoom"),
        ({"turn": (10, 10)}, "3D"),
        ({"window": [1, 2]}, "corners"),
        ({"path": "blocks.svgz"}, "must end in"),
        ({"mesh": np.zeros((3, 2))}, r"shape \(3,\)"),
    ],
)
def test_plot_names_what_is_wrong(arguments, cause):
    with pytest.raises(InputError, match=cause):
        geotool.partition(examples.airfoil(300), 2).plot(**arguments)


def test_a_killed_helper_is_replaced(require):
    require(opengl.probe() is None, "off-screen OpenGL")
    part = geotool.partition(examples.airfoil(300), 2)
    before = part.plot(size=(80, 60))
    opengl._renderer.process.kill()
    assert np.array_equal(part.plot(size=(80, 60)), before)
    assert opengl.probe() is None


def test_png_and_gif_are_written_without_opengl(tmp_path):
    script = """import sys, geotool, geotool.view.render.opengl
print(geotool.view.render.opengl.probe())
with geotool.explore(geotool.examples.tetrahedra(500), 4, height=150) as explorer:
    explorer.record("run.gif", frames=5)
    explorer.result().plot(path="blocks.png")
assert "vtkmodules" not in sys.modules"""
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    environment["GALLIUM_DRIVER"] = "none"
    environment["__EGL_VENDOR_LIBRARY_FILENAMES"] = "/no/such/driver.json"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert b"libegl1" in output
    assert Image.open(tmp_path / "run.gif").n_frames == 5
    assert np.asarray(Image.open(tmp_path / "blocks.png")).std() > 20


@pytest.mark.parametrize("style", [{}, {"clip": "y"}])
def test_a_shell_beside_a_solid_is_drawn_once(style):
    cube = pv.ImageData(dimensions=(2, 2, 2)).cast_to_unstructured_grid().points
    points = np.r_[cube, [[3, 0, 1], [3, 1.2, 1]]]
    cells = {pv.CellType.VOXEL: [range(8)], pv.CellType.QUAD: [[5, 8, 9, 7], [4, 5, 7, 6]]}
    mesh = Mesh(pv.UnstructuredGrid({kind: np.array(rows) for kind, rows in cells.items()}, points))
    assert len(Geometry(mesh.points, mesh).cell_faces.polygons) == 6 + 1
    scene = scene_of(mesh.dual(), np.array([0, 1], np.int32), **style)
    pixels = np.asarray(scene.image())
    assert shown_blocks(scene, pixels, np.array([[0.5, 0.75, 1], [2, 0.75, 1]])).tolist() == [0, 1]
