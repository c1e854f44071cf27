"""What runs on an engine: one rank's programs, kept between the notebook's calls."""

import pickle
import time
import traceback
from dataclasses import replace
from typing import Any, NamedTuple

import ipyparallel as ipp
from ipyparallel.datapub import publish_data
from IPython import get_ipython

from geotool.backend import Session
from geotool.base.activity import Listener, listening
from geotool.errors import BackendError, InputError
from geotool.io.conversion import as_mesh
from geotool.mesh.mesh import Mesh
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.job import Job, Previous
from geotool_mpi.backend import MpiBackend, world

GO_ON = (
    "A run's last snapshot is intact: go on from it with "
    "geotool.Run(data, k, resume=run.snapshot), in-process or on new engines."
)
ACTIVITY = "geotool"  # the key under which the first rank publishes what it is doing
_NEWS_SECONDS = 0.2

_meshes: dict[str, Mesh] = {}
_sessions: dict[str, tuple[Session, MpiBackend]] = {}
_communicators: dict[tuple[int, ...], Any] = {}


class Failure(NamedTuple):
    """An engine's exception, in a form that always pickles."""

    is_input_error: bool
    message: str
    traceback: str

    def error(self) -> Exception:
        error = (InputError if self.is_input_error else BackendError)(self.message)
        if not self.is_input_error:
            error.add_note(f"\nOn the engine:\n{self.traceback}")
        return error


class Roll(NamedTuple):
    """The engines that must all have begun a call, and how many seconds they wait for that."""

    world_ranks: tuple[int, ...]
    call: int
    patience: float


def is_remote(value: Any) -> bool:
    """Return whether `value` stands for something that each engine has or makes itself."""
    return isinstance(value, ipp.Reference) or callable(value)


def perform(task: str, roll: Roll | None, arguments: bytes) -> bytes | Failure | None:
    """Call a function of this module. Plain bytes travel, whatever serializer the user chose.

    Returns None, on every engine of the `roll`, if some of them were busy with something else.
    """
    try:
        if roll is not None:
            comm = MpiBackend(_communicator(roll.world_ranks)).communicator()
            if not comm.all_are_present(roll.call, roll.patience):
                return None
        result = _TASKS[task](*pickle.loads(arguments))
        return pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
    except BaseException as error:
        ours = isinstance(error, InputError | BackendError)
        message = str(error) if ours else f"on an engine: {type(error).__name__}: {error}"
        return Failure(isinstance(error, InputError), message, traceback.format_exc())


def load(key: str, data: Any, rank: int, size: int) -> int:
    """Fetch or make this rank's points, and return their number."""
    try:
        _meshes[key] = as_mesh(_fetched(data, rank, size))
    except InputError as error:
        raise InputError(f"on rank {rank}: {error}") from None
    except BaseException as error:
        raise BackendError(f"on rank {rank}: {type(error).__name__}: {error}") from error
    return len(_meshes[key])


def start(key: str, job: bytes, world_ranks: tuple[int, ...]) -> Any:
    """Sort the points, together with the engines that have `world_ranks`."""
    backend = MpiBackend(_communicator(world_ranks))
    comm = backend.communicator()
    with comm.cancellable(), comm.guard():
        own = pickle.loads(job)  # in the guard, as it may fail on one engine only
        if key in _meshes:
            own = _completed(own, _meshes.pop(key), comm.rank, comm.size)
        session = backend.start(own)
        _sessions[key] = session, backend
    return session.problem() if comm.rank == 0 else None


def call(key: str, method: str, arguments: tuple[Any, ...], wanted: bool) -> Any:
    """Call a method of the session. What all ranks share is `wanted` from only one."""
    if key not in _sessions:
        raise BackendError(f"the engines were restarted, and have lost the points. {GO_ON}")
    session, backend = _sessions[key]
    with backend.communicator().cancellable(), listening(_publisher(wanted)):
        result = getattr(session, method)(*arguments)
    return result if wanted else None


def forget(key: str) -> None:
    _meshes.pop(key, None)
    _sessions.pop(key, None)


_TASKS: dict[str, Any] = {task.__name__: task for task in (load, start, call, forget)}


def _publisher(is_wanted: bool) -> Listener:
    """Return a listener that sends the notebook news of a long call now and then."""
    due, latest = time.monotonic() + _NEWS_SECONDS, ""

    def publish(activity: str) -> None:
        nonlocal due, latest
        latest = activity or latest
        if is_wanted and time.monotonic() > due:
            due = time.monotonic() + _NEWS_SECONDS
            publish_data({ACTIVITY: latest})

    return publish


def _completed(job: Job, mesh: Mesh, rank: int, size: int) -> Job:
    previous = job.previous
    if previous is not None and is_remote(previous.labels):
        previous = Previous.of(_fetched(previous.labels, rank, size), job.options)
    weights, *constraints = (_fetched(each, rank, size) for each in (job.weights, *job.constraints))
    return replace(
        job, data=mesh, weights=weights, previous=previous, constraints=Constraints(*constraints)
    )


def _fetched(value: Any, rank: int, size: int) -> Any:
    if isinstance(value, ipp.Reference):
        try:
            return value.get_object(get_ipython().user_ns)
        except NameError as error:
            raise InputError(f"cannot look up {value.name!r} on the engine: {error}") from None
    return value(rank, size) if callable(value) else value


def _communicator(world_ranks: tuple[int, ...]) -> Any:
    """Return the communicator of some ranks. The other ranks need not take part."""
    everyone = world()
    if len(world_ranks) == everyone.size:
        return everyone
    if world_ranks not in _communicators:
        _communicators[world_ranks] = everyone.Create_group(everyone.group.Incl(world_ranks))
    return _communicators[world_ranks]
