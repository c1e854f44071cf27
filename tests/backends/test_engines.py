"""Runs that a notebook drives on the local engines: their data, and their faults."""

import gc
import os
import signal
import threading
import time
from functools import partial

import ipyparallel as ipp
import numpy as np
import psutil
import pytest

import geotool
import geotool_ipyparallel
from backends import cases
from geotool import BackendError, InputError
from geotool.base.activity import listening
from geotool_ipyparallel.group import EngineGroup

POINTS = cases.graded(20_000)
WEIGHTS = cases.rough_weights(len(POINTS))
partition = partial(geotool.partition, **cases.FEW_MOVES)
Run = partial(geotool.Run, **cases.FEW_MOVES)


@pytest.fixture(scope="module")
def expected():
    return partition(POINTS, 6).labels


@pytest.fixture
def traffic(monkeypatch):
    """The bytes that each call sends to the engines and gets back."""
    calls, call = [], EngineGroup.call

    def counted(group, function, arguments):
        replies = call(group, function, arguments)
        calls.append(
            [
                sum(len(part) for part in parts if isinstance(part, bytes))
                for parts in ([mine[-1] for mine in arguments], replies)
            ]
        )
        return replies

    monkeypatch.setattr(EngineGroup, "call", counted)
    return calls


def own_rows(rank, size):
    return cases.rows_of(len(POINTS), (3, 0, 1, 2)[:size], rank)


def own_points(rank, size):
    return POINTS[own_rows(rank, size)]


def sessions_on(engines):
    return engines[:].apply_sync(eval, "len(__import__('geotool_ipyparallel').engine._sessions)")


def test_points_go_once_and_a_step_moves_only_block_figures(engines, traffic):
    with Run(POINTS, 6, backend="ipyparallel") as run:
        assert POINTS.nbytes < sum(sent for sent, _ in traffic) < 1.1 * POINTS.nbytes
        traffic.clear()
        steps = len(list(run))
        assert len(traffic) == steps
        assert np.max(traffic) < 4 * 2000
        assert len(run.sample(100).points) <= 100
        assert traffic[-1][1] < 5000
        assert len(run.snapshot.ranks) == 4


@pytest.mark.parametrize("kind", ["function", "variable"])
def test_points_on_the_engines_never_pass_through(engines, traffic, expected, kind):
    data = own_points
    if kind == "variable":
        for rank in range(4):
            engines[rank].push({"points": own_points(rank, 4)}, block=True)
        data = ipp.Reference("points")
    with Run(data, 6, backend=engines) as run:
        assert run.mesh is None
        list(run)
        assert np.max(traffic) < 4 * 2000
        sample = run.sample(200)
        np.testing.assert_array_equal(sample.points, POINTS[sample.indices])
        assert set(sample.ranks) == {0, 1, 2, 3}
        np.testing.assert_array_equal(run.result().labels, expected)


@pytest.mark.parametrize("kind", ["arrays", "functions", "field and partition"])
def test_weights_and_previous_for_points_on_the_engines(engines, kind):
    old = partition(POINTS, 6)
    old_labels = old.labels

    def own_mesh(rank, size):
        return geotool.Mesh(own_points(rank, size), point_data={"w": WEIGHTS[own_rows(rank, size)]})

    weights, previous = {
        "arrays": (WEIGHTS, old.labels),
        "functions": (
            lambda *place: WEIGHTS[own_rows(*place)],
            lambda *place: old_labels[own_rows(*place)],
        ),
        "field and partition": ("w", old),
    }[kind]
    part = partition(own_mesh, 6, weights=weights, previous=previous, backend=engines[:3])
    here = old if previous is old else old.labels
    expected = partition(POINTS, 6, weights=WEIGHTS, previous=here)
    np.testing.assert_array_equal(part.labels, expected.labels)


def test_rounds_of_times_for_points_on_the_engines(engines):
    there = here = partition(POINTS, 6)
    for _ in range(2):
        seconds = np.bincount(here.labels, 1 + 3 * (POINTS[:, 0] < 0.3))
        there = partition(own_points, 6, previous=there, times=seconds, backend=engines[:3])
        here = partition(POINTS, 6, previous=here, times=seconds)
    np.testing.assert_array_equal(there.labels, here.labels)


def test_px_cells_make_the_same_call(engines, expected):
    view = engines[:]
    view.scatter("points", POINTS, block=True)
    call = f"geotool.partition(points, 6, backend='mpi', **{cases.FEW_MOVES})"
    view.execute(f"import geotool; part = {call}", block=True)
    view.execute("labels = part.labels", block=True)
    np.testing.assert_array_equal(view.gather("labels", block=True), expected)


