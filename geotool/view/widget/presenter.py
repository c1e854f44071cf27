"""Connects a view to its widget: actions come in, and frames go out."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

from geotool.view.render import opengl
from geotool.view.widget import kernel
from geotool.view.widget.actions import Actions
from geotool.view.widget.controller import Controller
from geotool.view.widget.frames import FrameWriter
from geotool.view.widget.link import Link
from geotool.view.widget.quality import Pictures, Quality

_LARGEST_SIDE = 2600  # pixels
_SETTLE_SECONDS = 0.15  # of quiet, before a picture is drawn at its best
_NEWS_SECONDS = 0.25  # between frames that bring only newly measured steps
_SAVE_SECONDS = 0.7  # of quiet, before the picture in the notebook is renewed


class Presenter:
    """The widget of one `Controller`. Whatever sends runs under the controller's lock."""

    # A busy kernel may not hear from the browser, so a new view starts as the last one was.
    remembered: ClassVar[dict[str, Any]] = {"theme": "light", "density": 1.0, "width": 560}

    def __init__(self, controller: Controller, follows_page: bool, fits_window: bool) -> None:
        self.controller, self._viewport = controller, controller.viewport
        self.follows_page = follows_page
        self.actions: deque[Callable[[], object]] = deque()
        self.link, self._writer, self._pictures = Link(), FrameWriter(), Pictures(self._viewport)
        self._due: float | None = None  # when to send a frame of whatever has changed by then
        self._prepared: dict[str, Any] | None = None
        self._changed_at = self._moved_at = 0.0
        self._saved: tuple[Any, ...] | None = None  # the content of the picture in the notebook
        self._is_settled = self._has_failed = False
        self._height = self._viewport.size[1]
        form = {"height": self._height, "fits": fits_window}
        self.widget = controller.widget(form)
        self.widget.on_msg(self._receive)
        self._outputs = kernel.Outputs(self.widget)
        self._handlers = Actions(controller, self._send_file).by_name()
        self._handlers |= {"resize": self._resize, "theme": self._theme, "resend": self._resend}
        controller.activity.show = lambda words: setattr(self.widget, "busy", words)
        kernel.events().listeners.add(self)
        self._theme(self.remembered["theme"])
        self._viewport.resize((self.remembered["width"], self._height))

    def display(self) -> None:
        """Show the widget in the running notebook cell."""
        self._outputs.display(self.controller.picture(), self.controller.summary())
        self._saved = self._viewport.content

    def update(self) -> None:
        """Show a change: now, or else as soon as the browser has shown the last frame."""
        self._changed_at, self._due, self._has_failed = time.perf_counter(), 0.0, False
        self.widget.error = self.controller.error
        if not self.link.wait:
            self._send_frame()
        elif self._is_hurried and self._prepared is None:
            self._prepared = self._frame()  # while the browser is busy with the last

    def mark_stale(self) -> None:
        """Have a frame sent soon, for the curves' sake."""
        if self._due is None:
            self._due = time.perf_counter() + _NEWS_SECONDS

    def seconds_to_next(self) -> float | None:
        """Return when `send_next` has something to send, at the latest; None for never."""
        if self._prepared is not None:
            return self.link.wait
        times, is_resting = [self._due], not self.controller.playing
        if is_resting and not self._is_settled:
            times.append(self._changed_at + _SETTLE_SECONDS)
        if is_resting and self.link.has_heard and self._is_unsaved:
            times.append(self._changed_at + _SAVE_SECONDS)
        known = [each for each in times if each is not None]
        if self._has_failed or not known:
            return None
        return max(min(known) - time.perf_counter(), self.link.wait)

    def send_next(self) -> None:
        if self._prepared or self._due is not None or not self._is_settled:
            self._send_frame()
        else:
            self._save()

    def show_error(self) -> None:
        """Show the error, and the state that it left if that can be had."""
        try:
            self.update()
        except Exception:  # the run itself is lost, as when an engine has died
            self._has_failed = True

    def on_interrupt(self) -> None:
        if self.controller.playing:
            self._receive(self.widget, {"action": "pause"}, [])

    def after_cell(self) -> None:
        """Renew the picture in the notebook; a program that runs it listens only during cells."""
        if self.link.has_heard and self.controller.playing:  # the pause will renew it
            return
        if self._is_unsaved or (self._saved is not None and self._due is not None):
            with self.controller.lock, suppress(Exception):  # the widget tells of a lost run
                self._save()

    def close(self) -> None:
        kernel.events().listeners.discard(self)
        self.controller.activity.show = None
        self.after_cell()
        self.widget.close()

    @property
    def _is_unsaved(self) -> bool:
        return self._saved not in (None, self._pictures.content)

    def _save(self) -> None:
        content, self._saved = self._saved, self._pictures.content
        if content != self._viewport.content:
            self._outputs.renew(self.controller.picture(), self.controller.summary())

    @property
    def _is_hurried(self) -> bool:
        """Whether the frame rate is bound by the processor, and not by the speed or the link."""
        return self.controller.is_fast and self.link.is_quick

    def _send_frame(self) -> None:
        frame, self._prepared = self._prepared or self._frame(), None
        self.link.sent(frame["number"])
        self.widget.frame, self.widget.error = frame, self.controller.error

    def _frame(self) -> dict[str, Any]:
        controller, is_news, self._due = self.controller, self._due == 0, None
        if self.link.is_deaf and not self.link.has_heard:  # the browser may have missed the last
            self._writer.start_afresh()
        with controller.activity("Drawing"):
            quality, state = self._quality(is_news), self._state()
            image = self._pictures.new(quality, self._writer.is_fresh)
        return self._writer.write(state, image, is_coarse=quality != Quality.SMOOTH)

    def _state(self) -> dict[str, Any]:
        return self.controller.status() | {
            "playing": self.controller.playing,
            "settled": self._is_settled and not self.actions,
            "note": opengl.probe() or "",
        }

    def _quality(self, is_news: bool) -> Quality:
        """Decide how well to draw now, and fetch a close-up once the camera rests."""
        builder, quiet_since = self.controller.builder, time.perf_counter() - _SETTLE_SECONDS
        if self._pictures.camera_has_moved and not self._writer.is_fresh:
            self._moved_at = self._changed_at
        self._is_settled = not self.controller.playing and self._changed_at <= quiet_since
        if self._moved_at > quiet_since:
            return Quality.DRAFT
        builder.look_closely()
        if self._is_settled and self.remembered["density"] > 1:
            # The news comes first, as a dense picture takes long on a slow link.
            self._is_settled = self._pictures.content == self._viewport.content and not is_news
            return Quality.DENSE if self._is_settled else Quality.SMOOTH
        is_costly = self.controller.playing and builder.scene.body.follows_labels
        return Quality.DRAFT if is_costly or self._is_hurried else Quality.SMOOTH

    def _receive(self, widget: Any, message: dict[str, Any], buffers: Any) -> None:
        """Queue an action. The kernel's thread never waits for a frame, so a pause gets through."""
        name, values = message.get("action", ""), message.get("values", {})
        if kernel.RECEIPT in message or name == "resend":
            self.link.shown(message.get(kernel.RECEIPT))
        if name:
            self.controller.steer(name)
            self.actions.append(lambda: self._handlers[name](**values))
        self.controller.thread.wake()

    def _resend(self) -> None:
        self._writer.start_afresh()
        self._prepared = None

    def _resize(self, width: int, height: int, density: float) -> None:
        shrink = max(1, max(width, height) / _LARGEST_SIDE)
        size = math.ceil(width / shrink), math.ceil(height / shrink)
        if size != self._viewport.size:
            self._viewport.resize(size)
        self.remembered["density"] = density
        if height <= self._height:  # not in full screen
            self.remembered["width"] = width

    def _theme(self, name: str) -> None:
        if self.follows_page:
            self.controller.builder.restyle({"theme": name})
        self.remembered["theme"] = name

    def _send_file(self, path: Path) -> None:
        self.widget.send({"name": path.name}, [path.read_bytes()])
