"""What the view needs of Jupyter's kernel: its notebook cells, its interrupts and its outputs."""

import functools
import uuid
import weakref
from typing import Any, Protocol

from geotool.base.notices import notebook_shell
from geotool.view.render.picture import Picture

# JupyterLab shows a widget while it is live, and otherwise the picture after it. It would
# answer a saved widget with "model not found", so this style has to be saved along with it.
_WIDGET_OR_PICTURE = """<style class="gt-outputs">
.jp-OutputArea-child:has(.gt-outputs),
.jp-OutputArea-child:has(.gt-outputs) + .jp-OutputArea-child:not(:has(.gt-live)),
.jp-OutputArea-child:has(.gt-live) + .jp-OutputArea-child { display: none !important; }
</style>"""
RECEIPT = "geotool_shown"  # the key of a message that gives the number of a frame on screen


class Listener(Protocol):
    def on_interrupt(self) -> None: ...
    def after_cell(self) -> None: ...


def request() -> dict[str, Any]:
    """Return the message that the kernel is working on, or {} outside of one."""
    return {} if notebook_shell() is None else notebook_shell().get_parent()


class Events:
    """Tells its `listeners` when a cell has run, and when the kernel is interrupted."""

    def __init__(self) -> None:
        self.listeners: weakref.WeakSet[Listener] = weakref.WeakSet()
        shell = notebook_shell()
        self.cell_is_running = shell is not None
        if shell is not None:
            shell.events.register("pre_run_cell", self._before_cell)
            shell.events.register("post_run_cell", self._after_cell)
            _stay_idle_for_receipts(shell.kernel)

    def _before_cell(self, info: Any) -> None:
        self.cell_is_running = True

    def _after_cell(self, result: Any) -> None:
        self.cell_is_running = False
        # ipykernel installs this after each cell. Its own ignores the interrupts of an idle kernel.
        notebook_shell().kernel.saved_sigint_handler = self._interrupt
        if isinstance(getattr(result, "error_in_exec", None), KeyboardInterrupt):
            self._interrupt()
        for listener in list(self.listeners):
            listener.after_cell()

    def _interrupt(self, *signal: object) -> None:
        for listener in list(self.listeners):
            listener.on_interrupt()


events = functools.cache(Events)


def _stay_idle_for_receipts(kernel: Any) -> None:
    """Keep the kernel from calling itself busy when it only hears that a frame was shown.

    JupyterLab would flash its indicators and its icon for each frame, which takes the browser
    longer than the frame does. A kernel without this method is left as it is.
    """
    publish = getattr(kernel, "_publish_status", None)

    def publish_unless_receipt(status: str, *arguments: Any, **keywords: Any) -> None:
        content = kernel.get_parent("shell").get("content", {}) if status == "busy" else {}
        data = content.get("data")
        message = data.get("content") if isinstance(data, dict) else None
        if publish is not None and not (isinstance(message, dict) and RECEIPT in message):
            publish(status, *arguments, **keywords)

    if publish is not None:
        vars(kernel)["_publish_status"] = publish_unless_receipt


class Outputs:
    """A widget in a notebook, with a picture that stands in wherever the widget cannot show."""

    def __init__(self, widget: Any) -> None:
        self._model, self._id = widget.model_id, uuid.uuid4().hex

    def display(self, picture: Picture, text: str) -> None:
        from IPython.display import display

        view = {"version_major": 2, "version_minor": 1, "model_id": self._model}
        display({"text/html": _WIDGET_OR_PICTURE, "text/plain": ""}, raw=True)
        display({"application/vnd.jupyter.widget-view+json": view, "text/plain": ""}, raw=True)
        display(_bundle(picture, text), raw=True, display_id=self._id)

    def renew(self, picture: Picture, text: str) -> None:
        """Replace the picture, in every cell that shows it."""
        from IPython.display import update_display

        update_display(_bundle(picture, text), raw=True, display_id=self._id)


def _bundle(picture: Picture, text: str) -> dict[str, Any]:
    return {"image/png": picture.indexed_png(), "text/plain": text}
