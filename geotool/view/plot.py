"""Still pictures of a finished partition."""

import os
from typing import Any

from geotool.api.labelled import labelled_mesh
from geotool.base.checks import as_count
from geotool.errors import InputError
from geotool.mesh.mesh import Mesh
from geotool.results.partition import Partition
from geotool.view.render import opengl
from geotool.view.render.picture import Picture
from geotool.view.scene.drawn_blocks import DrawnBlocks
from geotool.view.scene.geometry import DETAIL, Geometry
from geotool.view.scene.labelling import Given
from geotool.view.scene.scene import Scene, require_suitable
from geotool.view.scene.selection import Selection, WholeMesh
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
    partition : Partition, array-like of shape (n,), or path
        A result, or the labels of any tool; see `evaluate`.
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
    opengl.warm_up()
    mesh, blocks, k = labelled_mesh(mesh, partition, _stated_k(partition))
    given, detail = Given.on(mesh, "", blocks, k), as_count(detail, "detail")
    weights = getattr(blocks, "weights", None)
    source = WholeMesh(mesh, mesh.weights if weights is None else weights, style.embedded)
    selection = Selection(source, detail, most=detail)

    def drawn_on(geometry: Geometry) -> DrawnBlocks:
        drawn = given.drawn_blocks(geometry, style)
        is_placed = isinstance(blocks, Partition) and source.coordinates is mesh.points
        return drawn.with_regions_of(blocks) if is_placed else drawn

    drawn = drawn_on(selection.overview)
    require_suitable(style, look, selection.overview, drawn)
    scene = Scene(selection.overview, drawn, style, size)
    obstacles = {"walls": "the mesh is not a volume", "axes": "the mesh is flat"}
    obstacles |= {"fixed": "no points are fixed", "groups": "there are none"} | scene.offered()
    for layer in style.layers - Style().layers if selection.is_whole else ():
        if obstacles[layer]:
            raise InputError(f"cannot draw {layer!r}: {obstacles[layer]}")
    if view is not None:
        scene.fit(view)
    scene.aim(window, turn, zoom)
    if not style.explode:
        selection.look_closely(scene.camera)
    if (seen := selection.seen_by(scene.camera)) is not scene.geometry:
        scene.geometry = seen
        scene.present(drawn_on(seen), style)
    picture = scene.picture(_title(blocks, mesh) if title is None else title)
    opengl.forget()
    if path is not None:
        picture.save(path)
    return picture


def _stated_k(blocks: Any) -> int | None:
    """The commands' labels know of the empty blocks after the last."""
    return None if isinstance(blocks, Partition) else getattr(blocks, "k", None)


def _title(blocks: Any, mesh: Mesh) -> str:
    if not isinstance(blocks, Partition):
        return ""
    facts = f"{len(mesh):,} points in {blocks.k} blocks, imbalance {blocks.imbalance:.1%}"
    return f"{mesh.name}: {facts}" if mesh.name else facts
