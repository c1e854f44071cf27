"""The options that several commands share, and the flags made from `Options`."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import click

from geotool.errors import InputError
from geotool.io.registry import FORMATS
from geotool.options import Options

Decorator = Callable[[Any], Any]

READING, WRITING, TUNING = "Reading the mesh", "Further output", "Tuning"


class Option(click.Option):
    """An option that `--help` lists under a heading of its own."""

    def __init__(self, *args: Any, section: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.section = section


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


class Blocks(click.ParamType):
    """A number of blocks, or a hierarchy such as 4x16 or 4+4+32+32."""

    name = "K"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        from geotool.base.hierarchy import checked_hierarchy  # --help need not wait for numpy

        try:
            return checked_hierarchy(value)
        except InputError as error:
            self.fail(str(error))


class Numbers(click.ParamType):
    name = "X[,X...]"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[float, ...]:
        try:
            return tuple(float(number) for number in str(value).split(","))
        except ValueError:
            self.fail(f"{value!r} is not a number such as 0.03, or a list of them")


def stacked(decorators: Sequence[Decorator]) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def option_in(section: str, *names: str, **settings: Any) -> Decorator:
    return click.option(*names, cls=Option, section=section, **settings)


reading_options = stacked(
    [
        option_in(
            READING,
            "--cells",
            "--dual",
            is_flag=True,
            help="Work on the cells instead of the nodes, as finite-volume codes do.",
        ),
        option_in(
            READING,
            "--dimensions",
            type=click.Choice(["maximal", "highest", "all"]),
            help="The cells to work on: those that are no face of another, those of the highest "
            "dimension, or all. Implies --cells.  [default: maximal]",
        ),
        option_in(
            READING,
            "--common",
            type=click.IntRange(1),
            metavar="N",
            help="Link the cells that share N nodes, as METIS does. Implies --cells.",
        ),
        option_in(
            READING,
            "--periodic/--no-periodic",
            default=None,
            help="Whether the file's periodic pairs are edges, as they are by default.",
        ),
        option_in(READING, "--merge", is_flag=True, help="Join coincident points, as of zones."),
        option_in(
            READING,
            "--merge-within",
            type=click.FloatRange(0),
            metavar="X",
            help="Join the points within this distance.",
        ),
        option_in(
            READING,
            "--stencil",
            type=click.Choice(["cells", "edges"]),
            help="Whether a point needs all nodes of its cells, or only those along its edges.  "
            "[default: cells]",
        ),
        option_in(
            READING,
            "--sizes",
            metavar="FIELD|FILE",
            help="How many values each point sends. By default 1, or a METIS graph's own.",
        ),
        option_in(READING, "--select", metavar="NAME", help="One of a file's several meshes."),
        option_in(
            READING,
            "--format",
            type=click.Choice(list(FORMATS)),
            metavar="NAME",
            help=f"One of {', '.join(FORMATS)}. By default it is told from the file.",
        ),
        option_in(
            READING,
            "--coordinates",
            metavar="FILE",
            help="The points of a graph, if they are not beside it; 'none' ignores those.",
        ),
        option_in(
            READING,
            "--columns",
            metavar="X,Y[,Z]",
            help="A table's coordinate columns, by name or by number from 0.",
        ),
        option_in(
            READING, "--decimal", type=click.Choice([".", ","]), help="A table's decimal mark."
        ),
        option_in(
            READING,
            "--sphere/--no-sphere",
            default=None,
            help="Put longitudes and latitudes on the sphere, or keep them in the plane.",
        ),
    ]
)

export_options = stacked(
    [
        option_in(WRITING, "--plot", metavar="FILE", help="Draw the blocks, as .png or .pdf."),
        option_in(WRITING, "--vtu", metavar="FILE", help="Write mesh and labels for ParaView."),
        option_in(
            WRITING,
            "--pieces",
            metavar="FOLDER",
            help="Write each block with its ghosts, maps and neighbour lists.",
        ),
        option_in(
            WRITING,
            "--ghost-layers",
            type=click.IntRange(0),
            default=1,
            metavar="N",
            help="How many layers of ghosts the pieces get.  [default: 1]",
        ),
    ]
)

weights_option = click.option(
    "-w",
    "--weights",
    multiple=True,
    metavar="FIELD|FILE",
    help="A field of the mesh, 'unit', or a file with a row for each point. Repeat it for several "
    "weights. By default the mesh's own.",
)
targets_option = click.option(
    "--targets",
    metavar="X,X,...|FILE",
    help="The blocks' relative sizes, such as 2,1,1, or 8:2,1:1,1:1 for two weights; 0 leaves one "
    "empty. By default equal.",
)
backend_option = click.option(
    "--backend",
    metavar="NAME",
    help="numba, mpi, ipyparallel, or another that is installed.  "
    "[default: mpi on several ranks, or else numba]",
)
threads_option = click.option(
    "--threads", type=click.IntRange(1), metavar="N", help="By default all cores."
)


def ranks_option(flag: str) -> Decorator:
    return click.option(
        flag,
        "backend",
        type=click.Choice(["numba", "mpi"]),
        help="The ranks of mpiexec or srun run one command together; with numba, each its own.",
    )


def _tuning_option(field: dataclasses.Field[Any]) -> Decorator:
    flag, choices = field.name.replace("_", "-"), field.metadata.get("choices")
    shown = ("on" if field.default else "off") if field.type is bool else field.default
    settings = {"default": None, "help": f"{field.metadata['help']}  [default: {shown}]"}
    if field.type is bool:
        return option_in(TUNING, f"--{flag}/--no-{flag}", **settings)
    if choices:
        return option_in(TUNING, f"--{flag}", type=click.Choice(choices), **settings)
    metavar = "N" if field.type is int else "X"
    kind = int if field.type is int else float
    return option_in(TUNING, f"--{flag}", type=kind, metavar=metavar, **settings)


# epsilon and refine take their values in forms of their own.
_TUNED = [field for field in dataclasses.fields(Options) if field.name not in ("epsilon", "refine")]
tuning_options = stacked([_tuning_option(field) for field in _TUNED])
refining_options = stacked(
    [_tuning_option(field) for field in _TUNED if field.name in ("underload", "effort", "seed")]
)


def given_tuning(parameters: dict[str, Any]) -> dict[str, Any]:
    """Pick the tuning flags that the user gave, so that a preset can fill in the rest."""
    return {f.name: parameters[f.name] for f in _TUNED if parameters.get(f.name) is not None}
