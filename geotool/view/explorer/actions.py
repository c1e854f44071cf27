"""What the widget's controls and the mouse on its picture ask for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from geotool.base.scratch import scratch_folder
from geotool.view.explorer.controller import Controller
from geotool.view.explorer.recording import record
from geotool.view.explorer.tuning_form import parse

_DEGREES_PER_PIXEL = 0.4


class Actions:
    """They run under the controller's lock."""

    def __init__(self, controller: Controller, send_file: Callable[[Path], None]) -> None:
        self._controller, self._builder, self._send_file = controller, controller.builder, send_file

    def by_name(self) -> dict[str, Callable[..., object]]:
        controller, timeline = self._controller, self._controller.timeline
        return {
            **dict.fromkeys(("ready", "play", "pause", "finish", "dismiss"), lambda: None),
            "step": controller.forward,
            "iteration": controller.iterate,
            "back": lambda: controller.goto(max(timeline.position - 1, 0)),
            "goto": lambda step: controller.goto(min(step, timeline.last)),
            "reset": lambda: controller.update(None),
            "speed": controller.set_speed,
            "update": lambda name, text: controller.update({name: parse(name, text)}),
            "show": lambda **style: self._builder.restyle(style),
            "slice": lambda: self._builder.restyle({"clip": self._builder.scene.camera.axes[2]}),
            "home": lambda: self._builder.scene.go_home(self._builder.scene.camera.size),
            "view": lambda name: self._builder.scene.fit(name),
            "block": lambda block: self._builder.zoom_to(controller.checked_block(block)),
            "pan": lambda right, down: self._move("panned", right, down),
            "zoom": lambda factor, x, y: self._move("zoomed", factor, self._within_scene(x), y),
            "rotate": self._rotate,
            "pick": self._pick,
            "place": self._place,
            "influence": self._influence,
            "download": self._download,
        }

    def _within_scene(self, x: float) -> float:
        """Return the same place in the run's scene, for one in the rival's."""
        start = self._controller.stage.size[0] - self._builder.scene.camera.size[0]
        return x - start if x >= start else x

    def _move(self, how: str, *amounts: float) -> None:
        scene = self._builder.scene
        scene.camera = getattr(scene.camera, how)(*amounts)

    def _rotate(self, right: float, down: float) -> None:
        self._move("rotated", _DEGREES_PER_PIXEL * right, _DEGREES_PER_PIXEL * down)

    def _pick(self, x: float, y: float) -> None:
        hit = self._builder.scene.pick(self._within_scene(x), y)
        self._builder.restyle({"selected": None if hit is None else hit.block})

    def _place(self, x: float, y: float) -> None:
        """Move the selected center under the pointer: along a surface, or else across the view."""
        scene = self._builder.scene
        block = scene.style.selected
        if block is not None:
            hit = scene.pick(x, y) if scene.geometry.overview.kind == "surface" else None
            depth = scene.camera.project(scene.marker.middles[block])[2]
            place = scene.camera.unproject(x, y, depth) if hit is None else hit.place
            self._controller.place_center(block, place[:2] if scene.geometry.flat else place)

    def _influence(self, value: Any) -> None:
        block = self._builder.scene.style.selected
        if block is not None:
            self._controller.set_influence(block, parse("influence", str(value)))

    def _download(self, format: str) -> None:
        controller, timeline = self._controller, self._controller.timeline
        writers: dict[str, tuple[str, Callable[[Path], object]]] = {
            "png": ("step", lambda path: controller.stage.picture().save(path)),
            "txt": ("step", lambda path: np.savetxt(path, timeline.current.snapshot.labels, "%d")),
            "gif": ("run-to-step", lambda path: record(controller, path)),
            "html": ("run-to-step", lambda path: record(controller, path)),
        }
        stem, write = writers[format]
        with scratch_folder() as folder:
            write(path := Path(folder, f"{stem}-{timeline.position}.{format}"))
            self._send_file(path)
