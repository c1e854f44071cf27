"""Finding one's way in a mesh: first views, blocks on their own, and marks that tell the truth."""

import numpy as np
import pytest
import pyvista as pv

import geotool
from geotool import Mesh, examples
from geotool.view.scene import lettering

ROOM = (630, 420)


def scene_of(explorer):
    return explorer._controller.builder.scene


def in_view(scene, points):
    seen = scene.camera.project(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))[:, :2]
    return ((seen > 0) & (seen < scene.camera.size)).all(axis=1)


def test_a_graded_mesh_opens_where_its_points_are_with_markers_apart(real_meshes):
    mesh = geotool.read(real_meshes / "originals/naca4412/mesh_NACA4412_turb.su2")
    with geotool.explore(mesh, 16) as explorer:
        explorer.finish()
        scene = scene_of(explorer)
        assert 2 / 3 <= in_view(scene, mesh.points).mean() < 1
        assert 1 / scene.camera.pixel > 80  # the chord
        rims = scene.marker.centers(scene.camera)[0]
        places = scene.camera.project(rims.corners[:, 0])
        gaps = np.linalg.norm(places[:, None] - places, axis=2) + np.diag([np.inf] * 16)
        assert (gaps > (rims.sizes[:, None] + rims.sizes) / 2).all()
        assert rims.sizes.max() > 2 * rims.sizes.min()
        explorer.aim(view="all")
        assert in_view(scene, mesh.points).all()


@pytest.mark.parametrize("mesh", [examples.airfoil(2000), examples.ocean(2000)], ids=len)
def test_other_meshes_open_whole(mesh):
    with geotool.explore(mesh, 4) as explorer:
        assert in_view(scene_of(explorer), mesh.points).all()


@pytest.mark.parametrize("explode", [0, 1])
def test_an_unmoved_view_is_fitted_to_a_picture_of_any_shape(explode):
    look = {"layers": ["blocks"], "explode": explode}
    with geotool.explore(examples.airfoil(500), 4, show=look) as explorer:
        for width, height in (200, 500), (500, 200), (300, 300):
            pixels = np.asarray(explorer.picture(size=(width, height)))[24 : 24 + height]
            shares = np.argwhere((pixels != 255).any(axis=2)) / (height, width)
            assert 0.01 < shares.min() < 0.06
            assert shares.max() < 0.99


@pytest.mark.parametrize(("view", "towards"), [("x", (1, 0, 0)), ("-z", (0, 0, -1))])
def test_a_standard_view_looks_along_its_axis(view, towards):
    with geotool.explore(mesh := examples.tetrahedra(500), 4) as explorer:
        explorer.aim(zoom=5)
        explorer.aim(view=view)
        scene = scene_of(explorer)
        assert scene.camera.axes[2] == pytest.approx(towards)
        assert np.linalg.det(scene.camera.axes) == pytest.approx(1)
        assert in_view(scene, mesh.points).all()


@pytest.mark.parametrize("kind", ["nodes", "cells", "volume", "graph"])
def test_an_isolated_block_shows_with_the_ghosts_of_its_piece(kind):
    flat = examples.airfoil(1500)
    others = {"cells": flat.dual(), "graph": Mesh(flat.points, flat.graph)}
    mesh = examples.tetrahedra(1500) if kind == "volume" else others.get(kind, flat)
    with geotool.explore(mesh, 8) as explorer:
        labels = explorer.result().labels
        explorer.show(selected=2, isolate=True)
        explorer.aim(block=2)
        scene = scene_of(explorer)
        owners = scene.body.image(scene.camera, 1).owners
        ghosts = np.flatnonzero((mesh.graph @ (labels == 2) > 0) & (labels != 2))
        assert np.array_equal(scene.body.ghosts, ghosts)
        assert np.isin(owners[owners >= 0], [*ghosts, *np.flatnonzero(labels == 2)]).all()
        assert np.ptp(np.argwhere(owners >= 0) / ROOM[::-1], axis=0).max() > 0.7
        assert in_view(scene, mesh.points[labels == 2]).all()
        explorer.show(selected=None)
        explorer.show(selected=1)
        assert scene_of(explorer).body.isolated is None


@pytest.mark.parametrize("with_cells", [True, False])
def test_voronoi_borders_stay_on_the_mesh(with_cells):
    ring = Mesh(pv.Disc(inner=0.5, outer=1, r_res=20, c_res=200))
    part = geotool.partition(ring if with_cells else Mesh(ring.points, ring.graph), 5)
    plain, drawn = (np.asarray(part.plot(size=(300, 300), title="", cells=on)) for on in (0, 1))
    rows, columns = np.nonzero((drawn[:300] < 60).all(axis=2))
    radii = np.hypot(rows - 149.5, columns - 149.5) / (150 / 1.08)
    assert not np.array_equal(plain[:300], drawn[:300])
    assert 0.47 < radii.min() < 0.53 < 0.97 < radii.max() < 1.03


