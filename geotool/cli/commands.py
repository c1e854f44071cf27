"""The arguments and help of the commands that work on a mesh.

Each imports its work only when it runs, so that `--help` answers without loading numba.
"""

import re
from typing import Any

import click

from geotool.cli import parameters
from geotool.cli.parameters import TUNING, WRITING, export_options, option_in
from geotool.cli.ranks import run_on_ranks
from geotool.cli.terminal import json_option, verbose_option
from geotool.options import DEFAULTS, OBJECTIVE_NAMES, PRESETS

METHODS = ("kmeans", "rcb", "rib", "multijagged", "hilbert", "metis")
SOLVERS = {
    "openfoam": "foam_case:OpenFoam",
    "gmsh": "gmsh_file:Gmsh",
    "schism": "model_files:Schism",
    "adcirc": "model_files:Adcirc",
    "mpas": "model_files:Mpas",
}
COMPARED = (METHODS[0], "kmeans+refine", *METHODS[1:])


def _size(ctx: click.Context, parameter: click.Parameter, value: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d{1,5})[xX](\d{1,5})", value)):
        raise click.BadParameter(f"{value!r} is not a size such as 900x600")
    return int(found[1]), int(found[2])


def _refine_option(default: str) -> parameters.Decorator:
    return click.option(
        "--refine",
        type=click.Choice(OBJECTIVE_NAMES),
        is_flag=False,
        flag_value="cut",
        help=f"What to improve the blocks for, on the graph.  [default: {default}]",
    )


_epsilon_option = click.option(
    "-e",
    "--epsilon",
    type=parameters.Numbers(),
    multiple=True,
    help="How far a block may exceed its target: one value, or one for each weight.  "
    f"[default: {DEFAULTS.epsilon}]",
)
_solver_option = click.option(
    "--for",
    "solver",
    type=click.Choice(list(SOLVERS), case_sensitive=False),
    callback=lambda ctx, parameter, name: name and f"geotool.solvers.{SOLVERS[name]}",
    help="Split the cells or nodes that this solver needs, refine, and write its own file.",
)
_constraint_options = parameters.stacked(
    [
        click.option(
            "--keep-together",
            metavar="FIELD|SET|FILE",
            help="A number for each point; those with the same one share a block, and -1 is free. "
            "For OpenFOAM also patches and zones, as NAME,NAME.",
        ),
        click.option(
            "--fixed", metavar="FIELD|FILE", help="The block that each point stays in, or -1."
        ),
    ]
)
_save_option = option_in(
    WRITING, "--save", metavar="FILE", help="Save it all, for geotool.load and --previous."
)
_report_option = option_in(
    WRITING,
    "--report",
    metavar="FILE",
    help="Write an .html page with the picture, the table of blocks and their traffic.",
)
# Several, as the shell makes of case/processor*
_partition_argument = click.argument("partition", metavar="[PARTITION]", nargs=-1)


@click.command(cls=parameters.Command, short_help="Split a mesh into K blocks.")
@click.argument("mesh")
@click.option(
    "-k",
    type=parameters.Blocks(),
    required=True,
    help="The number of blocks; 4x16 means 4 nodes of 16 cores, and 4+4+32 nodes of those sizes.",
)
@_epsilon_option
@parameters.weights_option
@parameters.targets_option
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="kmeans",
    metavar="NAME",
    help=f"{', '.join(METHODS)}.  [default: kmeans]",
)
@_refine_option("cut for kmeans with a graph")
@_solver_option
@click.option("--no-refine", is_flag=True, help="Stop after k-means, at its Voronoi regions.")
@_constraint_options
@click.option(
    "--previous",
    metavar="FILE",
    help="Labels, a decomposed case or a --save file, to stay close to. The last brings its groups "
    "and fixed points along, unless --keep-together or --fixed names others, or 'none'.",
)
@click.option(
    "--same-points/--no-same-points",
    default=None,
    help="Whether each point is that of the same row in the --previous file, wherever it has "
    "moved. Needed only if an error asks for it.",
)
@click.option(
    "--times",
    metavar="FILE",
    help="The seconds that each block of --previous took. The weights are corrected by them, and "
    "--save keeps that estimate for the next round; 'none' drops it.",
)
@parameters.backend_option
@parameters.threads_option
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Where the labels go.  [default: MESH.part.K, or MESH.epart.K with --cells]",
)
@click.option("--no-metrics", is_flag=True, help="Skip measuring the cut, volume and diameters.")
@json_option
@verbose_option
@_save_option
@option_in(WRITING, "--record", metavar="FILE", help="Replay the run as an .html page or a .gif.")
@export_options
@parameters.reading_options
@option_in(TUNING, "--preset", type=click.Choice(list(PRESETS)), help="Start from other defaults.")
@parameters.tuning_options
def partition(**given: Any) -> None:
    """Split MESH into K blocks, write their labels, and print how good they are.

    MESH is a file, an OpenFOAM or FESOM folder, or example:NAME[:POINTS] with airfoil, adaptive,
    ocean, tetrahedra, delaunay or delaunay3d. An example's labels are written only with -o.

    \b
    Examples:
      geotool partition example:airfoil -k 16 --plot blocks.png
      geotool partition wing.su2 -k 64 --cells --vtu blocks.vtu
      geotool partition motorBike/ -k 64 --for openfoam
      geotool partition fesom_mesh/ -k 4x16 -w unit -w levels -e 0.03,0.05
      geotool partition step2.vtu -k 64 --previous step1.npz --save step2.npz
      geotool partition wing.su2 -k 64 --previous run1.npz --times times.csv --save run2.npz
      mpiexec -n 4 geotool partition big.graph -k 1024
    """
    from geotool.cli.partition import run

    run_on_ranks(run, given, is_shared=given["method"] == "kmeans" and not given["record"])


