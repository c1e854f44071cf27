"""What a fresh process pays: compilation, start-up and peak memory. Linux only.

usage: python -m benchmarks.footprint
"""

import os
import subprocess
import sys
import tempfile

from benchmarks.report import Target, best_of, print_targets, timed

SMALL_RUN = """
import numpy as np, geotool
geotool.partition(np.random.default_rng(0).random((100_000, 2)), 64, epsilon={epsilon})
"""

LARGE_RUN = """
import re, numpy as np, geotool
def memory(field):
    return 1024 * int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
points = np.random.default_rng(0).random((10_000_000, 2))
geotool.partition(points[:200_000], 64)
before = memory("VmRSS")
geotool.partition(points, 64)
print((memory("VmHWM") - before) / len(points))
"""


def in_new_process(code: str, **environment: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:

        def run(code: str) -> str:
            return in_new_process(code, NUMBA_CACHE_DIR=cache)

        compiling, _ = timed(lambda: run(SMALL_RUN.format(epsilon=0)))  # includes the repair
        cached, _ = best_of(lambda: run(SMALL_RUN.format(epsilon=0.03)))
        per_point = float(run(LARGE_RUN))
    print_targets(
        [
            Target("first process, compiling: seconds", compiling, at_most=60),
            Target("second process, import and 100k points: seconds", cached, at_most=2),
            Target("10M 2D points: bytes a point beyond the input", per_point, at_most=64),
        ]
    )


if __name__ == "__main__":
    main()