def test_edges_fade_without_a_jump_in_brightness():
    """Graded cells, so that their edges show at one end and not at the other."""
    lines = np.cumsum(np.linspace(0.3, 9, 130))
    grid = pv.RectilinearGrid(lines, lines, np.zeros(1)).cast_to_unstructured_grid()
    mesh = Mesh(grid.rotate_x(30))
    picture = geotool.view.plot_partition(np.zeros(len(mesh), int), mesh, view="z", size=(640, 640))
    along = np.asarray(picture)[::-1, :, 2].astype(float)[130:560:20, 100:600]
    means = along[:, : 25 * 20].reshape(len(along), -1, 25).mean(axis=(0, 2))
    assert np.ptp(along[:, -100:]) > 10  # edges show
    assert np.abs(np.diff(means)).max() < 3


@pytest.mark.parametrize("of_cells", [False, True])
def test_a_periodic_cut_edge_is_not_drawn_across_the_mesh(real_meshes, of_cells):
    mesh = geotool.read(real_meshes / "formats/gmsh/square_periodic.msh", periodic=True)
    mesh = mesh.dual() if of_cells else mesh
    with geotool.explore(mesh, 4) as explorer:
        cut = geotool.evaluate(mesh, explorer.result()).edge_cut
        scene = scene_of(explorer)
        lines, ends = (marks.corners for marks in scene.marker.cut(scene.camera))
    assert len(lines) + len(ends) / 2 == cut > len(lines)
    assert np.linalg.norm(lines[:, 0] - lines[:, 1], axis=1).max() < np.ptp(mesh.points) / 4


@pytest.mark.parametrize("stencil", ["cells", "edges"])
def test_ghosts_neighbours_and_volume_follow_the_stencil(stencil):
    grid = pv.ImageData(dimensions=(8, 8, 8)).cast_to_structured_grid()
    mesh = Mesh(grid.cast_to_unstructured_grid(), stencil=stencil)
    with geotool.explore(mesh, 8) as explorer:
        piece = geotool.io.pieces(mesh, explorer.result())[2]
        explorer.show(selected=2, isolate=True)
        facts = explorer.block(2)
        assert scene_of(explorer).body.ghosts.tolist() == sorted(piece.global_ids[piece.owned :])
        assert facts["neighbours"] == piece.neighbours
        assert facts["comm_volume"] == sum(map(len, piece.send.values()))


@pytest.mark.parametrize("kind", ["nodes", "cells", "one layer", "points"])
def test_a_slice_runs_through_the_isolated_block(kind):
    solid = Mesh(
        pv.ImageData(
            dimensions=(9, 9, 2 if kind == "one layer" else 9), spacing=[0.1] * 3
        ).cast_to_unstructured_grid()
    )
    mesh = {"nodes": solid, "points": Mesh(solid.points)}.get(kind) or solid.dual()
    labels = geotool.partition(mesh, 8).labels
    with geotool.inspect(mesh, labels, height=100) as inspector:
        for block in range(8):
            for clip in "xyz":
                inspector.show(selected=block, isolate=True, clip=clip, clip_at=0.5)
                assert block in scene_of(inspector).block_map()


@pytest.mark.parametrize("kind", ["globe", "cube"])
def test_zooming_to_a_block_turns_to_it(kind):
    mesh = Mesh(pv.Sphere()) if kind == "globe" else examples.delaunay(2000, dim=3)
    with geotool.inspect(mesh, geotool.partition(mesh, 8), height=100) as inspector:
        for block in range(8):
            inspector.aim(block=block)
            shown = scene_of(inspector).block_map()
            assert block in shown
            assert kind == "cube" or shown[50, 75] == block


def test_a_number_stands_on_its_own_block_even_if_that_is_a_ring():
    mesh = examples.delaunay(3000)
    rings = np.digitize(np.linalg.norm(mesh.points - 0.5, axis=1), [0.15, 0.3, 0.45])
    with geotool.inspect(mesh, rings) as inspector:
        scene = scene_of(inspector)
        blocks, pixels = lettering.within_blocks(scene.block_map)
        assert blocks.tolist() == [scene.pick(*pixel).block for pixel in pixels] == [0, 1, 2, 3]


def test_one_layer_of_solid_cells_is_faced_squarely():
    slab = Mesh(pv.ImageData(dimensions=(9, 2, 5)).cast_to_unstructured_grid())
    with geotool.inspect(slab, np.arange(32) % 2) as inspector:
        assert scene_of(inspector).camera.axes[2].tolist() == [0, 1, 0]
