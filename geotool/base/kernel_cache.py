"""Keeps compiled kernels on disk. Whatever is wrong with the cache costs a compilation at most.

A folder belongs to one CPU, Python and numba, and a file to one signature of one kernel's code.
So processes that share a folder only ever replace a file with an equivalent one.
"""

# ruff: noqa: SLF001 (numba has no public way to store compiled code)

import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import serialize
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.extending import _Intrinsic
from numba.misc.appdirs import AppDirs

from geotool.base.notices import say_once
from geotool.base.signatures import Signature
from geotool.errors import BackendError


@functools.cache
def cache_folders() -> list[Path]:
    """Return the folders to read from. The first that can be written takes the new kernels."""
    roots = [Path(__file__).parents[1] / "__pycache__", AppDirs("geotool", False).user_cache_dir]
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    target = cpu_target.target_context.codegen().magic_tuple()
    config: Any = numba.config  # its stubs lack the settings
    settings = config.BOUNDSCHECK, int(config.OPT)
    name = f"geotool-kernels-{_digest(repr((versions, target, settings)).encode())}"
    return [Path(root, name) for root in ([config.CACHE_DIR] if config.CACHE_DIR else roots)]


def writable_folder() -> Path:
    """Return the first folder that takes a file, or raise the last one's `OSError`."""
    for folder in cache_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            break
        except OSError as error:
            if folder == cache_folders()[-1]:
                raise OSError(error.errno, error.strerror, str(folder.parent)) from None
    return folder


def require_compiler() -> None:
    if vars(numba.config)["DISABLE_JIT"]:
        raise BackendError(
            "geotool's kernels cannot be compiled while NUMBA_DISABLE_JIT is set. Unset it, "
            "if only to run `geotool compile` once."
        )


class KernelCache(NullCache):
    """The cache of one kernel, with the interface that numba's dispatcher uses."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel
        self._names: dict[Signature, str] = {}

    def has_file(self, signature: Signature) -> bool:
        """Tell, without reading it, whether the kernel seems to be `stored`."""
        name = f"{self._name(signature)}.1.nbc"
        return any(os.path.exists(folder / name) for folder in cache_folders())

    def stored(self, signature: Signature) -> bytes | None:
        """Return the pickled kernel, if an undamaged copy exists."""
        name = self._name(signature)
        for folder in cache_folders():
            with suppress(Exception):  # unpickling a damaged file can raise anything
                checksum, pickled = IndexDataCacheFile(folder, name, None).load(name)
                if checksum == _digest(name.encode() + pickled):
                    return pickled
        return None

    def load_overload(self, sig: Signature, target_context: Any) -> CompileResult | None:
        if pickled := self.stored(sig):
            # Readying numba's compiler takes longer than a small partition. Of all that it sets
            # up, compiled code needs only the runtime for allocations.
            if self._kernel.targetoptions["_nrt"]:
                target_context.refresh()
            with suppress(Exception):
                return _rebuilt(target_context, *pickle.loads(pickled))
        require_compiler()
        say_once("compiling kernels as they are needed; `geotool compile` builds all in a minute")
        return None

    def save_overload(self, sig: Signature, data: CompileResult) -> None:
        name, pickled = self._name(sig), serialize.dumps(_reduced(data))
        for folder in cache_folders():
            try:
                os.makedirs(folder, exist_ok=True)
                files = IndexDataCacheFile(folder, name, None)
                files.flush()  # the index may be damaged
                return files.save(name, (_digest(name.encode() + pickled), pickled))
            except OSError as error:
                problem = f"{folder.parent} ({error.strerror})"
        say_once(f"cannot keep compiled kernels in {problem}; set NUMBA_CACHE_DIR to another place")

    def _name(self, signature: Signature) -> str:
        if signature not in self._names:
            facts = [_code_digest(self._kernel), *map(_describe_type, signature)]
            stem = self._kernel.py_func.__name__.strip("_")
            self._names[signature] = f"{stem}-{_digest(repr(facts).encode())}"
        return self._names[signature]


def _reduced(compiled: CompileResult) -> tuple[Any, ...]:
    """Leave out the helpers' empty environments, each of which would import a part of numba."""
    *rest, environments = compiled._reduce()
    return *rest, tuple(each for each in environments if each.consts)


def _rebuilt(context: Any, library: Any, described: Any, *rest: Any) -> CompileResult:
    """Load the machine code. The bitcode takes longer, and only a new caller needs it to link."""
    name, kind, (code, bitcode) = library
    entries = described.llvm_func_name, described.llvm_cpython_wrapper_name
    context.codegen()._engine._defined_symbols.update(entries)
    loaded = CompileResult._rebuild(context, (name, kind, (code, _no_bitcode())), described, *rest)
    loaded.library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))
    return loaded


@functools.cache
def _no_bitcode() -> bytes:
    return llvm.parse_assembly("").as_bitcode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _describe_type(kind: Any) -> object:
    if owner := getattr(kind, "instance_class", None):
        return owner.__module__, owner.__name__, owner._fields, [*map(_describe_type, kind)]
    return str(kind)


@functools.cache
def _code_digest(compiled: Dispatcher | _Intrinsic) -> str:
    """Hash a function's code with every constant and function that it uses, from any module."""
    if isinstance(compiled, _Intrinsic):
        return _source_digest(inspect.getfile(compiled._defn))
    function = compiled.py_func
    facts: list[object] = [
        function.__module__,
        function.__qualname__,
        sorted(compiled.targetoptions.items()),
    ]
    facts += [function.__defaults__, *_code_facts(function.__code__, function)]
    return _digest(repr(facts).encode())


@functools.cache
def _source_digest(path: str) -> str:
    return _digest(Path(path).read_bytes())


def _code_facts(code: CodeType, function: Any) -> Iterator[object]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        yield from _code_facts(constant, function) if isinstance(constant, CodeType) else [constant]
    yield from _used_values(function.__globals__, code.co_names)


def _used_values(namespace: dict[str, Any], names: tuple[str, ...]) -> Iterator[object]:
    for value in (namespace[name] for name in names if name in namespace):
        if isinstance(value, Dispatcher | _Intrinsic):
            yield _code_digest(value)
        elif isinstance(value, ModuleType):
            is_ours = value.__name__.startswith("geotool")
            yield from _used_values(vars(value), names) if is_ours else [value.__name__]
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        else:
            yield value, getattr(value, "_fields", None)
