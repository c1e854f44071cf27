"""geotool leaves the caller's process as it found it."""

import os
import subprocess
import sys

import pytest

PARTITION = """
import multiprocessing, os, numba, numpy as np, geotool
from geotool.base.threads import available_threads
geotool.partition(geotool.examples.delaunay(40_000), 4, refine=True)
"""
AFTERWARDS = {
    "choose a start method": "multiprocessing.set_start_method('spawn')",
    "use prange in a forked child": """
@numba.njit(parallel=True)
def total(n):
    result = 0
    for i in numba.prange(n):
        result += i
    return result
if not (child := os.fork()):
    os._exit(total(10) - 45)
assert os.waitpid(child, 0)[1] == 0
""",
    "set numba's threads": "numba.set_num_threads(1); assert available_threads() == 1",
}


@pytest.mark.parametrize("action", AFTERWARDS)
def test_after_a_partition_the_caller_can_still(action):
    subprocess.run([sys.executable, "-c", PARTITION + AFTERWARDS[action]], check=True)


def test_under_numba_disable_jit_compiled_kernels_run_and_missing_ones_are_explained(tmp_path):
    def run(**variables):
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"} | variables
        command = [sys.executable, "-c", PARTITION]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    assert run().returncode == 0
    assert "while NUMBA_DISABLE_JIT is set" in run(NUMBA_CACHE_DIR=str(tmp_path)).stderr
