"""What each process of `Compilers` runs: it answers one line with another."""

import io
import json
import os
import sys
import threading
from importlib import import_module
from queue import SimpleQueue

from geotool.base import notices
from geotool.base.compilers import ANSWER, Variant


def main() -> None:
    notices.muted = True
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        for line in io.FileIO(sys.stdin.fileno()):  # a buffer's lock would block a normal exit
            requests.put(line)
        os._exit(0)  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    is_first = _is_first_in(sys.argv[1])
    while True:
        variant = json.loads(requests.get())
        answer = _compile(Variant(*variant)) if variant else _usual_gaps() if is_first else []
        sys.stdout.buffer.write(b"\n" + ANSWER + json.dumps(answer).encode() + b"\n")
        sys.stdout.buffer.flush()


def _is_first_in(folder: str) -> bool:
    """Lock the folder for life, so that a crowd of cold runs does not start a team each."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some network file systems have no locks
            return not isinstance(error, BlockingIOError)
    return True


def _usual_gaps() -> list[Variant]:
    from geotool.base.kernel_catalog import missing_variants

    return missing_variants(only_usual=True)[0]


def _compile(variant: Variant) -> bool:
    """Compile a variant, and tell whether the cache has kept it."""
    kernel = getattr(import_module(variant.module), variant.name)
    signature = kernel.declared[variant.number]
    kernel.compile(signature)
    return kernel.cache.stored(signature) is not None


if __name__ == "__main__":
    main()
