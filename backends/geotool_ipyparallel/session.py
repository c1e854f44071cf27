"""A run whose ranks are on engines, as the notebook sees it."""

import os
import pickle
import uuid
import weakref
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import cloudpickle
import numpy as np

from geotool.base.arrays import Labels
from geotool.base.checks import as_weights
from geotool.base.communicator import Alone
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.kmeans.problem import Problem
from geotool.kmeans.state import State
from geotool.mesh.mesh import Mesh
from geotool.pipeline.constraints import Constraints, as_numbers
from geotool.pipeline.excerpt import Excerpt, Window, excerpt_of
from geotool.pipeline.inputs import checked_labels
from geotool.pipeline.job import Job
from geotool.pipeline.reports import Outcome
from geotool_ipyparallel.clusters import connect_engines
from geotool_ipyparallel.engine import is_remote


def _shared(method: str) -> Any:
    """Forward a call whose result is the same on all ranks."""
    return lambda session, *arguments: session.call(method, arguments, from_all=False)[0]


class RemoteSession:
    """Sends the points once, and then forwards each call to the programs on the engines."""

    def __init__(self, job: Job, handle: Any) -> None:
        self.mesh: Mesh | None = None
        if not is_remote(job.data):
            labels = job.previous and job.previous.labels
            if any(map(is_remote, (job.weights, labels, *job.constraints))):
                raise InputError(
                    "constraints, weights and previous can be on the engines only if data is too"
                )
            self.mesh = _own_mesh(job.data)
            job = replace(job, data=self.mesh)
        self._job = job
        self._group, self._world_ranks = connect_engines(handle)
        self._problem = self._open()

    def problem(self) -> Problem:
        return self._problem

    first_state, advance, sample = _shared("first_state"), _shared("advance"), _shared("sample")
    sample_labels, active_sample = _shared("sample_labels"), _shared("active_sample")
    sample_at, labels_at, migrated = _shared("sample_at"), _shared("labels_at"), _shared("migrated")
    has_graph, measure, estimate = _shared("has_graph"), _shared("measure"), _shared("estimate")

    def excerpt(self, window: Window, limit: int) -> Excerpt | None:
        if self.mesh is None or self.mesh.points is None:
            return self.call("excerpt", (window, limit), from_all=False)[0]
        return excerpt_of(self.mesh, self.mesh.points, window, limit, Alone())  # it has the cells

    def constraints(self) -> Constraints:
        parts: list[Constraints] = self.call("constraints", (), from_all=True)
        whole = {
            name: np.concatenate([each.given[name] for each in parts]) for name in parts[0].given
        }
        return Constraints(**whole)

    def labels(self, state: State) -> Labels:
        return np.concatenate(self.call("labels", (state,), from_all=True))

    def outcome(self, state: State) -> Outcome:
        outcomes: list[Outcome] = self.call("outcome", (state,), from_all=True)
        firsts = accumulate((len(outcome.labels) for outcome in outcomes), initial=0)
        moved = [outcome.moved + first for outcome, first in zip(outcomes, firsts, strict=False)]
        return outcomes[0]._replace(
            labels=np.concatenate([outcome.labels for outcome in outcomes]),
            moved=np.concatenate(moved),
        )

    def close(self) -> None:
        self._release()

    def _open(self) -> Problem:
        self._key = uuid.uuid4().hex
        self._release = weakref.finalize(self, self._group.tell, "forget", self._key)
        try:
            size = len(self._world_ranks)
            jobs = self._load() if self.mesh is None else self._job.split(size)
            arguments = ((self._key, _pickled(job), self._world_ranks) for job in jobs)
            return self._perform("start", [pickle.dumps(each) for each in arguments])[0]
        except BaseException:
            self.close()
            raise

    def _load(self) -> list[Job]:
        """Have the engines fetch their points, and return each one's share of the other inputs."""
        job, size = self._job, len(self._world_ranks)
        arguments = [_pickled((self._key, job.data, rank, size)) for rank in range(size)]
        bounds = list(accumulate(self._perform("load", arguments), initial=0))
        weights, previous = [job.weights] * size, [job.previous] * size
        if not (job.weights is None or is_remote(job.weights) or _names_fields(job.weights)):
            weights = _dealt(as_weights(job.weights, bounds[-1]), bounds)
        if job.previous is not None and not is_remote(job.previous.labels):
            labels = checked_labels(job.previous.labels)
            previous = [job.previous._replace(labels=own) for own in _dealt(labels, bounds)]
        constraints = [job.constraints] * size
        for name, values in job.constraints.given.items():
            if not (is_remote(values) or isinstance(values, str)):
                dealt = zip(
                    constraints, _dealt(as_numbers(values, name, bounds[-1]), bounds), strict=True
                )
                constraints = [each._replace(**{name: own}) for each, own in dealt]
        return [
            replace(job, data=None, weights=weights[rank], previous=previous[rank], constraints=own)
            for rank, own in enumerate(constraints)
        ]

    def call(self, method: str, arguments: tuple[Any, ...], *, from_all: bool) -> list[Any]:
        if not self._release.alive:
            self._reopen()
        first, others = (
            pickle.dumps((self._key, method, arguments, wanted)) for wanted in (True, from_all)
        )
        return self._perform("call", [first] + [others] * (len(self._world_ranks) - 1))

    def _perform(self, task: str, arguments: Sequence[bytes]) -> list[Any]:
        return self._group.perform(task, arguments, self._world_ranks)

    def _reopen(self) -> None:
        """Send the points again, so that a closed run's snapshots give labels as in-process."""
        if self._open().fingerprint != self._problem.fingerprint:
            self.close()
            raise InputError("this run is closed, and its points have changed since")


def _own_mesh(data: Any) -> Mesh:
    if isinstance(data, str) and data.isidentifier() and not os.path.exists(data):
        raise InputError(
            f"{data}: no such file; for a variable on the engines, pass "
            f"ipyparallel.Reference({data!r})"
        )
    return as_mesh(data)


def _pickled(value: Any) -> bytes:
    """Pickle a notebook's functions too, with the globals that they use."""
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"cannot send the function to the engines: {error}. It must not use a client, an open "
            "file or the like from outside."
        ) from None


def _names_fields(weights: Any) -> bool:
    is_list = isinstance(weights, list | tuple) and len(weights) > 0
    return isinstance(weights[0] if is_list else weights, str)


def _dealt(rows: Any, bounds: Sequence[int]) -> list[Any]:
    """Cut `rows` at the inner bounds. The last rank takes what is left, be it more or less."""
    return np.split(rows, bounds[1:-1])
