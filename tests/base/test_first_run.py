"""A run that lacks kernels has the other cores compile ahead, and leaves no process behind."""

import fcntl
import os
import signal
import subprocess
import sys

import psutil
import pytest

from geotool.base import first_run, notices
from geotool.base.compilers import Compilers, Variant
from geotool.base.kernel_cache import cache_folders

GAP = Variant("geotool.kmeans.tiles", "_fill_offsets", 0)
# It has no `__main__` guard, and its two kernels compile in a moment.
SCRIPT = """
import sys, numpy as np
from geotool.base import first_run
from geotool.base.checksums import checksum
first_run._LINGERING_SECONDS, first_run.available_threads = 100, lambda: 3
print(checksum(np.zeros(0, "u4"), 0) + checksum(np.zeros(0, "u8"), 0), flush=True)
if sys.argv[1] == "wait":
    assert first_run.FIRST_RUN._helpers.wait(100)
else:
    sys.stdin.read()
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A cache for new processes, which lacks the script's kernels and `GAP`."""
    folder = tmp_path / cache_folders()[0].name
    folder.mkdir()
    files = {file.name: file for each in cache_folders() for file in each.glob("*.nb[ic]")}
    for name, file in files.items():
        if not name.startswith(("hash_words", "fill_offsets")):
            (folder / name).symlink_to(file)
    (tmp_path / "script.py").write_text(SCRIPT)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return folder


def test_a_script_gets_a_kernel_compiled_that_it_has_not_called_yet(cache):
    command = [sys.executable, cache.parent / "script.py", "wait"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == "0\n"
    assert len(done.stderr.splitlines()) == 1  # the notice; nobody watches the progress
    assert list(cache.glob("fill_offsets*.nbc"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_no_helper_outlives_the_script(cache, number):
    for file in cache.glob("split_runs*"):  # enough work to be caught in the middle of
        file.unlink()
    command, pipe = [sys.executable, cache.parent / "script.py", "stay"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as script:
        script.stdout.readline()
        helpers = psutil.Process(script.pid).children()
        script.send_signal(number)
        script.wait()
    assert helpers
    for helper in psutil.wait_procs(helpers, timeout=2)[1]:
        assert helper.status() == psutil.STATUS_ZOMBIE  # in a container, nobody may reap it


def test_only_one_of_many_cold_runs_gets_a_team(cache):
    held = os.open(cache, os.O_RDONLY)
    fcntl.flock(held, fcntl.LOCK_EX)
    team = Compilers(4, cache)
    team.start()
    assert team.wait(100)
    os.close(held)
    assert (team.compiled, team.has_failed, team.was_cut_short) == (0, False, False)


def test_a_helper_that_dies_keeps_nobody_waiting(cache, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/bin/false")
    team = Compilers(2, cache)
    team.start([GAP])
    assert team.wait(100)
    assert team.wait(0, GAP)
    assert team.has_failed
    assert not team.was_cut_short


def refuse_to_write():
    raise PermissionError


@pytest.mark.parametrize(
    ("misses", "variables", "changes", "expected"),
    [
        (5, {}, {}, 1),
        (1, {}, {}, 0),
        (5, {"PMI_SIZE": "4"}, {}, 0),
        (5, {"PMIX_RANK": "0"}, {}, 0),
        (5, {}, {"available_threads": lambda: 1}, 0),
        (5, {}, {"writable_folder": refuse_to_write}, 0),
    ],
    ids=["cold", "one gap", "MPI", "PMIx", "one thread", "read-only"],
)
def test_helpers_start_only_where_they_help(monkeypatch, misses, variables, changes, expected):
    started = []
    monkeypatch.setattr(Compilers, "start", lambda team: started.append(team))
    for name, value in ({"available_threads": lambda: 4} | changes).items():
        monkeypatch.setattr(first_run, name, value)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    run = first_run.FirstRun()
    for _ in range(misses):
        with run.compiling(GAP):
            pass
    assert len(started) == expected


def test_a_terminal_sees_the_count_rise_and_keeps_no_trace_of_it(monkeypatch, capsys):
    monkeypatch.setattr(notices, "is_watched", lambda: True)
    run = first_run.FirstRun()
    for _ in range(3):
        with run.compiling(None):
            pass
    printed, shown = capsys.readouterr()
    assert not printed
    assert "compiled 2 kernels" in shown
    assert "\n" not in shown
    assert shown.split("\r")[-2].isspace()


USUAL = """
import geotool
from geotool.base.jit import KERNELS
from geotool.base.kernel_catalog import usual_variants
mesh = geotool.examples.airfoil(15_000)
geotool.evaluate(mesh, geotool.partition(mesh, 16).labels)
loaded = {(kernel, signature) for kernel in KERNELS for signature in kernel.overloads}
usual = {(kernel, kernel.declared[each.number]) for each, kernel in usual_variants().items()}
for variants in (usual & loaded, usual, loaded):
    print(sum(len(kernel.cache.stored(signature)) for kernel, signature in variants))
"""


def test_the_usual_kernels_are_mostly_those_of_a_default_run():
    both, usual, loaded = map(int, subprocess.check_output([sys.executable, "-c", USUAL]).split())
    assert both > 0.6 * max(usual, loaded)  # by the size of their code
