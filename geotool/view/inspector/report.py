"""The inspector as one page. No kernel can draw for it, so it holds all its pictures."""

import gzip
import io
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from geotool.base.atomic import atomic_text
from geotool.base.names import legible
from geotool.view.render.colours import css
from geotool.view.scene import colouring
from geotool.view.scene.labelling import Labelling
from geotool.view.scene.scene import Scene
from geotool.view.scene.style import Values
from geotool.view.widget import block_table, pages, status
from geotool.view.widget.scene_builder import SceneBuilder
from geotool.view.widget.viewport import Viewport

_SIZE = (700, 570)
_MOST_FIELDS = 12
_APART = 0.7
_SCRIPTS = ("dom", "frames", "legend", "side", "table", "matrix", "findings", "report")


def write(
    path: str | os.PathLike[str], title: str, seen: SceneBuilder, findings: dict[str, Any]
) -> None:
    """Write what is `seen`, with its layers and its camera."""
    builder = SceneBuilder(seen.selection, seen.shown, [], _SIZE, numbers_agree=True)
    builder.style = replace(seen.style, selected=None, isolate=False)
    viewport = Viewport(builder, may_stack=True)
    builder.scene.camera = seen.scene.camera_for(builder.scene.camera.size)
    choices, shown = _choices(builder), builder.shown()
    first = colouring.chosen(seen.style.color_by, builder.scene.geometry, builder.scene.drawn)
    content = {
        "findings": findings,
        "sides": [each.name for each in shown],
        "blocks": [block_table.of_blocks(each) for each in shown],
        "cards": [
            [_card(each, scene, block) for block in range(each.k)]
            for each, scene in zip(shown, builder.scenes, strict=True)
        ],
        "colorings": list(choices),
        "color_by": legible(first or "block"),
        "views": [_view(name, viewport, choices) for name in _showing_views(builder)],
        "theme": {name: css(colour) for name, colour in vars(builder.scene.theme).items()},
    }
    with atomic_text(path) as file:
        file.write(pages.page(title, builder.style.theme, content, _SCRIPTS))


def _card(labelling: Labelling, scene: Scene, block: int) -> dict[str, Any]:
    """What has not been measured by now never will be."""
    card = status.card(labelling, scene, block)
    return card | {"facts": [row for row in card["facts"] if row[1] != status.PENDING]}


def _choices(builder: SceneBuilder) -> dict[str, str | Values]:
    """Return the colourings by name: the present one, every figure and the first few fields."""
    scene, present = builder.scene, builder.style.color_by
    names = colouring.colorings(scene.geometry, scene.drawn)
    fields = [name for name in names if name.startswith(colouring.FIELD)]
    choices: dict[str, str | Values] = {n: n for n in names if n not in fields[_MOST_FIELDS:]}
    if name := colouring.chosen(present, scene.geometry, scene.drawn):
        choices[name] = present
    return {legible(name): choice for name, choice in choices.items()}


def _showing_views(builder: SceneBuilder) -> Iterator[str]:
    """Aim the camera at what the first view hides, one view after another."""
    scene, first, overview = builder.scene, builder.scene.camera, builder.selection.overview
    yield "first view"
    scene.fit()
    if scene.camera.pixel > 1.2 * first.pixel:
        yield "everything"
    if first.flat or overview.layer_normal is not None:
        return
    whole = scene.camera
    scene.aim(turn=(180, 0))
    yield "from behind"
    scene.camera = whole
    if overview.kind == "volume":
        builder.restyle({"clip": scene.camera.axes[2], "clip_at": 0.5})
        yield "cut open"
        builder.restyle({"clip": None, "explode": _APART})
        yield "pulled apart"


def _view(name: str, viewport: Viewport, choices: dict[str, str | Values]) -> dict[str, Any]:
    builder, pictures = viewport.builder, {}
    builder.look_closely()
    for title, choice in choices.items():
        builder.restyle({"color_by": choice})
        viewport.image(2).save(data := io.BytesIO(), "webp", quality=72, method=0)
        pictures[title] = {"picture": data.getvalue(), **status.legend(builder.scene)}
    blocks = np.full(viewport.size[::-1], -1, "<i4")
    for scene, (left, top) in zip(builder.scenes, viewport.corners, strict=True):
        own = scene.block_map()
        blocks[top : top + len(own), left : left + own.shape[1]] = own
    return {
        "name": name,
        "size": viewport.size,
        "corners": viewport.corners,
        "pictures": pictures,
        "blocks": gzip.compress(blocks.tobytes(), mtime=0),
    }
