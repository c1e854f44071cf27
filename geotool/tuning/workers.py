"""Where the runs of a sweep take place: here, or one at a time on each of several engines."""

import contextlib
import pickle
import secrets
import sys
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import replace
from typing import Any

from geotool.errors import BackendError, InputError
from geotool.tuning import trial
from geotool.tuning.trial import Bench

_POLL_SECONDS = 0.2

Setting = dict[str, Any]
Outcome = tuple[int, dict[str, Any]]


def outcomes(bench: Bench, settings: list[Setting], backend: Any) -> Generator[Outcome, None, None]:
    """Yield each setting's number and figures, in the order in which they finish."""
    waiting = deque(enumerate(settings))
    engines = _engines(backend)
    if engines is not None:
        yield from _on_engines(replace(bench, threads=bench.threads or 1), waiting, engines)
    for index, setting in waiting:  # all of them, or those left when the engines died
        yield index, bench.measure(setting)


def _engines(backend: Any) -> Any:
    """Return a cluster, client or view, or None for this process."""
    if backend is None:
        plugin = sys.modules.get("geotool_ipyparallel")
        return None if plugin is None else plugin.running_engines()
    if isinstance(backend, str) and backend == "numba":
        return None
    from geotool_ipyparallel.backend import IpyparallelBackend
    from geotool_ipyparallel.local import local_engines

    if isinstance(backend, str) and backend == "ipyparallel":
        return local_engines().client
    if not IpyparallelBackend.accepts(backend):
        raise InputError(
            "a sweep's backend must be 'numba', 'ipyparallel', or an ipyparallel cluster, client "
            f"or view; got {backend!r}"
        )
    return backend


def _on_engines(
    bench: Bench, waiting: deque[tuple[int, Setting]], handle: Any
) -> Iterator[Outcome]:
    from geotool_ipyparallel.clusters import engines_of, liveness

    client, ids = engines_of(handle)
    is_running, token, parcel = liveness(client), secrets.token_hex(8), pickle.dumps(bench)
    idle = [client.direct_view(engine) for engine in ids[: len(waiting)]]
    used = list(idle)
    running: dict[Any, tuple[Any, int]] = {}
    try:
        for view in idle:
            view.apply_async(trial.keep, token, parcel)
        while running or (idle and waiting):
            while idle and waiting:
                view, (index, setting) = idle.pop(), waiting.popleft()
                running[view.apply_async(trial.measure_kept, token, setting)] = view, index
            done = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
            for reply in list(running):
                view, index = running[reply]
                is_alive = is_running() and view.targets in client.ids
                if reply in done or not is_alive:
                    del running[reply]
                    error = reply.exception() if reply in done else BackendError("an engine died")
                    idle += [view] if error is None and is_alive else []
                    yield index, reply.result() if error is None else trial.failure(error)
    finally:
        for view in used if is_running() else ():
            with contextlib.suppress(Exception):  # the engine may be gone
                view.apply_async(trial.keep, token, None)
