"""The decorators that compile geotool's kernels.

They make numba's dispatchers themselves, since `numba.jit` does nothing under NUMBA_DISABLE_JIT.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from geotool.base.compilers import Variant
from geotool.base.first_run import FIRST_RUN
from geotool.base.interrupts import CANCEL_SIGNAL, HeldInterrupt
from geotool.base.kernel_cache import KernelCache
from geotool.base.signatures import Signature, accepts, signatures_of

Function = Callable[..., Any]

# Those of the modules imported so far.
KERNELS: list["Kernel"] = []

_FLAGS: dict[str, Any] = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_FLAGS = _FLAGS | {"no_cpython_wrapper": True, "_nrt": False, "boundscheck": None}


def kernel(function: Function) -> Function:
    """Compile `function` for the types of its annotations; see `signatures_of`.

    It releases the GIL, so threads can share the work.
    """
    return Kernel(function, allocates=True)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, without reference counting on its arrays."""
    return Kernel(function, allocates=False)


def subroutine(function: Function) -> Function:
    """Compile a helper for its callers' types. It allocates nothing; only kernels can call it."""
    return CPUDispatcher(function, targetoptions=dict(_INNER_FLAGS))


def inlined(function: Function) -> Function:
    """Compile a small subroutine into the kernels that call it."""
    return CPUDispatcher(function, targetoptions=_INNER_FLAGS | {"forceinline": True})


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Hold interrupts back: stopped halfway, numba and LLVM crash or fail on later kernels."""
    try:
        with HeldInterrupt(), HeldInterrupt(CANCEL_SIGNAL), global_compiler_lock:
            yield
    except KeyboardInterrupt:
        FIRST_RUN.stop()
        raise


class Kernel(CPUDispatcher):
    """A function that is loaded from the cache, or else compiled, when it is first called."""

    def __init__(self, function: Function, *, allocates: bool) -> None:
        super().__init__(function, targetoptions=_FLAGS | {"nogil": True, "_nrt": allocates})
        self._cache = self.cache = KernelCache(self)
        self._served: set[Signature] = set()
        KERNELS.append(self)

    @cached_property
    def declared(self) -> list[Signature]:
        return signatures_of(self.py_func)

    @cached_property
    def address(self) -> int:
        """Where the code for the first signature lies, for kernels that are not linked to it."""
        with _undisturbed():
            self.compile(self.declared[0])
            compiled: Any = self.overloads[self.declared[0]]
            return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

    def compile(self, sig: Any) -> Any:
        if sig in self.overloads or self.cache.has_file(sig):
            return super().compile(sig)
        variant = None
        if self.__module__.startswith("geotool.") and sig in self.declared:
            variant = Variant(self.__module__, self.py_func.__name__, self.declared.index(sig))
        with global_compiler_lock, FIRST_RUN.compiling(variant):
            return super().compile(sig)

    def _compile_for_args(self, *arguments: Any) -> Function:
        with _undisturbed():
            return self._serve(arguments)

    def _serve(self, arguments: tuple[Any, ...]) -> Function:
        """Serve new types with a declared signature. numba would compile again for each."""
        given: Signature = tuple(map(self.typeof_pyval, arguments))
        fitting = (each for each in self.declared if all(map(accepts, each, given)))
        # Compiling for types that nobody foresaw costs time, but still gives the right result.
        compiled = self.compile(next(fitting, given))
        if given not in self.overloads and given not in self._served:
            self._served.add(given)
            codes = [kind._code for kind in given]  # noqa: SLF001
            self._insert(codes, compiled, False)  # type: ignore[attr-defined]
        return compiled
