"""Who owns which engines: the user's clusters, and local engines under a real kernel."""

import os
import signal
import time
from functools import partial

import ipyparallel as ipp
import numpy as np
import psutil
import pytest
from jupyter_client.manager import start_new_kernel
from traitlets.config import Config

import geotool
import geotool_ipyparallel
from backends import cases
from geotool import BackendError, InputError
from geotool.base import launcher
from geotool_ipyparallel import launch

POINTS = cases.uniform(5000)
partition = partial(geotool.partition, **cases.FEW_MOVES)


@pytest.fixture(scope="module")
def expected():
    return partition(POINTS, 5).labels


@pytest.fixture(scope="module")
def cluster(mpi, tmp_path_factory):
    """A user's own cluster of two MPI engines."""
    config = Config()
    config.MPILauncher.mpi_cmd = launcher.command(2)[:-2]
    own = ipp.Cluster(
        engines="mpi",
        n=2,
        profile_dir=str(tmp_path_factory.mktemp("profile")),
        config=config,
        controller_args=["--ping=500", "--HeartMonitor.max_heartmonitor_misses=200"],
        engine_timeout=200,
    )
    with pytest.raises(BackendError, match="not running"):
        partition(POINTS, 5, backend=own)
    own.start_cluster_sync()
    yield own
    own.stop_cluster_sync()


def test_a_cluster_its_client_and_its_views_all_serve_and_are_left_running(cluster, expected):
    np.testing.assert_array_equal(partition(POINTS, 5, backend=cluster).labels, expected)
    with cluster.connect_client_sync() as client:
        handles = client, client[:], client.load_balanced_view(), client.broadcast_view(), client[1]
        for handle, size in zip(handles, [2, 2, 2, 2, 1], strict=True):
            with geotool.Run(POINTS, 5, backend=handle, **cases.FEW_MOVES) as run:
                assert len(run.snapshot.ranks) == size
                np.testing.assert_array_equal(run.result().labels, expected)
        geotool_ipyparallel.stop_engines()
        assert client[:].apply_sync(abs, -1) == [1, 1]
    with pytest.raises(BackendError, match="closed"):
        partition(POINTS, 5, backend=client)


def test_engines_outside_mpi_or_from_several_jobs_are_refused(cluster):
    cluster.engine_launcher_class = "local"
    plain = cluster.start_engines_sync(2)
    with cluster.connect_client_sync() as client:
        client.wait_for_engines(4, timeout=200)
        with pytest.raises(BackendError, match=r'not started under MPI.*engines="mpi"'):
            partition(POINTS, 5, backend=client[2:])
        with pytest.raises(BackendError, match="several MPI jobs"):
            partition(POINTS, 5, backend=client)
        assert partition(POINTS, 5, backend=client[:2]).balanced
    cluster.stop_engines_sync(plain)


def test_a_killed_engine_of_the_users_cluster_is_reported(cluster):
    with cluster.connect_client_sync() as client:
        run = geotool.Run(POINTS, 5, backend=client[:2])
        os.kill(client[1].apply_sync(os.getpid), signal.SIGKILL)
        start = time.monotonic()
        with pytest.raises(BackendError, match="died"):
            run.step()
        assert time.monotonic() - start < 10


SLOW_TO_WRITE = """
import json, time
dumps = json.dumps
def slowly(value, **options):
    if options == {"indent": 2} and "hb_ping" in value:  # the engines' connection file is open
        open(__file__ + ".used", "w").close()
        time.sleep(2)
    return dumps(value, **options)
json.dumps = slowly
"""


def test_engines_wait_for_a_controller_that_is_slow_to_write(tmp_path, monkeypatch, mpi):
    (tmp_path / "sitecustomize.py").write_text(SLOW_TO_WRITE)
    monkeypatch.syspath_prepend(tmp_path)
    engines = launch.LocalEngines(1)
    try:
        assert engines.alive and (tmp_path / "sitecustomize.py.used").exists()
    finally:
        engines.stop()


def test_engines_that_cannot_start_say_why_and_leave_nothing(monkeypatch, mpi):
    geotool_ipyparallel.stop_engines()
    monkeypatch.setattr("geotool_ipyparallel.local._chosen_count", None)
    before = set(psutil.Process().children(recursive=True))
    monkeypatch.setenv("GEOTOOL_ENGINES", "many")
    with pytest.raises(InputError, match="GEOTOOL_ENGINES"):
        partition(POINTS, 5, backend="ipyparallel")
    monkeypatch.setenv("GEOTOOL_ENGINES", "2")
    monkeypatch.setenv("GEOTOOL_MPIEXEC", "sh -c 'echo no slots are free; exit 1' mpiexec")
    with pytest.raises(BackendError, match=r"(?s)ended while starting.*no slots are free"):
        partition(POINTS, 5, backend="ipyparallel")
    assert set(psutil.Process().children(recursive=True)) <= before


class Notebook:
    def __init__(self, environment):
        self.manager, self._client = start_new_kernel(200, env=os.environ | environment)
        self.process = psutil.Process(self.manager.provisioner.pid)

    def run(self, code, interrupt_on=None):
        """Run a cell, and return its status and everything that it showed."""
        shown = []

        def show(message):
            shown.append(str(message["content"]) * (message["msg_type"] != "execute_input"))
            if interrupt_on and sum(interrupt_on in text for text in shown) == 1:
                shown.append(interrupt_on)
                self.manager.interrupt_kernel()

        reply = self._client.execute_interactive(code, timeout=300, output_hook=show)
        return reply["content"]["status"], "\n".join(shown)

    def close(self):
        self._client.stop_channels()
        self.manager.shutdown_kernel(now=True)


