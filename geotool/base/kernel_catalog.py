"""Lists geotool's kernels, in the order in which to compile them."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path

from numba import types

from geotool.base.compilers import Variant
from geotool.base.jit import KERNELS, Kernel

PACKAGE = Path(__file__).parents[1]
# What a default partition spends its first run compiling. The run itself works from the front of
# the pipeline, so this begins with what is slow to compile and needed late.
_USUAL_MODULES = tuple(
    f"geotool.{name}"
    for name in (
        *("ordering", "refine.initial", "refine.refiners.flow", "refine.refiners.fm"),
        *("refine.refiners.anneal", "kmeans.assignment", "metrics", "refine.refiners.balance"),
        *("refine.refiners.routes", "refine.moves", "refine.pieces", "refine.coarsening"),
        *("kmeans.balancing", "kmeans.samples", "kmeans.tiles", "curve.sort", "curve.buckets"),
    )
)


def missing_variants(*, only_usual: bool = False) -> tuple[list[Variant], int]:
    """Return the variants that the cache lacks, and the number of all."""
    variants = usual_variants() if only_usual else _all_variants("geotool")
    missing = [
        variant
        for variant, kernel in variants.items()
        if not kernel.cache.stored(kernel.declared[variant.number])
    ]
    return missing, len(variants)


def usual_variants() -> dict[Variant, Kernel]:
    """Return the plainest variant of each kernel that a default partition is likely to call."""
    variants = _all_variants(_USUAL_MODULES)
    return {each: kernel for each, kernel in variants.items() if each.number == _plainest(kernel)}


def _plainest(kernel: Kernel) -> int:
    nones = [signature.count(types.none) for signature in kernel.declared]
    return nones.index(max(nones))


def _all_variants(prefixes: str | tuple[str, ...]) -> dict[Variant, Kernel]:
    for path in sorted(PACKAGE.rglob("*.py")):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        if module.startswith(prefixes) and b"kernel\ndef " in path.read_bytes().replace(b"\r", b""):
            with suppress(ModuleNotFoundError):  # a lean installation cannot run it either
                import_module(module)
    return {
        Variant(kernel.__module__, kernel.py_func.__name__, number): kernel
        for kernel in sorted(KERNELS, key=_turn)
        if kernel.__module__.startswith(prefixes)
        for number in range(len(kernel.declared))
    }


def _turn(kernel: Kernel) -> int:
    return [*map(kernel.__module__.startswith, _USUAL_MODULES), True].index(True)
