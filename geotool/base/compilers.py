"""Child processes that compile kernels into the cache, since numba compiles one at a time.

They run `compiler_process.py` and nothing of the caller's, so a script needs no `__main__` guard.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

# Each takes 300 MB, and more of them would only wait for the slowest kernel.
MOST_COMPILERS = 16
# With one thread, a process starts no helpers of its own.
_ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
ANSWER = b"geotool answers "  # sets it apart from whatever else a process prints


class Variant(NamedTuple):
    """One signature of one kernel."""

    module: str
    name: str
    number: int


class Compilers:
    """Up to `count` processes, which compile into `folder` for as long as they are `wanted`.

    Attributes
    ----------
    compiled : int
        How many variants the processes have put into the cache.
    has_failed, is_out_of_room : bool
        Whether a process died, or could not keep a kernel. Either ends the work.
    """

    def __init__(self, count: int, folder: Path, wanted: Callable[[], bool] = lambda: True) -> None:
        self.compiled = 0
        self.has_failed = self.is_out_of_room = False
        self._count, self._folder, self._wanted, self._is_stopped = count, folder, wanted, False
        self._changed = threading.Condition()
        self._waiting: list[Variant] = []
        self._taken: set[Variant] = set()
        self._busy: set[Variant] = set()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._stderr: int | None = None
        self._running = 0

    def start(self, variants: list[Variant] | None = None) -> None:
        """Begin on the `variants`, or silently on the usual ones that the cache lacks."""
        with self._changed:
            if variants is None:  # listing them takes many imports, so the first process does it
                self._stderr = subprocess.DEVNULL
                self._add_process(lists_variants=True)
            else:
                self._plan(variants)

    @property
    def is_running(self) -> bool:
        return self._running > 0

    @property
    def left(self) -> int:
        """How many variants are still to be compiled, as far as that is known yet."""
        with self._changed:
            return len({*self._waiting} - self._taken | self._busy)

    @property
    def was_cut_short(self) -> bool:
        """Whether new processes could go on with the work."""
        has_work = self._is_stopped or bool(self._waiting)
        return has_work and not (self.is_running or self.has_failed or self.is_out_of_room)

    def wait(self, seconds: float, variant: Variant | None = None) -> bool:
        """Tell, within `seconds`, whether all have ended or none is at work on `variant`.

        No process begins that variant afterwards.
        """
        with self._changed:
            if variant is None:
                return self._changed.wait_for(lambda: not self.is_running, seconds)
            self._taken.add(variant)
            return self._changed.wait_for(lambda: variant not in self._busy, seconds)

    def stop(self) -> None:
        """End the processes now. The cache takes a file whole or not at all."""
        with self._changed:
            self._is_stopped = True
            for process in self._processes:
                process.kill()
            self._changed.wait_for(lambda: not self.is_running, timeout=5)

    def disown(self) -> None:
        """Close a forked child's ends of the pipes, or the processes could outlive their parent."""
        for process in self._processes:
            assert process.stdin is not None
            process.stdin.close()

    def _plan(self, variants: list[Variant]) -> None:
        self._waiting = [variant for variant in variants if variant not in self._taken]
        modules = {variant.module for variant in self._waiting}
        for _ in range(self._running, min(self._count, len(modules))):
            self._add_process(lists_variants=False)

    def _add_process(self, *, lists_variants: bool) -> None:
        if self._is_stopped:
            return
        try:
            process = _start_process(self._folder, self._stderr)
        except OSError:
            self.has_failed = True
            return
        self._processes.append(process)
        self._running += 1
        threading.Thread(target=self._serve, args=(process, lists_variants), daemon=True).start()

    def _serve(self, process: subprocess.Popen[bytes], lists_variants: bool) -> None:
        variant = None
        try:
            if lists_variants:
                usual = [Variant(*each) for each in _ask(process, None)]
                with self._changed:
                    self._plan(usual)
            while variant := self._next(variant):
                is_kept = _ask(process, variant)
                with self._changed:
                    self.compiled += is_kept
                    self.is_out_of_room |= not is_kept
                    self._busy.remove(variant)
                    self._changed.notify_all()
        except (OSError, EOFError):
            self.has_failed |= not self._is_stopped
        finally:
            with suppress(OSError), process:
                process.kill()
            with self._changed:
                self._busy -= {variant}
                self._running -= 1
                self._changed.notify_all()

    def _next(self, last: Variant | None) -> Variant | None:
        """Keep a module's kernels with one process, which compiles their subroutines only once."""
        with self._changed:
            self._waiting = [each for each in self._waiting if each not in self._taken]
            has_ended = self._is_stopped or self.has_failed or self.is_out_of_room
            if has_ended or not (self._waiting and self._wanted()):
                return None
            own, others = last and last.module, {each.module for each in self._busy}
            variant = min(
                self._waiting, key=lambda each: (each.module != own, each.module in others)
            )
            self._taken.add(variant)
            self._busy.add(variant)
            return variant


def _start_process(folder: Path, stderr: int | None) -> subprocess.Popen[bytes]:
    """Start one that ends with its input, and so with this process, however that dies."""
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "geotool.base.compiler_process", folder],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"PYTHONPATH": paths, **_ONE_THREAD},
        start_new_session=True,  # Ctrl-C is for the parent, which then stops it
    )


def _ask(process: subprocess.Popen[bytes], variant: Variant | None) -> Any:
    assert process.stdin is not None
    assert process.stdout is not None
    process.stdin.write(json.dumps(variant).encode() + b"\n")
    for line in process.stdout:
        if line.startswith(ANSWER) and line.endswith(b"\n"):
            return json.loads(line.removeprefix(ANSWER))
    raise EOFError
