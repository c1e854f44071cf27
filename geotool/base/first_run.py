"""While a run compiles the kernel that it needs now, the other cores compile those to come."""

import atexit
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic

from geotool.base.compilers import MOST_COMPILERS, Compilers, Variant
from geotool.base.kernel_cache import require_compiler, writable_folder
from geotool.base.launched import has_fellow_ranks
from geotool.base.notices import show_status
from geotool.base.threads import available_threads

# A run that has lacked no kernel for so long gets its cores back.
_LINGERING_SECONDS = 3.0
# No kernel takes this long, so its process must have been suspended.
_MOST_SECONDS_TO_WAIT = 60


class FirstRun:
    """Hears of each kernel that the cache lacks. numba's lock lets one thread in at a time."""

    def __init__(self) -> None:
        self._helpers: Compilers | None = None
        self._misses = self._own = self._depth = 0
        self._seconds, self._last_miss = 0.0, monotonic()

    @contextmanager
    def compiling(self, variant: Variant | None) -> Iterator[None]:
        """Wrap the loading or compiling of a kernel; `variant` is None if it is not geotool's."""
        require_compiler()
        self._depth += 1
        started = monotonic()
        try:
            self._misses += variant is not None
            if variant and self._misses > 1:  # one missing kernel is not worth a process
                self._start_helpers()
            is_own = not self._wait_for(variant, started)
            yield
            self._own += is_own
        finally:
            self._depth, self._last_miss = self._depth - 1, monotonic()
            if not self._depth:
                self._seconds += self._last_miss - started
                show_status("")

    def stop(self) -> None:
        if self._helpers:
            self._helpers.stop()

    def after_fork(self) -> None:
        if self._helpers:
            self._helpers.disown()
        self._helpers = None

    def _wait_for(self, variant: Variant | None, started: float) -> bool:
        """Wait if a helper is at work on the variant, and tell whether one was."""
        self._show(started)
        if not (variant and self._helpers) or self._helpers.wait(0, variant):
            return False
        for _ in range(_MOST_SECONDS_TO_WAIT):
            if self._helpers.wait(1, variant):
                break
            self._show(started)
        return True

    def _show(self, started: float) -> None:
        done, left = (self._helpers.compiled, self._helpers.left) if self._helpers else (0, 0)
        seconds = self._seconds + monotonic() - started
        outlook = f", about {left} to go" if left else ""
        if (done := done + self._own) > 1:  # until then, the notice says enough
            show_status(f"compiled {done} kernels in {seconds:.0f} s{outlook}")

    def _start_helpers(self) -> None:
        if self._helpers and not self._helpers.was_cut_short:
            return
        count = min(available_threads(), MOST_COMPILERS) - 1
        if count > 0 and _may_start_processes():
            with suppress(OSError):  # without a cache, their work could not reach us
                helpers = Compilers(count, writable_folder(), self._is_compiling)
                self._own += self._helpers.compiled if self._helpers else 0
                self._helpers = helpers
                helpers.start()

    def _is_compiling(self) -> bool:
        return self._depth > 0 or monotonic() < self._last_miss + _LINGERING_SECONDS


def _may_start_processes() -> bool:
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # and not its host
    return is_python and not has_fellow_ranks()


FIRST_RUN = FirstRun()
atexit.register(FIRST_RUN.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=FIRST_RUN.after_fork)
