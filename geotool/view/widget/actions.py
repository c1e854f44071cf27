"""What the mouse on the picture, and the controls that change how it is drawn, ask for."""

from collections.abc import Callable
from pathlib import Path

from geotool.base.scratch import scratch_folder
from geotool.view.widget.controller import Controller, Handlers

_DEGREES_PER_PIXEL = 0.4


class Actions:
    """They run under the controller's lock."""

    def __init__(self, controller: Controller, send_file: Callable[[Path], None]) -> None:
        self._controller, self._builder, self._send_file = controller, controller.builder, send_file

    def by_name(self) -> Handlers:
        builder, viewport = self._builder, self._controller.viewport
        return {
            **dict.fromkeys(("ready", "dismiss"), lambda: None),
            "show": lambda **style: builder.restyle(style),
            "slice": lambda: builder.restyle({"clip": builder.scene.camera.axes[2]}),
            "home": lambda: builder.scene.go_home(builder.scene.camera.size),
            "view": lambda name: builder.scene.fit(name),
            "block": self._zoom_to,
            "pan": lambda right, down: self._move("panned", right, down),
            "zoom": lambda factor, x, y: self._move("zoomed", factor, *viewport.located(x, y)[1:]),
            "rotate": self._rotate,
            "pick": self._pick,
            "side": self._turn_to,
            "download": self._download,
            **self._controller.handlers(),
        }

    def _move(self, how: str, *amounts: float) -> None:
        scene = self._builder.scene
        scene.camera = getattr(scene.camera, how)(*amounts)

    def _rotate(self, right: float, down: float) -> None:
        self._move("rotated", _DEGREES_PER_PIXEL * right, _DEGREES_PER_PIXEL * down)

    def _zoom_to(self, block: int) -> None:
        side = self._builder.side
        self._builder.zoom_to(self._controller.checked_block(block, side), side)

    def _pick(self, x: float, y: float) -> None:
        side, x, y = self._controller.viewport.located(x, y)
        hit = self._builder.scenes[side].pick(x, y)
        self._builder.restyle({"selected": None if hit is None else hit.block}, side)

    def _turn_to(self, side: int) -> None:
        builder = self._builder
        builder.restyle(
            {"selected": builder.style.selected if builder.numbers_agree else None}, side
        )

    def _download(self, format: str) -> None:
        stem, write = self._controller.downloads()[format]
        with scratch_folder() as folder:
            write(path := Path(folder, f"{stem}.{format}"))
            self._send_file(path)
