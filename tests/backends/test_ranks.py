"""`backend="mpi"` as a script under mpiexec meets it: faults, cores, and what is communicated."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from backends.endless import endless_annealing

import geotool
from backends import cases
from geotool import BackendError, InputError
from geotool.base import launcher


def with_nan():
    points = cases.uniform(100)
    points[17, 1] = np.nan
    return points


@pytest.mark.parametrize(
    ("on_rank_2", "words"),
    [
        ({"data": with_nan()}, ["rank 2", "17"]),
        ({"k": 5}, ["disagree on k", "rank 0 has 4", "rank 2 has 5"]),
        ({"data": cases.uniform(100, 3)}, ["disagree on the dimension"]),
        ({"k": 0}, ["rank 2", "k must be"]),
        ({"epsilon": 0.1}, ["disagree on epsilon"]),
        ({"epsilon": -1}, ["rank 2", "epsilon"]),
        ({"epsilom": 0.1}, ["rank 2", "epsilom"]),
        ({"weights": np.ones(100)}, ["disagree on", "weights"]),
        ({"weights": -np.ones(100)}, ["rank 2", "weights"]),
        ({"targets": [1, 2, 3, 4]}, ["disagree on targets"]),
        ({"previous": np.zeros(100, int)}, ["disagree on", "previous"]),
        ({"data": "no such file.su2"}, ["rank 2", "no such file.su2"]),
    ],
    ids=lambda value: next(iter(value)).replace(" ", "_"),
)
def test_bad_input_on_one_rank_raises_the_same_error_on_all(ranks, on_rank_2, words):
    def work(comm):
        arguments = {"data": cases.uniform(100, seed=comm.rank), "k": 4}
        geotool.partition(**arguments | (on_rank_2 if comm.rank == 2 else {}), backend="mpi")

    errors = ranks.outcomes(work)
    assert {type(error) for error in errors} == {InputError}
    assert len({str(error) for error in errors}) == 1
    assert all(word in str(errors[0]) for word in words), errors[0]


def test_a_run_goes_on_after_one_rank_raised_in_a_step(ranks):
    points = cases.uniform(4000)

    def work(comm):
        from geotool.kmeans.points import LocalPoints

        def fail(*arguments):
            raise MemoryError("no room")

        run = geotool.Run(np.array_split(points, 4)[comm.rank], 6, backend="mpi")
        with pytest.MonkeyPatch.context() as patch, pytest.raises(BackendError) as caught:
            if comm.rank == 1:
                patch.setattr(LocalPoints, "assign", fail)
            run.result()
        return str(caught.value), run.result().labels

    messages, labels = zip(*ranks.results(work), strict=True)
    assert messages == ("on rank 1: MemoryError: no room",) * 4
    np.testing.assert_array_equal(np.concatenate(labels), geotool.partition(points, 6).labels)


def test_refinement_goes_on_after_one_rank_raised_in_a_sector(ranks):
    def work(comm):
        def fail(*arguments, **options):
            raise MemoryError("no room")

        mesh = geotool.examples.airfoil(110_000)
        rows = np.array_split(np.arange(len(mesh)), 2)[comm.rank]
        share = geotool.Mesh(mesh.points[rows], mesh.graph[rows])
        run = geotool.Run(share, 32, refine=True, backend=comm)
        with pytest.MonkeyPatch.context() as patch, pytest.raises(BackendError) as caught:
            if comm.rank == 1:
                patch.setattr("geotool.refine.distributed.sectors._in_sector", fail)
            run.result()
        return str(caught.value), run.result().labels

    messages, labels = zip(*ranks.results(work, 2), strict=True)
    assert messages == ("on rank 1: MemoryError: no room",) * 2
    expected = geotool.partition(geotool.examples.airfoil(110_000), 32, refine=True)
    np.testing.assert_array_equal(np.concatenate(labels), expected.labels)


def test_interrupts_at_any_moment_leave_all_ranks_at_the_same_step(ranks):
    points = cases.uniform(4000)

    def work(comm):
        run = geotool.Run(np.array_split(points, 2)[comm.rank], 6, backend=comm)
        first, agreed = run.snapshot, []
        previous = signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("geotool_mpi.lockstep._PATIENCE_SECONDS", 0.3)
            for delay in np.random.default_rng(comm.rank).uniform(0.02, 0.022, 25):
                with pytest.raises(KeyboardInterrupt):
                    signal.setitimer(signal.ITIMER_REAL, delay)
                    try:
                        while True:
                            run.rewind(first) if run.done else run.step()
                    finally:
                        time.sleep(0.03)  # a rank that the other stopped awaits its own signal
                agreed.append(len(set(comm.allgather(run.snapshot.step))) == 1)
        signal.signal(signal.SIGALRM, previous)
        return agreed, run.result().labels

    agreed, labels = zip(*ranks.results(work, 2), strict=True)
    assert np.all(agreed)
    np.testing.assert_array_equal(np.concatenate(labels), geotool.partition(points, 6).labels)


@pytest.mark.parametrize(("size", "threads", "k"), [(1, 2, 4), (2, 1, 4), (2, 2, (2, 2))])
def test_an_interrupt_on_one_rank_ends_refinement_on_all(ranks, size, threads, k):
    mesh = geotool.examples.delaunay(2000)

    def work(comm):
        rows = np.array_split(np.arange(len(mesh)), size)[comm.rank]
        share = geotool.Mesh(mesh.points[rows], mesh.graph[rows])
        run = geotool.Run(share, k, refine=True, backend=comm, threads=threads)

        def press():
            if comm.rank == size - 1:
                os.kill(os.getpid(), signal.SIGINT)

        with endless_annealing(press) as unstopped, pytest.raises(KeyboardInterrupt):
            list(run)
        return unstopped, run.snapshot.step, run.result().labels

    unstopped, steps, labels = zip(*ranks.results(work, size), strict=True)
    assert not any(unstopped)
    assert len(set(steps)) == 1
    expected = geotool.partition(mesh, k, refine=True)
    np.testing.assert_array_equal(np.concatenate(labels), expected.labels)


def test_new_ranks_get_the_users_settings_but_not_the_marks_of_a_job(monkeypatch):
    settings = {"PMIX_MCA_gds": "hash", "OMPI_MCA_orte_tmpdir_base": "/scratch", "UCX_TLS": "tcp"}
    outside = {"PMIX_SYSTEM_TMPDIR": "/scratch", "PMI_DEBUG": "0"}
    marks = {"PMIX_RANK": "0", "OMPI_MCA_orte_hnp_uri": "1.0", "OMPI_MCA_orte_launch": "1"}
    monkeypatch.setattr(os, "environ", settings | outside)
    assert launcher.environment().items() >= (settings | outside).items()
    monkeypatch.setattr(os, "environ", settings | marks)
    assert launcher.environment().items() >= settings.items()
    assert not launcher.environment().keys() & marks.keys()


def test_a_rank_can_start_ranks_of_its_own(either_mpi):
    code = "from mpi4py.MPI import COMM_WORLD as c; print(c.allreduce(1))"
    [said] = either_mpi.results(lambda _: launcher.run(2, ["-c", code], timeout=100).stdout, 1)
    assert "".join(said.split()) == "22"


def test_unusable_communicators_are_refused(ranks):
    def work(comm):
        from mpi4py import MPI

        geotool.partition(cases.uniform(10), 2, backend=MPI.COMM_NULL)

    [error] = ranks.outcomes(work, 1)
    assert isinstance(error, InputError)
    assert "COMM_NULL" in str(error)


def test_the_sort_evens_out_the_ranks_and_rounds_send_only_block_sums(ranks):
    n, k = 200_000, 10

    def work(comm):
        from geotool_mpi.communicator import MpiCommunicator

        watched, sent = MpiCommunicator(comm), []

        def watch(name, call):
            def noted(values, *others):
                sent.append((name, getattr(values, "size", 1)))
                return call(values, *others)

            setattr(watched, name, noted)

        for name in ("sum", "max", "sum_before", "gather", "gather_rows", "exchange"):
            watch(name, getattr(watched, name))
        points = cases.graded(n)[cases.rows_of(n, (0, 9, 1, 0), comm.rank)]
        run = geotool.Run(points, k, backend=watched)
        sent.clear()
        snapshots = list(run)
        return sent, len(snapshots), snapshots[-1].ranks

    for sent, steps, reports in ranks.results(work):
        assert "exchange" not in dict(sent)
        *others, largest = sorted(size for _, size in sent)
        assert max(others) <= 4 * (k + 1)
        assert largest <= 2 * k * (k - 1)  # which blocks touch, once, for their numbers
        assert len(sent) <= 3 * steps
        assert sum(report.points for report in reports) == n
        assert all(abs(report.points - n / 4) <= 1024 for report in reports)
        assert all(min(report.sort, report.compute, report.communicate) > 0 for report in reports)


@pytest.mark.parametrize("size", [1, 2])
def test_a_script_under_mpiexec_shares_the_cores(mpi, tmp_path, monkeypatch, size):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, threading, numpy as np, geotool\n"
        "from mpi4py import MPI\n"
        "geotool.partition(np.random.default_rng(0).random((200_000, 2)), 8, backend='mpi')\n"
        "assert 'ipyparallel' not in sys.modules\n"
        "threads = MPI.COMM_WORLD.allreduce(threading.active_count())\n"
        "if MPI.COMM_WORLD.rank == 0: print(threads)\n"
    )
    cores = sorted(os.sched_getaffinity(0))[:2]
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    done = subprocess.run(
        [*launcher.command(size), sys.executable, script],
        env=launcher.environment(),
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.stdout.strip() == str(max(len(cores), size)), done.stderr


def test_the_wrong_mpiexec_is_noticed(open_mpi_library, monkeypatch):
    foreign = launcher.command(2)
    monkeypatch.setenv("MPI4PY_LIBMPI", open_mpi_library)
    assert launcher.command(2)[0] != foreign[0]
    code = "import geotool; geotool.partition([[0, 0], [1, 1]], 2, backend='mpi')"
    done = subprocess.run(
        [*foreign, sys.executable, "-c", code], capture_output=True, text=True, timeout=300
    )
    assert done.returncode
    assert "launcher does not belong to Open MPI" in done.stderr


def test_the_manuals_script_runs(mpi, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "backends.md").read_text()
    (tmp_path / "script.py").write_text(page.split("```py\n")[1].split("```")[0])
    counts = launcher.run(3, [tmp_path / "script.py"], timeout=300).stdout
    assert sum(map(int, re.findall(r"owns (\d+) points", counts))) == 300_000


def test_the_launcher_reports_a_failing_rank_instead_of_hanging(mpi):
    code = "from mpi4py.MPI import COMM_WORLD as c; 1 / c.rank; c.barrier()"
    with pytest.raises(BackendError, match="ZeroDivisionError"):
        launcher.run(2, ["-c", code], timeout=200)


def test_the_launcher_ends_ranks_that_take_too_long(mpi):
    with pytest.raises(BackendError, match="did not finish in 1 s"):
        launcher.run(2, ["-c", "import time; time.sleep(1000)"], timeout=1)


def test_the_launcher_says_what_is_missing(monkeypatch, tmp_path, mpi):
    for count in (0, 2.5, "2", True):
        with pytest.raises(InputError, match="number of ranks"):
            launcher.command(count)
    with monkeypatch.context() as patch:
        patch.setenv("GEOTOOL_MPIEXEC", "no-such-launcher --flag")
        with pytest.raises(BackendError, match="no-such-launcher"):
            launcher.command(2)
        patch.setenv("GEOTOOL_MPIEXEC", "env A='b c'")
        assert launcher.command(2) == ["env", "A=b c", "-n", "2"]
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        patch.setattr(sys, "executable", str(tmp_path / "python"))
        with pytest.raises(BackendError, match="no mpiexec of that MPI"):
            launcher.command(2)
    monkeypatch.setenv("MPI4PY_LIBMPI", str(tmp_path / "libmpi.so"))
    with pytest.raises(BackendError, match="pip install mpich"):
        launcher.command(2)
