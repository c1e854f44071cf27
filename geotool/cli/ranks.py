"""Decides which of a launcher's ranks run a command."""

import os
import re
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from geotool.base.communicator import Communicator, require_agreement
from geotool.base.launched import is_one_of_several_ranks, launched_rank, launched_size
from geotool.base.notices import notebook_shell
from geotool.cli.terminal import Group, as_one, warn
from geotool.errors import BackendError, InputError

_ALONE = "With --backend numba, each rank runs its own command by itself."
_HAS_BEGUN = "geotool.has_begun"


class GroupOnRanks(Group):
    """Tells the other ranks of a command line that does not parse, or they would wait for ever."""

    def invoke(self, ctx: click.Context) -> Any:
        names_backend = any(re.match("--?backend", word) for word in ctx.args)
        try:
            return super().invoke(ctx)
        except click.UsageError:
            if not (names_backend or ctx.meta.get(_HAS_BEGUN)) and _is_rank():
                with suppress(InputError, BackendError, ModuleNotFoundError):
                    comm = _communicator("mpi")
                    with comm.guard():
                        require_agreement(comm, {"the command": "a wrong usage"})
                    if comm.rank:  # the first rank has one to show too
                        ctx.exit(click.UsageError.exit_code)
            raise


def run_on_ranks(run: Callable[..., None], given: dict[str, Any], *, is_shared: bool) -> None:
    """Call `run(**given)`: on all ranks if they can share its work, and otherwise on the first."""
    click.get_current_context().meta[_HAS_BEGUN] = True
    backend = given["backend"] or _default_backend()
    try:
        comm = _communicator(backend)
    except BackendError as error:
        if given["backend"]:
            raise
        raise BackendError(f"{str(error).removesuffix('.')}. {_ALONE}") from None
    if comm.size > 1:
        _require_one_command(comm, given)
    if is_shared or comm.size == 1:
        run(**given | {"backend": backend})
    elif comm.rank == 0:
        try:
            run(**given | {"backend": "numba"})
        finally:
            comm.gather(None)
    else:
        _wait_for_first_rank(comm)


def _communicator(backend: str) -> Communicator:
    from geotool.backend import resolve  # it loads numba, which `--help` does not need

    return resolve(backend).communicator()


def _is_rank() -> bool:
    """An engine is one too, but the other engines may be doing something else."""
    return is_one_of_several_ranks() and notebook_shell() is None


def _default_backend() -> str:
    if _is_rank():
        return "mpi"
    if launched_rank() == 1 < launched_size():
        warn(
            "a launcher started this through another program, so it works alone; if all ranks "
            "run the same command, add --backend mpi, and otherwise --backend numba"
        )
    return "numba"


def _require_one_command(comm: Communicator, given: dict[str, Any]) -> None:
    context = click.get_current_context()
    arguments = {
        max(each.opts, key=len): given[each.name]
        for each in context.command.params
        if each.name in given.keys() - {"backend", "threads"}
    }
    with as_one(comm):
        try:
            require_agreement(comm, {"the command": context.command.name})
            require_agreement(comm, arguments | {"the current folder": os.getcwd()})
        except InputError as error:
            raise InputError(f"{error}. {_ALONE}") from None


def _wait_for_first_rank(comm: Communicator) -> None:
    """Leave Ctrl-C, the messages and the exit status to the rank that works."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        comm.gather(None)
    finally:
        signal.signal(signal.SIGINT, handler)
