"""geotool as-metis"""

import os
import shlex
from pathlib import Path
from typing import Any

import click

from geotool.cli.terminal import print_facts
from geotool.options import DEFAULTS, OBJECTIVE_NAMES

_NOT_FOUND, _NOT_RUNNABLE = 127, 126  # as in a shell
_USUAL_BITS = 32
_BITS = click.Choice([32, 64])
_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command(
    "as-metis",
    short_help="Run a program with geotool in place of its METIS and ParMETIS.",
    context_settings={"allow_interspersed_args": False},
)
@click.option(
    "--effort", type=float, metavar="X", help="How hard refinement searches.  [default: 1]"
)
@click.option(
    "--refine",
    type=click.Choice(OBJECTIVE_NAMES),
    help="What to lower.  [default: what the call asks for]",
)
@click.option("--keep", type=_FOLDER, metavar="DIR", help="Save each call's graph and labels here.")
@click.option("--quiet", is_flag=True, help="Print no line for a call that went well.")
@click.option(
    "--install",
    type=_FOLDER,
    metavar="PREFIX",
    help="Run nothing, and write libraries and headers to link against.",
)
@click.option(
    "--index-bits",
    type=_BITS,
    help="The width of idx_t.  [default: that of the program's METIS; 32 for --install]",
)
@click.option("--real-bits", type=_BITS, help="The width of real_t, with the same default.")
@click.argument("command", metavar="[-- PROGRAM [ARGUMENTS]...]", nargs=-1, type=click.UNPROCESSED)
def as_metis(command: tuple[str, ...], install: Path | None, **settings: Any) -> None:
    """Run an unchanged C, C++ or Fortran program, and answer its calls of METIS 5 and ParMETIS 4.

    The first use builds a small library with the compilers in CC and MPICC, by default cc and
    mpicc. The program's arguments, output, signals and exit status pass through.

    \b
    Examples:
      geotool as-metis -- ./solver case.in
      mpiexec -n 64 geotool as-metis --keep calls/ -- ./solver case.in
      geotool as-metis --install ~/geotool-metis
    """
    if (install is None) == (not command):
        raise click.UsageError("give either a program to run, after --, or --install PREFIX")
    if install is None:
        return _run(list(command), settings)
    bits = [settings.pop(name) or _USUAL_BITS for name in ("index_bits", "real_bits")]
    for name in (name for name, value in settings.items() if value not in (None, False)):
        raise click.UsageError(
            f"--{name} belongs to a run; for a linked program, set GEOTOOL_METIS_{name.upper()}"
        )
    _install(install, *bits)


def _run(command: list[str], settings: dict[str, Any]) -> None:
    from geotool.as_metis.launching import become

    if settings["effort"] is not None:
        DEFAULTS.changed(effort=settings["effort"])
    if settings["keep"]:
        settings["keep"] = keep = settings["keep"].expanduser().absolute()
        keep.mkdir(parents=True, exist_ok=True)
        if not os.access(keep, os.W_OK):
            raise click.ClickException(f"cannot write to {keep}")
    try:
        become(command, settings)
    except OSError as error:
        click.echo(f"Error: cannot run {command[0]}: {error.strerror}", err=True)
        is_absent = isinstance(error, FileNotFoundError)
        raise SystemExit(_NOT_FOUND if is_absent else _NOT_RUNNABLE) from None


def _install(prefix: Path, index_bits: int, real_bits: int) -> None:
    from geotool.as_metis.installing import install

    installed, ranks = install(prefix, index_bits, real_bits)
    folder = shlex.quote(str(installed.path.parents[1]))
    parmetis = "for the MPI of " if ranks.library else "its calls will fail: "
    print_facts(
        [
            ("installed in", folder),
            ("widths", f"idx_t has {index_bits} bits, and real_t {real_bits}"),
            ("ParMETIS", parmetis + ranks.detail),
            ("orderings", ", ".join(installed.system_libraries) or "no real library was found"),
            ("to build with it", f"-I{folder}/include -L{folder}/lib -lparmetis -lmetis"),
        ]
    )
