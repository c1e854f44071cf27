"""Kernels compile once, and a cache in any state costs no more than time."""

import os
import resource
import shutil
import subprocess
import sys

import nbclient
import nbformat
import pytest

from geotool.base.kernel_cache import cache_folders

MODULES = {
    "constants.py": "import numpy as np\nSHIFT = 1\nTABLE = np.arange(3)\n",
    "helper.py": """
from constants import SHIFT
from geotool.base.jit import inlined
@inlined
def shifted(value):
    return value + SHIFT
""",
    "summing.py": """
import numpy as np
from constants import TABLE
from helper import shifted
from geotool.base.arrays import Ints
from geotool.base.jit import lean_kernel
@lean_kernel
def total(values: Ints, start: int) -> int:
    for value in values:
        start += shifted(value) + TABLE[0]
    return start
""",
}
CALL = "from summing import *; print(total(np.arange(4), 0))"


def enter(folder, monkeypatch):
    for name, code in MODULES.items():
        (folder / name).write_text(code)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "cache"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    return folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    return enter(tmp_path, monkeypatch)


@pytest.fixture(scope="module")
def first_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder = enter(tmp_path_factory.mktemp("first"), patch)
        assert run() == ("10", True)
    return folder / "cache"


@pytest.fixture
def warm(folder, first_cache):
    """The folder after one run."""
    shutil.copytree(first_cache, folder / "cache")
    return folder


def run(code=CALL, before=(), **options):
    """Return what the code prints, and whether it compiled."""
    command = [*before, sys.executable, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    run.said = done.stderr
    return done.stdout.strip(), "compiling" in done.stderr


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_damaged_file_is_compiled_again_and_replaced(warm):
    for suffix, damage in [
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:1000] + bytes(500) + data[1500:]),  # it still unpickles
    ]:
        (file,) = warm.rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert run() == ("10", True)
    assert run() == ("10", False)


def test_a_change_in_any_module_reaches_the_kernel(warm):
    for name, old, new, expected in [
        ("constants.py", "SHIFT = 1", "SHIFT = 2", ("14", True)),
        ("constants.py", "arange(3)", "arange(1, 4)", ("18", True)),
        ("helper.py", "value + SHIFT", "value * SHIFT", ("16", True)),
        ("helper.py", "@inlined", "# a remark\n@inlined", ("16", False)),
    ]:
        edit(warm / name, old, new)
        assert run() == expected


def test_each_cpu_has_its_own_folder(warm):
    assert run(env=os.environ | {"NUMBA_CPU_NAME": "generic"}) == ("10", True)
    assert len(list((warm / "cache").iterdir())) == 2
    assert run() == ("10", False)


def limit_files():
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))


def test_a_full_or_missing_folder_is_mentioned_and_passed_over(folder):
    assert run(preexec_fn=limit_files) == ("10", True)
    assert "cannot keep compiled kernels" in run.said
    assert run(env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "helper.py")}) == ("10", True)
    assert "set NUMBA_CACHE_DIR" in run.said
    assert [run(), run()] == [("10", True), ("10", False)]


def test_a_read_only_cache_is_used(warm):
    subprocess.run(["chmod", "-R", "a-w", warm / "cache"], check=True)
    obey_modes = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    assert run(before=obey_modes) == ("10", False)
    assert not run.said


def test_one_compilation_serves_every_kind_of_integer_and_read_only_arrays(folder):
    code = """
from summing import *
frozen = np.frombuffer(np.arange(4).tobytes(), np.int64)
print(total(frozen, np.int8(1)), total(np.arange(4), np.uint32(2)), len(total.signatures))
print(total(np.arange(8)[::2], 0), total(np.arange(4, dtype=np.int32), 0))
"""
    assert run(code)[0].split() == ["11", "12", "1", "16", "10"]


