"""Draws each cell in the colour that spells its number. As a script, it serves these over a pipe.

It gets a process of its own because VTK crashes where OpenGL is missing, and because an OpenGL
context belongs to one thread, while a kernel draws from several. The file imports nothing from
geotool, so it starts quickly.
"""

import contextlib
import os
import pickle
import sys
from typing import Any

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingCore import vtkPolyDataMapper

# Graphics cards compute in single precision. Coordinates are therefore taken relative to the
# camera, afresh whenever it has zoomed or travelled by more than this factor.
_DRIFT = 64


def polydata(points: np.ndarray, cells: np.ndarray, first: int) -> pv.PolyData:
    """Wrap dots, lines or triangles, numbered from `first`."""
    data = pv.PolyData()
    data.points = points
    setter = (data.SetVerts, data.SetLines, data.SetPolys)[cells.shape[1] - 1]
    setter(pv.CellArray.from_regular_cells(cells, deep=True))
    digits: Any = np.arange(first, first + len(cells), dtype="<u4").view(np.uint8).reshape(-1, 4)
    data.cell_data.set_scalars(digits[:, :3].copy(), "numbers")
    return data


class Renderer:
    """One off-screen plotter, and the shapes that it currently shows."""

    def __init__(self) -> None:
        plotter: Any = pv.Plotter(off_screen=True, notebook=False, lighting="none")
        self.plotter = plotter
        self.plotter.disable_anti_aliasing()
        self.plotter.render_window.SetMultiSamples(0)
        self.plotter.set_background("black")
        self.plotter.add_light(pv.Light(light_type="headlight"))  # without one, dots are square
        self.plotter.enable_parallel_projection()
        self.plotter.show(auto_close=False)
        self.shapes: dict[str, dict[str, Any]] = {}
        self.actors: dict[str, Any] = {}
        self.origin, self.unit = np.zeros(3), 1.0

    def paint(self, changes: dict[str, dict[str, Any]], view: dict[str, Any]) -> np.ndarray:
        """Draw the shapes named in `changes`, which holds the fields that are new for each."""
        for name in self.actors.keys() - changes.keys():
            self.plotter.renderer.RemoveActor(self.actors.pop(name))
            del self.shapes[name]
        drifted, first = self._follow(view), 1
        for name, changed in changes.items():
            shape = self.shapes.setdefault(name, {})
            is_renumbered = shape.get("first") != first
            shape.update(changed, first=first)
            if drifted or is_renumbered or "points" in changed or "cells" in changed:
                self._rebuild(name)
            self._style(name, view)
            first += len(shape["cells"])
        self._aim(view)
        self.plotter.render()
        digits = np.zeros((*view["size"][::-1], 4), np.uint8)
        digits[..., :3] = self.plotter.screenshot(return_img=True)
        return digits.view("<u4")[..., 0]

    def _follow(self, view: dict[str, Any]) -> bool:
        span = view["pixel"] * view["size"][1]
        travelled = np.abs(view["focus"] - self.origin).max()
        if travelled < _DRIFT * span and 1 / _DRIFT < span / self.unit < _DRIFT:
            return False
        self.origin, self.unit = view["focus"], span
        return True

    def _rebuild(self, name: str) -> None:
        shape = self.shapes[name]
        points = ((shape["points"] - self.origin) / self.unit).astype(np.float32)
        data = polydata(points, shape["cells"], shape["first"])
        if name not in self.actors:
            mapper = vtkPolyDataMapper()
            mapper.SetVBOShiftScaleMethod(0)  # off: it would undo what `_follow` does
            self.actors[name] = pv.Actor(mapper=mapper)
            self.plotter.renderer.AddActor(self.actors[name])
        self.actors[name].GetMapper().SetInputData(data)

    def _style(self, name: str, view: dict[str, Any]) -> None:
        shape, actor = self.shapes[name], self.actors[name]
        actor.position = view["axes"][2] * (shape["lift"] / self.unit)
        actor.prop.point_size = actor.prop.line_width = shape["size"]
        actor.prop.render_points_as_spheres = shape["cells"].shape[1] == 1
        actor.prop.ambient, actor.prop.diffuse = 1.0, 0.0

    def _aim(self, view: dict[str, Any]) -> None:
        if tuple(self.plotter.window_size) != view["size"]:
            self.plotter.render_window.SetSize(*view["size"])
        focus, depth = (view["focus"] - self.origin) / self.unit, view["depth"] / self.unit
        camera = self.plotter.camera
        camera.focal_point = focus
        camera.position = focus + 1.01 * depth * view["axes"][2]
        camera.up = view["axes"][1]
        camera.parallel_scale = view["pixel"] * view["size"][1] / 2 / self.unit
        camera.clipping_range = (0.01 * depth, 2.01 * depth)


def serve() -> None:
    """Answer requests until the other end closes the pipe or dies."""
    with contextlib.suppress(ImportError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash here is an expected answer
    with os.fdopen(os.dup(1), "wb") as replies, contextlib.suppress(EOFError, BrokenPipeError):
        os.dup2(2, 1)  # graphics drivers print
        renderer = Renderer()
        while True:
            pickle.dump(renderer.paint(*pickle.load(sys.stdin.buffer)), replies, protocol=5)
            replies.flush()


if __name__ == "__main__":
    serve()