@pytest.fixture
def notebook(open_mpi_library, tmp_path):
    """A kernel on Open MPI, as the other engine tests use the default MPI."""
    variables = {"MPI4PY_LIBMPI": open_mpi_library, "GEOTOOL_ENGINES": "2", "TMPDIR": str(tmp_path)}
    kernel = Notebook(variables)
    yield kernel
    kernel.close()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_notebook_from_its_first_cell_to_kill_9(notebook, tmp_path):
    status, shown = notebook.run(
        "import geotool, geotool_ipyparallel, numpy as np\n"
        "def make(rank, size): return np.random.default_rng(rank).random((50_000, 2))\n"
        "part = geotool.partition(make, 32, epsilon=0, backend='ipyparallel')\n"
        "here = geotool.partition(np.vstack([make(0, 2), make(1, 2)]), 32, epsilon=0)\n"
        "assert (part.labels == here.labels).all()\n"
        "assert get_ipython().find_line_magic('px') is None\n"
        "client = geotool_ipyparallel.start_engines()"
    )
    assert status == "ok", shown
    assert shown.count("Starting MPI engines") > 0

    status, shown = notebook.run(
        "%%px\nimport geotool, numpy as np\n"
        "points = np.random.default_rng(mpi_rank).random((50_000, 2))\n"
        "run = geotool.Run(points, 32, epsilon=0, backend='mpi')\n"
        "first = run.snapshot\n"
        "if mpi_rank == 0: print('under way', flush=True)\n"
        "while True: run.rewind(first); list(run)",
        interrupt_on="under way",
    )
    assert "Sending signal SIGINT" in shown
    # Engines drop the cells that were queued behind one that failed.
    notebook.run("import time; client.wait(timeout=100); time.sleep(1)")
    status, shown = notebook.run(
        "%px labels = run.result().labels\n"
        "assert (client[:].gather('labels', block=True) == here.labels).all()"
    )
    assert status == "ok", shown

    descendants = notebook.process.children(recursive=True)
    assert sum("ipyparallel.engine" in process.cmdline() for process in descendants) >= 2
    assert list(tmp_path.glob("geotool-engines-*"))
    notebook.process.kill()
    deadline = time.monotonic() + 30
    while any(map(is_alive, descendants)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not list(filter(is_alive, descendants))
    assert not list(tmp_path.glob("geotool-engines-*"))


PLAYING = """
import geotool, geotool_ipyparallel, time, numpy as np
client = geotool_ipyparallel.start_engines()
points = np.random.default_rng(0).random((2000, 2))
endless = dict(tolerance=0, max_moves=10**6, relaxation=0.001, sample_size=0)
explorer = geotool.explore(points, 4, backend="ipyparallel", **endless)
explorer.speed = 1000
explorer.play()
%px from mpi4py.MPI import COMM_WORLD as world; total = 0
"""
COLLECTIVES = """
before = explorer.snapshot.step
for _ in range({count}):
    get_ipython().run_cell_magic("px", "", "total += world.allreduce(1)")
for _ in range(1000):  # how many steps fit between the cells depends on the machine's load
    if explorer.snapshot.step <= before + 10:
        get_ipython().run_cell_magic("px", "", "world.allreduce(1)")
assert explorer.playing and explorer.snapshot.step > before + 10
"""
# One engine gets the cell first and the other the step, which random timing gives only at times.
CROSSED = """
explorer.pause()
import threading
cell = "total += world.allreduce(1)"
first = client[1].execute(cell, block=False)
stepping = threading.Thread(target=explorer.step)
stepping.start()
time.sleep(0.2)
client[0].execute(cell, block=False).get(60)
stepping.join()
"""


def test_px_cells_with_collectives_pass_while_an_explorer_plays_and_after_a_new_start(notebook):
    def run(code):
        status, shown = notebook.run(code)
        assert status == "ok", shown
        return shown

    assert "application/vnd.jupyter.widget" not in run(PLAYING)
    slow = run("%%px --progress-after 0.01\nimport time; time.sleep(0.3)")
    assert "tasks" in slow and "application/vnd.jupyter.widget" not in slow
    run(COLLECTIVES.format(count=1000))
    assert notebook.run("%px import time; time.sleep(0.3); 1 / mpi_rank")[0] == "error"
    run("time.sleep(1)\n" + COLLECTIVES.format(count=20))
    run(CROSSED)
    run(
        "assert client[:]['total'] == [2 * 1021] * 2\n"
        "here = geotool.Run(points, 4, **endless)\n"
        "while here.snapshot.step < explorer.snapshot.step: here.step()\n"
        "assert (here.snapshot.centers == explorer.snapshot.centers).all()\n"
        "explorer.close()"
    )
    for start in ("start_engines()", "local.local_engines()"):
        run("geotool_ipyparallel.stop_engines()")
        run("assert get_ipython().find_cell_magic('px') is None")  # so that any cluster can take it
        run(f"geotool_ipyparallel.{start}")
        assert "rank 1" in run("%px print('rank', mpi_rank)")
