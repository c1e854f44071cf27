"""geotool compile"""

from pathlib import Path
from time import perf_counter

import click

from geotool.base.compilers import MOST_COMPILERS, Compilers, Variant
from geotool.cli.parameters import threads_option
from geotool.cli.terminal import json_option, print_json


@click.command("compile", short_help="Build every kernel now, so that no later run waits.")
@threads_option
@json_option
def compile_kernels(threads: int | None, as_json: bool) -> None:
    """Compile the kernels that the cache lacks, on all cores.

    Run it once after installing or updating, and once for each kind of CPU. The variable
    NUMBA_CACHE_DIR chooses where they are kept.

    \b
    Examples:
      geotool compile
      srun -n 1 geotool compile
    """
    import compileall

    from geotool.base.kernel_cache import require_compiler, writable_folder
    from geotool.base.kernel_catalog import PACKAGE, missing_variants

    start, (missing, total) = perf_counter(), missing_variants()
    if missing:
        require_compiler()
        try:
            folder = writable_folder()
        except OSError as error:
            raise _cannot_keep(f"{error.filename}: {error.strerror}") from None
        _compile_all(missing, folder, threads)
        if left := missing_variants()[0]:
            raise _cannot_keep(f"{len(left)} did not fit into {folder}")
    compileall.compile_dir(PACKAGE, quiet=2)  # an editable or read-only install may lack bytecode
    seconds = perf_counter() - start
    if as_json:
        print_json({"kernels": total, "compiled": len(missing), "seconds": seconds})
    elif missing:
        click.echo(f"Compiled {len(missing)} of {total} kernels in {seconds:.0f} s, into {folder}")
    else:
        click.echo(f"All {total} kernels are compiled already.")


def _cannot_keep(cause: str) -> click.ClickException:
    return click.ClickException(
        f"cannot keep the kernels ({cause}); set NUMBA_CACHE_DIR to a folder with 20 MB of room"
    )


def _compile_all(variants: list[Variant], folder: Path, threads: int | None) -> None:
    from tqdm import tqdm

    from geotool.base.threads import usable_core_count

    compilers = Compilers(threads or min(usable_core_count(), MOST_COMPILERS), folder)
    with tqdm(
        desc="Compiling", total=len(variants), unit="kernel", disable=None, leave=False
    ) as bar:
        try:
            compilers.start(variants)
            while not compilers.wait(0.2):
                bar.update(compilers.compiled - bar.n)
        finally:
            compilers.stop()
    if compilers.has_failed:
        raise click.ClickException("a worker failed or was killed; try fewer, with --threads 1")
