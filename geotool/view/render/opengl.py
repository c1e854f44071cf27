"""Finds the cell under each pixel: with pyvista in a helper process, or else without OpenGL."""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from geotool.base.arrays import UInt32s
from geotool.view.render.camera import Camera
from geotool.view.render.raster import rasterize
from geotool.view.render.shapes import Shape, Shapes

ADVICE = (
    "Off-screen OpenGL does not work here, so geotool draws with its own renderer instead of "
    "pyvista. To get it, install EGL: `apt install libegl1 libgl1-mesa-dri`, "
    "`dnf install mesa-libEGL mesa-dri-drivers` or `conda install -c conda-forge mesalib`."
)

_PATIENCE_SECONDS = 90
_MOST_CELLS = 2**24 - 1  # OpenGL tells them apart by their colours
_BROKEN_PIPE = (OSError, EOFError, pickle.UnpicklingError)


class _RendererProcess:
    """The one helper that all pictures share. It ends when this process does."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.process: Any = None
        self.works: bool | None = None
        self.sent: Shapes = {}

    def start(self) -> None:
        if self.process is None and self.works is not False:
            self.process = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("pyvista_server.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of reach of a Ctrl-C meant for the kernel
            )

    def stop(self) -> None:
        process, self.process, self.sent = self.process, None, {}
        if process is not None:
            process.kill()
            with contextlib.suppress(OSError):
                process.stdin.close()
            process.stdout.close()
            process.wait()

    def paint(self, shapes: Shapes, camera: Camera) -> UInt32s:
        self.start()
        view = {**vars(camera), "depth": camera.depth}
        watchdog = threading.Timer(_PATIENCE_SECONDS, self.process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            pickle.dump((self._changes(shapes), view), self.process.stdin, protocol=5)
            self.process.stdin.flush()
            pixels = pickle.load(self.process.stdout)
        except BaseException:
            self.stop()  # half a message may be left in the pipe
            raise
        finally:
            watchdog.cancel()
        self.sent = shapes
        return pixels

    def _changes(self, shapes: Shapes) -> dict[str, dict[str, Any]]:
        return {
            name: {
                field: getattr(shape, field)
                for field in ("points", "cells", "size", "lift")
                if getattr(shape, field) is not getattr(self.sent.get(name), field, None)
            }
            for name, shape in shapes.items()
        }


_renderer = _RendererProcess()
atexit.register(_renderer.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: vars(_renderer).update(vars(_RendererProcess())))


def warm_up() -> None:
    """Start the helper without waiting for it."""
    with _renderer.lock, contextlib.suppress(OSError):
        _renderer.start()


def probe() -> str | None:
    """Return None if off-screen OpenGL works, and otherwise what to install."""
    with _renderer.lock:
        if _renderer.works is None:
            _renderer.works = _draws_a_triangle()
        return None if _renderer.works else ADVICE


def _draws_a_triangle() -> bool:
    corners = np.array([[-1.0, -1, 0], [1, -1, 0], [0, 1, 0]])
    shapes = {"probe": Shape(corners, np.arange(3)[None], np.arange(3))}
    try:
        numbers = _renderer.paint(shapes, Camera.showing(corners, (16, 16), flat=True))
    except _BROKEN_PIPE:
        return False
    if np.unique(numbers).tolist() != [0, 1]:
        _renderer.stop()
    return _renderer.process is not None


def render(shapes: Shapes, camera: Camera) -> UInt32s:
    """Do what `rasterize` does, with pyvista if possible."""
    with _renderer.lock:
        if probe() is None and sum(len(shape.cells) for shape in shapes.values()) <= _MOST_CELLS:
            for _ in range(2):  # a helper that was killed gets one fresh start
                with contextlib.suppress(*_BROKEN_PIPE):
                    return _renderer.paint(shapes, camera)
            _renderer.works = False
    return rasterize(shapes, camera)


def forget() -> None:
    """Free the shapes that the helper keeps from the last picture."""
    with _renderer.lock:
        if _renderer.sent:
            render({}, Camera.showing(np.eye(3), (16, 16), flat=True))