def test_a_notebook_gets_no_red_box(folder):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CALL)])
    outputs = nbclient.execute(notebook, kernel_name="python3").cells[0].outputs
    assert {output.name for output in outputs} == {"stdout"}
    assert "compiling" in outputs[0].text


def test_four_ranks_start_cold_at_once_and_one_says_so(folder, mpi):
    code = """
from mpi4py import MPI
from summing import *
MPI.COMM_WORLD.barrier()
assert total(np.arange(4), 0) == 10
"""
    assert mpi.run(4, ["-c", code], timeout=380).stderr.count("compiling") == 1
    assert mpi.run(4, ["-c", code], timeout=380).stderr == ""


def test_compile_fills_the_gaps_that_doctor_reports(folder):
    for full in filter(os.path.isdir, cache_folders()):
        shutil.copytree(full, folder / "cache" / full.name, dirs_exist_ok=True)
    for file in folder.rglob("scatter-*.nbc"):  # one for each width of label
        file.write_bytes(b"")

    def geotool(command, **options):
        words = [sys.executable, "-m", "geotool", command]
        return subprocess.run(words, capture_output=True, text=True, **options)

    assert "-m geotool compile" in geotool("doctor").stdout
    refused = geotool("compile", preexec_fn=limit_files)
    assert refused.returncode == 1
    assert refused.stderr.startswith("Error: cannot keep the kernels (3 did not fit")
    assert geotool("compile").stdout.startswith("Compiled 3 of")
    assert "compiled already" in geotool("compile").stdout


def test_nothing_compiles_after_compile():
    code = """
import numpy as np, scipy.sparse as sparse, geotool
from numba.core import event

rng = np.random.default_rng(0)
with event.install_recorder("numba:compile") as compilations:
    for dim, n in (2, 900), (3, 900), (2, 140_000):
        points = rng.random((n, dim))
        frozen = np.frombuffer(points.tobytes()).reshape(n, dim)
        for each in points.astype("f4"), np.asfortranarray(points), frozen, points[::-1, ::-1]:
            part = geotool.partition(each, 5, epsilon=0)
        for weights in rng.integers(1, 9, n, "u1"), rng.random((2, n)).T, np.ones(n, bool):
            geotool.partition(points, (2, 3), weights=weights, epsilon=0.1, previous=part.labels)
        part.predict(frozen[::3])
    for mesh in geotool.examples.ocean(900), geotool.examples.tetrahedra(900).dual():
        wide = sparse.csr_array(mesh.graph)
        wide.indptr, wide.indices = wide.indptr.astype("i8"), wide.indices.astype("i8")
        for options in {"refine": "volume"}, {"preset": "paper"}, {"method": "rib"}:
            part = geotool.partition(geotool.Mesh(mesh.points, wide), np.int16(4), **options)
        geotool.evaluate(mesh, np.repeat(part.labels, 2)[::2])
        geotool.improve(wide, part.labels.astype("u2"))
print(len(compilations.buffer))
"""
    assert run(code) == ("0", False)


INTERRUPTED = """
import signal
from summing import *
signal.signal(signal.{0}, signal.default_int_handler)
load = total.cache.load_overload
total.cache.load_overload = lambda *given: signal.raise_signal(signal.{0}) or load(*given)
try:
    total(np.arange(4), 0)
except KeyboardInterrupt:
    print(len(total.overloads))
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGURG"])
def test_an_interrupt_waits_until_a_kernel_is_loaded(warm, name):
    assert run(INTERRUPTED.format(name)) == ("1", False)


def test_a_new_kernel_takes_in_a_loaded_one_that_it_calls(warm):
    caller = "@lean_kernel\ndef twice(values: Ints, start: int) -> int:\n"
    caller += "    return 2 * total(values, start)\n"
    (warm / "calling.py").write_text(f"from summing import *\n{caller}")
    call = "from calling import *; print(twice(np.arange(4), 0))"
    assert run(f"{CALL}; {call}") == ("10\n20", True)
    assert run(call) == ("20", False)
