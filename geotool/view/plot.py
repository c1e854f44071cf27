"""Still pictures of a finished partition."""

import os
from typing import Any

import numpy as np

from geotool.api.improve import embed
from geotool.base.arrays import Array, Floats
from geotool.base.balance import excess
from geotool.base.checks import as_count, as_labels
from geotool.base.communicator import Alone
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.mesh.mesh import Mesh
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.excerpt import excerpt_of
from geotool.view.render import opengl
from geotool.view.render.picture import Picture
from geotool.view.scene import close_up
from geotool.view.scene.geometry import DETAIL, Geometry
from geotool.view.scene.scene import Scene
from geotool.view.scene.state import State
from geotool.view.scene.style import Style, checked_size


def plot_partition(
    partition: Any,
    mesh: Any = None,
    *,
    path: str | os.PathLike[str] | None = None,
    size: tuple[int, int] = (900, 600),
    title: str | None = None,
    view: str | None = None,
    window: Any = None,
    turn: tuple[float, float] | None = None,
    zoom: float = 1.0,
    detail: int = DETAIL,
    **look: Any,
) -> Picture:
    """Draw a partition. It needs neither a display nor OpenGL.

    Parameters
    ----------
    partition : Partition, or array-like of shape (n,)
        A result, or the labels of any tool.
    mesh : Mesh, points or path, optional
        What was partitioned. Needed with bare labels and with a loaded partition.
    path : path, optional
        Where to save the picture as well, such as "blocks.png".
    size : (width, height)
        In pixels, without the title and the legend.
    title : str, optional
        By default a partition's k and imbalance; "" for none.
    view, window, turn, zoom
        Where the camera looks; see `Explorer.aim`.
    detail : int
        A mesh of more points than this is drawn as a sample of so many points, unless the
        camera sees few enough to draw them all.
    **look
        Layers, colours, clipping and theme; see `Explorer.show`.

    Returns
    -------
    Picture
    """
    style, size = Style().changed(**look), checked_size(size)
    mesh = getattr(partition, "mesh", None) if mesh is None else mesh
    if mesh is None:
        raise InputError("there is no mesh to draw these labels on; pass it as mesh=")
    if style.isolate and style.selected is None:
        raise InputError("isolate needs a block; pass selected= too")
    opengl.warm_up()
    mesh = as_mesh(mesh)
    labels = checked_labels(partition, len(mesh))
    embedded = style.embedded or mesh.points is None
    points = embedding(mesh) if embedded else mesh.points
    weights = getattr(partition, "weights", None)
    weights = mesh.weights if weights is None else weights
    assert points is not None
    if len(mesh) <= as_count(detail, "detail"):
        geometry, rows = Geometry(points, mesh, weights=weights), np.arange(len(mesh))
    else:
        rows = np.sort(np.random.default_rng(0).choice(len(mesh), detail, replace=False))
        sampled = None if weights is None else weights[rows]
        geometry = Geometry(points[rows], weights=sampled, total=len(mesh))
    state = _state(partition, labels, mesh, embedded)
    scene = Scene(geometry, state.of_rows(rows), style, size)
    if style.color_by not in scene.colorings():
        offered = ", ".join(map(repr, scene.colorings()))
        raise InputError(f"cannot color this picture by {style.color_by!r}; it offers {offered}")
    obstacles = {"walls": "the mesh is not a volume", "axes": "the mesh is flat"}
    obstacles |= {"fixed": "no points are fixed", "groups": "there are none"} | scene.offered()
    for layer in style.layers - Style().layers if len(mesh) <= detail else ():
        if obstacles[layer]:
            raise InputError(f"cannot draw {layer!r}: {obstacles[layer]}")
    if view is not None:
        scene.fit(view)
    scene.aim(window, turn, zoom)
    if len(mesh) > detail and not style.explode:
        seen, limit = close_up.window_of(scene.camera), min(detail, close_up.MOST_POINTS)
        if found := excerpt_of(mesh, points, seen, limit, Alone()):
            own_weights = None if weights is None else weights[found.indices]
            scene.geometry = geometry.close_up(found.mesh, own_weights)
            scene.present(state.of_rows(found.indices), style)
    picture = scene.picture(_title(partition, mesh) if title is None else title)
    opengl.forget()
    if path is not None:
        picture.save(path)
    return picture


def embedding(mesh: Mesh) -> Floats:
    """Return coordinates computed from the graph, in the plane if they nearly lie in one."""
    points = embed(mesh)
    spread = points.std(axis=0)
    return points[:, :2] if spread[2] <= 0.35 * spread[:2].min() else points


def loads(block_weights: Floats, targets: Floats) -> Floats:
    """Return by what share each block exceeds its target, in its worst weight."""
    return excess(block_weights, targets).reshape(len(targets), -1).max(axis=1)


def checked_labels(partition: Any, count: int) -> Array:
    labels = as_labels(partition, count)
    if labels.max() >= max(count, 2**20):
        raise InputError(f"labels must number blocks from 0; the largest is {labels.max()}")
    return labels.astype(np.int64)


def _state(partition: Any, labels: Array, mesh: Mesh, embedded: bool) -> State:
    if not hasattr(partition, "block_weights"):
        weights = None if mesh.weights is None else mesh.weights.reshape(len(mesh), -1)[:, 0]
        sums = np.bincount(labels, weights, getattr(partition, "k", 0)).astype(np.float64)
        return State(labels, len(sums), loads=loads(sums, np.full(len(sums), sums.mean())))
    placed = not embedded
    hierarchy = partition.hierarchy
    return State(
        labels,
        partition.k,
        centers=partition.centers if placed else None,
        influences=scalar_influences(partition.influences) if placed else None,
        loads=loads(partition.block_weights, partition.targets),
        plain_voronoi=partition.plain_voronoi,
        group_size=partition.k // hierarchy[0] if len(hierarchy) > 1 else 1,
        constraints=Constraints(*(getattr(partition, name, None) for name in Constraints._fields)),
    )


def scalar_influences(influences: Floats | None) -> Floats | None:
    """Return one influence a block: the geometric mean, where there is one for each weight."""
    if influences is None or influences.ndim == 1:
        return influences
    return (influences ** (1 / influences.shape[1])).prod(axis=1)


def _title(partition: Any, mesh: Mesh) -> str:
    if not hasattr(partition, "block_weights"):
        return ""
    facts = f"{len(mesh):,} points in {partition.k} blocks, imbalance {partition.imbalance:.1%}"
    return f"{mesh.name}: {facts}" if mesh.name else facts
