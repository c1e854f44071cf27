"""The peak memory of a fresh process. Linux only."""

import subprocess
import sys

from benchmarks.report import Target, print_figures, print_targets

RUN = """
import re, numpy as np, geotool
def memory(field):
    return 1024 * int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
points = np.random.default_rng(0).random((10_000_000, 2))
geotool.partition(points[:200_000], 64)
before = memory("VmRSS")
geotool.partition(points, 64)
print((memory("VmHWM") - before) / len(points))
"""


def main() -> None:
    per_point = float(subprocess.check_output([sys.executable, "-c", RUN]))
    targets = [Target("bytes a point beyond the input, for 10M 2D points", per_point, at_most=40)]
    print_figures(targets, "footprint")
    print_targets(targets)


if __name__ == "__main__":
    main()
