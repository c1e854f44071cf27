"""Calls a function on a set of engines, and notices when one of them fails or dies."""

import pickle
import secrets
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

import ipyparallel as ipp

from geotool.base.activity import report_activity
from geotool.base.interrupts import HeldInterrupt
from geotool.errors import BackendError
from geotool_ipyparallel import engine
from geotool_ipyparallel.cancelling import cancel

_POLL_SECONDS = 0.2
# How long the other engines get to answer once one has failed.
_GRACE_SECONDS = 2.0
_FIRST_ANSWER_SECONDS = 60.0
# How long an engine waits for the others to begin a call, beyond the time that its data may take.
_PATIENCE_SECONDS = 0.5
_SLOW_BYTES_PER_SECOND = 10e6

# Calls must reach all engines in the same order, whichever threads make them.
_sending = threading.RLock()
# Calls that some engines never finished after another engine had failed.
_unfinished: weakref.WeakKeyDictionary[ipp.Client, list[Future[Any]]] = weakref.WeakKeyDictionary()
# The replies to each client's last call, and the thread that ends one that was interrupted.
_latest: weakref.WeakKeyDictionary[ipp.Client, list[weakref.ref[Future[Any]]]] = (
    weakref.WeakKeyDictionary()
)
_cancelling: weakref.WeakKeyDictionary[ipp.Client, threading.Thread] = weakref.WeakKeyDictionary()
_have_answered: weakref.WeakKeyDictionary[ipp.Client, set[int]] = weakref.WeakKeyDictionary()


def is_closed(client: ipp.Client) -> bool:
    return client._closed  # noqa: SLF001 (ipyparallel has no public way to ask)


def require_answers(client: ipp.Client, ids: Sequence[int]) -> None:
    """Refuse engines that registered but never answer. Later calls may take any time."""
    answered = _have_answered.setdefault(client, set())
    replies = {id_: client.direct_view(id_).apply_async(int) for id_ in ids if id_ not in answered}
    wait(replies.values(), _FIRST_ANSWER_SECONDS)
    answered.update(id_ for id_, reply in replies.items() if reply.done())
    if silent := sorted(replies.keys() - answered):
        raise BackendError(
            f"engine {', '.join(map(str, silent))} registered, but gave no answer in "
            f"{_FIRST_ANSWER_SECONDS:.0f} s. If it is busy with other work, try again later; else "
            f"restart the engines, with ipyparallel 9.0.2 or later (this is {ipp.__version__})."
        )


class EngineGroup:
    """Some engines of a client.

    Parameters
    ----------
    ids : sequence of int
        The engines, in the order of the arguments and results of each call.
    is_running : callable
        Whether the controller is still there; once it is not, no reply or notice will come.
    """

    def __init__(
        self, client: ipp.Client, ids: Sequence[int], is_running: Callable[[], bool]
    ) -> None:
        self.client, self.ids, self.is_running = client, list(ids), is_running
        self._views = [client.direct_view(engine_id) for engine_id in self.ids]

    def call(self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Return `function(*arguments[i])` from each engine i, or raise what one of them raised."""
        self._check_alive()
        self._check_free()
        self._await_cancelling()
        replies: list[Future[Any]] = []
        try:
            # An engine whose partners never got the call would wait for them for ever.
            with _sending, HeldInterrupt():
                earlier = [reply() for reply in _latest.get(self.client, ())]
                replies = self._send(function, arguments)
                _latest[self.client] = list(map(weakref.ref, replies))
            self._await(replies)
        except KeyboardInterrupt:
            if replies:
                wanted = [reply for reply in earlier if reply is not None]
                _cancelling[self.client] = cancel(self._views, replies, wanted, self.is_running)
            raise
        return [reply.result() for reply in replies]

    def perform(
        self, task: str, arguments: Sequence[bytes], world_ranks: tuple[int, ...]
    ) -> list[Any]:
        """Like `call`, for a function of `engine` that these ranks run together.

        If it crosses other work, such as a `%px` cell, it gives way and is sent again.
        """
        patience = _PATIENCE_SECONDS + sum(map(len, arguments)) / _SLOW_BYTES_PER_SECOND
        while True:
            roll = engine.Roll(world_ranks, secrets.randbits(62), patience)
            try:
                replies = self.call(engine.perform, [(task, roll, mine) for mine in arguments])
            except BackendError as error:
                # An engine drops the calls that wait behind a cell which has failed.
                if not isinstance(error.__cause__, ipp.error.TaskAborted):
                    raise
                continue
            if None not in replies:
                return [pickle.loads(reply) for reply in replies]
            patience *= 2  # in case that the engines are only slow

    def tell(self, task: str, *arguments: Any) -> None:
        """Have each engine that is left do a task of its own, without waiting for it."""
        for view in self._views:
            with suppress(KeyError, IndexError, OSError, RuntimeError, ipp.NoEnginesRegistered):
                view.apply_async(engine.perform, task, None, pickle.dumps(arguments))

    def _send(
        self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Future[Any]]:
        try:
            return [
                view.apply_async(function, *mine)
                for view, mine in zip(self._views, arguments, strict=True)
            ]
        except (KeyError, IndexError, OSError, ipp.NoEnginesRegistered):
            self._check_alive()
            raise

    def _await(self, replies: list[Future[Any]]) -> None:
        pending = set(replies)
        while pending:
            done, pending = wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
            if any(map(_failure_of, done)):
                _unfinished[self.client] = list(wait(pending, _GRACE_SECONDS).not_done)
                self._check_alive()
                failures = (_failure_of(reply) for reply in replies if reply.done())
                raise next(filter(None, failures))
            if not done:
                self._check_alive()
                first: Any = replies[0]
                report_activity(first.data.get(engine.ACTIVITY, ""))

    def _await_cancelling(self) -> None:
        while (thread := _cancelling.get(self.client)) and thread.is_alive():
            thread.join(_POLL_SECONDS)
            self._check_alive()

    def _check_alive(self) -> None:
        lost = sorted(set(self.ids) - set(self.client.ids))
        if lost:
            raise BackendError(f"engine {', '.join(map(str, lost))} died. {engine.GO_ON}")
        if is_closed(self.client) or not self.is_running():
            raise BackendError(f"the engines have died or been stopped. {engine.GO_ON}")

    def _check_free(self) -> None:
        unfinished = _unfinished.get(self.client)
        if not unfinished:
            return
        deadline = time.monotonic() + _GRACE_SECONDS
        for reply in unfinished:
            if wait([reply], max(0, deadline - time.monotonic())).not_done:
                raise BackendError(
                    "some engines are still in an earlier call that failed on another engine. If "
                    "they wait for it in MPI they never finish: restart them, with "
                    "geotool_ipyparallel.stop_engines() or cluster.restart_engines_sync()."
                )
        del _unfinished[self.client]


def _failure_of(reply: Future[Any]) -> BaseException | None:
    error = reply.exception()
    if error is None:
        result = reply.result()
        return result.error() if isinstance(result, engine.Failure) else None
    if isinstance(error, ipp.RemoteError) and error.ename == "EngineError":
        return BackendError(f"an engine died. {engine.GO_ON}")
    failure = BackendError(f"an engine failed: {error}")
    failure.__cause__ = error
    return failure
