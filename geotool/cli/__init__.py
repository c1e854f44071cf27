"""The `geotool` command."""

import gc

import click

from geotool import __version__
from geotool.base.packages import start_quickly
from geotool.cli.as_metis import as_metis
from geotool.cli.commands import compare, evaluate, improve, info, partition, plot
from geotool.cli.compile import compile_kernels
from geotool.cli.doctor import doctor
from geotool.cli.lab import lab
from geotool.cli.metis_commands import gpmetis, mpmetis
from geotool.cli.ranks import GroupOnRanks

__all__ = ["main"]


@click.group(
    "geotool",
    cls=GroupOnRanks,
    commands=[
        partition,
        evaluate,
        improve,
        info,
        plot,
        compare,
        gpmetis,
        mpmetis,
        as_metis,
        lab,
        compile_kernels,
        doctor,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="geotool")
def main() -> None:
    """Split meshes into equal, compact blocks with balanced k-means.

    \b
    Examples:
      geotool partition example:airfoil -k 16 --plot blocks.png
      geotool partition wing.su2 -k 64
      geotool partition motorBike/ -k 64 --for openfoam
      geotool evaluate wing.su2 wing.su2.part.64
      geotool improve motorBike/ --for openfoam
      geotool as-metis -- ./solver case.in
      geotool lab

    \b
    Exit status:
      0 done, 1 bad input or a failure, 2 wrong usage, 3 not balanced, 130 interrupted.
    """


def program() -> None:
    """Be the whole process. Its many modules last to the end, so the collector may skip them."""
    start_quickly()
    try:
        main(prog_name="geotool")
    finally:
        gc.freeze()