@click.command(cls=parameters.Command, short_help="Measure any tool's partition of a mesh.")
@click.argument("mesh")
@_partition_argument
@click.option(
    "-k",
    type=parameters.Blocks(),
    help="The number of blocks; 4x16 or 4+4+32 adds figures for each level. By default the K of a "
    "name such as MESH.part.K, the number of processor folders, or else from the labels.",
)
@parameters.weights_option
@parameters.targets_option
@click.option(
    "--times",
    metavar="FILE",
    help="The seconds that each rank was measured to take; says which is slowest, and why.",
)
@click.option("--no-diameters", is_flag=True, help="Skip the diameters, which take longest.")
@parameters.ranks_option("--backend")
@parameters.threads_option
@json_option
@_report_option
@option_in(WRITING, "--per-block", metavar="FILE", help="Write each block's figures as CSV.")
@export_options
@parameters.reading_options
def evaluate(**given: Any) -> None:
    """Measure PARTITION: edge cut, communication volume, balance, diameters and connectivity.

    PARTITION has a block number on each line, as METIS and KaHIP write them, or is a .npy file,
    Scotch's .map, OpenFOAM's processor folders, cellDecomposition or cellDist, or was written by
    --for or --save. One label for each cell means the cells. Without PARTITION, MESH is a
    decomposed OpenFOAM case or a partitioned .msh file.

    \b
    Examples:
      geotool evaluate wing.graph wing.graph.part.64
      geotool evaluate wing.su2 wing.su2.epart.64 -k 4x16 --json
      geotool evaluate motorBike/ --times times.csv --report report.html
      geotool evaluate wing.su2 labels.txt --pieces pieces/ --ghost-layers 2
    """
    from geotool.cli.evaluate import run

    run_on_ranks(run, given, is_shared=True)


@click.command(cls=parameters.Command, short_help="Improve any tool's partition of a mesh.")
@click.argument("mesh")
@_partition_argument
@click.option(
    "-k",
    type=parameters.Blocks(),
    help="The number of blocks; with 4x16, the cut between the 4 nodes comes first. By default "
    "that of PARTITION.",
)
@_epsilon_option
@parameters.weights_option
@parameters.targets_option
@_refine_option("cut")
@_solver_option
@_constraint_options
@parameters.ranks_option("--backend")
@parameters.threads_option
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Where the labels go.  [default: MESH.improved.part.K, or .epart.K for cells]",
)
@json_option
@verbose_option
@_save_option
@_report_option
@export_options
@parameters.reading_options
@parameters.refining_options
def improve(**given: Any) -> None:
    """Balance, connect and smooth the blocks of PARTITION, and print before and after.

    PARTITION is as for `geotool evaluate`. It is replaced only if -o or --for asks for that.

    \b
    Examples:
      geotool improve wing.graph wing.graph.part.64
      geotool improve wing.grf wing.map --refine volume -o wing.part.64
      geotool improve motorBike/ --for openfoam
    """
    from geotool.cli.improve import run

    run_on_ranks(run, given, is_shared=False)