def test_engines_forget_runs_that_are_closed_or_dropped(engines):
    gc.collect()
    closed, dropped = (Run(POINTS, 6, backend=engines) for _ in range(2))
    assert sessions_on(engines) == [2] * 4
    closed.close()
    del dropped
    gc.collect()
    assert sessions_on(engines) == [0] * 4


def test_a_closed_run_notices_that_its_points_have_changed(engines):
    engines[:].scatter("points", POINTS, block=True)
    with Run(ipp.Reference("points"), 6, backend=engines) as run:
        snapshot = run.step()
    engines[:].execute("points = points + 1", block=True)
    with pytest.raises(InputError, match="have changed"):
        _ = snapshot.labels


def test_runs_on_two_threads_share_the_engines(engines, expected):
    from concurrent.futures import ThreadPoolExecutor

    def stepped(_):
        return list(Run(POINTS, 6, backend=engines))[-1].labels

    with ThreadPoolExecutor(2) as pool:
        for labels in pool.map(stepped, range(2)):
            np.testing.assert_array_equal(labels, expected)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"data": ipp.Reference("nothing")}, InputError, "cannot look up 'nothing'"),
        ({"data": lambda r, _: [[0, np.nan if r == 3 else 1]] * 9}, InputError, "on rank 3"),
        ({"data": lambda r, _: np.ones((9, 2 + r % 2))}, InputError, "disagree on the dimension"),
        ({"data": lambda r, _: [[0, 1 / (r - 2)]] * 9}, BackendError, "rank 2: ZeroDivisionError"),
        ({"data": lambda r, _: exit_now()}, BackendError, "SystemExit"),
        ({"data": lambda r, _, held=threading.Lock(): 0}, InputError, "cannot send the function"),  # noqa: B008
        ({"data": "points"}, InputError, r"pass ipyparallel.Reference\('points'\)"),
        ({"weights": np.ones(5)}, InputError, "weights"),
        ({"weights": lambda r, _: 1 / 0 if r == 1 else None}, BackendError, "rank 1: ZeroDiv"),
        ({"previous": np.zeros(5, int)}, InputError, "previous"),
        ({"data": POINTS, "weights": ipp.Reference("w")}, InputError, "only if data is too"),
        ({"data": POINTS, "refine": True}, InputError, "graph"),
    ],
)
def test_bad_input_is_named_and_leaves_the_engines_usable(engines, arguments, kind, message):
    with pytest.raises(kind, match=message):
        partition(**{"data": own_points, "k": 6} | arguments, backend=engines)
    assert sessions_on(engines) == [0] * 4


def exit_now():
    raise SystemExit(1)


def before_next_round(engine, action):
    """Make one engine do `action()` in the middle of its next round."""

    def install(action):
        from geotool.kmeans.points import LocalPoints

        original = LocalPoints.assign

        def once(*arguments):
            LocalPoints.assign = original
            action()
            return original(*arguments)

        LocalPoints.assign = once

    engine.apply_sync(install, action)


def test_an_exception_on_one_engine_arrives_and_the_run_goes_on(engines, expected):
    with Run(POINTS, 6, backend=engines) as run:
        last = run.step()
        before_next_round(engines[2], lambda: 1 / 0)
        with pytest.raises(BackendError, match="on rank 2: ZeroDivisionError"):
            run.result()
        assert run.snapshot is last
        np.testing.assert_array_equal(run.result().labels, expected)


def test_an_interrupt_leaves_a_usable_run(engines, expected):
    notebook = os.getpid()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs inherit SIG_IGN
    with Run(POINTS, 6, backend=engines) as run:
        last = run.step()
        before_next_round(engines[1], lambda: (os.kill(notebook, signal.SIGINT), time.sleep(1)))
        with pytest.raises(KeyboardInterrupt):
            run.result()
        assert run.snapshot is last
        np.testing.assert_array_equal(run.result().labels, expected)


@pytest.mark.parametrize("size", [1, 2])
def test_an_interrupt_ends_refinement_on_the_engines(engines, size):
    mesh, view = geotool.examples.delaunay(2000), engines[:size]
    signal.signal(signal.SIGINT, signal.default_int_handler)
    view.execute("import os; from backends.endless import endless_annealing", block=True)
    view.execute("endless = endless_annealing(lambda: None)", block=True)
    press = f"os.kill({os.getpid()}, {signal.SIGINT.value})"
    engines[0].execute(f"endless = endless_annealing(lambda: {press})", block=True)
    with Run(mesh, 4, refine=True, backend=view) as run:
        view.execute("unstopped = endless.__enter__()", block=True)
        with pytest.raises(KeyboardInterrupt):
            run.result()
        view.execute("endless.__exit__(None, None, None)", block=True)
        assert view["unstopped"] == [[]] * size
        labels = run.result().labels
    np.testing.assert_array_equal(labels, partition(mesh, 4, refine=True).labels)


