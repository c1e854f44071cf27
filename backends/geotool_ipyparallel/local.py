"""The local MPI engines that `backend="ipyparallel"` starts and reuses."""

from __future__ import annotations

import atexit
import os
import threading
from typing import TYPE_CHECKING

from geotool.base import launcher
from geotool.base.threads import available_threads
from geotool.errors import InputError

if TYPE_CHECKING:
    import ipyparallel as ipp

    from geotool_ipyparallel.launch import LocalEngines

_MOST_BY_DEFAULT = 8

_lock = threading.RLock()
_current: LocalEngines | None = None
_chosen_count: int | None = None


def local_engines(count: int | None = None) -> LocalEngines:
    """Return the running local engines, first replacing them if they died or `count` differs."""
    from geotool_ipyparallel.launch import LocalEngines

    global _current, _chosen_count
    with _lock:
        if count is not None:
            launcher.command(count)  # refuse a bad count before stopping anything
        if _current is None or not _current.alive or count not in (None, _current.count):
            wanted = count or _chosen_count or _default_count()
            stop_engines()
            _current = LocalEngines(wanted)
        _chosen_count = count or _chosen_count
        return _current


def owner_of(client: ipp.Client) -> LocalEngines | None:
    """Return the local engines if `client` is theirs."""
    engines = _current
    return engines if engines is not None and engines.serves(client) else None


def start_engines(count: int | None = None) -> ipp.Client:
    """Start the local MPI engines that `backend="ipyparallel"` uses, and point `%px` at them.

    Engines that are already running are reused, unless their number differs. They end with this
    process, however it ends.

    Parameters
    ----------
    count : int, optional
        The number of engines. By default the number last chosen, else the environment variable
        GEOTOOL_ENGINES, else one per core up to 8.

    Returns
    -------
    ipyparallel.Client
    """
    from geotool_ipyparallel import magics

    client = local_engines(count).client
    magics.point_at(client)
    return client


def running_engines() -> ipp.Client | None:
    """Return the client of the local engines, or None if none are running. Starts nothing."""
    engines = _current
    return engines.client if engines is not None and engines.alive else None


@atexit.register
def stop_engines() -> None:
    """Stop the local engines, if any. Clusters that you started yourself are left running."""
    global _current
    with _lock:
        engines, _current = _current, None
        if engines is not None:
            engines.stop()


def _default_count() -> int:
    text = os.environ.get("GEOTOOL_ENGINES")
    if not text:
        return min(available_threads(), _MOST_BY_DEFAULT)
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"GEOTOOL_ENGINES must be a whole number of at least 1, not {text!r}")
    return int(text)
