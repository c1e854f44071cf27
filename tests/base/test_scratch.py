"""A process that is told to end leaves no scratch, and the old files as they were."""

import signal
import subprocess
import sys
import time

import pytest

from geotool.base import launcher
from geotool.base.atomic import atomic_text

WRITER = """
import pathlib, signal, sys, threading, time
from geotool.base.atomic import atomic_text
from geotool.base.launched import launched_rank
from geotool.base.scratch import scratch_folder

def write():
    with scratch_folder() as folder, atomic_text("out") as file:
        (folder / "unpacked").touch()
        file.write("new")
        pathlib.Path("ready").touch()
        time.sleep(300)

for number in (signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, signal.SIG_DFL)
if launched_rank():
    time.sleep(300)
threading.Thread(target=write).start() if sys.argv[1:] else write()
"""


def ended_by(number, folder, before=(), after=()):
    """Signal the writer in the midst of its work, and return its status."""
    (folder / "out").write_text("old")
    with subprocess.Popen(
        [*before, sys.executable, "-c", WRITER, *after],
        cwd=folder,
        env=launcher.environment() | {"TMPDIR": str(folder)},
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as job:
        while not (folder / "ready").exists():
            assert job.poll() is None
            time.sleep(0.01)
        assert len(list(folder.glob("*geotool-*"))) == 2
        job.send_signal(number)
        job.communicate()
    deadline = time.monotonic() + 60 * bool(before)  # mpiexec may end before its ranks
    while list(folder.glob("*geotool-*")):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    assert (folder / "out").read_text() == "old"
    return job.returncode


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("after", [(), ["on a thread"]])
def test_the_signal_still_ends_the_process(tmp_path, number, after):
    assert ended_by(number, tmp_path, after=after) == -number


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_under_mpiexec_where_another_rank_ends_first(mpi, tmp_path, number):
    assert ended_by(number, tmp_path, mpi.command(2)) != 0


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_the_callers_own_handlers_stay(tmp_path, handler):
    before = signal.signal(signal.SIGHUP, handler)
    try:
        with atomic_text(tmp_path / "out"):
            assert (signal.getsignal(signal.SIGHUP) is handler) == (handler != signal.SIG_DFL)
        assert signal.getsignal(signal.SIGHUP) is handler
    finally:
        signal.signal(signal.SIGHUP, before)
