"""What the commands say, and how they end."""

import io
import json
import logging
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click
import numpy as np

from geotool.base.communicator import Communicator
from geotool.base.packages import missing_in_words
from geotool.errors import BackendError, BalanceWarning, InputError
from geotool.io.parsing.source import recording_reads

FAILED, NOT_BALANCED, INTERRUPTED = 1, 3, 130

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")


def _show_log(ctx: click.Context, parameter: click.Parameter, verbosity: int) -> None:
    if verbosity:
        log, handler = logging.getLogger("geotool"), logging.StreamHandler()
        ctx.call_on_close(partial(log.setLevel, log.level))
        ctx.call_on_close(partial(log.removeHandler, handler))
        log.addHandler(handler)
        log.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)


verbose_option = click.option(
    "-v",
    "--verbose",
    count=True,
    expose_value=False,
    callback=_show_log,
    help="Print each step of refinement; -vv also those within sectors and bisections.",
)


class Group(click.Group):
    """Turns what a user can cause into one line and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may be any bytes
        try:
            with warnings.catch_warnings(), recording_reads():
                warnings.simplefilter("ignore", BalanceWarning)  # the report has these notes
                warnings.showwarning = lambda message, *_, **__: warn(str(message))
                return super().invoke(ctx)
        except (InputError, BackendError) as error:
            raise click.ClickException(str(error).removeprefix("on rank 0: ")) from None
        except ModuleNotFoundError as error:
            raise click.ClickException(f"this {missing_in_words(error.name)}") from None
        except BrokenPipeError:
            raise  # click ends quietly on this one
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{where}{error.strerror or error}") from None
        except MemoryError:
            raise click.ClickException("there is not enough memory for this") from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(INTERRUPTED)


@contextmanager
def as_one(comm: Communicator) -> Iterator[None]:
    """Let a fault on any rank end all of them, with one message."""
    try:
        with comm.guard():
            yield
    except (InputError, BackendError, ModuleNotFoundError):
        if comm.rank:
            raise SystemExit(FAILED) from None
        raise
    except KeyboardInterrupt:
        if comm.rank:
            raise SystemExit(INTERRUPTED) from None
        raise


def warn(message: str) -> None:
    click.echo(f"{click.style('Warning:', fg='yellow')} {message}", err=True)


def announce(activity: str) -> None:
    """Say what takes the time, if someone is watching."""
    if sys.stderr.isatty():
        click.secho(f"{activity} ...", err=True, dim=True)


def fact(name: str, value: object) -> str:
    return f"{name:<19}  {value}"


def print_facts(facts: Iterable[tuple[str, object]]) -> None:
    for name, value in facts:
        click.echo(fact(name, value))


def print_json(report: Any) -> None:
    click.echo(json.dumps(_plain(report), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    """Convert to what JSON has; it has no infinity or NaN, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
