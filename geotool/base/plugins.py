"""Finds the installed backends. It lies this low since meshes and pieces take `backend=` too."""

from functools import cache
from importlib.metadata import EntryPoint, distributions, entry_points
from typing import Any

from geotool.base.communicator import Alone, Communicator
from geotool.errors import InputError

_GROUP = "geotool.backends"


def registered() -> dict[str, EntryPoint]:
    """Return the installed backends by name, without importing them."""
    return {entry.name: entry for entry in entry_points(group=_GROUP)}


@cache
def _named(name: str) -> Any:
    # Looking through all packages takes longer than a small partition.
    own = (entry for each in distributions(name="geotool") for entry in each.entry_points)
    entries = {entry.name: entry for entry in own if entry.group == _GROUP}
    entries = entries if name in entries else registered()
    if name not in entries:
        known = ", ".join(map(repr, sorted(entries))) or "none, as geotool is not installed"
        raise InputError(f"unknown backend {name!r}; the registered ones are {known}")
    return entries[name].load()


def installed_backend(backend: Any) -> Any:
    """Return the `Backend` that has this name, or that accepts this handle."""
    if isinstance(backend, str):
        return _named(backend)()
    for name in registered():
        try:
            kind = _named(name)
        except ImportError:  # the caller cannot hold a handle from a library that is missing
            continue
        if kind.accepts(backend):
            return kind(backend)
    raise InputError(
        f"backend must be one of {', '.join(map(repr, sorted(registered())))}, an mpi4py "
        f"communicator, or an ipyparallel cluster, client or view; got {backend!r}"
    )


def communicator_of(backend: Any) -> Communicator:
    """Return the ranks that make a call with this `backend=` together; for None, the caller."""
    if backend is None:
        return Alone()
    if isinstance(backend, Communicator):
        return backend
    is_backend = callable(getattr(backend, "communicator", None))
    return (backend if is_backend else installed_backend(backend)).communicator()
