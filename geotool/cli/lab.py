"""geotool lab"""

import os
import subprocess
import sys
from pathlib import Path

import click

from geotool.base.atomic import atomic_file
from geotool.base.packages import require

_FIRST = "01-tour.ipynb"


@click.command(
    short_help="Open the notebooks in JupyterLab.",
    context_settings={"ignore_unknown_options": True},
)
@click.option("--copy-only", is_flag=True, help="Copy the notebooks, and do not start JupyterLab.")
@click.argument("arguments", metavar="[JUPYTERLAB ARGUMENTS]...", nargs=-1, type=click.UNPROCESSED)
def lab(copy_only: bool, arguments: tuple[str, ...]) -> None:
    """Copy the notebooks to the current folder, and open JupyterLab on the tour.

    A file that is already here is never replaced; delete one to get a fresh copy. Meanwhile
    `geotool compile` runs in the background.

    \b
    Examples:
      geotool lab
      geotool lab --no-browser --port 8890
    """
    _copy_notebooks(_notebooks(), Path.cwd())
    if copy_only:
        return
    require("jupyterlab")
    command = [sys.executable, "-m", "jupyterlab", *_defaults(arguments), *arguments]
    # The kernel and mpiexec are then found even if this environment was never activated.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    _compile_in_background()
    if os.name == "nt":
        raise SystemExit(subprocess.call(command))
    sys.stdout.flush()
    os.execv(command[0], command)  # so that Ctrl-C and kill reach JupyterLab itself


def _compile_in_background() -> None:
    """Have the kernels ready by the time that the first notebook cells need them."""
    nowhere = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", "geotool", "compile"]
    subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _defaults(arguments: tuple[str, ...]) -> list[str]:
    """Return the settings that the user's own arguments do not make."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    wanted = {
        "default_url": f"--LabApp.default_url=/lab/tree/{_FIRST}",
        "allow_root": "--allow-root" if is_root else "",
    }
    said = " ".join(arguments).replace("-", "_")
    return [setting for name, setting in wanted.items() if setting and name not in said]


def _notebooks() -> Path:
    package = Path(__file__).parents[1]
    for folder in (package / "notebooks", package.parent / "notebooks"):
        if (folder / _FIRST).is_file():
            return folder
    raise click.ClickException("this installation has no notebooks; install geotool again")


def _copy_notebooks(source: Path, target: Path) -> None:
    names = sorted(path.name for path in source.glob("*.ipynb"))
    missing = [name for name in names if not os.path.lexists(target / name)]
    if missing and not os.access(target, os.W_OK):
        raise click.ClickException(f"{target} is read-only; run this in a folder of your own")
    for name in missing:
        with atomic_file(target / name) as file:
            file.write((source / name).read_bytes())
    kept = len(names) - len(missing)
    click.echo(f"Notebooks in {target}: {len(missing)} copied, {kept} left as they are.")
