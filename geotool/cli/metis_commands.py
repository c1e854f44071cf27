"""The arguments of `geotool gpmetis` and `geotool mpmetis`, which are those of METIS's programs."""

import re
from itertools import islice
from typing import Any

import click

from geotool.cli.parameters import ranks_option, stacked
from geotool.cli.ranks import run_on_ranks

# An abbreviation that METIS 5.1 takes keeps its meaning beside these flags, which it lacks.
_NEWER = "-niparts", "-ondisk", "-dropedges", "-rtype", "-backend"
_NEWER_IN = {"gpmetis": _NEWER, "mpmetis": (*_NEWER, "-no2hop")}


class _MetisCommand(click.Command):
    """METIS takes one dash or two, and any beginning of a name that no other has."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        flags = {x.opts[0]: x for x in self.get_params(ctx) if isinstance(x, click.Option)}
        words, spelt_out = iter(args), []
        for word in words:
            start, equals, value = word.partition("=")
            if word == "--":
                spelt_out += [word, *words]
            elif re.match("--?[a-zA-Z]", word):
                name = self._full_name(start, list(flags), ctx)
                spelt_out.append(name + equals + value)
                spelt_out += islice(words, not (equals or flags[name].is_flag))
            else:
                spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)

    def _full_name(self, start: str, names: list[str], ctx: click.Context) -> str:
        fitting = [name for name in names if name.startswith("-" + start.lstrip("-"))]
        fitting = [name for name in fitting if name not in _NEWER_IN[str(self.name)]] or fitting
        if not fitting:
            raise click.NoSuchOption(start, ctx=ctx)
        if len(fitting) > 1:
            raise click.UsageError(f"{start} could be any of {', '.join(fitting)}", ctx)
        return fitting[0]


class _Atoi(click.ParamType):
    """The whole number that a word starts with, or else 0, as C's atoi gives it to METIS."""

    name = "integer"

    def __init__(self, least: int | None = None) -> None:
        self.least = least

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        found = re.match(r"\s*[-+]?[0-9]{1,18}", str(value))
        number = int(found[0]) if found else 0
        # METIS too refuses the 0 that it makes of -ufactor=0.03.
        if self.least is not None and (number < self.least or (number == 0 and value != "0")):
            self.fail(f"{value!r} does not start with a positive whole number")
        return number


def _choice(name: str, *choices: str, **settings: Any) -> Any:
    """The first is the default."""
    kind = click.Choice(choices, case_sensitive=False)
    settings.setdefault("default", choices[0])
    return click.option(name, type=kind, **settings)


def _command(short_help: str) -> Any:
    settings = {"help_option_names": ["-help"]}
    return click.command(cls=_MetisCommand, short_help=short_help, context_settings=settings)


_common = stacked(
    [
        click.argument("nparts", type=_Atoi(1)),
        click.option(
            "-ufactor", type=_Atoi(-1), default=-1, help="The imbalance allowed, in thousandths."
        ),
        click.option("-tpwgts", metavar="FILE", help="The parts' shares, in METIS's format."),
        _choice("-objtype", "cut", "vol", help="What to lower."),
        click.option("-contig", is_flag=True, help="Connect each part, even at a cost in balance."),
        click.option("-seed", type=_Atoi(), default=-1, help="Seeds every random choice."),
        click.option("-ncuts", type=_Atoi(-1), default=1, help="Taken as the effort."),
        click.option("-nooutput", is_flag=True, help="Write no file."),
        _choice("-ptype", "kway", "rb", help="rb makes the default ufactor 1, not 30."),
        click.option("-minconn", is_flag=True, help="Lower the most neighbours that a part has."),
        ranks_option("-backend"),
        # These only tune METIS's own search.
        _choice("-ctype", "shem", "rm", hidden=True),
        _choice("-iptype", "grow", "random", "rb", default=None, hidden=True),
        click.option("-niter", type=_Atoi(), default=10, hidden=True),
        click.option("-dbglvl", type=_Atoi(), default=0, hidden=True),
        *(click.option(name, hidden=True) for name in ("-rtype", "-niparts")),
        *(click.option(x, is_flag=True, hidden=True) for x in ("-no2hop", "-ondisk", "-dropedges")),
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
@_choice("-gtype", "dual", "nodal", help="The graph to cut: dual by default.")
@click.option("-ncommon", type=_Atoi(), default=1, help="Nodes that linked elements share.")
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
