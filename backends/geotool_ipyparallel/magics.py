"""Points IPython's `%px` at the local engines, and takes it back when they stop."""

from functools import partial
from typing import Any

import ipyparallel as ipp
from IPython import get_ipython

_is_owed = False  # whether stopped engines had it, so that the next ones should


def point_at(client: ipp.Client) -> None:
    if get_ipython() is None:
        return
    view = client[:]
    execute = view.execute

    def with_plain_progress(*arguments: Any, **keywords: Any) -> ipp.AsyncResult:
        """A saved notebook would show the widget of a slow cell as "model not found"."""
        result = execute(*arguments, **keywords)
        result.wait_interactive = partial(result.wait_interactive, widget=False)
        return result

    view.block, view.execute = True, with_plain_progress
    view.activate()


def release(client: ipp.Client) -> None:
    """Remove the magics that use `client`. ipyparallel then gives them to the next new one."""
    global _is_owed
    shell = get_ipython()
    for magics in shell.magics_manager.magics.values() if shell else ():
        for name, magic in list(magics.items()):
            view = getattr(getattr(magic, "__self__", None), "view", None)
            if isinstance(view, ipp.DirectView) and view.client is client:
                del magics[name]
                _is_owed = True


def hand_on(client: ipp.Client) -> None:
    """Give new engines the `%px` of those that they replace, unless others have taken it."""
    if _is_owed and get_ipython().find_line_magic("px") is None:
        point_at(client)
