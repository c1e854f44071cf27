"""The arguments of `geotool gpmetis` and `geotool mpmetis`, which are those of METIS's programs."""

from typing import Any

import click

from geotool.cli.parameters import ranks_option, stacked
from geotool.cli.ranks import run_on_ranks

# These only tune METIS's own search.
_INTERNAL_VALUES = "ctype", "iptype", "rtype", "niter", "niparts", "dbglvl"
_INTERNAL_SWITCHES = "no2hop", "ondisk", "dropedges"


class _MetisCommand(click.Command):
    """METIS takes one dash or two, and any beginning of a name that no other has."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        names = [name for each in self.get_params(ctx) for name in each.opts if name[0] == "-"]

        def spelt_out(word: str) -> str:
            name, equals, value = word.partition("=")
            fitting = [each for each in names if each.startswith("-" + name.lstrip("-"))]
            if not (name.startswith("-") and name.lstrip("-")[:1].isalpha()):
                return word
            if not fitting:
                raise click.NoSuchOption(name, ctx=ctx)
            if len(fitting) > 1:
                raise click.UsageError(f"{name} could be any of {', '.join(fitting)}", ctx)
            return fitting[0] + equals + value

        return super().parse_args(ctx, list(map(spelt_out, args)))


def _command(short_help: str) -> Any:
    settings = {"help_option_names": ["-help"]}
    return click.command(cls=_MetisCommand, short_help=short_help, context_settings=settings)


_common = stacked(
    [
        click.argument("nparts", type=click.IntRange(1)),
        click.option(
            "-ufactor", type=click.IntRange(0), help="The imbalance allowed, in thousandths."
        ),
        click.option("-tpwgts", metavar="FILE", help="The parts' shares, in METIS's format."),
        click.option("-objtype", type=click.Choice(["cut", "vol"]), help="What to lower."),
        click.option("-contig", is_flag=True, help="Connect each part, even at a cost in balance."),
        click.option("-seed", default=-1, help="Seeds every random choice."),
        click.option("-ncuts", type=click.IntRange(1), default=1, help="Taken as the effort."),
        click.option("-nooutput", is_flag=True, help="Write no file."),
        click.option(
            "-ptype",
            type=click.Choice(["rb", "kway"]),
            help="rb makes the default ufactor 1, not 30.",
        ),
        click.option("-minconn", is_flag=True, help="Not honoured; gives a warning."),
        ranks_option("-backend"),
        *(click.option(f"-{name}", hidden=True, expose_value=False) for name in _INTERNAL_VALUES),
        *(
            click.option(f"-{name}", is_flag=True, hidden=True, expose_value=False)
            for name in _INTERNAL_SWITCHES
        ),
    ]
)


@_command("Stand in for METIS's gpmetis.")
@click.argument("graphfile")
@_common
@click.option("-ubvec", metavar='"X X ..."', help='The limit for each weight, such as "1.02 1.2".')
def gpmetis(**given: Any) -> None:
    """Split GRAPHFILE into NPARTS and write GRAPHFILE.part.NPARTS, as METIS's gpmetis does.

    Coordinates beside it, as in GRAPHFILE.xyz, are used. Flags that only tune METIS's own search
    are accepted.

    \b
    Examples:
      geotool gpmetis wing.graph 64
      geotool gpmetis -ufactor=20 -contig wing.graph 64
    """
    from geotool.cli.metis import run_gpmetis

    run_on_ranks(run_gpmetis, given, is_shared=False)


@_command("Stand in for METIS's mpmetis.")
@click.argument("meshfile")
@_common
@click.option(
    "-gtype", type=click.Choice(["dual", "nodal"]), help="The graph to cut: dual by default."
)
@click.option(
    "-ncommon", type=click.IntRange(1), default=1, help="Nodes that linked elements share."
)
def mpmetis(**given: Any) -> None:
    """Split MESHFILE into NPARTS and write its .epart and .npart files, as METIS's mpmetis does.

    The nodes' coordinates beside it, as in MESHFILE.xyz, are used. Flags that only tune METIS's own
    search are accepted.

    \b
    Examples:
      geotool mpmetis -ncommon=3 wing.mesh 64
      geotool mpmetis -gtype=nodal wing.mesh 64
    """
    from geotool.cli.metis import run_mpmetis

    run_on_ranks(run_mpmetis, given, is_shared=False)