def test_a_command_on_one_engine_does_not_wait_for_the_others(engines):
    def command():
        from click.testing import CliRunner

        from geotool.cli import main

        return CliRunner().invoke(main, ["info", "example:delaunay:100"]).stdout

    assert "100 in 2D" in engines[1].apply_async(command).get(100)


def test_engines_of_another_version_are_refused(engines):
    engines[1].execute("import geotool; ours = geotool.__version__", block=True)
    engines[1].execute("geotool.__version__ = '0.0.1'", block=True)
    try:
        with pytest.raises(BackendError, match=r"engine 1 .* 0\.0\.1.* Install the same version"):
            partition(POINTS, 6, backend=engines)
    finally:
        engines[1].execute("geotool.__version__ = ours", block=True)


def test_engines_without_geotool_are_refused(engines):
    hide = "import sys; hidden = sys.modules.pop('geotool', None); sys.modules['geotool'] = None"
    engines[1].execute("import geotool; " + hide, block=True)
    try:
        with pytest.raises(BackendError, match="Install geotool"):
            partition(POINTS, 6, backend=engines)
    finally:
        engines[1].execute("sys.modules['geotool'] = hidden", block=True)


def test_the_notebook_hears_how_far_refinement_is(engines):
    def listen(activity):
        if "refining level" in activity:
            raise KeyboardInterrupt

    run = geotool.Run(geotool.examples.delaunay(20_000), 64, backend=engines, effort=200)
    with pytest.raises(KeyboardInterrupt), listening(listen):
        list(run)
    run.update(effort=0.1)
    assert run.result().balanced


def test_the_engines_are_reused_and_their_controller_listens_on_loopback_only(engines):
    assert geotool_ipyparallel.start_engines(4) is engines
    with pytest.raises(InputError, match="positive integer"):
        geotool_ipyparallel.start_engines(0)
    assert geotool_ipyparallel.running_engines() is engines
    addresses = {
        connection.laddr.ip
        for process in psutil.Process().children(recursive=True)
        if "ipyparallel.controller" in process.cmdline()
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert addresses == {"127.0.0.1"}


def test_an_engine_that_never_answers_is_reported(engines, monkeypatch):
    process = psutil.Process(engines[2].apply_sync(os.getpid))
    monkeypatch.setattr("geotool_ipyparallel.group._have_answered", {})
    monkeypatch.setattr("geotool_ipyparallel.group._FIRST_ANSWER_SECONDS", 5)
    process.suspend()
    try:
        with pytest.raises(BackendError, match="engine 2 registered, but gave no answer in 5 s"):
            partition(POINTS, 6, backend=engines)
    finally:
        process.resume()
    assert partition(POINTS, 6, backend=engines).balanced


# The remaining tests use up the engines.


def test_engines_stuck_in_the_callers_own_mpi_code_are_reported(engines):
    def deadlock(rank, size):
        from mpi4py import MPI

        if rank:
            MPI.COMM_WORLD.recv(source=0)
        raise OSError("no such file")

    with pytest.raises(BackendError, match="on rank 0: OSError: no such file"):
        partition(deadlock, 6, backend=engines[:2])
    with pytest.raises(BackendError, match="stop_engines"):
        partition(POINTS, 6, backend=engines[:2])
    engines[0].execute("MPI.COMM_WORLD.send(None, 1)", block=True)
    assert partition(POINTS, 6, backend=engines[:2]).balanced


def test_a_killed_engine_is_reported_and_the_run_goes_on_elsewhere(engines, expected, monkeypatch):
    run = Run(POINTS, 6, backend="ipyparallel")
    last = [run.step() for _ in range(5)][-1]
    before_next_round(engines[3], lambda: os.kill(os.getpid(), signal.SIGKILL))
    start = time.monotonic()
    with pytest.raises(BackendError, match=r"died.*resume=run.snapshot"):
        run.result()
    assert time.monotonic() - start < 10
    assert run.snapshot is last
    with pytest.raises(BackendError, match="died"):
        run.step()
    assert geotool_ipyparallel.running_engines() is None

    monkeypatch.setattr("geotool_ipyparallel.local._chosen_count", 2)
    for backend, size in (("numba", 1), ("ipyparallel", 2)):
        with Run(POINTS, 6, resume=run.snapshot, backend=backend) as resumed:
            assert (resumed.snapshot.step, len(resumed.snapshot.ranks)) == (5, size)
            np.testing.assert_array_equal(resumed.result().labels, expected)
    run.close()
