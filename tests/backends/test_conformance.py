"""Every registered backend, on 1 to 4 ranks, must give the bits that one thread gives."""

import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geotool
from backends import cases
from geotool.base.plugins import registered

OUTSIDE = "outside_threads"


class InOneProcess:
    """Calls a backend as a notebook does, with all the points."""

    def __init__(self, *backends):
        self.backends = backends

    def outputs(self, work, whole):
        return [work(whole, backend) for backend in self.backends]


class OnRanks:
    """Calls a backend as MPI ranks do, each with its share of the points."""

    def __init__(self, ranks, deals):
        self.ranks, self.deals = ranks, deals

    def outputs(self, work, whole):
        return [self._joined(work, whole, deal) for deal in self.deals]

    def _joined(self, work, whole, deal):
        def on_rank(comm):
            backend = "mpi" if comm.size == 4 else comm
            return work(cases.share(whole, deal, comm.rank), backend)

        per_point, shared = zip(*self.ranks.results(on_rank, len(deal)), strict=True)
        assert all(own == shared[0] for own in shared)
        return {
            key: np.concatenate([own[key] for own in per_point]) for key in per_point[0]
        }, shared[0]


@pytest.fixture(scope="module", autouse=True)
def outside_backend(tmp_path_factory):
    """Register a backend as installing its package would."""
    site = tmp_path_factory.mktemp("site")
    (site / "thread_backend.py").write_text(
        Path(__file__).with_name("thread_backend.py").read_text()
    )
    info = site / "thread_backend-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: thread-backend\nVersion: 1.0\n")
    entry = f"[geotool.backends]\n{OUTSIDE} = thread_backend:ThreadBackend\n"
    (info / "entry_points.txt").write_text(entry)
    sys.path.append(str(site))
    yield
    sys.path.remove(str(site))


@pytest.fixture(params=[*sorted(registered()), OUTSIDE])
def caller(request):
    """Tests take turns with the deals and the subsets of engines, to keep the suite short."""
    turn = zlib.crc32(request.node.name.encode()) % 3
    if request.param == "mpi":
        return OnRanks(request.getfixturevalue("ranks"), cases.DEALS[turn])
    if request.param == "ipyparallel":
        client = request.getfixturevalue("engines")
        return InOneProcess("ipyparallel", [client[2], client[[3, 1]], client[:3]][turn])
    return InOneProcess(request.param)


def assert_identical(outputs, expected):
    for per_point, shared in outputs:
        for key, values in expected[0].items():
            np.testing.assert_array_equal(per_point[key], values, err_msg=key, strict=True)
        assert shared == expected[1]


@pytest.mark.parametrize("name", cases.CASES)
def test_partition(caller, name):
    expected = cases.expected(name)
    assert_identical(caller.outputs(cases.partition_facts, cases.arguments(name)), expected)


@pytest.mark.parametrize("name", ["repair to exact balance", "weighted repair", "three piles"])
def test_the_repair_cases_need_the_repair(name):
    assert cases.expected(name)[0]["moved"].any()


@pytest.mark.parametrize("name", cases.WHOLE_MESH_CASES)
def test_meshes_that_the_backend_deals_out(engines, name):
    caller = InOneProcess(OUTSIDE, engines)
    expected = cases.expected(name)
    assert_identical(caller.outputs(cases.partition_facts, cases.arguments(name)), expected)


def steered_run(own, backend):
    """Step, look, steer and rewind, as the explorer does."""
    with geotool.Run(**own, backend=backend) as run:
        snapshots = [run.step() for _ in range(6)]
        run.update(epsilon=0.001, centers=run.snapshot.centers[::-1])
        snapshots += [run.step() for _ in range(3)]
        run.rewind(snapshots[7])
        per_point, shared = cases.facts(run.result())
        sample = run.sample(100)
        shared |= {
            "sample": [sample.points.tolist(), sample.weights.tolist(), sample.indices.tolist()],
            "sample labels": snapshots[2].sample_labels(100).tolist(),
            "active sample": snapshots[0].active_sample(50).tolist(),
            "points on the ranks": sum(rank.points for rank in run.snapshot.ranks),
            "descriptions": [snapshot.description for snapshot in snapshots],
        }
    return per_point | {"labels of an old snapshot": snapshots[4].labels}, shared


def test_steering(caller):
    whole = cases.case(cases.graded(20_000), 7, weights=np.ceil(cases.rough_weights(20_000)))
    assert_identical(caller.outputs(steered_run, whole), steered_run(whole, "numba"))


@pytest.mark.parametrize(
    ("name", "steps_left"),
    [("weighted repair", 12), ("refined cut", 1), ("hierarchy", 5), ("previous labels", 4)],
)
def test_checkpoints_move_between_backends(caller, name, steps_left, tmp_path):
    whole, expected = cases.arguments(name), cases.expected(name)
    steps = len(expected[1]["steps"]) - steps_left
    assert steps > 0

    def save(own, backend):
        with geotool.Run(**own, backend=backend) as run:
            for _ in range(steps):
                run.step()
            run.save(tmp_path / "checkpoint.npz")
        return {}, {}

    def resume(own, backend):
        with geotool.Run(**own, backend=backend, resume=tmp_path / "checkpoint.npz") as run:
            assert run.snapshot.step == steps
            return cases.facts(run.result())

    save(whole, "numba")
    assert_identical(caller.outputs(resume, whole), expected)
    (tmp_path / "checkpoint.npz").unlink()
    caller.outputs(save, whole)
    assert_identical([resume(whole, "numba")], expected)


@pytest.mark.parametrize("name", ["weighted repair", "refined cut", "previous labels"])
def test_open_mpi_gives_the_same(open_mpi_ranks, name):
    caller, expected = OnRanks(open_mpi_ranks, [(1, 3), (0, 30, 2, 1)]), cases.expected(name)
    assert_identical(caller.outputs(cases.partition_facts, cases.arguments(name)), expected)


@settings(max_examples=20)
@given(
    n=st.integers(1, 700),
    k=st.integers(1, 20),
    dim=st.sampled_from([2, 3]),
    grid=st.sampled_from([2, 10, 10**9]),
    weighted=st.booleans(),
    epsilon=st.sampled_from([0.0, 0.03]),
    deal=st.lists(st.integers(0, 9), min_size=2, max_size=4).filter(any),
)
def test_any_deal_of_any_points(ranks, n, k, dim, grid, weighted, epsilon, deal):
    whole = cases.case(np.floor(cases.uniform(n, dim) * grid), min(k, n), epsilon=epsilon)
    if weighted:
        whole["weights"] = cases.rough_weights(n)
    expected = cases.partition_facts(whole, "numba")
    assert_identical(OnRanks(ranks, [deal]).outputs(cases.partition_facts, whole), expected)
