"""The drawn regions are those of `predict`."""

import numpy as np
import pytest
import pyvista as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import geotool
from geotool.base.arrays import in_space
from geotool.view.scene.geometry import Geometry
from geotool.view.scene.surface import CellFaces
from geotool.view.scene.voronoi import Diagram, sheet


def steered(centers, influences):
    """Return a snapshot with these centers and influences, and its diagram."""
    points = np.random.default_rng(0).random((200, centers.shape[1]))
    with geotool.Run(points, len(centers)) as run:
        run.update(centers=centers, influences=influences)
        snapshot = run.snapshot
    return snapshot, Diagram(in_space(snapshot.centers), snapshot.influences)


def relative_gap(diagram, points):
    """Return by what share the second least effective distance exceeds the least."""
    distances = np.linalg.norm(points[:, None] - diagram.centers, axis=2) / diagram.influences
    least, second = np.sort(distances, axis=1)[:, :2].T
    return second / least - 1


@given(seed=st.integers(0, 10_000), k=st.integers(2, 12))
def test_borders_run_where_predict_changes_and_nowhere_else(seed, k):
    rng = np.random.default_rng(seed)
    snapshot, diagram = steered(rng.random((k, 2)), rng.uniform(0.5, 2, k))
    lines = diagram.borders(*sheet(np.zeros(3), np.ones(3), 0.01))

    assert np.median(relative_gap(diagram, lines.reshape(-1, 3))) < 1e-9
    middles = lines.mean(axis=1)[:, :2]
    angles = np.linspace(0, 2 * np.pi, 12)
    around = middles[:, None] + 0.004 * np.column_stack([np.cos(angles), np.sin(angles)])
    blocks = snapshot.predict(around.reshape(-1, 2)).reshape(len(middles), -1)
    assert (np.ptp(blocks, axis=1) > 0).all()

    probes = rng.uniform(0.01, 0.99, (20_000, 2))
    crossing = snapshot.predict(probes) != snapshot.predict(probes + 0.002)
    assert (KDTree(middles).query(probes[crossing])[0] < 0.02).all()


def test_a_region_inside_another_is_a_closed_circle_of_apollonius():
    snapshot, diagram = steered(np.array([[0.3, 0.5], [0.6, 0.5]]), np.array([1.0, 0.25]))
    lines = diagram.borders(*sheet(np.zeros(3), np.ones(3), 0.02))
    middle, radius = np.array([0.62, 0.5, 0]), 0.08

    assert np.linalg.norm(lines - middle, axis=2) == pytest.approx(radius, abs=1e-9)
    length = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1).sum()
    assert length == pytest.approx(2 * np.pi * radius, rel=1e-3)
    spokes = lines[:, 0] - middle
    assert (snapshot.predict((middle + 0.99 * spokes)[:, :2]) == 1).all()
    assert (snapshot.predict((middle + 1.01 * spokes)[:, :2]) == 0).all()


def box(count):
    grid = pv.ImageData(dimensions=[count] * 3, spacing=[1 / (count - 1)] * 3)
    mesh = geotool.Mesh(grid.cast_to_unstructured_grid())
    return CellFaces(mesh.points, mesh.cells)


def area(triangles):
    a, b, c = triangles.transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def test_in_space_an_enclosed_region_is_a_sphere():
    _, diagram = steered(np.array([[0.2, 0.5, 0.5], [0.5, 0.5, 0.5]]), np.array([1.0, 0.5]))
    triangles, *_ = diagram.walls(box(50))
    assert np.linalg.norm(triangles - (0.6, 0.5, 0.5), axis=2) == pytest.approx(0.2, abs=1e-3)
    assert area(triangles) == pytest.approx(4 * np.pi * 0.2**2, rel=0.01)


def test_a_wall_has_no_gaps_where_the_cells_are_thin():
    grid = pv.RectilinearGrid(np.linspace(0, 1, 4), np.geomspace(1e-4, 1, 40), np.linspace(0, 2, 3))
    mesh = geotool.Mesh(grid.cast_to_unstructured_grid())
    diagram = Diagram(np.array([[0.2, 0.5, 1], [0.7, 0.5, 1]]), np.ones(2))
    triangles, *_ = diagram.walls(Geometry(mesh.points, mesh).solid)
    assert area(triangles) == pytest.approx(2 * (1 - 1e-4))


def test_walls_have_the_regions_of_predict_on_their_two_sides():
    rng = np.random.default_rng(1)
    snapshot, diagram = steered(rng.random((6, 3)), rng.uniform(0.7, 1.4, 6))
    triangles, sides, normals = diagram.walls(box(60))
    middles = triangles.mean(axis=1)
    found = np.column_stack([snapshot.predict(middles + step * normals) for step in (-3e-3, 3e-3)])
    assert (found == sides).all(axis=1).mean() > 0.95  # the rest touch a third region