@click.command(cls=parameters.Command, short_help="Describe a mesh, or convert it.")
@click.argument("mesh")
@parameters.ranks_option("--backend")
@json_option
@option_in(
    WRITING,
    "--metis",
    metavar="FILE",
    help="Write the graph in METIS's format, and the points to FILE.xyz.",
)
@option_in(WRITING, "--vtu", metavar="FILE", help="Write it for ParaView.")
@parameters.reading_options
def info(**given: Any) -> None:
    """Describe MESH as geotool reads it: its points, cells, edges, weights and fields.

    \b
    Examples:
      geotool info fort.14
      geotool info wing.su2 --cells --metis wing.graph
    """
    from geotool.cli.info import run

    run_on_ranks(run, given, is_shared=False)


@click.command(cls=parameters.Command, short_help="Draw a mesh or a partition; needs no display.")
@click.argument("mesh")
@_partition_argument
@click.option(
    "-k",
    type=parameters.Blocks(),
    help="Split the mesh first, or with PARTITION, the number of its blocks.",
)
@click.option("-o", "--output", metavar="FILE", help="A .png, .jpg or .pdf.  [default: MESH.png]")
@click.option("--size", default="900x600", metavar="WxH", callback=_size, help="In pixels.")
@click.option("--title", help="By default, the blocks and their imbalance.")
@click.option(
    "--show",
    multiple=True,
    metavar="LAYER",
    help="Add cut, centers, influences, cells (Voronoi borders), numbers or axes. Repeatable.",
)
@click.option("--hide", multiple=True, metavar="LAYER", help="Remove edges or blocks.")
@click.option(
    "--color-by",
    metavar="NAME",
    help="block, load, weight, halo, neighbours, pieces, cut, influence, or a field of the mesh.",
)
@click.option("--clip", type=click.Choice(["x", "y", "z"]), help="Cut a 3D mesh open.")
@click.option("--explode", type=float, metavar="X", help="Move the blocks apart, such as by 0.4.")
@click.option("--zoom", type=float, metavar="X", help="Magnify the middle.")
@click.option("--theme", type=click.Choice(["light", "dark"]), help="The background.")
@parameters.ranks_option("--backend")
@json_option
@parameters.reading_options
def plot(**given: Any) -> None:
    """Draw MESH, coloured by the blocks of PARTITION.

    \b
    Examples:
      geotool plot wing.su2 wing.su2.part.64 --show cut -o blocks.png
      geotool plot example:tetrahedra -k 12 --explode 0.4
    """
    from geotool.cli.plot import run

    run_on_ranks(run, given, is_shared=False)


@click.command(cls=parameters.Command, short_help="Compare k-means with other partitioners.")
@click.argument("meshes", metavar="MESH...", nargs=-1, required=True)
@click.option("-k", type=parameters.Blocks(), required=True, help="The blocks, as for partition.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(COMPARED),
    multiple=True,
    metavar="NAME",
    help=f"One of {', '.join(COMPARED)}. Repeatable; by default all that are installed.",
)
@click.option(
    "--labels",
    multiple=True,
    metavar="TOOL=FILE",
    help="Another tool's partition. With several meshes, give it once for each, in their order.",
)
@click.option("--refine/--no-refine", default=True, help="Whether kmeans adds kmeans+refine.")
@click.option(
    "--spmv/--no-spmv",
    default=None,
    help="Time a sparse matrix-vector product on MPI ranks. By default, if MPI is there.",
)
@click.option("--ranks", type=click.IntRange(1), metavar="N", help="How many ranks run it.")
@click.option(
    "-e", "--epsilon", default=DEFAULTS.epsilon, metavar="X", help="The imbalance allowed."
)
@parameters.weights_option
@parameters.targets_option
@parameters.ranks_option("--backend")
@parameters.threads_option
@click.option("--save", metavar="FOLDER", help="Write the tables as CSV and the figures as PNG.")
@json_option
@parameters.reading_options
@parameters.tuning_options
def compare(**given: Any) -> None:
    """Partition each MESH by every method, and print their quality and times side by side.

    \b
    Examples:
      geotool compare example:airfoil example:ocean -k 16
      geotool compare wing.graph -k 64 --labels kahip=wing.part --save report/
    """
    from geotool.cli.compare import run

    run_on_ranks(run, given, is_shared=False)
