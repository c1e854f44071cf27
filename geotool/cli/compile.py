"""geotool compile"""

import os
import signal
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import click

from geotool.cli.parameters import threads_option
from geotool.cli.terminal import json_option, print_json

# Each takes 300 MB, and more of them would only wait for the slowest kernel.
_MOST_WORKERS = 16
_PACKAGE = Path(__file__).parents[1]


class Variant(NamedTuple):
    """One signature of one kernel."""

    module: str
    name: str
    number: int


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

    from geotool.base.kernel_cache import writable_folder

    start, (missing, total) = perf_counter(), missing_variants()
    if missing:
        try:
            folder = writable_folder()
        except OSError as error:
            raise _cannot_keep(f"{error.filename}: {error.strerror}") from None
        _compile_all(missing, threads)
        if left := missing_variants()[0]:
            raise _cannot_keep(f"{len(left)} did not fit into {folder}")
    compileall.compile_dir(_PACKAGE, quiet=2)  # an editable or read-only install may lack bytecode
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


def missing_variants() -> tuple[list[Variant], int]:
    """Return the variants that the cache lacks, and the number of all."""
    from geotool.base.jit import KERNELS

    _import_kernels()
    is_stored = {
        Variant(kernel.__module__, kernel.py_func.__name__, number): kernel.cache.stored(signature)
        for kernel in KERNELS
        for number, signature in enumerate(kernel.declared)
    }
    return [variant for variant in is_stored if not is_stored[variant]], len(is_stored)


def _import_kernels() -> None:
    for path in sorted(_PACKAGE.rglob("*.py")):
        if b"kernel\ndef " in path.read_bytes().replace(b"\r", b""):
            with suppress(ModuleNotFoundError):  # a lean installation cannot run it either
                import_module(".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts))


def _compile_all(variants: list[Variant], threads: int | None) -> None:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
    from itertools import groupby
    from multiprocessing import get_context

    from tqdm import tqdm

    from geotool.base.threads import usable_core_count

    # A module's kernels go to one worker, which then compiles their subroutines only once.
    batches = [list(batch) for _, batch in groupby(variants, lambda variant: variant.module)]
    count = min(threads or min(usable_core_count(), _MOST_WORKERS), len(batches))
    pool = ProcessPoolExecutor(count, get_context("spawn"), _start_worker)
    bar = tqdm(desc="Compiling", total=len(variants), unit="kernel", disable=None, leave=False)
    try:
        for done in as_completed([pool.submit(_compile, batch) for batch in batches]):
            bar.update(done.result())
    except BrokenExecutor:
        raise click.ClickException("a worker was killed; try fewer, with --threads 1") from None
    finally:
        bar.close()
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    from multiprocessing import parent_process

    from geotool.base import notices

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
        os._exit(1)

    notices.muted = True
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback
    threading.Thread(target=end_with_parent, daemon=True).start()


def _compile(variants: list[Variant]) -> int:
    for module, name, number in variants:
        kernel = getattr(import_module(module), name)
        kernel.compile(kernel.declared[number])
    return len(variants)
